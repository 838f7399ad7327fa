"""The summary table: one row for each measure of each cell."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from simbench.analysis.mcse import UNDEFINED, Measured
from simbench.analysis.measures import measures
from simbench.analysis.replicates import STANDARD_KEYS, Replicates, plain_keys

RESULT_COLUMNS = (
    *("metric", "value", "mcse", "reps", "failed"),
    *("attempted", "heavy_tail", "oracle", "warnings", "truth_varies"),
)


@dataclass(frozen=True)
class CellSummary:
    """The measures of one cell, gathered for a table or a plot."""

    keys: dict[str, Any]
    measures: dict[str, Measured]
    failed: int
    attempted: int
    oracle: bool
    warnings: int
    truth_varies: bool

    def __getitem__(self, measure: str) -> Measured:
        return self.measures.get(measure, UNDEFINED)

    @property
    def estimator(self) -> str:
        return str(self.keys["estimator"])

    @property
    def used(self) -> int:
        return self.attempted - self.failed


def summarize_cells(cells: Iterable[Replicates], *, null: float = 0.0) -> pd.DataFrame:
    """The table of summary.csv. It holds one cell's replicates at a time.

    The standard keys come first, then `RESULT_COLUMNS`, then any swept keys.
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
    cell_of_row = np.repeat(np.arange(len(keys)), sizes)
    columns = {
        name: pd.Series([key.get(name, "") for key in keys]).array[cell_of_row] for name in names
    }
    standard = {name: columns.pop(name) for name in STANDARD_KEYS}
    # A design's parameter may be called `value` or `metric` too.
    swept = {f"{name}_" if name in RESULT_COLUMNS else name: one for name, one in columns.items()}
    results = {name: [row[place] for row in rows] for place, name in enumerate(RESULT_COLUMNS)}
    return pd.DataFrame(standard | results | swept)


def key_columns(summary: pd.DataFrame) -> list[str]:
    return [name for name in summary.columns if name not in RESULT_COLUMNS]


def values_of(cells: Iterable[CellSummary], key: str) -> list[Any]:
    """The values that a key takes, in order, among the cells that it applies to."""
    return list(dict.fromkeys(cell.keys[key] for cell in cells if cell.keys[key] != ""))


def cell_summaries(summary: pd.DataFrame) -> list[CellSummary]:
    """A summary table's cells, in order."""
    names = key_columns(summary)
    keys = zip(*(summary[name].tolist() for name in names), strict=True)
    rows = zip(*(summary[name].tolist() for name in RESULT_COLUMNS), strict=True)
    cells: dict[tuple[Any, ...], CellSummary] = {}
    for key, row in zip(keys, rows, strict=True):
        measure, value, mcse, reps, failed, attempted, heavy_tail, *marks = row
        if key not in cells:
            named = dict(zip(names, key, strict=True))
            cells[key] = CellSummary(named, {}, failed, attempted, *marks)
        cells[key].measures[measure] = Measured(value, mcse, reps, heavy_tail)
    return list(cells.values())
