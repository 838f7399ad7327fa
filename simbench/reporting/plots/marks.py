"""What the plots of measures share: their scales, and the marks of failures and heavy tails."""

import math
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, Protocol

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullLocator

from simbench.analysis.measures import MEASURES
from simbench.analysis.summary import CellSummary
from simbench.core.arrays import Array
from simbench.reporting.layout import METRIC
from simbench.reporting.plots.figure import GREY, short
from simbench.reporting.plots.grid import Panel
from simbench.reporting.plots.panels import TINY
from simbench.reporting.plots.style import Style

WIDE_RANGE = 30  # a ratio of sizes that calls for a logarithmic axis
LARGEST = 1e100
FARTHEST = 1e300  # matplotlib's transforms overflow beyond this
PLAIN = FuncFormatter(lambda value, _: f"{value:zg}".replace("-", "\N{MINUS SIGN}"))
DASHED: dict[str, Any] = {"color": GREY, "linestyle": "--", "linewidth": 0.8, "zorder": 0}
BARS = "Bars: \N{PLUS-MINUS SIGN}2 Monte Carlo standard errors."


class Counted(Protocol):
    @property
    def used(self) -> int: ...
    @property
    def attempted(self) -> int: ...


def scale_of(panel: Panel, style: Style) -> Hashable:
    """Panels share a scale unless their units may differ. Designs do where that was asked for."""
    measure = MEASURES.get(panel.keys.get(METRIC, ""))
    if measure and measure.is_share:
        return measure.name
    together = "design" in [*style.request.row, *style.request.col]
    return tuple(map(panel.keys.get, ["parameter", METRIC, *["design"] * (not together)]))


def values_and_bars(cells: Sequence[CellSummary | None], measure: str) -> tuple[Array, Array]:
    """Each value, and half its bar. Under heavy tails an error means little, so there is none."""
    found = [cell[measure] if cell else None for cell in cells]
    values = np.array([one.value if one else np.nan for one in found])
    bars = np.array([2 * one.mcse if one and not one.heavy_tail else np.nan for one in found])
    return np.where(np.abs(values) < LARGEST, values, np.nan), np.where(
        bars < LARGEST, bars, np.nan
    )


def segments(starts: Array, ends: Array) -> Array:
    """One coordinate of a line that is broken into segments: one artist draws them all."""
    return np.column_stack([starts, ends, np.full(len(starts), np.nan)]).ravel()


def draw_marks(
    axes: Axes, x: Array, y: Array, cells: Sequence[Any], measure: str, **look: Any
) -> None:
    """Hollow out the points with heavy tails, and ring those with failures."""
    heavy = np.array([bool(cell and cell[measure].heavy_tail) for cell in cells])
    failed = np.array([bool(cell and cell.failed) for cell in cells])
    if heavy.any():
        hollow: dict[str, Any] = look | {"linestyle": "", "markerfacecolor": "white"}
        axes.plot(x[heavy], y[heavy], **hollow)
    if failed.any():
        size = 2 * look["markersize"] + 1
        axes.plot(x[failed], y[failed], "o", c=look["color"], ms=size, mfc="none", mew=0.6)


def marks_notes(panels: Iterable[Panel]) -> list[str]:
    """What the bars and marks mean, and the number of replicates."""
    shown = [(cell, panel.keys[METRIC]) for panel in panels for cell in panel.cells]
    notes = {
        "Hollow: heavy tails, so no error is given.": any(c[m].heavy_tail for c, m in shown),
        "Ringed: some replicates failed, and the value is conditional on success.": any(
            cell.failed and measure in cell.measures for cell, measure in shown
        ),
    }
    said = [note for note, applies in notes.items() if applies]
    return [BARS, *said, counts_note(cell for cell, _ in shown)]


def ideals(measure: str, cells: Iterable[CellSummary], style: Style) -> list[float]:
    """Where a perfect estimator would be: no bias, or the nominal coverage or size of a test."""
    if measure == "power":
        return sorted({1 - style.level(cell.keys) for cell in cells if cell.truth_is_null})
    ideal = MEASURES[measure].ideal if measure in MEASURES else None
    if ideal == "level":
        return sorted({style.level(cell.keys) for cell in cells if measure in cell.measures})
    return [] if ideal is None else [float(ideal)]


def set_measure_scale(axes: Axes, name: str, panels: Sequence[Panel], style: Style) -> None:
    """Scale a measure's `x` or `y` axis, by logarithms if its sizes range widely."""
    measure, axis = panels[0].keys[METRIC], getattr(axes, f"{name}axis")
    cells = [cell for panel in panels for cell in panel.cells]
    values = values_and_bars(cells, measure)[0]
    values = values[np.isfinite(values)]
    sizes, set_scale = np.abs(values[values != 0]), getattr(axes, f"set_{name}scale")
    is_share = measure in MEASURES and MEASURES[measure].is_share
    if style.request.limits or is_share or not len(sizes):
        set_plain_ticks(axes, name)
    elif values.min() > 0 and not ideals(measure, cells, style) and _is_wide(sizes, sizes.min()):
        set_scale("log")
        axis.get_major_locator().set_params(numticks=5)
    elif _is_wide(sizes, typical := float(np.median(sizes))):
        first, last = math.ceil(math.log10(typical)), math.floor(math.log10(sizes.max()))
        set_scale("symlog", linthresh=10.0**first)
        # A tick where the linear part ends and one near the largest, or it would pass for linear.
        stride = last - first if name == "x" else 1 + (last - first) // 3
        outermost = sizes.max() // 10.0**last * 10.0**last
        powers = np.r_[outermost, 10.0 ** np.arange(first, last, max(stride, 1))[::-1]]
        powers = powers if last > first else np.unique([outermost, 10.0**first])[::-1]
        axis.set_major_locator(FixedLocator([*-powers, 0, *powers[::-1]]))
    else:
        set_plain_ticks(axes, name)
    axis.set_major_formatter(PLAIN)
    axis.set_minor_locator(NullLocator())
    if style.request.limits:
        getattr(axes, f"set_{name}lim")(style.request.limits)
    else:
        axes.autoscale(axis=name)  # type: ignore[arg-type]


def set_plain_ticks(axes: Axes, name: str, most: int = 4) -> None:
    fewest = 3 if name == "y" else 2  # side by side, more labels would touch
    locator = MaxNLocator(most, steps=[1, 2, 5, 10], min_n_ticks=fewest)
    getattr(axes, f"{name}axis").set_major_locator(locator)


def set_estimator_axis(axes: Axes, names: Sequence[str], style: Style) -> None:
    axes.set_ylim(len(names) - 0.5, -0.7)
    axes.set_yticks(range(len(names)), [estimator_label(name, style) for name in names])


def estimator_label(name: str, style: Style) -> str:
    return short(style.estimator(name))


def estimators_in(panels: Iterable[Panel], style: Style) -> list[str]:
    """In the order that was asked for, or else in the study's."""
    present = {str(cell.keys["estimator"]) for panel in panels for cell in panel.cells}
    order = dict.fromkeys([*map(str, style.request.where.get("estimator", ())), *style.colours])
    return [name for name in order if name in present]


def legend_of(panels: Sequence[Panel], style: Style, **look: Any) -> dict[str, Artist]:
    """Each estimator's colour and shape and, if any failed, its replicates used and attempted."""
    cells = {id(cell): cell for panel in panels for cell in panel.cells}.values()
    legend: dict[str, Artist] = {}
    for name in estimators_in(panels, style):
        own = [cell for cell in cells if cell.estimator == name]
        used, attempted = sum(cell.used for cell in own), sum(cell.attempted for cell in own)
        text = estimator_label(name, style) + f" ({used}/{attempted} used)" * (used < attempted)
        while text in legend:  # two names can have one label
            text += " "
        legend[text] = Line2D([], [], **look_of(name, style, **look))
    return legend


def look_of(name: str, style: Style, **changes: Any) -> dict[str, Any]:
    shape, colour = style.markers[name], style.colours[name]
    return {"color": colour, "marker": shape, "markersize": 3.5, "linewidth": 1, **changes}


def failure_text(cell: Counted) -> str:
    if cell.used == cell.attempted:
        return ""
    return f"{cell.used}/{cell.attempted} used" if cell.used else f"all {cell.attempted} failed"


def annotate_row(axes: Axes, row: int, text: str) -> None:
    """Small print above the right end of an estimator's row."""
    if text:
        place = axes.get_yaxis_transform()
        axes.text(1, row - 0.2, text, transform=place, ha="right", va="bottom", size=TINY - 1)


def counts_note(cells: Iterable[Counted]) -> str:
    counts = {(cell.attempted, cell.used < cell.attempted) for cell in cells}
    fewest, most = min(counts)[0], max(counts)[0]
    text = f"{fewest:,} to " * (fewest < most) + f"{most:,} replicates each"
    some = any(failed for _, failed in counts)
    return f"{text}; where some failed, the rest are shown." if some else f"{text}; none failed."


def _is_wide(sizes: Array, beside: float) -> bool:
    return bool(sizes.max() > WIDE_RANGE * beside)
