"""Zip plots (Morris, White and Crowther 2019): which intervals miss, and on which side."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from simbench.analysis.mcse import share
from simbench.analysis.replicates import Replicates, plain_keys
from simbench.analysis.settings import Setting
from simbench.core.arrays import Array
from simbench.reporting.plots import marks
from simbench.reporting.plots.boxplot import thinned
from simbench.reporting.plots.grid import Panel, arrange
from simbench.reporting.plots.panels import TINY, Panels
from simbench.reporting.plots.style import Style
from simbench.reporting.text import with_error

MOST_INTERVALS = 200
COVERING = "#D0D0D0"
NOTE = (
    "Intervals are ranked by their distance from the truth, and in colour if they miss it. Dashed: "
    "the nominal level. In each panel: coverage (its Monte Carlo error), replicates used/attempted."
)


@dataclass(frozen=True)
class Zip:
    """A selection of a cell's intervals about the truth, from the best centred to the worst."""

    keys: dict[str, Any]
    caption: str
    low: Array
    high: Array

    @classmethod
    def of(cls, cell: Replicates) -> "Zip | None":
        """A cell that has estimates but no intervals has no zip."""
        rows = cell.with_interval & cell.with_truth
        if cell.failed == cell.attempted:
            return cls(plain_keys(cell), f"all {cell.attempted} failed", np.empty(0), np.empty(0))
        if not rows.any():
            return None
        low, high = (
            (end[rows] - cell.truth[rows]).clip(-marks.FARTHEST, marks.FARTHEST)
            for end in (cell.ci_low, cell.ci_high)
        )
        coverage = share((low <= 0) & (high >= 0))
        # In half-widths, so that it passes 1 just where an interval misses. For a normal
        # interval this is the order of |z|.
        with np.errstate(all="ignore"):
            distance = np.nan_to_num(np.abs(low + high) / (high - low))
        shown = thinned(np.argsort(distance), MOST_INTERVALS)
        caption = f"{with_error(*coverage[:2])}\n{coverage.reps}/{cell.attempted}"
        return cls(plain_keys(cell), caption, low[shown], high[shown])


def zip_plot(settings: Sequence[Panel], style: Style) -> Figure:
    """A panel for each estimator and setting. Sound intervals miss only above the dashed line."""
    each = [
        Setting(setting.keys | {"estimator": one.keys["estimator"]}, [one])
        for setting in settings
        for one in setting.cells
    ]
    grid = arrange(each, style.request, across="estimator")
    panels = Panels(grid, style, x=lambda panel: marks.scale_of(panel, style), y=lambda _: 0)
    for axes, sharing in panels.sharing("x"):
        half_width = max(_half_width(panel.cells[0]) for panel in sharing) or 1.0
        axes.set_xlim(style.request.limits or (-half_width, half_width))
        marks.set_plain_ticks(axes, "x")
    for axes, _ in panels.sharing("y"):
        axes.set(ylim=(0, 101), yticks=[0, 50, 100])
    for axes, (keys, (one,)) in panels:
        centiles = (np.arange(len(one.low)) + 0.5) * 100 / max(len(one.low), 1)
        missed, reach = (one.low > 0) | (one.high < 0), 2 * np.abs(axes.get_xlim()).max()
        low, high = one.low.clip(-reach, reach), one.high.clip(-reach, reach)
        for rows, colour in ((~missed, COVERING), (missed, style.colours[str(keys["estimator"])])):
            heights = marks.segments(centiles[rows], centiles[rows])
            axes.plot(marks.segments(low[rows], high[rows]), heights, color=colour, linewidth=0.7)
        axes.axvline(0, color="black", linewidth=0.7)
        axes.axhline(100 * style.level(keys), **marks.DASHED | {"zorder": 3})
        axes.text(0.02, 0.02, one.caption, transform=axes.transAxes, va="bottom", size=TINY - 1)
    return panels.finish(
        1.8 if len(grid.places) == 1 else 1.1,
        xlabel=lambda _: "Interval minus truth",
        ylabel=lambda _: "Centile",
        notes=[NOTE],
    )


def _half_width(one: Zip) -> float:
    """Half the axis's width. It holds nine intervals in ten, whatever the tenth does."""
    reach = np.maximum(-one.low, one.high)
    bounded = reach[reach < marks.LARGEST]
    return 1.3 * float(np.quantile(bounded, 0.9)) if len(bounded) else 0.0
