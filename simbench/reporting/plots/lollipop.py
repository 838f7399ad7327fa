"""Lollipop plots (Morris, White and Crowther 2019): each measure as a stick from its ideal."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from simbench.reporting.layout import METRIC
from simbench.reporting.plots import marks
from simbench.reporting.plots.grid import Panel, arrange
from simbench.reporting.plots.panels import Panels
from simbench.reporting.plots.style import Style

ROW_HEIGHT = 0.17
ROOM_FOR_COUNTS = 0.08  # more for each row, where failures are counted above it


def lollipop_plot(each: Sequence[Panel], style: Style) -> Figure:
    names = marks.estimators_in(each, style)
    grid = arrange(each, style.request, across=METRIC)
    panels = Panels(grid, style, x=lambda panel: marks.scale_of(panel, style), y=lambda _: 0)
    for axes, panel in panels:
        measure = panel.keys[METRIC]
        ideals = marks.ideals(measure, panel.cells, style)
        for ideal in ideals:
            axes.axvline(ideal, **marks.DASHED)
        for cell in panel.cells:
            row = names.index(cell.estimator)
            look = marks.look_of(cell.estimator, style, marker="o", markersize=4)
            (x, bar), y = marks.values_and_bars([cell], measure), np.array([row])
            axes.plot([ideals[0] if ideals else 0, x[0]], [row, row], c=look["color"], lw=0.9)
            axes.plot([x[0] - bar[0], x[0] + bar[0]], [row, row], "|", c=look["color"], ms=6)
            axes.plot(x, y, **look)
            marks.draw_marks(axes, x, y, [cell], measure, **look)
            if measure in cell.measures or not cell.used:
                marks.annotate_row(axes, row, marks.failure_text(cell))
    for axes, sharing in panels.sharing("x"):
        marks.set_measure_scale(axes, "x", sharing, style)
    for axes, _ in panels.sharing("y"):
        marks.set_estimator_axis(axes, names, style)

    cells = [cell for panel in each for cell in panel.cells]
    height = ROW_HEIGHT + ROOM_FOR_COUNTS * any(cell.failed for cell in cells)
    return panels.finish(
        max(height * len(names) + 0.1, 0.45 if len(grid.places) > 1 else 1),
        xlabel=lambda panel: style.measure(panel.keys[METRIC]),
        named="" if METRIC in grid.columns and len(grid.places) > 2 else METRIC,
        notes=marks.marks_notes(each),
    )
