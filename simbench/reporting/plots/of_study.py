"""The plots of a study: which there are, and those that a run leaves in its folder."""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from simbench.analysis.replicates import Replicates
from simbench.analysis.settings import Setting, settings
from simbench.analysis.summary import CellSummary, cell_summaries, values_of
from simbench.reporting.files import stem
from simbench.reporting.plots.boxplot import Box, boxplot
from simbench.reporting.plots.figure import colours, save_figure
from simbench.reporting.plots.trend import sweeps, trend_plot
from simbench.reporting.plots.zip_plot import Zip, zip_plot

MOST_PLOTS = 12  # of each kind
MOST_DESIGNS = 6  # along one axis; a ranking compares more of them better
# These name a table or its rows. Their boxplots compare them better than a line would.
NOT_SWEPT = ("estimator", "parameter", "ps_model", "or_model")

T = TypeVar("T")


class Plot(NamedTuple):
    """A figure that has yet to be drawn."""

    kind: str
    setting: Setting[Any]
    draw: Callable[[], Figure]

    @property
    def stem(self) -> str:
        return stem(self.kind, self.setting.keys)


def nominal_level(config: Mapping[str, Any]) -> float:
    """The level of a study's intervals. Where they differ, the level is a key of the cells."""
    first = config.get("cells", [{}])[0]
    return float(np.ravel(first.get("level", config["level"]))[0])


def boxplots(cells: Iterable[Replicates], palette: dict[str, str]) -> list[Plot]:
    groups = settings([Box.of(cell) for cell in cells])
    return [Plot("boxplot", group, partial(boxplot, group, palette)) for group in groups]


def zip_plots(cells: Iterable[Replicates], palette: dict[str, str], level: float) -> list[Plot]:
    return [
        Plot("zip", group, partial(zip_plot, group, palette, group.keys.get("level", level)))
        for group in settings([one for one in map(Zip.of, cells) if one])
    ]


def trend_plots(
    cells: Sequence[CellSummary],
    palette: dict[str, str],
    level: float | None = None,
    *,
    against: str | None = None,
    measures: Sequence[str] = (),
) -> list[Plot]:
    """One plot for each swept key in each setting of the others.

    The keys take turns in the list, so that its first few plots show every key.
    """

    def plot(key: str, sweep: Setting[CellSummary]) -> Plot:
        own = None if key == "level" else sweep.keys.get("level", level)
        draw = partial(trend_plot, sweep, key, palette, measures, own)
        return Plot(f"measures_by_{key}", sweep, draw)

    swept = [key for key in (cells[0].keys if cells else ()) if key not in NOT_SWEPT]
    if swept and len(values_of(cells, "design")) > MOST_DESIGNS:
        swept.remove("design")
    keys = [against] if against else sorted(swept, key=lambda key: key != "n")
    by_key = [[plot(key, sweep) for sweep in sweeps(cells, key)] for key in keys]
    return [one for turn in zip_longest(*by_key) for one in turn if one]


def save_run_plots(
    cells: Callable[[], Iterable[Replicates]], summary: pd.DataFrame, out: str | Path
) -> list[Path]:
    """Write boxplots, and the main measures against each swept key, under `out`/plots."""
    summaries, folder = cell_summaries(summary), Path(out) / "plots"
    palette = colours(cell.estimator for cell in summaries)
    boxes, trends = boxplots(cells(), palette), trend_plots(summaries, palette)
    drawn = [*evenly(boxes, MOST_PLOTS), *trends[:MOST_PLOTS]]
    if len(drawn) < len(boxes) + len(trends):
        logging.getLogger("simbench").info(
            "Drawing %d of %d plots. `simbench report` draws more.",
            len(drawn),
            len(boxes) + len(trends),
        )
    return [path for plot in drawn for path in save_figure(plot.draw(), folder / plot.stem)]


def evenly(items: Sequence[T], most: int) -> list[T]:
    """Choose at most `most` items, evenly spaced from the first to the last."""
    if len(items) <= most:
        return list(items)
    return [items[round(step * (len(items) - 1) / max(most - 1, 1))] for step in range(most)]
