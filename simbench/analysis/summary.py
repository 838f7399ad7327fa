"""The summary table: one row for each measure of each cell."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from simbench.analysis.mcse import UNDEFINED, Measured
from simbench.analysis.measures import measures
from simbench.analysis.replicates import STANDARD_KEYS, Replicates, plain_keys

FIGURE_COLUMNS = (
    *("metric", "value", "mcse", "reps", "failed"),
    *("attempted", "heavy_tail", "oracle", "warnings", "truth_varies"),
)


@dataclass(frozen=True)
class CellSummary:
    """The rows of one cell, gathered for a table or a plot."""

    keys: dict[str, Any]
    figures: dict[str, Measured]
    failed: int
    attempted: int
    oracle: bool
    warnings: int
    truth_varies: bool

    def __getitem__(self, metric: str) -> Measured:
        return self.figures.get(metric, UNDEFINED)

    @property
    def estimator(self) -> str:
        return str(self.keys["estimator"])

    @property
    def used(self) -> int:
        return self.attempted - self.failed


def summarize_cells(cells: Iterable[Replicates], *, null: float = 0.0) -> pd.DataFrame:
    """The table of summary.csv. It holds one cell's replicates at a time.

    The standard keys come first, then `FIGURE_COLUMNS`, then any swept keys.
    """
    keys, sizes, rows = [], [], []
    for cell in cells:
        found = measures(cell, null=null)
        counts = cell.failed, cell.attempted
        marks = cell.oracle, len(cell.warnings), cell.truth_varies
        rows += [(name, *one[:3], *counts, one.heavy_tail, *marks) for name, one in found.items()]
        keys.append(plain_keys(cell))
        sizes.append(len(found))

    names = dict.fromkeys([*STANDARD_KEYS, *(name for key in keys for name in key)])
    owner = np.repeat(np.arange(len(keys)), sizes)
    columns = {name: pd.Series([key.get(name, "") for key in keys]).array[owner] for name in names}
    standard = {name: columns.pop(name) for name in STANDARD_KEYS}
    # A design's parameter may be called `value` or `metric` too.
    swept = {f"{name}_" if name in FIGURE_COLUMNS else name: one for name, one in columns.items()}
    figures = {name: [row[place] for row in rows] for place, name in enumerate(FIGURE_COLUMNS)}
    return pd.DataFrame(standard | figures | swept)


def key_columns(summary: pd.DataFrame) -> list[str]:
    return [name for name in summary.columns if name not in FIGURE_COLUMNS]


def values_of(cells: Iterable[CellSummary], key: str) -> list[Any]:
    """In order, and without the empty one of cells that the key does not apply to."""
    return list(dict.fromkeys(cell.keys[key] for cell in cells if cell.keys[key] != ""))


def cell_summaries(summary: pd.DataFrame) -> list[CellSummary]:
    """A summary table's cells, in order."""
    names = key_columns(summary)
    keys = zip(*(summary[name].tolist() for name in names), strict=True)
    rows = zip(*(summary[name].tolist() for name in FIGURE_COLUMNS), strict=True)
    cells: dict[tuple[Any, ...], CellSummary] = {}
    for key, row in zip(keys, rows, strict=True):
        metric, value, mcse, reps, failed, attempted, heavy_tail, *marks = row
        if key not in cells:
            named = dict(zip(names, key, strict=True))
            cells[key] = CellSummary(named, {}, failed, attempted, *marks)
        cells[key].figures[metric] = Measured(value, mcse, reps, heavy_tail)
    return list(cells.values())
