"""What an estimator returns."""

from collections.abc import Mapping
from dataclasses import dataclass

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


def difference(first: Estimate, second: Estimate) -> Estimate:
    """`first` minus `second`, on the same rows.

    The two are not independent, so only their influence terms can give a standard error.
    """
    if first.influence is None or second.influence is None:
        return Estimate(first.value - second.value)
    return Estimate(first.value - second.value, influence=first.influence - second.influence)
