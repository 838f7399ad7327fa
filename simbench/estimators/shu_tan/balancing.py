"""The estimators of the effect on the treated that Shu and Tan compare theirs with."""

from collections.abc import Callable
from typing import cast

import numpy as np

from simbench.causal.estimands import from_means
from simbench.causal.fits import Outcome, Propensity
from simbench.core.arrays import Array
from simbench.core.estimate import Estimate
from simbench.core.registration.decorators import shared
from simbench.estimators.shu_tan.on_treated import (
    arm_name,
    on_treated,
    probabilities,
)
from simbench.estimators.targets import observed_mean, weighted
from simbench.learners.inputs import Arms, model_basis
from simbench.numerics.sandwich.equations import solve_index, span
from simbench.numerics.sandwich.tracked import Tracked, total
from simbench.numerics.scores import Score

UNBALANCED = "no solution: no positive weights on the {} balance the {} model's columns"


@shared
def entropy_weights(observed_arms: Arms, ps_columns: Array) -> Tracked:
    """The controls' weights exp(c'f) that give them the treated rows' totals of f."""
    t, control = observed_arms(True).in_arm, observed_arms(False).in_arm
    failure = UNBALANCED.format("controls", "propensity")
    f = model_basis(ps_columns).vectors
    index = solve_index(Score.EXPONENTIAL, f, t, control, failure=failure)
    return control * np.exp(control * index)


@on_treated()
def hir(observed_arms: Arms, entropy_weights: Tracked, estimand: str) -> Estimate:
    """Entropy balancing, of Hainmueller (2012) and of Imai and Ratkovic (2014).

    ::

        w = (1 - t) exp(c'f),    sum(w * f) = sum(t * f),    att = sum((t - w) * y) / sum(t)

    f is 1 and the propensity model's columns. It is consistent if the logit of the propensity, or
    the controls' outcome, is linear in f. It uses no learner. HIR in Shu and Tan (2018).
    """
    t = observed_arms(True).in_arm

    def mean_of(treated: bool) -> Estimate:
        y, w = observed_arms(treated).y, t if treated else entropy_weights
        return weighted(total(w * y) / total(t), w)

    return from_means(estimand, mean_of)


@on_treated(doubly_robust=True)
def aipw_hir(
    observed_arms: Arms, entropy_weights: Tracked, outcome: Outcome, estimand: str
) -> Estimate:
    """`aipw` with the weights w of `hir`.

    ::

        att = sum((t - w) * (y - m0)) / sum(t)

    m0 is the controls' outcome fit. It equals `hir` when m0 is linear in the propensity model's
    columns. AIPW.HIR in Shu and Tan (2018).
    """
    t = observed_arms(True).in_arm

    def mean_of(treated: bool) -> Estimate:
        if treated:
            return observed_mean(observed_arms(True))
        y, m, w = observed_arms(False).y, outcome.tracked.control, entropy_weights
        return weighted(total(t * m + w * (y - m)) / total(t), w)

    return from_means(estimand, mean_of)


@on_treated(vectorized=True, sampling_weights=True)
def aipw_sp(
    observed_arms: Arms, propensity: Propensity, outcome: Outcome, estimand: str
) -> Estimate:
    """`aipw` in its semiparametric form, which averages over the propensity p in place of t.

    ::

        mean = sum(p * m + w * (y - m)) / sum(p),    w = t, or (1 - t) p / (1 - p)

    m is an arm's outcome fit. It needs a right propensity model, unless the effect is constant.
    The SP form in Shu and Tan (2018).
    """
    p, q = probabilities(propensity, observed_arms)

    def mean_of(treated: bool) -> Estimate:
        arm, m = observed_arms(treated), outcome.tracked.arm(treated)
        w = arm.in_arm if treated else arm.in_arm * p / q
        return weighted(total(p * m + w * (arm.y - m)) / total(p), w)

    return from_means(estimand, mean_of)


@on_treated()
def el(observed_arms: Arms, propensity: Propensity, or_columns: Array, estimand: str) -> Estimate:
    """Empirical likelihood weights, after Qin and Zhang (2008).

    p is the fitted propensity, g is 1 and the outcome model's columns, and r marks an arm. With
    v = (1, p g), and d = p for the treated or 1 - p for the controls::

        D = d + a'v,    sum(r * v / D) = sum(v),    mean = sum(r * p * y / D) / sum(p)

    It needs a right propensity model, unless the effect is constant. Shu and Tan (2018) give only
    the controls' constraint, so this is one reading of their EL.
    """
    fit = probabilities(propensity, observed_arms)
    v = span(fit.p * model_basis(or_columns).vectors)
    target = np.full(len(or_columns), -1.0)

    def inverse_probability(treated: bool, in_arm: Array, failure: str) -> Tracked:
        start = fit.of(treated)
        index = solve_index(Score.RECIPROCAL, v, target, in_arm, start, failure=failure)
        return cast(Tracked, in_arm / index)

    return _tilted(observed_arms, fit.p, inverse_probability, estimand)


@on_treated()
def ast(observed_arms: Arms, propensity: Propensity, or_columns: Array, estimand: str) -> Estimate:
    """Auxiliary-to-study tilting, of Graham, Pinto and Egel (2016).

    p is the fitted propensity, g is 1 and the outcome model's columns, and r marks an arm. With L
    the logit of p for the treated, or of 1 - p for the controls::

        D = expit(L + a'g),    sum(r * p * g / D) = sum(p * g)
        mean = sum(r * p * y / D) / sum(p)

    It is consistent if the propensity model is right. It is also if the outcome is linear in g and
    a logistic propensity model includes g. AST in Shu and Tan (2018).
    """
    fit = probabilities(propensity, observed_arms)
    g, logit = model_basis(or_columns).vectors, fit.logit

    def inverse_probability(treated: bool, in_arm: Array, failure: str) -> Tracked:
        inside, outside = fit.p * in_arm, fit.p * (1.0 - in_arm)
        start = -logit if treated else logit
        index = solve_index(Score.EXPONENTIAL, g, outside, inside, start, failure=failure)
        return in_arm * (1.0 + np.exp(in_arm * index))

    return _tilted(observed_arms, fit.p, inverse_probability, estimand)


def _tilted(
    arms: Arms,
    p: Tracked,
    inverse_probability: Callable[[bool, Array, str], Tracked],
    estimand: str,
) -> Estimate:
    """The means over the population that p weights, from each arm's r / D."""

    def mean_of(treated: bool) -> Estimate:
        arm, failure = arms(treated), UNBALANCED.format(arm_name(treated), "outcome")
        w = p * inverse_probability(treated, arm.in_arm, failure)
        return weighted(total(w * arm.y) / total(p), w)

    return from_means(estimand, mean_of)
