"""Means over strata of the logistic index: of equal size, or the blocks of an isotonic fit."""

import numpy as np

from simbench.causal.estimands import true_for_ate
from simbench.causal.fits import Propensity
from simbench.core.arrays import Array
from simbench.core.errors import EstimationError
from simbench.core.estimate import Estimate
from simbench.core.registration.decorators import estimator
from simbench.core.registration.options import between, requires
from simbench.core.registration.variants import alias
from simbench.estimators.targets import arm_mean
from simbench.learners.inputs import Arm, Arms
from simbench.learners.logistic_index import LARGEST_INDEX, index_effect
from simbench.numerics.regression import Regression

MOST_STRATA = 100_000


@estimator(estimands=["mean"], paper="qin", shift_invariant=True)
def haj_pava(
    observed_arms: Arms,
    isotonic: Propensity,
    logistic_index: Regression | None,
    se: bool,
    *,
    leave_out: bool = True,
) -> Estimate:
    """Hajek's weighted mean, with the isotonic propensity q.

    HAJ-pava in Qin et al. (2019)::

        mean = sum(r * y / q) / sum(r / q)

    This is `ipw_ratio` with `ps_learner=isotonic`, and adds a standard error by reading it as a
    mean over the blocks of q. A lowest block with no observed row drops out, which biases it
    when overlap is poor.

    leave_out: the standard error judges each row against its block's mean without it. Otherwise
        it is too small, as the heaviest rows are nearly alone in their blocks.
    """
    arm, q = observed_arms(True), isotonic.fitted
    if logistic_index is None:
        return arm_mean(arm, se)
    weights = arm.in_arm / (q + (1.0 - arm.in_arm))
    value = weights @ arm.y / weights.sum()
    if not se:
        return Estimate(value, weights=weights)
    block, centred = np.unique(q, return_inverse=True)[1], (arm.y - value) * arm.in_arm
    terms = _influence_terms(arm._replace(y=centred), block, logistic_index, leave_out=leave_out)
    return Estimate(value, influence=terms * (len(q) / weights.sum()), weights=weights)


@estimator(estimands=["mean"], paper="qin", consistent=False, shift_invariant=True)
@requires(
    between("strata", 1, MOST_STRATA),
    true_for_ate("closed", "the rows that it leaves out bias each arm's mean"),
)
def psm(
    observed_arms: Arms,
    logistic_index: Regression | None,
    se: bool,
    *,
    strata: int = 5,
    closed: bool = True,
) -> Estimate:
    """Stratification at quantiles of the logistic propensity. Despite the name, nothing is matched.

    Rosenbaum and Rubin (1983); PSM-J in Qin et al. (2019)::

        mean = sum over strata of (its rows) * (the mean of its observed y) / n

    A stratum with no observed row joins the next higher one that has some, or else the next
    lower. The index is kept within 30 of 0. Confounding within strata leaves a bias at any n.

    For an effect, each arm's mean has strata of its own: a row on a cut goes down for the treated
    and up for the controls. The estimator `strata` gives both arms the same strata.

    strata: their number, J.
    closed: a row on a cut belongs to the lower stratum. Otherwise, as in the paper's tables, it is
        left out but still counted in n, which shrinks the mean by at least 2 / n. Open strata
        also spoil the bootstrap, whose repeated rows tie on the cuts, and are refused for an ATE.
    """
    arm = observed_arms(True)
    if logistic_index is None:
        return arm_mean(arm, se)
    stratum = _strata(logistic_index.index.clip(-LARGEST_INDEX, LARGEST_INDEX), strata, closed)
    rows, seen, total = (
        np.bincount(stratum, part, strata + 1)[:strata] for part in (None, arm.in_arm, arm.y)
    )
    usable = seen.nonzero()[0]
    if not len(usable):
        raise EstimationError("every observed row lies on a cut between strata; use closed=true")
    joins = usable[np.minimum(usable.searchsorted(np.arange(strata)), len(usable) - 1)]
    value = float(rows @ (total[joins] / seen[joins])) / len(stratum)
    each = np.bincount(joins, rows, strata)[joins] / seen[joins]
    weights = arm.in_arm * np.concatenate([each, [0.0]]).take(stratum)
    if not se:
        return Estimate(value, weights=weights)
    kept = stratum < strata
    inside = arm._replace(in_arm=arm.in_arm * kept, y=arm.y * kept)
    terms = _influence_terms(inside, np.append(joins, strata)[stratum], logistic_index)
    return Estimate(value, influence=terms - value, weights=weights)


for _count in (5, 10, 20):
    _note = f"Stratification on the logistic propensity, in {_count} strata."
    alias(psm, f"psm_{_count}", _note, {}, strata=_count)


def _strata(index: Array, count: int, closed: bool) -> Array:
    """Each row's stratum, or `count` for a row that is left out."""
    ordered = np.sort(index)
    # A quantile lies between two neighbours in this order, so ranks place every row exactly.
    position, remainder = np.divmod((len(index) - 1) * np.arange(count + 1), count)
    below = ordered[position]
    stratum = below[1:-1].searchsorted(index)
    if not closed:
        on_a_row = below[below == ordered[position + (remainder > 0)]]
        stratum[on_a_row[on_a_row.searchsorted(index)] == index] = count
    return stratum


def _influence_terms(
    arm: Arm, stratum: Array, fit: Regression, *, leave_out: bool = False
) -> Array:
    """A stratified mean's influence terms. They are 0 in a stratum with no observed row."""
    seen = np.maximum(np.bincount(stratum, arm.in_arm), 1.0)
    means = np.bincount(stratum, arm.y) / seen
    mean = expected = means[stratum]
    if leave_out:
        # A row that is alone in its stratum is judged against the next higher one, or the lower.
        others, nearby = seen[stratum] - 1.0, np.append(means[1:], means[-2:][0])[stratum]
        expected = np.where(others, mean + (mean - arm.y) / np.maximum(others, 1.0), nearby)
    residual = (np.bincount(stratum) / seen)[stratum] * arm.in_arm * (arm.y - expected)
    return mean + residual + index_effect(fit, residual)
