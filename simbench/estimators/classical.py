"""The plain mean, outcome regression, inverse probability weighting, and the two combined.

In the formulas r marks an arm, m is its outcome fit, and s marks the population: all rows, or the
treated. The weights are w = r / P(r = 1 | x) for all rows, and w = r p / (1 - p) for the controls
as stand-ins for the treated. An effect is the difference of two such means.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from simbench.core.arrays import Array
from simbench.core.decorators import estimator, shared
from simbench.core.errors import EstimationError
from simbench.core.estimands import from_means
from simbench.core.estimate import Estimate
from simbench.core.fits import Outcome, Propensity
from simbench.estimators.targets import EVERY_MEAN, adjusted, arm_mean
from simbench.learners.inputs import Arm, Arms

classical = partial(estimator, estimands=EVERY_MEAN, paper="shu_tan")


class Weights(NamedTuple):
    values: Array
    slope: Array  # their derivative in the fitted propensity


class InverseWeights:
    """Calling it gives the weights that make an arm stand for a population."""

    def __init__(self, arms: Arms, propensity: Propensity) -> None:
        self._arms, self._propensity = arms, propensity
        self._weights: dict[tuple[bool, bool], Weights] = {}

    def __call__(self, treated: bool, population: Arm | None) -> Weights:
        key = (treated, population is None)
        if key not in self._weights:
            self._weights[key] = self._compute(*key)
        return self._weights[key]

    def _compute(self, treated: bool, for_all: bool) -> Weights:
        member, propensity = self._arms(treated).member, self._propensity
        chance = (propensity.fitted if treated else propensity.complement) + (1.0 - member)
        if not chance.min() > 0:
            raise EstimationError("a row's fitted chance of its own treatment is 0")
        inverse = member / chance
        slope = inverse * inverse
        if treated:
            return Weights(inverse, -slope)
        return Weights(inverse if for_all else inverse * propensity.fitted, slope)


@shared
def inverse_probability_weights(observed_arms: Arms, propensity: Propensity) -> InverseWeights:
    """Each arm's inverse probability weights, neither normalised nor clipped."""
    return InverseWeights(observed_arms, propensity)


@estimator(estimands=EVERY_MEAN, consistent=False, shift_invariant=True)
def naive(observed_arms: Arms, estimand: str, se: bool) -> Estimate:
    """The mean of the observed outcomes, or the difference of the two arms' means.

    It adjusts for nothing, so it shows how much confounding there is to remove.
    """
    return from_means(estimand, lambda treated: arm_mean(observed_arms(treated), se))


@classical(name="or", shift_invariant=True)
def outcome_regression(observed_arms: Arms, outcome: Outcome, estimand: str, se: bool) -> Estimate:
    """Outcome regression: the mean prediction over the population.

    ::

        mean = sum(s * m) / sum(s)

    It is consistent when the outcome model is right. OR in Shu and Tan (2018).
    """

    def mean_of(treated: bool, population: Arm | None) -> Estimate:
        m = outcome.arm(treated)
        share = _shares(population, len(m))
        value = share @ m / len(m)
        if not (se and outcome.parametric):
            return Estimate(value)
        return Estimate(value, influence=share * (m - value) + _refitted(outcome, treated, share))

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

    It is consistent when the propensity model is right. The weights are neither normalised nor
    clipped, so adding a constant to the outcome changes an estimated effect.
    """

    def mean_of(treated: bool, population: Arm | None) -> Estimate:
        y = observed_arms(treated).y
        w, slope = inverse_probability_weights(treated, population)
        share, scale = _shares(population, len(y)), _scale(population)
        value = scale * (w @ y) / len(y)
        if not (se and propensity.parametric):
            return Estimate(value)
        terms = w * y + propensity.correction(slope * y)
        return Estimate(value, influence=scale * terms - value * share)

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

    It is consistent when the propensity model is right. IPW.ratio in Shu and Tan (2018).
    """

    def mean_of(treated: bool, population: Arm | None) -> Estimate:
        y = observed_arms(treated).y
        w, slope = inverse_probability_weights(treated, population)
        total = w.sum()
        if total == 0:
            raise EstimationError("no overlap: every control has a fitted propensity of 0")
        value = w @ y / total
        if not (se and propensity.parametric):
            return Estimate(value)
        residual = (y - value) * (len(y) / total)
        return Estimate(value, influence=w * residual + propensity.correction(slope * residual))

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

    One right model of the two is enough. For the ATT this is the nonparametric form, AIPW in Shu
    and Tan (2018). The standard error allows for both fits if both are parametric, and otherwise
    comes from the plain influence function.
    """

    def mean_of(treated: bool, population: Arm | None) -> Estimate:
        m = outcome.arm(treated)
        residual = observed_arms(treated).y - m
        w, slope = inverse_probability_weights(treated, population)
        s = 1.0 if population is None else population.member
        terms = w * residual + (m if population is None else s * m)
        value = terms.sum() / (len(m) if population is None else population.size)
        if not se:
            return Estimate(value)
        terms -= s * value
        if propensity.parametric and outcome.parametric:
            terms += propensity.correction(slope * residual)
            terms += _refitted(outcome, treated, s - w)
        return Estimate(
            value, influence=terms if population is None else terms * _scale(population)
        )

    return adjusted(estimand, observed_arms, se, mean_of)


def _scale(population: Arm | None) -> float:
    return 1.0 if population is None else len(population.member) / population.size


def _shares(population: Arm | None, n: int) -> Array:
    """The population's indicator, scaled to have mean 1."""
    return np.ones(n) if population is None else population.member * _scale(population)


def _refitted(outcome: Outcome, treated: bool, derivative: Array) -> Array:
    return outcome.correction(derivative) if treated else outcome.correction(None, derivative)
