"""What an estimator returns, and the interval that follows from its standard error."""

from collections.abc import Mapping
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from simbench.core.arrays import Array


class Differentiable:
    """A number that knows its own influence terms, as a formula of `total`s does."""

    __slots__ = ()
    value: Any

    def influence(self, *, doubly_robust: bool = False) -> Array | None:
        """None if it rests on a fit that is not parametric, unless it is `doubly_robust`."""
        raise NotImplementedError


@dataclass(slots=True, eq=False)
class Estimate:
    """A point estimate, with what is known of its uncertainty.

    `influence` has one term a row, scaled so that the estimate's error is about their mean. It
    gives the standard error, sd(influence) / sqrt(n), unless `se` does. Without `ci` the interval
    is normal. `info` holds numbers such as `converged`; they are stored and averaged.

    With `df` degrees of freedom, the interval is Student's. A `p_value` decides the rejection rate
    in place of the interval. `weights` are those that the estimator gives the rows, if it is a
    weighted mean of each arm; balance is judged under them.

    A tracked `value` brings its own `influence`. `info` and `weights` may be tracked too.
    """

    value: Any
    se: float | None = None
    ci: tuple[float, float] | None = None
    influence: Array | None = None
    info: Mapping[str, Any] | None = None
    df: float | None = None
    p_value: float | None = None
    weights: Any = None


def interval(
    estimate: Any, se: Any, level: float, own: tuple[Any, Any] = (np.nan, np.nan), df: Any = np.nan
) -> tuple[Array, Array]:
    """Each estimate's own interval, or else Student's if it has `df`, or else the normal one.

    With no usable standard error or degrees of freedom, its ends are NaN.
    """
    quantile: Any = NormalDist().inv_cdf(0.5 + level / 2)
    if not np.isnan(df).all():
        from scipy.special import stdtrit

        quantile = np.where(np.isnan(df), quantile, stdtrit(df, 0.5 + level / 2))
    made = np.isnan(own[0]) & np.isnan(own[1]) & (se >= 0) & (se < np.inf)
    margin = quantile * np.where(made, se, np.nan)
    return np.where(made, estimate - margin, own[0]), np.where(made, estimate + margin, own[1])


def columns_of(estimate: Estimate) -> dict[str, float]:
    """As a table's row has them, with NaN for what it lacks."""
    low, high = estimate.ci or (np.nan, np.nan)
    se = np.nan if estimate.se is None else estimate.se
    return {"estimate": estimate.value, "se": se, "ci_low": low, "ci_high": high}
