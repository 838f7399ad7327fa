"""Summaries of a table of replicates that was made elsewhere."""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from simbench.analysis.replicates import STANDARD_KEYS, Replicates
from simbench.analysis.summary import summarize_cells
from simbench.core.arrays import Array
from simbench.core.errors import UsageError, unknown
from simbench.core.estimate import interval
from simbench.study.study import validate

REQUIRED = ("estimator", "replicate", "estimate", "truth")
NUMBERS = ("estimate", "se", "ci_low", "ci_high", "truth")


def summarize(
    frame: pd.DataFrame,
    by: str | Sequence[str] | None = None,
    *,
    level: float = 0.95,
    null: float = 0.0,
) -> pd.DataFrame:
    """Every measure with its Monte Carlo error, laid out as summary.csv is.

    frame: one row for each attempted estimate, with the columns estimator, replicate, estimate
        and truth, and optionally se, or ci_low and ci_high. A row without a finite estimate
        counts as failed. An unknown truth is NaN.
    by: the columns that, with the estimator, name a cell. By default, those of design, n,
        ps_model, or_model and parameter that the table has.
    level: of the normal intervals that are made from se, where a row has none of its own.
    null: the value that `power` tests against.
    """
    level, null = validate("level", level), validate("null", null)
    _check_columns(frame)
    keys = _keys(frame, by)
    frame = _groupable(frame, [*keys, "replicate"])
    _check_replicates(frame, keys)
    return summarize_cells(_cells(frame, keys, level), null=null)


def _check_columns(frame: pd.DataFrame) -> None:
    if not isinstance(frame, pd.DataFrame):
        raise UsageError(
            f"summarize takes a pandas DataFrame, not {type(frame).__name__}. "
            "Read a file with pandas.read_csv first."
        )
    if missing := [name for name in REQUIRED if name not in frame]:
        raise UsageError(
            f"the table has no column {' or '.join(map(repr, missing))}. It needs "
            f"{', '.join(REQUIRED)} (NaN where the truth is unknown), and may have se."
        )
    if not frame.columns.is_unique:
        twice = frame.columns[frame.columns.duplicated()][0]
        raise UsageError(f"the table has two columns called {twice!r}. Drop or rename one.")
    if ("ci_low" in frame) != ("ci_high" in frame):
        raise UsageError("the table has only one of ci_low and ci_high. Give both or neither.")
    if frame.empty:
        raise UsageError("the table has no rows to summarise.")
    for name in ("estimator", "replicate"):
        if gaps := int(frame[name].isna().sum()):
            raise UsageError(f"column {name!r} is empty in {gaps} of the rows. Fill it in.")


def _keys(frame: pd.DataFrame, by: str | Sequence[str] | None) -> list[str]:
    if by is None:
        return [name for name in STANDARD_KEYS if name in frame]
    names = [by] if isinstance(by, str) or not np.iterable(by) else list(by)
    for name in names:
        if not isinstance(name, str) or name not in frame:
            raise unknown("column", name, frame.columns, "`by` takes names of the table's columns.")
        if name in ("replicate", "estimate"):
            raise UsageError(f"by={name!r} would leave each replicate in a cell of its own.")
    return list(dict.fromkeys([*names, "estimator"]))


def _groupable(frame: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """pandas cannot group by a list, or by a column whose name the index has too."""

    def hashable(value: Any) -> Any:
        return value if isinstance(value, Hashable) else str(value)

    plain = {name: frame[name].map(hashable) for name in keys if frame[name].dtype == object}
    return frame.assign(**plain).rename_axis(index=[None] * frame.index.nlevels)


def _check_replicates(frame: pd.DataFrame, keys: list[str]) -> None:
    """Pooling two settings by accident would give wrong numbers that look right."""
    repeated = frame.duplicated([*keys, "replicate"]).to_numpy()
    if not repeated.any():
        return
    row = frame.iloc[int(repeated.argmax())]
    group = frame.groupby([*keys, "replicate"], dropna=False, sort=False).ngroup().to_numpy()
    copies = frame[group == group[repeated.argmax()]]
    others = (name for name in frame if name not in NUMBERS)
    differing = [str(name) for name in others if copies[name].astype(str).nunique() > 1]
    raise UsageError(
        f"replicate {row['replicate']} of estimator {row['estimator']!r} occurs more than once in "
        f"a cell. Name every column that tells the settings apart in by=[...]"
        + (f"; these rows differ in {', '.join(differing)}." if differing else ", or drop copies.")
    )


def _numbers(frame: pd.DataFrame, name: str) -> Array:
    if name not in frame:
        return np.full(len(frame), np.nan)
    column = frame[name]
    numbers = pd.to_numeric(column, errors="coerce")
    wrong = (numbers.isna() & column.notna()).to_numpy() | (column.dtype.kind in "cmM")
    if wrong.any():
        raise UsageError(
            f"column {name!r} must hold numbers, but has {column.iloc[int(wrong.argmax())]!r} in "
            f"row {frame.index[wrong.argmax()]}. Use NaN for a missing one."
        )
    return numbers.to_numpy(dtype=np.float64, na_value=np.nan)


def _cells(frame: pd.DataFrame, keys: list[str], level: float) -> Iterator[Replicates]:
    columns = {name: _numbers(frame, name) for name in NUMBERS}
    own = columns["ci_low"], columns["ci_high"]
    columns["ci_low"], columns["ci_high"] = interval(columns["estimate"], columns["se"], level, own)

    # In the replicates' order, so that the order of the rows changes no digit.
    rank = pd.factorize(frame["replicate"], sort=True)[0]
    group = frame.groupby(keys, dropna=False, sort=False, observed=True).ngroup().to_numpy()
    order = np.lexsort((rank, group))
    members = np.split(order, np.flatnonzero(np.diff(group[order])) + 1)
    labels = frame[keys].iloc[[rows[0] for rows in members]].to_dict("records")
    marked = "oracle" in frame and frame["oracle"].dtype == bool
    for rows, label in zip(members, labels, strict=True):
        numbers: dict[str, Any] = {name: values[rows] for name, values in columns.items()}
        yield Replicates(
            keys={name: "" if pd.isna(value) else value for name, value in label.items()},
            replicate=rank[rows],
            oracle=marked and bool(frame["oracle"].iloc[rows].any()),
            **numbers,
        )
