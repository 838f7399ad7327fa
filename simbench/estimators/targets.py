"""An estimand as the mean of a potential outcome over a population: all rows, or the treated."""

from collections.abc import Callable
from typing import Any

from simbench.causal.estimands import ATE, ATT, from_means, target_of
from simbench.core.estimate import Estimate
from simbench.learners.inputs import Arm, Arms
from simbench.numerics.tracked import Operand, Tracked, total, value_of

EVERY_MEAN = ("mean", *ATE.names, *ATT.names)


def weighted(mean: Tracked, weights: Operand) -> Estimate:
    """An arm's mean, with the weights under which its balance is judged."""
    return Estimate(mean, weights=value_of(weights))


def observed_mean(arm: Arm) -> Estimate:
    """The mean of an arm's outcomes."""
    return weighted(total(arm.y) / total(arm.in_arm), arm.in_arm)


def arm_mean(arm: Arm, se: bool) -> Estimate:
    """`observed_mean`, for an estimator that makes its own influence terms."""
    mean = observed_mean(arm).value
    return Estimate(mean.value, influence=mean.influence() if se else None)


def adjusted(estimand: str, arms: Arms, mean_of: Callable[[bool, Any], Estimate]) -> Estimate:
    """The estimand, from `mean_of(treated, s)`. s marks the population, and is 1 for all rows.

    If the population is an arm, that arm's own mean is observed, so it needs no model.
    """
    if (own := target_of(estimand).arm) is None:
        return from_means(estimand, lambda treated: mean_of(treated, 1))
    arm = arms(own)
    return from_means(
        estimand,
        lambda treated: observed_mean(arm) if treated == own else mean_of(treated, arm.in_arm),
    )
