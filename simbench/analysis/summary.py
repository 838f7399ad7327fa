"""The summary table: one row for each measure of each cell."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from simbench.analysis.mcse import NAN, UNDEFINED, Measured
from simbench.analysis.measures import Measure, measures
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
    truth: float = NAN  # where it is fixed. The summary table lacks this field and those below
    truth_is_null: bool = False
    draws: int | None = None
    level: float = 0.95
    null: float = 0.0

    def __getitem__(self, measure: str) -> Measured:
        return self.measures.get(measure, UNDEFINED)

    @property
    def estimator(self) -> str:
        return str(self.keys["estimator"])

    @property
    def used(self) -> int:
        return self.attempted - self.failed

    @property
    def failed_deletions(self) -> int:
        """Of a jackknife, over all the replicates."""
        mean = self["jackknife_failed"]
        return round(mean.value * mean.reps) if mean.value > 0 else 0


def summaries_of(
    cells: Iterable[Replicates], *, null: float = 0.0, own: Sequence[Measure] = ()
) -> list[CellSummary]:
    """Each with the keys of them all. Only one cell's replicates are held at a time."""
    return with_all_keys(
        [
            CellSummary(
                plain_keys(cell),
                measures(cell, null=null, own=own),
                *(cell.failed, cell.attempted, cell.oracle, len(cell.warnings)),
                *(cell.truth_varies, cell.fixed_truth, cell.same_truth(cell.fixed_truth, null)),
                *(cell.draws, cell.level, null),
            )
            for cell in cells
        ]
    )


def with_all_keys(cells: Sequence[CellSummary]) -> list[CellSummary]:
    """The standard keys come first, and one that does not apply to a cell is empty."""
    names = dict.fromkeys([*STANDARD_KEYS, *(name for cell in cells for name in cell.keys)])
    # A design's parameter may be called `value` or `metric` too.
    free = {name: f"{name}_" if name in RESULT_COLUMNS else name for name in names}
    return [replace(c, keys={free[name]: c.keys.get(name, "") for name in names}) for c in cells]


def summary_frame(cells: Sequence[CellSummary]) -> pd.DataFrame:
    """The table of summary.csv: the standard keys, then `RESULT_COLUMNS`, then any swept keys."""
    rows = [
        (
            name,
            *one[:3],
            c.failed,
            c.attempted,
            one.heavy_tail,
            c.oracle,
            c.warnings,
            c.truth_varies,
        )
        for c in cells
        for name, one in c.measures.items()
    ]
    cell_of_row = np.repeat(np.arange(len(cells)), [len(cell.measures) for cell in cells])
    keys = {
        name: pd.Series([cell.keys[name] for cell in cells]).array[cell_of_row]
        for name in (cells[0].keys if cells else STANDARD_KEYS)
    }
    standard = {name: keys.pop(name) for name in STANDARD_KEYS}
    results = {name: [row[place] for row in rows] for place, name in enumerate(RESULT_COLUMNS)}
    return pd.DataFrame(standard | results | keys)


def summarize_cells(cells: Iterable[Replicates], *, null: float = 0.0) -> pd.DataFrame:
    return summary_frame(summaries_of(cells, null=null))


def key_columns(summary: pd.DataFrame) -> list[str]:
    return [name for name in summary.columns if name not in RESULT_COLUMNS]


def values_of(cells: Iterable[CellSummary], key: str) -> list[Any]:
    """The values that a key takes, in order, among the cells that it applies to."""
    return list(dict.fromkeys(cell.keys[key] for cell in cells if cell.keys[key] != ""))


def truths_of(
    cells: Sequence[CellSummary], keys: Sequence[str], kept: Collection[str] = ()
) -> list[tuple[dict[str, Any], str | None]]:
    """Each known truth as text, with just those `keys` that it depends on, and any that are `kept`.

    A truth that varies between replicates is None.
    """
    known = [cell for cell in cells if cell.truth_varies or math.isfinite(cell.truth)]
    texts = [None if cell.truth_varies else f"{cell.truth:z.6g}" for cell in known]

    def by(keys: Sequence[str]) -> list[tuple[tuple[Any, ...], str | None]]:
        places = (tuple(cell.keys[key] for key in keys) for cell in known)
        return list(dict.fromkeys(zip(places, texts, strict=True)))

    for key in sorted(keys, key=lambda key: key not in ("estimator", "n", "ps_model", "or_model")):
        found = by(fewer := [other for other in keys if other != key])
        if key not in kept and len(dict(found)) == len(found):
            keys = fewer
    return [(dict(zip(keys, place, strict=True)), text) for place, text in by(keys)]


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
