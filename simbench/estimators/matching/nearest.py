"""Nearest-neighbour matching with replacement, and the variances of Abadie and Imbens."""

import math
from collections.abc import Callable
from typing import Literal

import numpy as np

from simbench.causal.estimands import ATC, ATE, ATT, on_every_scale, target_of
from simbench.causal.fits import Propensity
from simbench.causal.sample import Sample
from simbench.core.arrays import Array
from simbench.core.errors import EstimationError, UsageError
from simbench.core.estimate import Estimate
from simbench.core.registration.components import needed_if
from simbench.core.registration.decorators import estimator
from simbench.core.registration.options import Settings, between, requires
from simbench.estimators.matching.common import independent_arms, linearised
from simbench.learners.binary import BinaryPropensity
from simbench.learners.inputs import model_basis
from simbench.numerics.linear import cholesky_solve, frozen
from simbench.numerics.matching.line import Line
from simbench.numerics.matching.sets import Sets
from simbench.numerics.matching.space import Space
from simbench.numerics.regression import least_squares

Nearest = Callable[[int, bool], Sets]  # so many neighbours, of a row's own arm or of the other


def _not_resampled(settings: Settings) -> None:
    if isinstance(settings["se"], str):
        raise UsageError(
            f"se={settings['se']} is not valid for nearest-neighbour matching "
            "(Abadie and Imbens 2008). Give nn_match se=true, which has their standard error."
        )


@estimator(estimands=on_every_scale(ATE, ATT, ATC), shift_invariant=True)
@requires(between("matches", 1), between("neighbours", 1), _not_resampled)
@needed_if(propensity={"distance": "propensity"}, or_columns={"bias_correct": True})
def nn_match(
    sample: Sample,
    propensity: Propensity,
    ps_columns: Array,
    or_columns: Array,
    estimand: str,
    se: bool,
    *,
    distance: Literal["propensity", "mahalanobis"] = "propensity",
    matches: int = 1,
    bias_correct: bool = False,
    neighbours: int = 1,
    fitted_score: bool = True,
) -> Estimate:
    """Nearest-neighbour matching with replacement, which keeps all ties.

    Abadie and Imbens (2006). k marks the estimand's N rows. Each takes the mean y of its matches
    for the outcome that it lacks, which gives its effect D. A row's K sums 1 / size over the sets
    of matches that hold it, and K2 sums the square of that::

        effect = sum(k * D) / N
        variance = (sum(k * (D - effect)^2) + sum((K^2 + 2 k K - K2) * sigma^2)) / N^2

    distance: on the fitted `propensity`, or `mahalanobis` on the propensity model's columns. On
        several continuous columns, the bias of the latter shrinks no faster than its error.
    matches: the number of them that each row takes, M.
    bias_correct: adjust each match by a regression on the outcome model's columns, with weights K
        (Abadie and Imbens 2011).
    neighbours: sigma^2 is the variance of y over a row and so many of its own arm, J.
    fitted_score: the variance allows for the fit of the propensity (Abadie and Imbens 2016). That
        is known for a logistic fit without `bias_correct`; any other score is taken as fixed.
    """
    arms, target, t = independent_arms(sample, "nn_match"), target_of(estimand).arm, sample.t
    if min(map(len, arms)) < (fewest := max(matches, neighbours + 1)):
        raise EstimationError(f"matching needs at least {fewest} rows in each arm")
    if distance == "propensity":
        p = propensity.fitted
        nearest: Nearest = Line(p / (p.std(ddof=1) or 1.0), t).nearest
    else:
        nearest = _mahalanobis(ps_columns, t).nearest
    k = np.ones(len(t)) if target is None else 1.0 * (t == target)
    sets, size = nearest(matches, False), k.sum()
    uses = sets.received(k / sets.sizes)

    y, in_arm = sample.y, np.array([1.0 - t, t])
    adjustment = _adjustment(or_columns, y, uses * in_arm, sets) if bias_correct else 0.0
    means = (in_arm @ ((k + uses) * y) + (1.0 - in_arm) @ (k * adjustment)) / size
    value, slopes = linearised(estimand, *means)
    estimate = Estimate(value, weights=k + uses)
    if not se:
        return estimate

    # On any scale, the error is that of a sum of the arms' means of z, each of which is 0.
    z = (slopes @ in_arm) * (y - means @ in_arm)
    effects = z + sets.means(z) + (slopes[::-1] @ in_arm) * adjustment
    alike = nearest(neighbours + 1, True)
    sigma2 = (alike.sums(z * z) - alike.sums(z) ** 2 / alike.sizes) / (alike.sizes - 1)
    reuse = uses * (uses + 2 * k) - sets.received(k / sets.sizes**2)
    variance = k @ effects**2 + reuse @ sigma2
    allow_for_fit = fitted_score and distance == "propensity" and not bias_correct
    if allow_for_fit and isinstance(propensity, BinaryPropensity) and not propensity.probit:
        variance += _of_the_fit(propensity, ps_columns, nearest, matches, target, t, z)
    estimate.se = math.sqrt(variance) / size if variance > 0 else None
    return estimate


def _mahalanobis(columns: Array, t: Array) -> Space:
    return Space(model_basis(columns).vectors[1:], t)


def _adjustment(columns: Array, y: Array, weights_by_arm: Array, sets: Sets) -> Array:
    """For each row, the other arm's regression at that row, less its mean at the row's matches."""
    basis, adjustment = model_basis(columns).vectors, np.zeros(len(y))
    for weights in filter(np.any, weights_by_arm):
        fit = least_squares(basis[1:].T, y, weights)
        if fit.rank < len(basis):
            raise EstimationError("the matched rows are too few or too alike to correct the bias")
        is_matched_here = sets.sums(weights > 0) > 0
        adjustment += is_matched_here * (fit.fitted - sets.means(fit.fitted))
    return adjustment


def _of_the_fit(
    fit: BinaryPropensity,
    columns: Array,
    nearest: Nearest,
    matches: int,
    target: bool | None,
    t: Array,
    z: Array,
) -> float:
    """What a logistic score adds to N^2 times the variance (Abadie and Imbens 2016)."""
    own, other = nearest(2, True), nearest(2, False)
    p_own = np.where(t == 1, fit.fitted, fit.complement)
    p_other = np.where(t == 1, fit.complement, fit.fitted)
    signed = (2 * t - 1) * z  # an outcome whose difference of means is the estimate's error

    def covariances(sets: Sets, weights: Array) -> Array:
        """The weighted sum of each set's covariance of the outcome and H is H times this."""
        weights = weights / (sets.sizes - 1)
        return signed * sets.received(weights) - sets.received(weights * sets.means(signed))

    def square(terms: Array) -> float:
        """c'Vc, where c is H times the terms and V is the inverse information."""
        c = fit.regression.basis.vectors @ terms
        solved = c.copy()
        cholesky_solve(frozen(fit.regression.factor), solved)
        return float(c @ solved)

    if target is None:
        return -square(covariances(own, p_other) + covariances(other, p_own))
    if not 3 <= t.sum() <= len(t) - 3:
        return math.nan
    f, others = p_own * p_other, nearest(3, True)
    effects = (others.sums(z) - z) / (others.sizes - 1) + other.means(z)
    p_target = fit.fitted if target else fit.complement
    within = covariances(own, p_target * p_other) + covariances(other, p_target * p_own)
    effects_by_columns = z + _mahalanobis(columns, t).nearest(matches, False).means(z)
    return square(f * effects_by_columns) - square(f * effects + (within if target else -within))
