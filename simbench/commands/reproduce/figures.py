"""The papers' boxplots: upright, in panels, and censored as in Shu and Tan (2018)."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cbook import boxplot_stats
from matplotlib.figure import Figure

from simbench.core.arrays import Array
from simbench.reporting.plots.figure import (
    FONT_SIZE,
    GREY,
    PAGE_WIDTH,
    add_title,
    colours,
    label,
    new_figure,
)

REACH = 3  # interquartile ranges beyond the outermost quartiles, where no limits are given
MARGIN = 0.09  # of the range, kept free for the counts
INCHES_PER_BOX = 0.3

Limits = tuple[float, float]


class Panel(NamedTuple):
    title: str
    boxes: Mapping[str, Array]  # every attempted replicate, NaN where it failed
    line: float


def censored_boxplots(
    title: str, panels: Sequence[Panel], *, columns: int, axis: str, limits: Limits | None = None
) -> Figure:
    """Quartiles come from all values. Those beyond the limits are drawn there, and counted."""
    rows = math.ceil(len(panels) / columns)
    width = max(PAGE_WIDTH, columns * INCHES_PER_BOX * max(len(p.boxes) for p in panels))
    height = 4.2 if rows == 1 else 0.5 + 2.7 * rows
    figure, grid = new_figure(rows, columns, width=width, height=height, sharey=True)
    limits = limits or _limits(panels)
    palette = colours(name for panel in panels for name in panel.boxes)
    for axes, panel in zip(grid.flat, panels, strict=True):
        _draw(axes, panel, limits, palette)
    for axes in grid[:, 0]:
        axes.set_ylabel(label(axis))
    for axes in grid[-1]:
        axes.set_xlabel("Estimator")
    add_title(figure, title)
    return figure


def _limits(panels: Sequence[Panel]) -> Limits:
    ends = [panel.line for panel in panels if math.isfinite(panel.line)]
    for panel in panels:
        for values in filter(len, map(_usable, panel.boxes.values())):
            lower, upper = np.quantile(values, [0.25, 0.75])
            reach = REACH * (upper - lower)
            ends += [max(lower - reach, values.min()), min(upper + reach, values.max())]
    low, high = min(ends, default=0.0), max(ends, default=0.0)
    return (low, high) if low < high else (low - 1, high + 1)


def _draw(axes: Axes, panel: Panel, limits: Limits, palette: Mapping[str, str]) -> None:
    low, high = limits
    margin = MARGIN * (high - low)
    for place, (name, attempted) in enumerate(panel.boxes.items()):
        values = _usable(attempted)
        if len(values):
            _box(axes, place, values, limits, palette[name])
        for count, level in (
            (np.sum(values < low), low - margin / 2),
            (np.sum(values > high), high + margin / 2),
        ):
            if count:
                axes.text(place, level, str(count), ha="center", va="center", size=FONT_SIZE - 2)
    if math.isfinite(panel.line):
        axes.axhline(panel.line, color=GREY, linestyle="--", linewidth=0.9, zorder=0)
    names = [_name(name, values) for name, values in panel.boxes.items()]
    axes.set_xticks(range(len(names)), names, rotation=40, ha="right", rotation_mode="anchor")
    axes.set(xlim=(-0.6, len(names) - 0.4), ylim=(low - margin, high + margin))
    axes.set_title(label(panel.title), fontsize=FONT_SIZE)


def _box(axes: Axes, place: int, values: Array, limits: Limits, colour: str) -> None:
    (outline,) = boxplot_stats(values)
    censored = {part: np.clip(value, *limits) for part, value in outline.items()}
    censored["fliers"] = np.unique(censored["fliers"])
    axes.bxp(
        [censored],
        positions=[place],
        widths=0.6,
        patch_artist=True,
        manage_ticks=False,
        boxprops={"facecolor": (colour, 0.45), "edgecolor": colour},
        whiskerprops={"color": colour},
        capprops={"color": colour},
        medianprops={"color": "black"},
        flierprops={"marker": ".", "markersize": 3, "markerfacecolor": colour, "mew": 0},
    )


def _name(name: str, attempted: Array) -> str:
    failed = len(attempted) - len(_usable(attempted))
    return label(f"{name} ({failed} failed)" if failed else name)


def _usable(attempted: Array) -> Array:
    return attempted[np.isfinite(attempted)]
