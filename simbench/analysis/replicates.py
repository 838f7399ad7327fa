"""The replicates of a cell, which is one estimator of one parameter in one setting."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from simbench.analysis.mcse import Measured
from simbench.core.arrays import Array, Rows

STANDARD_KEYS = ("design", "n", "ps_model", "or_model", "estimator", "parameter")
# Truths are equal to rounding within this part of their size, or of an estimate's usual error.
ROUNDING_OF_TRUTH, ROUNDING_OF_ERROR = 1e-14, 1e-10
ERRORS_FOR_SCALE = 1000


@dataclass(frozen=True, eq=False, kw_only=True)
class Replicates:
    """A cell's attempted replicates, in order. A number that is absent or failed is NaN.

    `keys` are design, n, ps_model, or_model, any swept settings, estimator and parameter. A key
    that does not apply, such as the outcome model of an estimator that uses none, is "".
    """

    keys: Mapping[str, Any]
    replicate: Array
    estimate: Array
    se: Array
    ci_low: Array
    ci_high: Array
    truth: Array
    df: Array | None = None
    p_value: Array | None = None
    level: float = 0.95  # of the intervals; a p-value rejects at one minus it
    errors: Mapping[int, str] = field(default_factory=dict)  # the failed replicates' reasons
    warnings: Mapping[int, str] = field(default_factory=dict)
    info: Mapping[str, Array] = field(default_factory=dict)
    oracle: bool = False
    draws: int | None = None  # of each replicate's bootstrap
    seconds: float = float("nan")  # per replicate, with the fits that the estimator needs
    # Computes the least variance, given what is known of the propensity.
    bound: Callable[[str], Measured | None] | None = None

    @property
    def attempted(self) -> int:
        return len(self.estimate)

    @cached_property
    def usable(self) -> Array:
        """Which replicates have an estimate. A huge finite one is a result like any other."""
        return np.isfinite(self.estimate)

    @cached_property
    def failed(self) -> int:
        return self.attempted - int(np.count_nonzero(self.usable))

    @property
    def commonest_error(self) -> str:
        return "".join(why for why, _ in Counter(self.errors.values()).most_common(1))

    @property
    def warned(self) -> dict[str, list[int]]:
        """The replicates that gave each distinct warning. A replicate may have given several."""
        found: dict[str, list[int]] = {}
        for replicate, texts in self.warnings.items():
            for text in dict.fromkeys(texts.split("\n")):
                found.setdefault(text, []).append(replicate)
        return found

    @cached_property
    def with_truth(self) -> Array:
        return self.usable & np.isfinite(self.truth)

    @cached_property
    def with_se(self) -> Array:
        return self.usable & (self.se >= 0) & (self.se < np.inf)

    @cached_property
    def with_interval(self) -> Array:
        """An interval may be unbounded, but not merely because its standard error is."""
        unbounded = np.isinf(self.se) & np.isinf(self.ci_low) & np.isinf(self.ci_high)
        return self.usable & (self.ci_low <= self.ci_high) & ~unbounded

    @cached_property
    def truth_varies(self) -> bool:
        known = self.truth[chosen(np.isfinite(self.truth))]
        return bool(len(known)) and not self.same_truth(float(known.min()), float(known.max()))

    @cached_property
    def fixed_truth(self) -> float:
        """The truth of every replicate, or NaN if there is none or it varies."""
        known = np.isfinite(self.truth)
        if self.truth_varies or not known.any():
            return float("nan")
        truth = float(self.truth[known.argmax()])
        return 0.0 if self.same_truth(truth, 0.0) else truth

    def same_truth(self, one: float, other: float) -> bool:
        """To rounding. Zero has no size of its own, so the errors give the scale there."""
        gap = abs(one - other)
        if gap <= ROUNDING_OF_TRUTH * max(abs(one), abs(other)):
            return True
        first = slice(ERRORS_FOR_SCALE)
        rows = self.with_truth[first]
        errors = np.sort(abs(self.estimate[first][rows] - self.truth[first][rows]))
        return bool(len(errors) and gap <= ROUNDING_OF_ERROR * errors[(len(errors) - 1) // 2])


def chosen(mask: Array) -> Rows:
    """An index for the rows of a mask, which copies nothing if the mask selects every row."""
    return slice(None) if np.count_nonzero(mask) == len(mask) else mask


def plain_keys(cell: Replicates) -> dict[str, Any]:
    """A cell's keys as values that a table can hold and group by: a list becomes its text."""
    return {
        name: value if isinstance(value, str | int | float | np.number) else str(value)
        for name, value in cell.keys.items()
    }
