"""Zip plots (Morris, White and Crowther 2019): which intervals miss, and on which side."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from simbench.analysis.mcse import share
from simbench.analysis.replicates import Replicates, plain_keys
from simbench.analysis.settings import Setting
from simbench.core.arrays import Array
from simbench.reporting.plots.boxplot import FARTHEST, thinned
from simbench.reporting.plots.figure import FONT_SIZE, GREY, add_title, new_figure, short
from simbench.reporting.tables import name_of
from simbench.reporting.text import with_error

MOST_INTERVALS = 200
COLUMNS = 4
PANEL_HEIGHT = 1.6
COVERING = "#D0D0D0"


@dataclass(frozen=True)
class Zip:
    """A selection of a cell's intervals about the truth, from the best centred to the worst."""

    keys: dict[str, Any]
    name: str
    caption: str
    low: Array
    high: Array

    @classmethod
    def of(cls, cell: Replicates) -> "Zip | None":
        rows = cell.with_interval & cell.with_truth
        if not rows.any():
            return None
        low, high = (
            (end[rows] - cell.truth[rows]).clip(-FARTHEST, FARTHEST)
            for end in (cell.ci_low, cell.ci_high)
        )
        coverage = share((low <= 0) & (high >= 0))
        # In half-widths, so that it passes 1 just where an interval misses. For a normal
        # interval this is the order of |z|.
        with np.errstate(all="ignore"):
            distance = np.nan_to_num(np.abs(low + high) / (high - low))
        shown = thinned(np.argsort(distance), MOST_INTERVALS)
        caption = f"{with_error(*coverage[:2])}, {coverage.reps}/{cell.attempted}"
        name = name_of(str(cell.keys["estimator"]), cell.oracle)
        return cls(plain_keys(cell), name, caption, low[shown], high[shown])


def zip_plot(setting: Setting[Zip], colours: Mapping[str, str], level: float) -> Figure:
    """A panel for each estimator. Sound intervals miss only above the dashed line."""
    zips = setting.cells
    rows, columns = math.ceil(len(zips) / COLUMNS), min(len(zips), COLUMNS)
    height = 0.9 + PANEL_HEIGHT * max(rows, 1.4)
    figure, grid = new_figure(rows, columns, height=height, sharey=True)
    for axes, one in zip(grid.flat, zips, strict=False):
        centiles = (np.arange(len(one.low)) + 0.5) * 100 / len(one.low)
        missed, colour = (one.low > 0) | (one.high < 0), colours[str(one.keys["estimator"])]
        half_width = _half_width(one)
        low, high = (end.clip(-2 * half_width, 2 * half_width) for end in (one.low, one.high))
        axes.hlines(centiles, low, high, [colour if m else COVERING for m in missed], linewidth=0.7)
        axes.axvline(0, color="black", linewidth=0.7)
        axes.axhline(100 * level, color=GREY, linestyle="--", linewidth=0.7)
        axes.set(xlim=(-half_width, half_width), ylim=(0, 101), yticks=[0, 50, 100])
        axes.locator_params(axis="x", nbins=3)
        axes.set_title(f"{short(one.name, 88 // columns)}\n{one.caption}", size=FONT_SIZE - 1.5)
    for unused in grid.flat[len(zips) :]:
        unused.remove()
    figure.supxlabel(
        "Interval minus the truth (in colour if it misses)\n"
        "Above each panel: coverage (its Monte Carlo error), replicates used/attempted",
        size=FONT_SIZE,
    )
    figure.supylabel("Centile of distance from the truth", size=FONT_SIZE)
    add_title(figure, setting.title)
    return figure


def _half_width(one: Zip) -> float:
    """Half the axis's width. It holds nine intervals in ten, whatever the tenth does."""
    return 1.4 * float(np.quantile(np.maximum(-one.low, one.high), 0.9)) or 1.0
