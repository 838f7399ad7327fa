"""The estimators that Liu, Ma and Wang (2018) and Ghosh et al. (2021) compare theirs with.

In the formulas r marks an arm and p is its probability. The ATE is the difference of two means.
"""

from typing import Any

import numpy as np

from simbench.causal.estimands import ATE, ATT, from_means
from simbench.causal.fits import Outcome, Propensity
from simbench.causal.sample import Oracle
from simbench.core.arrays import Array
from simbench.core.errors import EstimationError
from simbench.core.estimate import Estimate
from simbench.core.registration.decorators import estimator
from simbench.estimators.targets import EVERY_MEAN, arm_mean, observed_mean, weighted
from simbench.learners.inputs import Arm, Arms
from simbench.numerics.basis import basis_of
from simbench.numerics.concave import solve
from simbench.numerics.regression import fit_linear, least_squares
from simbench.numerics.sandwich.equations import solve_index, span
from simbench.numerics.sandwich.tracked import mapped, total
from simbench.numerics.scores import Score

ROUNDING = 1e-16  # 1 - p is kept above this, which leaves p as it is
CALIBRATED = 1e-6
UNCALIBRATED = "no overlap: no weights on an arm match the mean of its outcome fit"
MOST_LEVERAGE = 0.75  # the bound of Fay and Graubard (2001)
SAME_EFFECT = 1e-12  # effects that differ by this share of the outcome differ only by rounding


@estimator(
    estimands=EVERY_MEAN,
    paper="ghosh",
    exempt=dict.fromkeys(
        ["unobserved_outcomes", "empty_arm"], "it reads both potential outcomes of every row"
    ),
)
def full(oracle: Oracle, observed_arms: Arms, estimand: str, se: bool) -> Estimate:
    """The mean of the potential outcomes themselves: what could be had if none were missing.

    Full in Ghosh, Ma and de Luna (2021). It is an oracle, for simulations only. Where every row
    has the same effect it is exact, and has no interval: one would cover only by rounding error.
    """

    def mean_of(treated: bool) -> Estimate:
        y = oracle.y1 if treated else oracle.y0
        if estimand in ATT.names:
            in_arm, _, size = observed_arms(True)
            return arm_mean(Arm(in_arm, in_arm * y, size), se)
        return _mean_of_terms(y) if se else Estimate(y.mean())

    estimate = from_means(estimand, mean_of)
    rounding = SAME_EFFECT * abs(oracle.y1).max()
    if estimate.influence is not None and abs(estimate.influence).max() <= rounding:
        return Estimate(estimate.value)
    return estimate


@estimator(estimands=("mean", *ATE.names), paper="liu")
def ipw_true(observed_arms: Arms, oracle: Oracle, estimand: str) -> Estimate:
    """Inverse probability weighting with the true propensity, which only a simulation knows.

    ::

        mean = sum(r * y / p) / n

    "True" in the figures of Liu, Ma and Wang (2018). It is unbiased, but usually varies more than
    with a fitted propensity. The standard error is that of a plain mean of the terms.
    """

    def mean_of(treated: bool) -> Estimate:
        in_arm, y, _ = observed_arms(treated)
        probability = np.where(
            in_arm, oracle.propensity if treated else 1.0 - oracle.propensity, 1.0
        )
        if not probability.min() > 0:
            raise EstimationError("a row's true probability of its own treatment is 0")
        w = in_arm / probability
        return weighted(total(w * y) / total(1), w)

    return from_means(estimand, mean_of)


@estimator(estimands=["mean"], paper="liu", doubly_robust=True, shift_invariant=True)
def brdr(observed_arms: Arms, ps_columns: Array, or_columns: Array) -> Estimate:
    """The bias-reduced doubly robust estimator of Vermeulen and Vansteelandt (2015).

    Both models use Z, the intercept with the propensity and outcome columns together. In each arm
    the odds o = exp(-Z g) solve sum(r (1 + o) Z) = sum(Z), and m is the least-squares fit of y on
    Z with weights r o::

        mean = sum(m + r * (1 + o) * (y - m)) / n

    Neither fit then has a first-order effect, so these terms give a valid standard error even
    when a model is wrong. It fails if the other rows' mean of Z lies outside the arm's convex
    hull. BRdr in Liu, Ma and Wang (2018): their text calls it data-adaptive, but their printed
    value is this parametric form. `ps_learner` and `or_learner` play no part.
    """
    arm = in_arm, y, size = observed_arms(True)
    if size == len(y):
        return observed_mean(arm)
    basis = basis_of(np.concatenate([ps_columns.T, or_columns.T]).T)
    solution = solve(Score.EXPONENTIAL, basis.vectors, 1.0 - in_arm, in_arm)
    if not solution.converged:
        raise EstimationError("no overlap: no weights on an arm match the other rows' means")
    odds = solution.curvature  # 0 outside the arm
    m, w = fit_linear(basis, y, odds).fitted, in_arm + odds
    return weighted(total(m + w * (y - m)) / total(1), w)


@estimator(estimands=["mean"], paper="liu", doubly_robust=True, shift_invariant=True)
def tan(
    observed_arms: Arms, propensity: Propensity, outcome: Outcome, se: bool, *, plain: bool = False
) -> Estimate:
    """The calibrated likelihood estimator of Tan (2010), which stays within the outcome's range.

    With m the arm's outcome fit and G = (1, m), the probabilities become w = p + (1 - p) G lambda,
    where lambda solves sum(r G / w) = sum(G) with w > 0 in the arm::

        mean = sum(r * y / w) / n

    The standard error is the sandwich, which allows for both fits. To it each row adds
    h / (1 - h) times its term r (y - k) / w, as a heavy row pulls the calibration to itself. k is
    the fit of y on G with weights r (1 - p) / w^2, and h is the row's leverage in it. Tan in Liu,
    Ma and Wang (2018), whose printed value is this form, without the propensity's scores in G.

    plain: the standard error comes from the terms k + r (y - k) / w alone, as if p were known. It
        is then too large when the outcome model is wrong.
    """
    arm = r, y, size = observed_arms(True)
    if size == len(y):
        return observed_mean(arm)
    p, g = propensity.tracked, span(outcome.tracked.treated)
    q = mapped(p, np.maximum(propensity.complement, ROUNDING), -1.0)
    # The solver's index is w / (1 - p), in which the equation has its reciprocal form.
    index = solve_index(Score.RECIPROCAL, g, -np.ones(len(y)), r / q, p / q, failure=UNCALIBRATED)
    inverse: Any = r / np.where(r == 1, q * index, 1.0)
    if not np.abs(g.value @ (inverse.value - 1.0)).max() < CALIBRATED * len(y):
        raise EstimationError(UNCALIBRATED)
    mean, weights = total(inverse * y) / total(1), inverse.value
    if not se:
        return Estimate(mean.value, weights=weights)
    root = weights * np.sqrt(q.value)
    k = least_squares(g.value[1:].T, y, root**2).fitted
    if plain:
        return Estimate(mean.value, influence=k + weights * (y - k) - mean.value, weights=weights)
    vectors = basis_of((g.value * root).T, intercept=False).vectors
    h = np.minimum((vectors**2).sum(axis=0) / len(y), MOST_LEVERAGE)
    influence = mean.influence(doubly_robust=True) + weights * (y - k) * h / (1.0 - h)
    return Estimate(mean.value, influence=influence, weights=weights)


def _mean_of_terms(terms: Array) -> Estimate:
    value = terms.mean()
    return Estimate(value, influence=terms - value)
