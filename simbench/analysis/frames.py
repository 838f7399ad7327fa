"""The cells of a table of replicates that was made elsewhere, and their summary."""

import logging
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from simbench.analysis.replicates import STANDARD_KEYS, Replicates
from simbench.analysis.summary import summarize_cells
from simbench.core.arrays import Array
from simbench.core.errors import UsageError, unknown
from simbench.core.estimate import interval
from simbench.engine.row_buffer import NEGATIVE_ERROR, SWAPPED_ENDS
from simbench.store.chunks import INFO, NUMBERS, TESTS
from simbench.study.study import validate

REQUIRED = ("estimator", "replicate", "estimate", "truth")
NO_ESTIMATE = "the table has no finite estimate"
NOT_SETTINGS = ("replicate", *NUMBERS, *TESTS, "error", "warning", "oracle")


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
        counts as failed. An unknown truth is NaN. A column df makes the intervals Student's, and
        p_value decides the rejection rate. The means of columns called info.NAME are measures.
    by: the columns that, with the estimator, name a cell. By default, those of design, n,
        ps_model, or_model and parameter that the table has.
    level: of the intervals that are made from se, where a row has none of its own.
    null: the value that `power` tests against.
    """
    level, null = validate("level", level), validate("null", null)
    return summarize_cells(cells_in(frame, by, level), null=null)


def cells_in(
    frame: pd.DataFrame, by: str | Sequence[str] | None, level: float
) -> Iterator[Replicates]:
    _check_columns(frame)
    keys = _keys(frame, by)
    frame = _groupable(frame, [*keys, "replicate"])
    _check_replicates(frame, keys)
    if by is None:
        _warn_of_pooling(frame, keys)
    return _cells(frame, keys, level)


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
    others = (name for name in frame if name not in (*NUMBERS, *TESTS))
    differing = [str(name) for name in others if copies[name].astype(str).nunique() > 1]
    raise UsageError(
        f"replicate {row['replicate']} of estimator {row['estimator']!r} occurs more than once in "
        f"a cell. Name every column that tells the settings apart in by=[...]"
        + (f"; these rows differ in {', '.join(differing)}." if differing else ", or drop copies.")
    )


def _warn_of_pooling(frame: pd.DataFrame, keys: list[str]) -> None:
    """Replicates that are numbered straight through the settings show no repeat."""
    further = [n for n in frame if n not in (*keys, *NOT_SETTINGS) and not str(n).startswith(INFO)]
    cells = _groupable(frame, further).groupby(keys, dropna=False, observed=True)
    most = cells[further].nunique().max()
    if pooled := [str(name) for name in further if 1 < most[name] <= cells.size().max() / 2]:
        logging.getLogger("simbench").warning(
            "Rows that differ in %s are pooled. If that is a setting, name it in by=[...].",
            " or ".join(pooled),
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
    values = numbers.to_numpy(dtype=np.float64, na_value=np.nan)
    return np.where(np.isnan(values), np.nan, values)  # R's NA is a NaN that makes numpy warn


def _tests(frame: pd.DataFrame) -> dict[str, Array]:
    tests = {name: _numbers(frame, name) for name in TESTS if name in frame}
    for name, values in tests.items():
        wrong = values <= 0 if name == "df" else (values < 0) | (values > 1)
        if wrong.any():
            raise UsageError(
                f"column {name!r} must be {'above 0' if name == 'df' else 'from 0 to 1'}, but has "
                f"{values[wrong.argmax()]:g} in row {frame.index[wrong.argmax()]}."
            )
    return tests


def _texts(frame: pd.DataFrame, name: str, rows: Array, replicates: Array) -> dict[int, str]:
    """A column of reasons, by replicate. One of numbers is something else, such as an error."""
    if name not in frame:
        return {}
    pairs = zip(replicates.tolist(), frame[name].iloc[rows].tolist(), strict=True)
    return {replicate: text for replicate, text in pairs if isinstance(text, str) and text}


def _with_faults(
    warnings: dict[int, str], numbers: dict[str, Array], replicates: Array
) -> dict[int, str]:
    """As in a run, an unusable error or interval is a warning of its row."""
    swapped = numbers["ci_low"] > numbers["ci_high"]
    for text, faulty in ((NEGATIVE_ERROR, numbers["se"] < 0), (SWAPPED_ENDS, swapped)):
        for one in replicates[faulty].tolist():
            warnings[one] = f"{warnings[one]}\n{text}" if one in warnings else text
    return warnings


def _cells(frame: pd.DataFrame, keys: list[str], level: float) -> Iterator[Replicates]:
    columns = {name: _numbers(frame, name) for name in NUMBERS} | _tests(frame)
    own, df = (columns["ci_low"], columns["ci_high"]), columns.get("df", np.nan)
    ends = interval(columns["estimate"], columns["se"], level, own, df)
    columns["ci_low"], columns["ci_high"] = ends
    named = (name for name in frame if str(name).startswith(INFO) and name not in keys)
    info = {name.removeprefix(INFO): _numbers(frame, name) for name in named}

    # In the replicates' order, so that the order of the rows changes no digit.
    numbered = frame["replicate"].dtype.kind in "iu"
    rank = pd.factorize(frame["replicate"], sort=True)[0]
    replicate = frame["replicate"].to_numpy(np.int64) if numbered else rank
    group = frame.groupby(keys, dropna=False, sort=False, observed=True).ngroup().to_numpy()
    order = np.lexsort((rank, group))
    members = np.split(order, np.flatnonzero(np.diff(group[order])) + 1)
    labels = frame[keys].iloc[[rows[0] for rows in members]].to_dict("records")
    marked = "oracle" in frame and frame["oracle"].dtype == bool
    for rows, label in zip(members, labels, strict=True):
        numbers: dict[str, Any] = {name: values[rows] for name, values in columns.items()}
        failed = rows[~np.isfinite(numbers["estimate"])]
        given = {name: "" if pd.isna(value) else value for name, value in label.items()}
        warnings = _texts(frame, "warning", rows, replicate[rows])
        yield Replicates(
            keys=dict.fromkeys(STANDARD_KEYS, "") | given,
            replicate=replicate[rows],
            level=level,
            errors=dict.fromkeys(replicate[failed].tolist(), NO_ESTIMATE)
            | _texts(frame, "error", failed, replicate[failed]),
            warnings=_with_faults(warnings, numbers, replicate[rows]),
            info={name: values[rows] for name, values in info.items()},
            oracle=marked and bool(frame["oracle"].iloc[rows].any()),
            **numbers,
        )
