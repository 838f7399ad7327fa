"""The plain mean, outcome regression, inverse probability weighting, and the two combined.

Each formula gives one arm's mean. An effect is the difference of two such means.
"""

from functools import partial
from typing import Any

import numpy as np

from simbench.causal.estimands import EVERYONE, from_means, target_of
from simbench.causal.fits import Outcome, Propensity
from simbench.core.blocks import takes_blocks
from simbench.core.decorators import estimator, shared
from simbench.core.errors import EstimationError
from simbench.core.estimate import Estimate
from simbench.estimators.targets import EVERY_MEAN, adjusted, observed_mean, weighted
from simbench.learners.inputs import Arms
from simbench.numerics.tracked import Tracked, total

formula = partial(estimator, estimands=EVERY_MEAN, vectorized=True, sampling_weights=True)
classical = partial(formula, paper="shu_tan")


class InverseWeights:
    """Calling it gives the weights that make an arm stand for the estimand's population."""

    def __init__(self, arms: Arms, propensity: Propensity) -> None:
        self._arms, self._p = arms, propensity.tracked
        self._inverses: dict[bool, Tracked] = {}

    def __call__(self, treated: bool, estimand: str) -> Tracked:
        if treated not in self._inverses:
            self._inverses[treated] = self._inverse(treated)
        target, inverse = target_of(estimand), self._inverses[treated]
        return inverse if target is EVERYONE else target.tilt(self._p) * inverse

    def _inverse(self, treated: bool) -> Tracked:
        in_arm, own = self._arms(treated).in_arm, self._p if treated else 1 - self._p
        if not own.value.min() > 0:
            own = own + (1 - in_arm)  # outside the arm it does not matter
            if not own.value.min() > 0:
                raise EstimationError("a row's fitted probability of its own treatment is 0")
        return in_arm / own


@shared
@takes_blocks
def inverse_probability_weights(observed_arms: Arms, propensity: Propensity) -> InverseWeights:
    """Each arm's inverse probability weights, neither normalised nor clipped."""
    return InverseWeights(observed_arms, propensity)


@formula(consistent=False, shift_invariant=True)
def naive(observed_arms: Arms, estimand: str) -> Estimate:
    """The mean of the observed outcomes, or the difference of the two arms' means.

    It adjusts for nothing, so it shows how much confounding there is to remove.
    """
    return from_means(estimand, lambda treated: observed_mean(observed_arms(treated)))


@classical(name="or", shift_invariant=True)
def outcome_regression(observed_arms: Arms, outcome: Outcome, estimand: str) -> Estimate:
    """Outcome regression: the mean prediction over the population.

    ::

        mean = sum(s * m) / sum(s)

    m is an arm's outcome fit, and s marks the population: all rows, or the treated. It is
    consistent when the outcome model is right. OR in Shu and Tan (2018).
    """

    def mean_of(treated: bool, s: Any) -> Estimate:
        observed_arms(treated)  # fails if the arm is empty or lacks outcomes
        m = outcome.tracked.arm(treated)
        return Estimate(total(s * m) / total(s))

    return adjusted(estimand, observed_arms, mean_of)


@classical()
def ipw(
    observed_arms: Arms, inverse_probability_weights: InverseWeights, estimand: str
) -> Estimate:
    """Inverse probability weighting, in the form of Horvitz and Thompson.

    ::

        mean = sum(w * y) / sum(s)

    s marks the population: all rows, or the treated. w is 0 outside an arm, and inside it is one
    over the row's fitted probability of that arm; for the ATT, a control's odds of treatment.

    It is consistent when the propensity model is right. The weights are neither normalised nor
    clipped, so adding a constant to the outcome changes an estimated effect.
    """

    def mean_of(treated: bool, s: Any) -> Estimate:
        y, w = observed_arms(treated).y, inverse_probability_weights(treated, estimand)
        return weighted(total(w * y) / total(s), w)

    return adjusted(estimand, observed_arms, mean_of)


@classical(shift_invariant=True)
def ipw_ratio(
    observed_arms: Arms, inverse_probability_weights: InverseWeights, estimand: str
) -> Estimate:
    """Inverse probability weighting with weights that sum to one, in the form of Hajek.

    ::

        mean = sum(w * y) / sum(w)

    w is 0 outside an arm, and inside it is one over the row's fitted probability of that arm; for
    the ATT, a control's odds of treatment. It is consistent when the propensity model is right.
    IPW.ratio in Shu and Tan (2018).
    """

    def mean_of(treated: bool, s: Any) -> Estimate:
        y, w = observed_arms(treated).y, inverse_probability_weights(treated, estimand)
        if not np.all((size := total(w)) > 0):
            raise EstimationError("no overlap: every row of an arm has a weight of 0")
        return weighted(total(w * y) / size, w)

    return adjusted(estimand, observed_arms, mean_of)


@classical(doubly_robust=True, shift_invariant=True)
def aipw(
    observed_arms: Arms,
    inverse_probability_weights: InverseWeights,
    outcome: Outcome,
    estimand: str,
) -> Estimate:
    """Augmented inverse probability weighting: outcome regression plus its weighted residuals.

    ::

        mean = sum(s * m + w * (y - m)) / sum(s)

    s marks the population: all rows, or the treated. m is an arm's outcome fit, and w are its
    inverse probability weights.

    One right model of the two is enough. For the ATT this is the nonparametric form, AIPW in Shu
    and Tan (2018). The standard error allows for both fits if both are parametric, and otherwise
    comes from the plain influence function.
    """

    def mean_of(treated: bool, s: Any) -> Estimate:
        y, m = observed_arms(treated).y, outcome.tracked.arm(treated)
        w = inverse_probability_weights(treated, estimand)
        return weighted(total(s * m + w * (y - m)) / total(s), w)

    return adjusted(estimand, observed_arms, mean_of)
