"""Targeted maximum likelihood: with a super learner, or on the shared fits."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from simbench.causal.estimands import ATC, ATE, ATT, from_means, on_every_scale, target_of
from simbench.causal.fits import Outcome, Propensity, arm_rows
from simbench.causal.sample import Sample
from simbench.core.arrays import Array
from simbench.core.errors import EstimationError
from simbench.core.estimate import Estimate
from simbench.core.registration.decorators import estimator
from simbench.core.registration.options import Settings, between, requires
from simbench.estimators.targets import adjusted, weighted
from simbench.learners.folds import assign_folds, fold_groups
from simbench.learners.inputs import Arms
from simbench.learners.super_learner import members_of, super_learn
from simbench.numerics.basis import basis_of
from simbench.numerics.links import logit
from simbench.numerics.regression import fit_binary
from simbench.numerics.sandwich.tracked import total

OUTCOME_BOUND = 0.0005  # keeps the logit of a scaled prediction finite


def _library_serves_both_fits(settings: Settings) -> None:
    for binary in (False, True):
        members_of(settings["library"], binary)


@estimator(
    estimands=("mean", *ATE.names),
    paper="liu",
    doubly_robust=True,
    shift_invariant=True,
    exempt={"row_order": "the super learner's folds are drawn at random, row by row"},
)
@requires(between("folds", 2), between("bound", 0, 0.499), _library_serves_both_fits)
def tmle(
    sample: Sample,
    ps_columns: Array,
    or_columns: Array,
    estimand: str,
    rng: np.random.Generator,
    *,
    library: Sequence[Any] = ("linear", "interactions"),
    folds: int = 5,
    bound: float = 0.025,
) -> Estimate:
    """Targeted maximum likelihood, with both models fitted by a super learner.

    Van der Laan and Rubin (2006); TMLE in Liu, Ma and Wang (2018), who name no library. The
    outcome is scaled to [0, 1] by its range. Q is its fit on the treatment and the outcome
    columns, and g an arm's fitted probability. In each arm, a logistic regression on 1 / g with
    offset logit(Q) moves Q to Q*, so that::

        sum(r * (y - Q*) / g) = 0,    mean = sum(Q*) / n

    The standard error comes from the influence terms Q* + r (y - Q*) / g, and is valid when both
    fits are consistent. `ps_learner` and `or_learner` play no part.

    library: the candidates. The names are `mean`, `linear`, `interactions` (all products of two
        columns), `splines`, `forest` and `boosting`. From Python it may also hold scikit-learn
        models: classifiers fit g, and regressors fit Q. They see standardised columns, and an
        unset `random_state` is drawn from the replicate's stream.
    folds: of the cross-validation that weights the candidates.
    bound: g is kept this far from 0 and 1. `bounded` records the share of rows that this moved.
    """
    n, is_mean = len(sample), estimand == "mean"
    seen = np.concatenate([arm_rows(sample, arm) for arm in ([True] if is_mean else [True, False])])
    if is_mean and len(seen) == n:
        return Estimate(sample.y.mean(), influence=sample.y - sample.y.mean())
    fold = assign_folds(fold_groups(sample), sample.t, folds, rng)
    if not all(np.ptp(fold[sample.t == arm]) for arm in (0, 1)):
        raise EstimationError("cross-validation needs two distinct rows in each arm")

    lowest, span = sample.y[seen].min(), np.ptp(sample.y[seen]) or 1.0
    y = np.zeros(n)
    y[seen] = (sample.y[seen] - lowest) / span
    columns, rows = (or_columns, seen) if is_mean else _under_both(or_columns, sample.t, seen)
    outcomes = super_learn(library, columns, rows, y[seen], fold[seen], rng, binary=False)
    fitted = super_learn(library, ps_columns, np.arange(n), sample.t, fold, rng, binary=True)
    propensity = fitted.clip(bound, 1.0 if is_mean else 1.0 - bound)

    def mean_of(treated: bool) -> Estimate:
        in_arm, probability = (sample.t, propensity) if treated else (1 - sample.t, 1 - propensity)
        w = _inverse(probability)
        updated = _updated(y, in_arm, w, outcomes[:n] if treated else outcomes[n:])
        terms = lowest + span * (updated + in_arm * w * (y - updated))
        return Estimate(terms.mean(), influence=terms - terms.mean())

    estimate = from_means(estimand, mean_of)
    estimate.info = {"bounded": np.mean(propensity != fitted)}
    return estimate


@estimator(
    estimands=("mean", *on_every_scale(ATE, ATT, ATC)), doubly_robust=True, shift_invariant=True
)
@requires(between("bound", 0, 0.499))
def targeted(
    sample: Sample,
    observed_arms: Arms,
    propensity: Propensity,
    outcome: Outcome,
    estimand: str,
    *,
    bound: float = 0.025,
) -> Estimate:
    """Targeted maximum likelihood on the shared fits, so with any learners, cross-fitted or not.

    Van der Laan and Rubin (2006). The outcome and an arm's fit Q are scaled to [0, 1] by the
    outcome's range. r marks the arm, s the population, and w is the population's tilt over the
    arm's fitted probability. A logistic regression on w with offset logit(Q) moves Q to Q*::

        sum(r * w * (y - Q*)) = 0,    mean = sum(s * Q*) / sum(s)

    One right model of the two is enough for the estimate. The standard error comes from the terms
    s (Q* - mean) + r w (y - Q*), with the fits held fixed, and is valid when both are consistent.

    bound: the propensity is kept this far from 0 and 1. `bounded` records the share of rows moved.
    """
    observed_arms(True)  # fails if the sample lacks outcomes
    seen = sample.y[np.isfinite(sample.y)]
    lowest, span = seen.min(), np.ptp(seen) or 1.0
    p = propensity.fitted.clip(bound, 1.0 if estimand == "mean" else 1.0 - bound)

    def mean_of(treated: bool, s: Any) -> Estimate:
        in_arm, y, _ = observed_arms(treated)
        w = target_of(estimand).tilt(p) * _inverse(p if treated else 1 - p)
        initial = (outcome.within(s).arm(treated) - lowest) / span
        m = lowest + span * _updated(in_arm * (y - lowest) / span, in_arm, w, initial)
        return weighted(total(s * m + in_arm * w * (y - m)) / total(s), in_arm * w)

    estimate = adjusted(estimand, observed_arms, mean_of)
    estimate.info = {"bounded": np.mean(p != propensity.fitted)}
    return estimate


def _under_both(columns: Array, t: Array, seen: Array) -> tuple[Array, Array]:
    """Every row as treated and then as a control, and where the rows `seen` are among those."""
    stacked = np.column_stack([np.repeat([1.0, 0.0], len(t)), np.tile(columns, (2, 1))])
    return stacked, seen + len(t) * (t[seen] == 0)


def _inverse(probability: Array) -> Array:
    if not probability.min() > 0:
        raise EstimationError("a fitted propensity is 0 or 1; give a positive bound")
    return 1.0 / probability


def _updated(y: Array, in_arm: Array, w: Array, initial: Array) -> Array:
    """An arm's scaled predictions, moved until its residuals have a weighted sum of 0."""
    own = y[in_arm == 1]
    if own.max() == 0 or own.min() == 1:  # the update runs to that end of the scale
        return np.full(len(y), own[0])
    offset = logit(initial.clip(OUTCOME_BOUND, 1.0 - OUTCOME_BOUND))
    return fit_binary(basis_of(w[:, None], intercept=False), y, in_arm, offset).fitted
