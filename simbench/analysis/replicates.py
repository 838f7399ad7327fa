"""The replicates of a cell, which is one estimator of one parameter in one setting."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from simbench.core.arrays import Array, Rows

STANDARD_KEYS = ("design", "n", "ps_model", "or_model", "estimator", "parameter")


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
    errors: Mapping[int, str] = field(default_factory=dict)  # the failed replicates' reasons
    warnings: Mapping[int, str] = field(default_factory=dict)
    info: Mapping[str, Array] = field(default_factory=dict)
    oracle: bool = False
    seconds: float = float("nan")  # per replicate, with the fits that the estimator needs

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
        return bool(len(known) and known.min() != known.max())

    @cached_property
    def fixed_truth(self) -> float:
        """The truth of every replicate, or NaN if there is none or it varies."""
        known = np.isfinite(self.truth)
        if self.truth_varies or not known.any():
            return float("nan")
        return float(self.truth[known.argmax()])


def chosen(mask: Array) -> Rows:
    """An index for the rows of a mask, which copies nothing if the mask selects every row."""
    return slice(None) if np.count_nonzero(mask) == len(mask) else mask


def plain_keys(cell: Replicates) -> dict[str, Any]:
    """A cell's keys as values that a table can hold and group by: a list becomes its text."""
    return {
        name: value if isinstance(value, str | int | float | np.number) else str(value)
        for name, value in cell.keys.items()
    }
