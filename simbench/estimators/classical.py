"""The plain mean, outcome regression, inverse probability weighting, and the two combined.

Each formula gives one arm's mean. An effect is the difference of two such means.
"""

from functools import partial

from simbench.causal.fits import Outcome, Propensity
from simbench.core.arrays import Array
from simbench.core.decorators import estimator, shared
from simbench.core.errors import EstimationError
from simbench.core.estimate import Estimate
from simbench.estimators.targets import EVERY_MEAN, adjusted, arm_mean
from simbench.learners.inputs import Arm, Arms
from simbench.numerics.weighting import WeightedMean, Weights, inverse_weights, weighted_mean

classical = partial(estimator, estimands=EVERY_MEAN, paper="shu_tan")


class InverseWeights:
    """Calling it gives the weights that make an arm stand for a population."""

    def __init__(self, arms: Arms, propensity: Propensity) -> None:
        self._arms, self._propensity = arms, propensity
        self._weights: dict[tuple[bool, bool], Weights] = {}

    def __call__(self, treated: bool, population: Arm | None) -> Weights:
        odds = population is not None and not treated
        if (treated, odds) not in self._weights:
            in_arm, fit = self._arms(treated).in_arm, self._propensity
            self._weights[treated, odds] = inverse_weights(
                in_arm, fit.fitted, fit.complement, treated=treated, odds=odds
            )
        return self._weights[treated, odds]


@shared
def inverse_probability_weights(observed_arms: Arms, propensity: Propensity) -> InverseWeights:
    """Each arm's inverse probability weights, neither normalised nor clipped."""
    return InverseWeights(observed_arms, propensity)


@estimator(estimands=EVERY_MEAN, consistent=False, shift_invariant=True)
def naive(observed_arms: Arms, estimand: str, se: bool) -> Estimate:
    """The mean of the observed outcomes, or the difference of the two arms' means.

    It adjusts for nothing, so it shows how much confounding there is to remove.
    """
    return adjusted(estimand, observed_arms, se, lambda arm, _: arm_mean(observed_arms(arm), se))


@classical(name="or", shift_invariant=True)
def outcome_regression(observed_arms: Arms, outcome: Outcome, estimand: str, se: bool) -> Estimate:
    """Outcome regression: the mean prediction over the population.

    ::

        mean = sum(s * m) / sum(s)

    m is an arm's outcome fit, and s marks the population: all rows, or the treated. It is
    consistent when the outcome model is right. OR in Shu and Tan (2018).
    """

    def mean_of(treated: bool, population: Arm | None) -> Estimate:
        y, m = observed_arms(treated).y, outcome.arm(treated)
        mean = weighted_mean(y, m, None, _in_population(population))
        return _estimate(mean, treated, se and outcome.parametric, None, outcome)

    return adjusted(estimand, observed_arms, se, mean_of)


@classical()
def ipw(
    observed_arms: Arms,
    inverse_probability_weights: InverseWeights,
    propensity: Propensity,
    estimand: str,
    se: bool,
) -> Estimate:
    """Inverse probability weighting, in the form of Horvitz and Thompson.

    ::

        mean = sum(w * y) / sum(s)

    s marks the population: all rows, or the treated. w is 0 outside an arm, and inside it is one
    over the row's fitted probability of that arm; for the ATT, a control's odds of treatment.

    It is consistent when the propensity model is right. The weights are neither normalised nor
    clipped, so adding a constant to the outcome changes an estimated effect.
    """

    def mean_of(treated: bool, population: Arm | None) -> Estimate:
        weights = inverse_probability_weights(treated, population)
        mean = weighted_mean(observed_arms(treated).y, None, weights, _in_population(population))
        return _estimate(mean, treated, se and propensity.parametric, propensity, None)

    return adjusted(estimand, observed_arms, se, mean_of)


@classical(shift_invariant=True)
def ipw_ratio(
    observed_arms: Arms,
    inverse_probability_weights: InverseWeights,
    propensity: Propensity,
    estimand: str,
    se: bool,
) -> Estimate:
    """Inverse probability weighting with weights that sum to one, in the form of Hajek.

    ::

        mean = sum(w * y) / sum(w)

    w is 0 outside an arm, and inside it is one over the row's fitted probability of that arm; for
    the ATT, a control's odds of treatment. It is consistent when the propensity model is right.
    IPW.ratio in Shu and Tan (2018).
    """

    def mean_of(treated: bool, population: Arm | None) -> Estimate:
        weights = inverse_probability_weights(treated, population)
        if population is not None and not weights.values.any():
            raise EstimationError("no overlap: every control has a fitted propensity of 0")
        mean = weighted_mean(observed_arms(treated).y, None, weights, None, ratio=True)
        return _estimate(mean, treated, se and propensity.parametric, propensity, None)

    return adjusted(estimand, observed_arms, se, mean_of)


@classical(doubly_robust=True, shift_invariant=True)
def aipw(
    observed_arms: Arms,
    inverse_probability_weights: InverseWeights,
    propensity: Propensity,
    outcome: Outcome,
    estimand: str,
    se: bool,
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

    def mean_of(treated: bool, population: Arm | None) -> Estimate:
        y, m = observed_arms(treated).y, outcome.arm(treated)
        weights = inverse_probability_weights(treated, population)
        mean = weighted_mean(y, m, weights, _in_population(population))
        if propensity.parametric and outcome.parametric:
            return _estimate(mean, treated, se, propensity, outcome)
        return _estimate(mean, treated, se, None, None)

    return adjusted(estimand, observed_arms, se, mean_of)


def _in_population(population: Arm | None) -> Array | None:
    return None if population is None else population.in_arm


def _estimate(
    mean: WeightedMean,
    treated: bool,
    se: bool,
    propensity: Propensity | None,
    outcome: Outcome | None,
) -> Estimate:
    """With `se`, its influence allows for the fits that are given."""
    if not se:
        return Estimate(mean.value)
    value, influence, in_propensity, in_prediction = mean
    if propensity is not None:
        influence += propensity.correction(in_propensity)
    if outcome is not None:
        derivatives = (in_prediction, None) if treated else (None, in_prediction)
        influence += outcome.correction(*derivatives)
    return Estimate(value, influence=influence)
