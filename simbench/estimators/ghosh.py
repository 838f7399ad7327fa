"""The sufficient dimension reduction estimators of Ghosh, Ma and de Luna (2021).

In the formulas a marks an arm, q is its single-index probability, m its single-index outcome fit
and r = a (y - m). Each formula is that arm's mean, and the ATE is the difference of the two.
With the option `dimension`, the fits have more than one index.
"""

from collections.abc import Callable
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from simbench.causal.estimands import ATE, from_means
from simbench.core.arrays import Array
from simbench.core.estimate import Estimate
from simbench.core.registration.decorators import estimator
from simbench.core.registration.options import between, requires
from simbench.estimators.index_arms import IndexArm, IndexArms, arms_behind

sdr = partial(estimator, estimands=ATE.names, paper="ghosh")


@sdr(shift_invariant=True)
def sdr_imp(sdr_fitted: IndexArms, estimand: str, se: bool) -> Estimate:
    """Imputation of the missing potential outcomes from a single-index model in each arm.

    IMP in Ghosh, Ma and de Luna (2021)::

        mean(a * y + (1 - a) * m)

    It is consistent when each arm's mean depends on one index. Only its standard error uses the
    propensity.
    """

    def mean_of(arm: IndexArm) -> Estimate:
        return _mean(arm.imputed, arm.imputed_influence if se else None)

    return _estimate(mean_of, sdr_fitted, estimand, propensity=se)


@sdr(shift_invariant=True)
def sdr_imp2(sdr_fitted: IndexArms, estimand: str, se: bool) -> Estimate:
    """The mean prediction of a single-index model in each arm, for observed outcomes too.

    IMP2 in Ghosh, Ma and de Luna (2021)::

        mean(m)
    """

    def mean_of(arm: IndexArm) -> Estimate:
        return _mean(arm.outcome.fitted, arm.predicted_influence if se else None)

    return _estimate(mean_of, sdr_fitted, estimand, propensity=se)


@sdr()
def sdr_ipw(
    sdr_arms: IndexArms,
    estimand: str,
    se: bool,
    *,
    variance: Literal["linearised", "theorem"] = "linearised",
) -> Estimate:
    """Inverse probability weighting with a single-index propensity.

    IPW in Ghosh, Ma and de Luna (2021)::

        mean(a * y / q)

    The weights are not normalised, so it is unstable for an outcome far from 0. The standard
    error linearises the propensity fit as it was made. `variance=theorem` gives the paper's
    Theorem 3.3, which needs the outcome models and holds only for a narrow link bandwidth: it is
    up to 10% too small in the paper's studies, and five times too small on `kang_schafer`.
    """
    by_theorem = se and variance == "theorem"

    def mean_of(arm: IndexArm) -> Estimate:
        terms, fit = arm.weight * arm.y, arm.propensity
        if not by_theorem:
            slope = -arm.sign * terms * (1.0 - arm.probability) * ~arm.clipped
            return _mean(terms, terms + fit.full_correction(slope) if se else None, arm.weight)
        m = arm.outcome.fitted
        through_link = (1.0 - arm.weight) * fit.local_mean(m)
        through_index = arm.through_propensity(m * (1.0 - arm.probability))
        return _mean(terms, terms + through_link + through_index, arm.weight)

    return _estimate(mean_of, sdr_arms, estimand, outcome=by_theorem)


@sdr(doubly_robust=True, shift_invariant=True)
def sdr_aipw(sdr_fitted: IndexArms, estimand: str, se: bool) -> Estimate:
    """Augmented inverse probability weighting with single-index propensity and outcome models.

    AIPW in Ghosh, Ma and de Luna (2021)::

        mean(m + r / q)

    It is consistent when the propensity, or each arm's mean, depends on one index.
    """

    def mean_of(arm: IndexArm) -> Estimate:
        return _mean(arm.augmented, arm.augmented_influence if se else None)

    return _estimate(mean_of, sdr_fitted, estimand)


@sdr(doubly_robust=True)
def sdr_iaipw(sdr_fitted: IndexArms, estimand: str, se: bool) -> Estimate:
    """Improved `sdr_aipw`, whose augmentation is scaled to lessen the variance.

    IAIPW in Ghosh, Ma and de Luna (2021), with A = (1 - a / q) * m::

        mean(a * y / q + k * A),  k = cov(a * y / q, A) / cov(a * m / q, A)

    Its standard error is that of `sdr_aipw`.
    """

    def mean_of(arm: IndexArm) -> Estimate:
        return _mean(arm.improved, arm.augmented_influence if se else None)

    return _estimate(mean_of, sdr_fitted, estimand)


@sdr(doubly_robust=True, shift_invariant=True)
@requires(between("power", 1e-3, 10))
def sdr_shrinkage(
    sdr_fitted: IndexArms,
    estimand: str,
    se: bool,
    *,
    power: float = 1.5,
    imputation: Literal["imp", "imp2"] = "imp",
    weighting: Literal["aipw", "iaipw"] = "aipw",
) -> Estimate:
    """A mixture of `sdr_aipw` and `sdr_imp` that leans on the first as far as they disagree.

    Ghosh, Ma and de Luna (2021). With G the gap between their ATEs, f the influence terms of
    `sdr_imp`, and D those less the terms of `sdr_aipw`::

        W * aipw + (1 - W) * imp,  W = (G^2 + mean(f D) / n^power) / (G^2 + mean(D^2) / n^power)

    The paper's text has `power=0.5`, but its tables behave like 1.5. W is not clipped, and is
    reported as `aipw_weight`. `imputation=imp2` and `weighting=iaipw` mix those estimators
    instead. With the second, a constant added to y moves the estimate slightly.
    """

    def pair_of(arm: IndexArm) -> _Pair:
        augmented = arm.augmented if weighting == "aipw" else arm.improved
        if imputation == "imp":
            return _Pair(arm.imputed, arm.imputed_influence, augmented, arm.augmented_influence)
        predicted = arm.outcome.fitted
        return _Pair(predicted, arm.predicted_influence, augmented, arm.augmented_influence)

    treated, control = sdr_fitted(True), sdr_fitted(False)
    effect = _Pair(*map(np.subtract, pair_of(treated), pair_of(control)))
    weight = _shrinkage_weight(effect, treated.y, power)

    def mean_of(arm: IndexArm) -> Estimate:
        pair = pair_of(arm)
        terms = weight * pair.augmented + (1.0 - weight) * pair.imputed
        influence = weight * pair.augmented_influence + (1.0 - weight) * pair.imputed_influence
        return _mean(terms, influence if se else None)

    estimate = _estimate(mean_of, sdr_fitted, estimand)
    estimate.info = {**(estimate.info or {}), "aipw_weight": weight}
    return estimate


class _Pair(NamedTuple):
    """The terms of the two estimators that shrinkage mixes."""

    imputed: Array
    imputed_influence: Array
    augmented: Array
    augmented_influence: Array


def _shrinkage_weight(effect: _Pair, y: Array, power: float) -> float:
    imputed = effect.imputed_influence
    apart = imputed - effect.augmented_influence
    apart -= apart.mean()
    squared_gap = (effect.augmented - effect.imputed).mean() ** 2
    divisor = len(apart) ** (1.0 + power)
    denominator = squared_gap + apart @ apart / divisor
    # With no residuals the two estimators coincide, and the ratio would be of rounding errors.
    if not denominator > 1e-20 * (imputed @ imputed + y @ y) / divisor:
        return 1.0
    return (squared_gap + (imputed - imputed.mean()) @ apart / divisor) / denominator


def _mean(terms: Array, influence: Array | None, weights: Array | None = None) -> Estimate:
    centred = None if influence is None else influence - influence.mean()
    return Estimate(terms.mean(), influence=centred, weights=weights)


def _estimate(
    mean_of: Callable[[IndexArm], Estimate],
    arms: IndexArms,
    estimand: str,
    *,
    outcome: bool = True,
    propensity: bool = True,
) -> Estimate:
    """The estimand, with what is known of the fits that it used."""
    estimate = from_means(estimand, lambda treated: mean_of(arms(treated)))
    used = arms_behind(estimand, arms)
    models, info = [arm.outcome_model for arm in used if outcome], {}
    if propensity:
        models.append(used[0].propensity_model)
        info["clipped"] = used[0].clipped.mean()
    for model in models:
        info |= model.criteria
    estimate.info = {"converged": all(model.fit.converged for model in models), **info}
    return estimate
