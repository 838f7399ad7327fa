"""Measures against n, or against any other swept key."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simbench.analysis.settings import written
from simbench.analysis.summary import CellSummary, values_of
from simbench.reporting.layout import METRIC
from simbench.reporting.plots import marks
from simbench.reporting.plots.figure import short
from simbench.reporting.plots.grid import Panel, arrange, is_ordered, levels
from simbench.reporting.plots.panels import Panels
from simbench.reporting.plots.style import Style

MOST_TICKS = 7
DODGE = 0.02  # of the axis between neighbouring estimators, so that their bars do not hide
MOST_DODGE = 0.3  # of the smallest gap between values, for all of them


def trend_plot(each: Sequence[Panel], style: Style) -> Figure:
    """In each panel a line for each estimator or, where the key has no order, its points alone."""
    key, names = str(style.request.against), marks.estimators_in(each, style)
    keys = [cell.keys for panel in each for cell in panel.cells if cell.keys[key] != ""]
    values = [value for (value,) in levels(keys, [key], style.request)]
    joined, positions = is_ordered(values), _positions(values)
    line: dict[str, Any] = {} if joined else {"linestyle": ""}
    gaps = np.diff(list(positions.values()))
    step = min(DODGE * gaps.sum() if joined else 1, MOST_DODGE * gaps.min() / len(names))
    shifts = (np.arange(len(names)) - (len(names) - 1) / 2) * step

    grid = arrange(each, style.request)
    panels = Panels(grid, style, x=lambda _: 0, y=lambda panel: marks.scale_of(panel, style))
    for axes, panel in panels:
        own = {value: x for value, x in positions.items() if value in values_of(panel.cells, key)}
        for name, shift in zip(names, shifts, strict=True):
            # An estimator that the key does not apply to has the same value everywhere.
            cells = {cell.keys[key]: cell for cell in panel.cells if cell.estimator == name}
            found = {x: cell for v, x in own.items() if (cell := cells.get(v, cells.get("")))}
            if found:
                look = marks.look_of(name, style, **line)
                _draw_line(axes, found, shift, panel.keys[METRIC], look)
        for ideal in marks.ideals(panel.keys[METRIC], panel.cells, style):
            axes.axhline(ideal, **marks.DASHED)
    for axes, sharing in panels.sharing("y"):
        marks.set_measure_scale(axes, "y", sharing, style)
    for axes, _ in panels.sharing("x"):
        ticks = _ticks(positions, joined, MOST_TICKS if len(grid.places[0]) < 3 else 4)
        axes.set_xticks(list(ticks), [_tick_label(key, value, style) for value in ticks.values()])
        margin = 0.08 * gaps.sum() + abs(shifts[0]) if joined else 0.5
        axes.set_xlim(min(positions.values()) - margin, max(positions.values()) + margin)

    roomy = len(grid.places) < 3
    return panels.finish(
        1.9 if roomy else 1.15,
        xlabel=lambda _: "Sample size n" if style.key(key) == "n" else style.key(key),
        ylabel=lambda panel: style.measure(panel.keys[METRIC]),
        named=METRIC,
        notes=marks.marks_notes(each),
        legend=marks.legend_of(each, style, **line),
    )


def _positions(values: list[Any]) -> dict[Any, float]:
    """Where each value stands: in turn, in proportion, or by its logarithm if they range widely."""
    if not is_ordered(values) or not all(map(math.isfinite, values)):
        return {value: float(place) for place, value in enumerate(values)}
    wide = min(values) > 0 and max(values) >= 10 * min(values)
    return {value: math.log(value) if wide else float(value) for value in sorted(values)}


def _draw_line(
    axes: Axes, found: dict[float, CellSummary], shift: float, measure: str, look: dict[str, Any]
) -> None:
    x, cells = np.array(list(found)) + shift, list(found.values())
    y, bar = marks.values_and_bars(cells, measure)
    axes.plot(marks.segments(x, x), marks.segments(y - bar, y + bar), c=look["color"], lw=0.7)
    axes.plot(x, y, **look)
    marks.draw_marks(axes, x, y, cells, measure, **look)


def _ticks(positions: dict[Any, float], thinned: bool, most: int) -> dict[float, Any]:
    ticks: dict[float, Any] = {}
    room = (max(positions.values()) - min(positions.values())) / most
    for value, x in positions.items():
        if not thinned or not ticks or x - max(ticks) >= room:
            ticks[x] = value
    return ticks


def _tick_label(key: str, value: Any, style: Style) -> str:
    text = style.value(key, value)
    return short(f"{value:g}" if isinstance(value, float) and text == written(value) else text, 24)
