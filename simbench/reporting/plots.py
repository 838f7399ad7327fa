"""The plots that a run leaves in its folder."""

import logging
from collections.abc import Callable, Iterable, Sequence
from itertools import zip_longest
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from simbench.analysis.cells import Cell
from simbench.analysis.settings import Setting, settings
from simbench.analysis.summary import CellSummary, cell_summaries
from simbench.reporting.boxplots import Box, boxplot
from simbench.reporting.figures import colours, save_figure
from simbench.reporting.files import file_name
from simbench.reporting.trends import sweeps, trend_plot

MOST_PLOTS = 12  # of each kind
# These name a table or its rows. Their boxplots compare them better than a line would.
NOT_SWEPT = ("estimator", "parameter", "ps_model", "or_model")

T = TypeVar("T")


def save_run_plots(
    cells: Callable[[], Iterable[Cell]], summary: pd.DataFrame, out: str | Path
) -> list[Path]:
    """Write boxplots, and the main measures against each swept key, under `out`/plots."""
    summaries, folder = cell_summaries(summary), Path(out) / "plots"
    palette = colours(cell.estimator for cell in summaries)
    groups, trends = settings([Box.of(cell) for cell in cells()]), all_sweeps(summaries)
    paths = []
    for group in evenly(groups, MOST_PLOTS):
        paths += save_figure(boxplot(group, palette), folder / stem("boxplot", group))
    for key, sweep in trends[:MOST_PLOTS]:
        figure = trend_plot(sweep, key, palette)
        paths += save_figure(figure, folder / stem(f"measures_by_{key}", sweep))
    if len(paths) < len(groups) + len(trends):
        logging.getLogger("simbench").info(
            "Drew %d of %d plots. `simbench report` draws more.",
            len(paths),
            len(groups) + len(trends),
        )
    return paths


def all_sweeps(cells: Sequence[CellSummary]) -> list[tuple[str, Setting[CellSummary]]]:
    """Each swept key with each setting of the others. The keys take turns, so a cut spares all."""
    keys = [key for key in (cells[0].keys if cells else ()) if key not in NOT_SWEPT]
    by_key = [[(key, setting) for setting in sweeps(cells, key)] for key in keys]
    return [sweep for turn in zip_longest(*by_key) for sweep in turn if sweep]


def evenly(items: Sequence[T], most: int) -> list[T]:
    """At most so many, from the first to the last."""
    if len(items) <= most:
        return list(items)
    return [items[round(step * (len(items) - 1) / (most - 1))] for step in range(most)]


def stem(kind: str, setting: Setting[Any]) -> str:
    """Such as `boxplot-kang_schafer-n_200-ps_x-or_z-ate`."""
    return file_name(
        kind,
        *(
            value if name in ("design", "parameter") else f"{name.removesuffix('_model')}_{value}"
            for name, value in setting.keys.items()
        ),
    )
