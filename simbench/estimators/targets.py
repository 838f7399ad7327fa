"""An estimand as the mean of a potential outcome over a population: all rows, or the treated."""

from collections.abc import Callable

from simbench.causal.estimands import ATE, ATT, from_means
from simbench.core.estimate import Estimate
from simbench.learners.inputs import Arm, Arms

EVERY_MEAN = ("mean", *ATE.names, *ATT.names)


def arm_mean(arm: Arm, se: bool) -> Estimate:
    """The mean of an arm's outcomes."""
    value = arm.y.sum() / arm.size
    if not se:
        return Estimate(value)
    return Estimate(value, influence=(arm.y - value * arm.in_arm) * (len(arm.y) / arm.size))


def adjusted(
    estimand: str, arms: Arms, se: bool, mean_of: Callable[[bool, Arm | None], Estimate]
) -> Estimate:
    """The estimand, from `mean_of(treated, population)`. A population of None is all rows.

    The treated rows' own mean is observed, so it needs no model.
    """
    if estimand not in ATT.names:
        return from_means(estimand, lambda treated: mean_of(treated, None))
    population = arms(True)
    return from_means(
        estimand,
        lambda treated: arm_mean(population, se) if treated else mean_of(False, population),
    )
