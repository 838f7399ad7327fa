"""What an estimator returns, and the interval that follows from its standard error."""

from collections.abc import Mapping
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from simbench.core.arrays import Array


@dataclass(slots=True, eq=False)
class Estimate:
    """A point estimate, with what is known of its uncertainty.

    `influence` has one term a row, scaled so that the estimate's error is about their mean. It
    gives the standard error, sd(influence) / sqrt(n), unless `se` does. Without `ci` the interval
    is normal. `info` holds numbers such as `converged`; they are stored and averaged.
    """

    value: float
    se: float | None = None
    ci: tuple[float, float] | None = None
    influence: Array | None = None
    info: Mapping[str, float] | None = None


def interval(
    estimate: Any, se: Any, level: float, own: tuple[Any, Any] = (np.nan, np.nan)
) -> tuple[Array, Array]:
    """Each estimate's own interval, or else the normal one. With no usable se, its ends are NaN."""
    normal = np.isnan(own[0]) & np.isnan(own[1]) & (se >= 0) & (se < np.inf)
    margin = NormalDist().inv_cdf(0.5 + level / 2) * np.where(normal, se, np.nan)
    return np.where(normal, estimate - margin, own[0]), np.where(normal, estimate + margin, own[1])


def columns_of(estimate: Estimate) -> dict[str, float]:
    """As a table's row has them, with NaN for what it lacks."""
    low, high = estimate.ci or (np.nan, np.nan)
    se = np.nan if estimate.se is None else estimate.se
    return {"estimate": estimate.value, "se": se, "ci_low": low, "ci_high": high}
