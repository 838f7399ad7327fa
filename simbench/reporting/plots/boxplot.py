"""Boxplots of a setting's estimates, which stay readable under heavy tails."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simbench.analysis.measures import errors
from simbench.analysis.replicates import Replicates, chosen, plain_keys
from simbench.analysis.settings import Setting
from simbench.core.arrays import Array
from simbench.reporting.plots.figure import FONT_SIZE, GREY, add_title, new_figure, short
from simbench.reporting.tables import name_of

WHISKER = 1.5  # interquartile ranges, as Tukey had it
MOST_POINTS = 100  # drawn beyond each whisker
MOST_RANKS = 1000  # kept to count what is off the scale; with more replicates, as a share
MARGIN = 0.35  # of the whiskers' span, shown on each side
FARTHEST = 1e300  # matplotlib's transforms overflow beyond this
ROW_HEIGHT = 0.27


@dataclass(frozen=True)
class Box:
    """What a boxplot needs of a cell: about a thousand numbers, however many replicates it has."""

    keys: dict[str, Any]
    name: str
    used: int
    attempted: int
    truth: float
    of_errors: bool
    five_numbers: Array  # whisker, quartile, median, quartile, whisker
    points: Array  # a selection of those beyond the whiskers
    ranked: Array  # a selection of them all, evenly spaced in rank

    @classmethod
    def of(cls, cell: Replicates) -> "Box":
        varies = cell.truth_varies
        values = errors(cell, cell.with_truth) if varies else cell.estimate[chosen(cell.usable)]
        ordered = np.sort(values).clip(-FARTHEST, FARTHEST)
        five, points = _five_numbers_and_outliers(ordered)
        return cls(
            keys=plain_keys(cell),
            name=name_of(str(cell.keys["estimator"]), cell.oracle),
            used=len(ordered),
            attempted=cell.attempted,
            truth=0.0 if varies else cell.fixed_truth,
            of_errors=varies,
            five_numbers=five,
            points=points,
            ranked=thinned(ordered, MOST_RANKS),
        )


def boxplot(setting: Setting[Box], colours: Mapping[str, str]) -> Figure:
    figure, grid = new_figure(height=1.3 + ROW_HEIGHT * len(setting.cells))
    draw_boxes(grid[0, 0], setting.cells, colours)
    add_title(figure, setting.title)
    return figure


def draw_boxes(
    axes: Axes,
    boxes: list[Box],
    colours: Mapping[str, str],
    limits: tuple[float, float] | None = None,
) -> None:
    """One box for each estimator. Points off the scale are counted at its side."""
    truths = {box.truth for box in boxes if math.isfinite(box.truth)}
    low, high = limits or _limits(boxes, truths)
    for truth in truths:
        axes.axvline(truth, color=GREY, linestyle="--", linewidth=0.9, zorder=0)
    for row, box in enumerate(boxes):
        if box.used:
            _draw_box(axes, row, box, colours[str(box.keys["estimator"])])
        note = _count_label(box, low, high)
        place = axes.get_yaxis_transform()
        axes.text(1.015, row, note, transform=place, va="center", size=FONT_SIZE - 2, color=GREY)
    axes.text(1.015, 1, "Used", transform=axes.transAxes, va="bottom", size=FONT_SIZE - 2)
    axes.set(xlim=(low, high), ylim=(len(boxes) - 0.4, -0.6), ylabel="Estimator")
    axes.set_yticks(range(len(boxes)), [short(box.name) for box in boxes])
    axes.locator_params(axis="x", nbins=6)
    if any(box.of_errors for box in boxes):
        axes.set_xlabel("Estimate minus its replicate's truth")
    else:
        axes.set_xlabel("Estimate (dashed: the truth)" if truths else "Estimate")


def _five_numbers_and_outliers(ordered: Array) -> tuple[Array, Array]:
    if not len(ordered):
        return ordered, ordered
    lower, median, upper = np.quantile(ordered, [0.25, 0.5, 0.75])
    reach = WHISKER * (upper - lower)
    first = int(ordered.searchsorted(lower - reach))
    last = int(ordered.searchsorted(upper + reach, side="right"))
    five = [min(ordered[first], lower), lower, median, upper, max(ordered[last - 1], upper)]
    outliers = [thinned(side, MOST_POINTS) for side in (ordered[:first], ordered[last:])]
    return np.array(five), np.concatenate(outliers)


def thinned(ordered: Array, most: int) -> Array:
    """Keep at most `most` values, evenly spaced in rank, with the two extremes."""
    return ordered[np.linspace(0, len(ordered) - 1, min(len(ordered), most)).round().astype(int)]


def _limits(boxes: list[Box], truths: set[float]) -> tuple[float, float]:
    ends = [*truths, *(end for box in boxes for end in box.five_numbers)] or [0.0]
    low, high = min(ends), max(ends)
    span = max(high - low, 1e-9 * abs(high)) if high > low else max(abs(high), 1.0)
    points = np.concatenate([ends, *(box.points for box in boxes)])
    shown = points[(points >= low - MARGIN * span) & (points <= high + MARGIN * span)]
    return shown.min() - 0.03 * span, shown.max() + 0.03 * span


def _draw_box(axes: Axes, row: int, box: Box, colour: str) -> None:
    start, lower, median, upper, end = box.five_numbers
    top, bottom, gap = row - 0.3, row + 0.3, np.nan
    corners = [lower, upper, upper, lower], [top, top, bottom, bottom]
    axes.fill(*corners, facecolor=(colour, 0.45), edgecolor=colour, linewidth=0.9)
    axes.plot([start, lower, gap, upper, end], [row] * 5, color=colour, linewidth=0.9)
    axes.plot([median] * 2, [top, bottom], color="black", linewidth=1.2, solid_capstyle="butt")
    level = np.full(len(box.points), row)
    axes.plot(box.points, level, ".", color=colour, markersize=3, alpha=0.6, markeredgewidth=0)


def _count_label(box: Box, low: float, high: float) -> str:
    text = f"{box.used}/{box.attempted}"
    if not box.used:
        return f"{text}, all failed"
    beyond = int(np.count_nonzero((box.ranked < low) | (box.ranked > high)))
    if not beyond:
        return text
    if len(box.ranked) == box.used:
        return f"{text}, {beyond} off scale"
    share = beyond / len(box.ranked)
    return f"{text}, {'<1%' if share < 0.01 else f'{share:.0%}'} off scale"
