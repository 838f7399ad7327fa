"""The estimators on the augmented propensity that Shu and Tan's calibrated ones improve on."""

from functools import partial

import numpy as np

from simbench.causal.estimands import from_means
from simbench.causal.fits import Outcome, Propensity
from simbench.core.estimate import Estimate
from simbench.core.registration.options import requires
from simbench.estimators.shu_tan.augmented import full_form, logistic_or_probit
from simbench.estimators.shu_tan.on_treated import on_treated
from simbench.estimators.shu_tan.variates import Variates
from simbench.estimators.targets import adjusted, weighted
from simbench.learners.inputs import Arms
from simbench.numerics.sandwich.equations import regress
from simbench.numerics.sandwich.tracked import Tracked, total

refitting = partial(on_treated, parametric=["propensity"])


@refitting(shift_invariant=False)
@requires(logistic_or_probit)
def reg_uncalibrated(
    observed_arms: Arms,
    propensity: Propensity,
    outcome: Outcome,
    estimand: str,
    se: bool,
    *,
    cap: bool = True,
) -> Estimate:
    """Weighting by the augmented propensity, less its least-squares fit on the control variates.

    The classical regression estimator in section 4.1 of Shu and Tan (2018). With o, xi and the
    option of `lik`, and w = t for the treated or o for the controls::

        mean = sum(w * y - xi'b) / sum(t),    sum(xi (w * y - xi'b)) = 0

    It needs a right propensity model, and in large samples it then equals `reg`.
    """
    variates = Variates(observed_arms, full_form(observed_arms, propensity, outcome))
    t, xi, ones = variates.t, variates.xi, Tracked(np.ones(len(variates.t)))
    failure = "no solution: the control variates are collinear"

    def mean_of(treated: bool) -> Estimate:
        y, w = observed_arms(treated).y, t * ones if treated else variates.odds
        return Estimate(total(w * y - regress(xi, w * y, ones, failure=failure)) / total(t))

    estimate = from_means(estimand, mean_of)
    return variates.capped(estimate, doubly_robust=False) if se and cap else estimate


@refitting()
@requires(logistic_or_probit)
def lik_uncalibrated(
    observed_arms: Arms,
    propensity: Propensity,
    outcome: Outcome,
    estimand: str,
    se: bool,
    *,
    cap: bool = True,
) -> Estimate:
    """Empirical likelihood weights on the control variates: the first stage of `lik` alone.

    Shu and Tan (2018), equation (9). With o, xi, lambda and the option of `lik`::

        mean = sum(w * y) / sum(w),    w = t / (1 + xi'lambda), or o / (1 + xi'lambda)

    It needs a right propensity model, and in large samples it then equals `lik`.
    """
    variates = Variates(observed_arms, full_form(observed_arms, propensity, outcome))
    tilt = variates.tilt()

    def mean_of(treated: bool) -> Estimate:
        y, w = observed_arms(treated).y, (variates.t if treated else variates.odds) / tilt
        return weighted(total(w * y) / total(w), w)

    estimate = from_means(estimand, mean_of)
    return variates.capped(estimate, doubly_robust=False) if se and cap else estimate


@refitting(shift_invariant=False)
@requires(logistic_or_probit)
def ipw_aug(
    observed_arms: Arms, propensity: Propensity, outcome: Outcome, estimand: str
) -> Estimate:
    """`ipw` on the augmented propensity, which has both outcome fits among its columns.

    Corollary 3 of Shu and Tan (2018). With the controls' odds o of `lik`::

        att = sum((t - o) * y) / sum(t)
    """
    y, o = observed_arms(False).y, _odds(observed_arms, propensity, outcome)
    return adjusted(estimand, observed_arms, lambda _, t: weighted(total(o * y) / total(t), o))


@refitting()
@requires(logistic_or_probit)
def ipw_ratio_aug(
    observed_arms: Arms, propensity: Propensity, outcome: Outcome, estimand: str
) -> Estimate:
    """`ipw_ratio` on the augmented propensity.

    Corollary 3 of Shu and Tan (2018). With the controls' odds o of `lik`::

        att = sum(t * y) / sum(t) - sum(o * y) / sum(o)
    """
    y, o = observed_arms(False).y, _odds(observed_arms, propensity, outcome)
    return adjusted(estimand, observed_arms, lambda _, t: weighted(total(o * y) / total(o), o))


@refitting(doubly_robust=True)
@requires(logistic_or_probit)
def aipw_aug(
    observed_arms: Arms, propensity: Propensity, outcome: Outcome, estimand: str
) -> Estimate:
    """`aipw` on the augmented propensity.

    Corollary 3 of Shu and Tan (2018). With the controls' odds o of `lik`, and their fit m0::

        att = sum((t - o) * (y - m0)) / sum(t)
    """
    y, o = observed_arms(False).y, _odds(observed_arms, propensity, outcome)
    m = outcome.tracked.control
    return adjusted(
        estimand, observed_arms, lambda _, t: weighted(total(t * m + o * (y - m)) / total(t), o)
    )


def _odds(arms: Arms, propensity: Propensity, outcome: Outcome) -> Tracked:
    p, q = full_form(arms, propensity, outcome).probabilities
    return arms(False).in_arm * p / q
