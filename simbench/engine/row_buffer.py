"""One series' rows as they come in, and their columns for the store."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from simbench.core.errors import UsageError, reason
from simbench.core.estimate import interval
from simbench.engine.answers import Row
from simbench.engine.evaluate import not_finite
from simbench.engine.series import Series

LONGEST_MESSAGE = 1000
NEGATIVE_ERROR = "the standard error is negative"
SWAPPED_ENDS = "the interval's ends are swapped: ci must be (low, high)"
NOTHING = Row(math.nan, math.nan, math.nan, math.nan, None)


class RowBuffer:
    def __init__(self, series: Series) -> None:
        self.series = series
        # Flat tuples: the garbage collector forgets those, but would visit each `Row` again.
        self._rows: list[tuple[Any, ...]] = []

    def add(
        self,
        replicate: int,
        rows: dict[str, Row],
        truth: Mapping[str, Any],
        warnings: Sequence[str],
    ) -> None:
        for parameter, row in rows.items():
            error = None
            if not math.isfinite(row.value):
                row, error = NOTHING, reason(not_finite(row.value))
            true = self.series.truth.of(parameter, truth)
            self._rows.append((replicate, parameter, true, error, warnings, *row))

    def fail(
        self, replicate: int, why: str, truth: Mapping[str, Any], warnings: Sequence[str]
    ) -> None:
        true = self.series.truth.of(self.series.estimand, truth)
        self._rows.append((replicate, None, true, why, warnings, *NOTHING))

    def columns(self, seconds: float) -> dict[str, Any]:
        replicates, parameters, truths, errors, warnings, *fields = zip(*self._rows, strict=True)
        *numbers, infos, dfs, p_values = fields
        estimate, se, low, high, df, p_value = np.array([*numbers, dfs, p_values], dtype=np.float64)
        tests = {"df": df, "p_value": p_value}
        low, high = interval(estimate, se, self.series.level, (low, high), df)
        warned = list(warnings)
        for text, faulty in ((NEGATIVE_ERROR, se < 0), (SWAPPED_ENDS, low > high)):
            for row in np.flatnonzero(faulty):
                warned[row] = [*warned[row], text]
        names = dict.fromkeys(name for info in infos if info for name in info)
        return {
            "replicate": np.array(replicates),
            "parameter": parameters,
            "estimate": estimate,
            "se": se,
            "ci_low": low,
            "ci_high": high,
            **{name: column for name, column in tests.items() if not np.isnan(column).all()},
            "truth": _truths(truths),
            "error": [text and _storable(text) for text in errors],
            "warning": [_lines(texts) if texts else None for texts in warned],
            "seconds": np.full(len(replicates), seconds),
            **{
                f"info.{name}": np.array([(info or {}).get(name, math.nan) for info in infos])
                for name in names
            },
        }


def _truths(values: tuple[Any, ...]) -> Any:
    try:
        truths = np.array(values, dtype=np.float64)  # None becomes NaN
    except (TypeError, ValueError):
        truths = None
    if truths is None or truths.ndim != 1:
        wrong = next(v for v in values if v is not None and not isinstance(v, float | int))
        raise UsageError(f"a design's truth must hold one number a parameter, not {wrong!r}.")
    return truths


def _lines(texts: Sequence[str]) -> str:
    """Each distinct one, on a line of its own."""
    return "\n".join(dict.fromkeys(_storable(" ".join(text.splitlines())) for text in texts))


def _storable(message: str) -> str:
    return message[:LONGEST_MESSAGE].encode(errors="backslashreplace").decode()
