"""Nested loop plots (Rücker and Schwarzer 2014): every setting along one axis, in nested order."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from simbench.analysis.settings import settings
from simbench.analysis.summary import CellSummary
from simbench.reporting.layout import METRIC
from simbench.reporting.plots import marks
from simbench.reporting.plots.figure import GREY, fitted
from simbench.reporting.plots.grid import Panel, PanelGrid, arrange, levels, varying_keys
from simbench.reporting.plots.panels import TINY, Panels
from simbench.reporting.plots.style import Style

KEY_HEIGHT = 0.3  # inches, for the steps of one key
MOST_WITH_BARS = 40  # settings


class Loops:
    """The settings inside a figure's panels, in one order that all of them share."""

    def __init__(self, each: Sequence[Panel], style: Style) -> None:
        self._inside = {id(panel): settings(panel.cells) for panel in each}
        found = [
            {key: value for key, value in one.keys.items() if key not in panel.keys}
            for panel in each
            for one in self._inside[id(panel)]
        ]
        self.keys = varying_keys(found)
        self.order = levels(found, self.keys, style.request)
        self.common = {key: value for key, value in found[0].items() if key not in self.keys}

    def cells(self, panel: Panel, estimator: str) -> list[CellSummary | None]:
        found = {
            tuple(one.keys.get(key, "") for key in self.keys): cell
            for one in self._inside[id(panel)]
            for cell in one.cells
            if cell.estimator == estimator
        }
        return [found.get(setting) for setting in self.order]


def nested_loop_plot(each: Sequence[Panel], style: Style) -> Figure:
    loops, names = Loops(each, style), marks.estimators_in(each, style)
    for panel in each:
        panel.keys.update(loops.common)
    request = style.request
    grid = arrange(each, request) if request.row or request.col else _stacked(each)
    panels = Panels(grid, style, x=lambda _: 0, y=lambda panel: marks.scale_of(panel, style))
    count = len(loops.order)
    edges, few = np.arange(count + 1), count <= MOST_WITH_BARS
    for axes, panel in panels:
        measure = panel.keys[METRIC]
        for turn, name in enumerate(names):
            cells = loops.cells(panel, name)
            look = marks.look_of(name, style, markersize=3 if few else 1.8, mew=0.5)
            x = edges[:-1] + (turn + 1) / (len(names) + 1)
            y, bar = marks.values_and_bars(cells, measure)
            axes.plot(edges.repeat(2)[1:-1], y.repeat(2), color=look["color"], linewidth=0.8)
            bars = marks.segments(x, x), marks.segments(y - bar, y + bar)
            axes.plot(*bars, color=look["color"], linewidth=0.6 if few else 0.3)
            axes.plot(x, y, linestyle="", **look)
            marks.draw_marks(axes, x, y, cells, measure, **look)
        for ideal in marks.ideals(measure, panel.cells, style):
            axes.axhline(ideal, **marks.DASHED)
    for axes, sharing in panels.sharing("y"):
        marks.set_measure_scale(axes, "y", sharing, style)
    for axes, _ in panels.sharing("x"):
        axes.set(xlim=(0, count), xticks=[])

    steps = f"The grey steps give the keys of the {count:,} settings." * bool(loops.keys)
    figure = panels.finish(
        2.4 if len(grid.places) == 1 else 1.3,
        ylabel=lambda panel: style.measure(panel.keys[METRIC]),
        named=METRIC,
        notes=[steps, *marks.marks_notes(each)],
        legend=marks.legend_of(each, style),
        band=KEY_HEIGHT * len(loops.keys),
    )
    lowest = {axes.get_position().x0: axes for axes, _ in panels}
    for axes in lowest.values() if loops.keys else ():
        _draw_keys(axes, loops, panels)
    return figure


def _stacked(each: Sequence[Panel]) -> PanelGrid:
    varying = varying_keys([panel.keys for panel in each])
    return PanelGrid([[panel] for panel in each], varying, [], varying)


def _draw_keys(above: Axes, loops: Loops, panels: Panels) -> None:
    """Under a column of panels, a staircase for each key, with its values from the lowest step."""
    figure, style, box = panels.figure, panels.style, above.get_position()
    width, height = figure.get_size_inches()
    bounds = (
        box.x0,
        (panels.band + 0.15) / height,
        box.width,
        KEY_HEIGHT * len(loops.keys) / height,
    )
    axes = above.inset_axes(bounds, transform=figure.transFigure)
    axes.set(xlim=(0, len(loops.order)), ylim=(-len(loops.keys), 0))
    axes.set_axis_off()
    for place, key in enumerate(loops.keys):
        taken: list[Any] = [setting[place] for setting in loops.order]
        values = [one for (one,) in levels([{key: v} for v in taken], [key], style.request)]
        rise = np.array([values.index(value) for value in taken]) / (len(values) - 1)
        edges = np.arange(len(taken) + 1).repeat(2)[1:-1]
        axes.plot(edges, (0.42 * rise - place - 0.95).repeat(2), color=GREY, linewidth=0.7)
        listed = ", ".join(style.value(key, value) or "none" for value in values)
        text = fitted(f"{style.key(key)}: {listed}", box.width * width, TINY, most=1)
        axes.text(0, -place - 0.48, "".join(text), size=TINY, va="bottom")
