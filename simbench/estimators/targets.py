"""An estimand as the mean of a potential outcome over a population."""

from collections.abc import Callable
from typing import Any

import numpy as np

from simbench.causal.estimands import ATE, ATT, EFFECTS, from_means, on_every_scale, target_of
from simbench.core.arrays import Array
from simbench.core.blocks import holds
from simbench.core.errors import EstimationError
from simbench.core.estimate import Estimate
from simbench.learners.inputs import Arm, Arms
from simbench.numerics.sandwich.tracked import Operand, Tracked, total, value_of

EVERY_MEAN = ("mean", *ATE.names, *ATT.names)
EVERY_POPULATION = ("mean", *on_every_scale(*EFFECTS))


def weighted(mean: Operand, weights: Operand) -> Estimate:
    """An arm's mean, with the weights under which its balance is judged."""
    return Estimate(mean, weights=value_of(weights))


def observed_mean(arm: Arm) -> Estimate:
    """The mean of an arm's outcomes."""
    return weighted(total(arm.y) / total(arm.in_arm), arm.in_arm)


def arm_mean(arm: Arm, se: bool) -> Estimate:
    """`observed_mean`, for an estimator that makes its own influence terms."""
    mean = observed_mean(arm).value
    return Estimate(mean.value, influence=mean.influence() if se else None)


def weighted_mean(values: Operand, weights: Operand) -> Tracked:
    return total(weights * values) / size_of(weights)


def size_of(weights: Operand) -> Tracked:
    if not holds((size := total(weights)).value > 0):
        raise EstimationError("no overlap: every row of an arm has a weight of 0")
    return size


def adjusted(
    estimand: str,
    arms: Arms,
    mean_of: Callable[[bool, Any], Estimate],
    p: Tracked | None = None,
    kept: Array | None = None,
) -> Estimate:
    """The estimand, from `mean_of(treated, s)`. s is each row's part in the population.

    That is 1 for all rows, an arm's indicator, or a tilt of the propensity p; and 0 for a row that
    is not `kept`. If the population is an arm, that arm's own mean is observed, and needs no model.
    """
    target = target_of(estimand)
    own = None if target.arm is None else arms(target.arm)
    s = own.in_arm if own else target.tilt(p) if target.is_tilted else 1
    if kept is not None:
        s = s * (1.0 * kept)

    def of_arm(treated: bool) -> Estimate:
        if kept is not None and not holds(np.vecdot(arms(treated).in_arm, kept) > 0):
            raise EstimationError("no overlap: trimming leaves an arm empty")
        if own is None or treated != target.arm:
            return mean_of(treated, s)
        return observed_mean(own) if kept is None else weighted(weighted_mean(own.y, s), s)

    return from_means(estimand, of_arm)
