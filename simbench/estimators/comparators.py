"""The estimators that Liu, Ma and Wang (2018) and Ghosh et al. (2021) compare theirs with.

In the formulas r marks an arm and p is its probability. The ATE is the difference of two means.
"""

import numpy as np

from simbench.causal.estimands import ATE, ATT, from_means
from simbench.causal.fits import Outcome, Propensity
from simbench.causal.sample import Oracle
from simbench.core.arrays import Array
from simbench.core.decorators import estimator
from simbench.core.errors import EstimationError
from simbench.core.estimate import Estimate
from simbench.estimators.targets import EVERY_MEAN, arm_mean
from simbench.learners.inputs import Arm, Arms
from simbench.numerics.basis import basis_of
from simbench.numerics.concave import solve
from simbench.numerics.regression import fit_linear, least_squares
from simbench.numerics.scores import Score

ROUNDING = 1e-16  # 1 - p is kept above this, which leaves p as it is
CALIBRATED = 1e-6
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
        return _mean_of_terms(y / probability)

    return from_means(estimand, mean_of)


@estimator(estimands=["mean"], paper="liu", doubly_robust=True, shift_invariant=True)
def brdr(observed_arms: Arms, ps_columns: Array, or_columns: Array, se: bool) -> Estimate:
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
        return arm_mean(arm, se)
    basis = basis_of(np.concatenate([ps_columns.T, or_columns.T]).T)
    solution = solve(Score.EXPONENTIAL, basis.vectors, 1.0 - in_arm, in_arm)
    if not solution.converged:
        raise EstimationError("no overlap: no weights on an arm match the other rows' means")
    odds = solution.curvature  # 0 outside the arm
    m = fit_linear(basis, y, odds).fitted
    return _mean_of_terms(m + (in_arm + odds) * (y - m))


@estimator(estimands=["mean"], paper="liu", doubly_robust=True, shift_invariant=True)
def tan(observed_arms: Arms, propensity: Propensity, outcome: Outcome, se: bool) -> Estimate:
    """The calibrated likelihood estimator of Tan (2010), which stays within the outcome's range.

    With m the arm's outcome fit and G = (1, m), the probabilities become w = p + (1 - p) G lambda,
    where lambda solves sum(r G / w) = sum(G) with w > 0 in the arm::

        mean = sum(r * y / w) / n

    The standard error treats p as known: it comes from the terms k + r (y - k) / w, with k the
    fit of y on G with weights r (1 - p) / w^2. Tan in Liu, Ma and Wang (2018), whose printed
    value is this form, without the propensity model's scores in G.
    """
    arm = in_arm, y, size = observed_arms(True)
    if size == len(y):
        return arm_mean(arm, se)
    m, p, rest = outcome.treated, propensity.fitted, np.maximum(propensity.complement, ROUNDING)
    vectors = basis_of(m[:, None]).vectors
    # The solver's index is w / (1 - p), in which the equation has its reciprocal form.
    solution = solve(Score.RECIPROCAL, vectors, -np.ones(len(y)), in_arm / rest, p / rest)
    inverse = solution.score + 1.0  # r / w
    if not (solution.converged and np.abs(vectors @ solution.score).max() < CALIBRATED * len(y)):
        raise EstimationError("no overlap: no weights on an arm match the mean of its outcome fit")
    value = float(inverse @ y) / len(y)
    if not se:
        return Estimate(value)
    k = least_squares(m[:, None], y, rest * inverse**2).fitted
    return Estimate(value, influence=k + inverse * (y - k) - value)


def _mean_of_terms(terms: Array) -> Estimate:
    value = terms.mean()
    return Estimate(value, influence=terms - value)
