"""Weighted means whose weights are solved for, so that the propensity model's columns balance.

In the formulas, r marks an arm, k the estimand's rows, and H is 1 and those columns.
"""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from simbench.causal.estimands import ATC, ATE, ATT, from_means, on_every_scale, target_of
from simbench.causal.sample import Sample, name_of_arm
from simbench.core.arrays import Array
from simbench.core.estimate import Estimate
from simbench.core.registration.decorators import estimator
from simbench.core.registration.marks import assumes_linear_outcome
from simbench.core.registration.options import between, requires
from simbench.learners.balancing import Over, balanced_fit, require_weight, weighted_basis
from simbench.learners.inputs import Arms, weights_or_ones
from simbench.numerics.balance.weights import BalanceProblem, exponential_weights, stable_weights
from simbench.numerics.sandwich.tracked import Operand, Tracked, total, value_of

balancing = partial(
    estimator,
    estimands=("mean", *on_every_scale(ATE, ATT, ATC)),
    shift_invariant=True,
    sampling_weights=True,
)


@balancing()
@assumes_linear_outcome
def ebal(sample: Sample, observed_arms: Arms, ps_columns: Array, estimand: str) -> Estimate:
    """Entropy balancing: the weights nearest to equal, in entropy, that balance the columns.

    Hainmueller (2012). r marks an arm, k the estimand's rows, and H is 1 and the propensity
    model's columns::

        w = r exp(c'H),    sum(w * H) = sum(k * H),    mean = sum(w * y) / sum(w)

    It is consistent if the outcome is linear in H. For `att` and `atc` it is also if the logit of
    the propensity is. It fails if the target's mean of H is outside the arm's convex hull.
    """
    return _balanced(sample, observed_arms, ps_columns, estimand, exponential_weights)


@balancing()
def ipt(sample: Sample, observed_arms: Arms, ps_columns: Array, estimand: str) -> Estimate:
    """Inverse probability tilting: a logistic propensity for each arm, fitted to balance it.

    Graham, Pinto and Egel (2012). r marks an arm, and H is 1 and the propensity model's columns::

        w = r (1 + exp(c'H)),    sum(w * H) = sum(H),    mean = sum(w * y) / sum(w)

    For `att` and `atc` it is `ebal`. It is consistent if the logit of the propensity, or the
    outcome, is linear in H. It fails if the other arm's mean of H is outside the arm's convex hull.
    """
    weights = partial(exponential_weights, floor=float(target_of(estimand).arm is None))
    return _balanced(sample, observed_arms, ps_columns, estimand, weights)


@balancing()
@requires(between("tolerance", 0, 1000))
@assumes_linear_outcome
def sbw(
    sample: Sample, observed_arms: Arms, ps_columns: Array, estimand: str, *, tolerance: float = 0.0
) -> Estimate:
    """Stable balancing weights: those of least variance that balance the columns.

    Zubizarreta (2015). r marks an arm, k the estimand's rows, and H is 1 and the propensity model's
    columns::

        w = r max(c'H, 0),    sum(w * H) = sum(k * H),    mean = sum(w * y) / sum(w)

    It is consistent if the outcome is linear in H. With no weight of 0, it is that regression.

    tolerance: each column's mean may miss by so many of its standard deviations among the
        estimand's rows. That trades a bias, which stays at any n, for less variance.
    """

    def weights(problem: BalanceProblem) -> Tracked:
        if not tolerance:
            return stable_weights(problem, np.zeros(len(problem.vectors)))
        # A tolerance belongs to the columns themselves, and not to their span.
        columns = ps_columns.T[weighted_basis(ps_columns, problem.s).transform[:, 1:].any(axis=0)]
        columns = (columns - columns.mean(axis=1, keepdims=True)) / columns.std(axis=1)[:, None]
        vectors = np.vstack([problem.vectors[0], columns])
        spread = _standard_deviations(columns, problem.s * problem.in_target)
        return stable_weights(problem._replace(vectors=vectors), np.append(0, tolerance * spread))

    return _balanced(sample, observed_arms, ps_columns, estimand, weights)


@balancing()
def cbps(
    sample: Sample, observed_arms: Arms, ps_columns: Array, estimand: str, *, over: Over = False
) -> Estimate:
    """Inverse probability weighting with the covariate balancing propensity score.

    Imai and Ratkovic (2014). One logistic propensity gives both arms their weights w1 and w0, and
    H is 1 and the propensity model's columns::

        sum((w1 - w0) * H) = 0,    mean = sum(w * y) / sum(w)

    It is `ipw_ratio` with `ps_learner=cbps`, and needs a right propensity model. For `ate` the arms
    match each other, and not the whole sample. For `att` and `atc` it is `ebal`.

    over: also stack the likelihood's equations, and minimise by the generalised method of moments.
        Its weight matrix is fixed at the solution above (`twostep`), or moves (`continuous`).
    """
    target = target_of(estimand).arm

    @cache  # an arm that is the whole population needs no fit
    def p() -> Tracked:
        return balanced_fit(sample, ps_columns, weights_or_ones(sample), target, over).tracked

    def weights(treated: bool, in_arm: Array) -> Operand:
        own, other = (p(), 1 - p()) if treated else (1 - p(), p())
        tilt = in_arm if target is None else in_arm * other
        return tilt / (own + (1.0 - in_arm))

    return _weighted_means(sample, observed_arms, estimand, weights)


def _balanced(
    sample: Sample,
    arms: Arms,
    columns: Array,
    estimand: str,
    solve: Callable[[BalanceProblem], Tracked],
) -> Estimate:
    s, target = weights_or_ones(sample), target_of(estimand).arm

    def weights(treated: bool, in_arm: Array) -> Tracked:
        in_target = np.ones(len(s)) if target is None else 1.0 - in_arm
        failure = (
            f"no solution: no weights on the {name_of_arm(sample, treated)} rows balance the "
            "propensity model's columns"
        )
        vectors = weighted_basis(columns, s).vectors
        return solve(BalanceProblem(vectors, in_arm, in_target, s, failure))

    return _weighted_means(sample, arms, estimand, weights)


def _weighted_means(
    sample: Sample, arms: Arms, estimand: str, weights: Callable[[bool, Array], Operand]
) -> Estimate:
    """The estimand from `weights(treated, in_arm)`. An arm that is the population needs none."""
    s, target = weights_or_ones(sample), target_of(estimand).arm

    def mean_of(treated: bool) -> Estimate:
        arm = arms(treated)
        for needed in (treated,) if target is None else (treated, target):
            require_weight(sample, s, needed)
        is_population = treated == target or not s.dot(1.0 - arm.in_arm)
        w = arm.in_arm if is_population else weights(treated, arm.in_arm)
        return Estimate(total(w * arm.y) / total(w), weights=value_of(w))

    return from_means(estimand, mean_of)


def _standard_deviations(columns: Array, weights: Array) -> Array:
    """With equal weights, their divisor is n - 1. One row has none, and so gets no slack."""
    share = weights / weights.sum()
    centred = columns - (columns @ share)[:, None]
    return np.sqrt(centred**2 @ share / (1 - share @ share or 1.0))
