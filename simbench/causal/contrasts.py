"""Contrasts of two arms' means. Each takes numbers, tracked numbers or `Estimate`s."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from simbench.core.errors import EstimationError
from simbench.core.estimate import Estimate
from simbench.numerics.sandwich.tracked import Tracked, mapped, value_of


def difference(first: Any, second: Any) -> Any:
    """Two estimates share their rows, so only their influence terms can give a standard error."""
    if not isinstance(first, Estimate) and not isinstance(second, Estimate):
        return first - second
    one, zero = (mean if isinstance(mean, Estimate) else Estimate(mean) for mean in (first, second))
    effect = Estimate(one.value - zero.value)
    if one.influence is not None and zero.influence is not None:
        effect.influence = np.subtract(one.influence, zero.influence)
    if one.weights is not None and zero.weights is not None:
        effect.weights = np.add(one.weights, zero.weights)
    return effect


@dataclass(frozen=True)
class LogRatio:
    """The difference of the means on the scale of a link, with the delta method's influence."""

    name: str
    link: Callable[[Any], Any]
    slope: Callable[[Any], Any]
    upper: float  # a mean must lie strictly between 0 and this
    domain: str

    def __call__(self, first: Any, second: Any) -> Any:
        return difference(self._linked(first, "treatment"), self._linked(second, "control"))

    def _linked(self, mean: Any, arm: str) -> Any:
        if isinstance(mean, Estimate):
            linked = Estimate(self._linked(mean.value, arm), weights=mean.weights)
            if mean.influence is not None:
                slope = self.slope(value_of(mean.value))
                linked.influence = mean.influence * np.reshape(slope, (*np.shape(slope)[:1], 1))
            return linked
        value = value_of(mean)
        if np.any((value <= ROUNDING) | (value >= self.upper - ROUNDING)):
            raise EstimationError(
                f"the mean under {arm} is not {self.domain} by more than rounding ({ROUNDING:g}), "
                f"so there is no log {self.name}"
            )
        if isinstance(mean, Tracked):
            return mapped(mean, self.link(value), self.slope(value))
        return self.link(value)


# A risk of 0 or 1 may miss that by its last bits, as when only separated rows have events.
ROUNDING = 1e-12

RATIOS = {
    "_log_rr": LogRatio("risk ratio", np.log, lambda mean: 1 / mean, np.inf, "positive"),
    "_log_or": LogRatio(
        "odds ratio",
        lambda mean: np.log(mean / (1 - mean)),
        lambda mean: 1 / (mean * (1 - mean)),
        1.0,
        "between 0 and 1",
    ),
}
