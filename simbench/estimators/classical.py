"""The plain mean, outcome regression, inverse probability weighting, and the two combined.

Each formula gives one arm's mean. An effect is the difference of two such means.
"""

from functools import partial
from typing import Any

import numpy as np

from simbench.causal.estimands import ATM, ATO, from_means, on_every_scale, target_of
from simbench.causal.fits import NEGLIGIBLE, Outcome, Propensity
from simbench.causal.sample import Sample, name_of_arm
from simbench.causal.trimming import valid_trim
from simbench.core.arrays import Array
from simbench.core.errors import EstimationError
from simbench.core.estimate import Estimate
from simbench.core.registration.components import narrowed_by, needed_for
from simbench.core.registration.decorators import estimator
from simbench.core.registration.options import between, requires
from simbench.estimators.inverse_weights import InverseWeights
from simbench.estimators.targets import (
    EVERY_POPULATION,
    adjusted,
    observed_mean,
    weighted,
    weighted_mean,
)
from simbench.learners.inputs import Arms, model_basis, weights_or_ones
from simbench.numerics.limit import split_basis
from simbench.numerics.regression import UNDETERMINED
from simbench.numerics.sandwich.equations import regress
from simbench.numerics.sandwich.tracked import Tracked, total, value_of

formula = partial(estimator, estimands=EVERY_POPULATION, vectorized=True, sampling_weights=True)
classical = partial(formula, paper="shu_tan")
limits = requires(valid_trim, between("cap", 0.5, 1))


@formula(consistent=False, shift_invariant=True)
def naive(observed_arms: Arms, estimand: str) -> Estimate:
    """The mean of the observed outcomes, or the difference of the two arms' means.

    It adjusts for nothing, so it shows how much confounding there is to remove.
    """
    return from_means(estimand, lambda treated: observed_mean(observed_arms(treated)))


@classical(name="or", shift_invariant=True)
@needed_for(propensity=on_every_scale(ATO, ATM))
def outcome_regression(
    observed_arms: Arms, outcome: Outcome, propensity: Propensity | None, estimand: str
) -> Estimate:
    """Outcome regression: the mean prediction over the population.

    ::

        mean = sum(s * m) / sum(s)

    m is an arm's outcome fit, and s marks the population: all rows, or an arm. It is consistent
    when the outcome model is right. OR in Shu and Tan (2018). For `ato` and `atm`, s is the tilt
    of the fitted propensity, so that model must be right too.
    """

    def mean_of(treated: bool, s: Any) -> Estimate:
        observed_arms(treated)  # fails if the arm is empty or lacks outcomes
        m = outcome.within(value_of(s)).tracked.arm(treated)
        return Estimate(total(s * m) / total(s))

    return adjusted(estimand, observed_arms, mean_of, propensity.tracked if propensity else None)


@classical()
def ipw(
    observed_arms: Arms, inverse_probability_weights: InverseWeights, estimand: str
) -> Estimate:
    """Inverse probability weighting, in the form of Horvitz and Thompson.

    ::

        mean = sum(w * y) / sum(s)

    s marks the population: all rows, an arm, or a tilt of the propensity. w is 0 outside an arm,
    and inside it is the population's tilt over the row's fitted probability of that arm.

    It is consistent when the propensity model is right. The weights are neither normalised nor
    clipped, so adding a constant to the outcome changes an estimated effect.
    """

    def mean_of(treated: bool, s: Any) -> Estimate:
        y, w = observed_arms(treated).y, inverse_probability_weights(treated, estimand)
        return weighted(total(w * y) / total(s), w)

    return adjusted(estimand, observed_arms, mean_of, inverse_probability_weights.p)


@classical(shift_invariant=True)
@narrowed_by("trim")
@limits
def ipw_ratio(
    observed_arms: Arms,
    inverse_probability_weights: InverseWeights,
    estimand: str,
    *,
    trim: float | str = 0.0,
    refit: bool = True,
    cap: float = 1.0,
) -> Estimate:
    """Inverse probability weighting with weights that sum to one, in the form of Hajek.

    ::

        mean = sum(w * y) / sum(w)

    w is 0 outside an arm, and inside it is the population's tilt over the row's fitted probability
    of that arm: for the ATT, a control's odds of treatment. It is consistent when the propensity
    model is right. IPW.ratio in Shu and Tan (2018).

    trim: keep the rows whose propensity is further than this from 0 and 1, or with `crump` than
        the threshold of Crump et al. (2009). The truth is then that of the trimmed population.
    refit: after trimming, fit the model afresh on the rows that are kept.
    cap: lower the weights above this quantile of them to it. The truth stays, so it adds bias.
    """
    weights = inverse_probability_weights.limited(trim, refit, cap)

    def mean_of(treated: bool, s: Any) -> Estimate:
        y, w = observed_arms(treated).y, weights(treated, estimand)
        return weighted(weighted_mean(y, w), w)

    return _trimmed(adjusted(estimand, observed_arms, mean_of, weights.p, weights.kept), weights)


@classical(doubly_robust=True, shift_invariant=True)
@narrowed_by("trim")
@limits
def aipw(
    observed_arms: Arms,
    inverse_probability_weights: InverseWeights,
    outcome: Outcome,
    estimand: str,
    *,
    trim: float | str = 0.0,
    refit: bool = True,
    cap: float = 1.0,
) -> Estimate:
    """Augmented inverse probability weighting: outcome regression plus its weighted residuals.

    ::

        mean = sum(s * m + w * (y - m)) / sum(s)

    s marks the population: all rows, or an arm. m is an arm's outcome fit, and w are its inverse
    probability weights.

    One right model of the two is enough. For the ATT this is the nonparametric form, AIPW in Shu
    and Tan (2018). The standard error allows for both fits if both are parametric, and otherwise
    comes from the plain influence function.

    For `ato` and `atm`, s is the tilt of the fitted propensity, so that model must be right. The
    residuals are then divided by sum(w), and only parametric fits give a standard error.

    trim: keep the rows whose propensity is further than this from 0 and 1, or with `crump` than
        the threshold of Crump et al. (2009). The truth is then that of the trimmed population.
    refit: after trimming, fit both models afresh on the rows that are kept.
    cap: lower the weights above this quantile of them to it. The truth stays.
    """
    weights = inverse_probability_weights.limited(trim, refit, cap)
    predictions = weights.predictions(outcome)

    def mean_of(treated: bool, s: Any) -> Estimate:
        y, m, w = observed_arms(treated).y, predictions(treated, s), weights(treated, estimand)
        if not target_of(estimand).is_tilted:
            return weighted(total(s * m + w * (y - m)) / total(s), w)
        mean = weighted_mean(m, s) + weighted_mean(y - m, w)
        return weighted(
            mean if weights.propensity.parametric and outcome.parametric else mean.value, w
        )

    return _trimmed(adjusted(estimand, observed_arms, mean_of, weights.p, weights.kept), weights)


@formula(doubly_robust=True, shift_invariant=True, vectorized=False)
def wls(
    sample: Sample,
    observed_arms: Arms,
    inverse_probability_weights: InverseWeights,
    or_columns: Array,
    estimand: str,
) -> Estimate:
    """Outcome regression, fitted with inverse probability weights.

    WLS in Kang and Schafer (2007). m is an arm's least-squares fit on the outcome columns, with
    that arm's weights w, and s marks the population::

        mean = sum(s * m) / sum(s)

    The weighted residuals sum to 0, so one right model of the two is enough. For `ato` and `atm`,
    the propensity model must be right, and only a parametric one gives a standard error. The fit
    is linear for any outcome, and `or_learner` plays no part.
    """
    weights, basis = inverse_probability_weights, model_basis(or_columns)
    has_error = weights.propensity.parametric or not target_of(estimand).is_tilted
    sampling = weights_or_ones(sample)

    def mean_of(treated: bool, s: Any) -> Estimate:
        y, w = Tracked(observed_arms(treated).y), weights(treated, estimand)
        failure = f"outcome model of the {name_of_arm(sample, treated)} rows: {UNDETERMINED}"
        within, beyond = split_basis(basis, sampling * w.value > 0)
        if beyond[sampling * value_of(s) > NEGLIGIBLE].any():  # only the population needs a fit
            raise EstimationError(failure)
        m = regress(Tracked(within.vectors), y, w * sampling, failure=failure)
        mean = weighted_mean(m, s)
        return weighted(mean if has_error else mean.value, w)

    return adjusted(estimand, observed_arms, mean_of, weights.p)


def _trimmed(estimate: Estimate, weights: InverseWeights) -> Estimate:
    if weights.kept is not None:
        estimate.info = {"trimmed": np.mean(~weights.kept, axis=-1)}
    return estimate
