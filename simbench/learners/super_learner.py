"""The super learner of van der Laan, Polley and Hubbard (2007): a cross-validated mix of fits."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from simbench.core.arrays import Array
from simbench.core.errors import EstimationError, UsageError, unknown
from simbench.learners.scikit import is_classifier, seeded
from simbench.learners.trees import boosting, forest
from simbench.numerics.links import expit
from simbench.numerics.ridge import ridge_linear, ridge_logistic
from simbench.numerics.splines import additive_splines

LOGISTIC_RIDGE = 0.01  # C=100 in scikit-learn; it gives separated data a fit
LINEAR_RIDGE = 1e-9  # it only picks the shortest of equally good fits
SPLINE_PIECES = 4
MOST_PRODUCTS = 2_000
MOST_PRODUCT_ENTRIES = 250_000_000


class _Task(NamedTuple):
    """What every candidate learns from. The rows are in the order of their folds."""

    columns: Array  # standardised; a candidate predicts for all of them
    rows: Array
    y: Array
    folds: list[slice]
    binary: bool


class _Predictions(NamedTuple):
    fitted: Array
    unseen: Array  # each training row's, from the fit without its fold


def _products(columns: Array) -> list[Array]:
    n, width = columns.shape
    count = width * (width - 1) // 2
    if count > MOST_PRODUCTS or count * n > MOST_PRODUCT_ENTRIES:
        raise EstimationError(
            f"{width} columns have too many products for the candidate 'interactions' "
            f"(at most {MOST_PRODUCTS:,}, and {MOST_PRODUCT_ENTRIES:,} numbers in all); "
            "leave it out of the library"
        )
    return [columns.T[j] * columns.T[j + 1 :] for j in range(width)]


# By name: a regression's blocks of regressors, one a row, made of the standardised columns.
REGRESSIONS: dict[str, Callable[[Array], list[Array]]] = {
    "mean": lambda columns: [],
    "linear": lambda columns: [columns.T],
    "interactions": lambda columns: [columns.T, *_products(columns)],
    "splines": lambda columns: [additive_splines(columns, slice(None), SPLINE_PIECES).T],
}
ENSEMBLES: dict[str, Callable[[bool], Any]] = {"forest": forest, "boosting": boosting}


def super_learn(
    library: Any,
    columns: Array,
    rows: Array,
    y: Array,
    fold: Array,
    rng: np.random.Generator,
    *,
    binary: bool,
) -> Array:
    """Predictions for all of `columns`, learnt from `rows`, whose responses and folds are given.

    The candidates' weights are the non-negative least-squares fit of `y` on their out-of-fold
    predictions, scaled to sum to 1.
    """
    from scipy.optimize import nnls

    members = members_of(library, binary)
    order = np.argsort(fold, kind="stable")
    edges = np.unique(np.bincount(fold + 1).cumsum())
    folds = [slice(*ends) for ends in pairwise(edges)] if len(members) > 1 else []
    task = _Task(_standardised(columns, rows), rows[order], y[order], folds, binary)
    fitted, unseen = zip(*(_fit_candidate(member, task, rng) for member in members), strict=True)
    if len(members) == 1:
        return fitted[0]
    weights = nnls(np.transpose(unseen), task.y)[0]
    if not weights.any():  # no candidate beats predicting 0, so take the nearest
        weights[((unseen - task.y) ** 2).sum(axis=1).argmin()] = 1.0
    return weights @ fitted / weights.sum()


def members_of(library: Any, binary: bool) -> list[Any]:
    """The library's names, and those of its models that suit this response."""
    members = []
    for member in library if isinstance(library, list | tuple) else [library]:
        if isinstance(member, str) and member not in REGRESSIONS | ENSEMBLES:
            raise unknown("candidate of a super learner", member, REGRESSIONS | ENSEMBLES)
        if isinstance(member, str) or is_classifier(member) == binary:
            members.append(member)
    if not members:
        wanted = "classifier for the propensity" if binary else "regressor for the outcome"
        raise UsageError(f"the library has no {wanted}. Add one, or a name such as 'linear'.")
    return members


def _standardised(columns: Array, rows: Array) -> Array:
    if not np.isfinite(columns).all():
        raise EstimationError("a working model has missing or infinite values in its columns")
    vectors = np.ascontiguousarray(columns.T)
    train = vectors.take(rows, axis=1)
    varies = np.ptp(train, axis=1) > 0
    centre, spread = train.mean(axis=1)[varies, None], train.std(axis=1)[varies, None]
    return ((vectors[varies] - centre) / spread).T


def _fit_candidate(member: Any, task: _Task, rng: np.random.Generator) -> _Predictions:
    if not task.columns.shape[1]:  # scikit-learn would refuse
        member = "mean"
    if isinstance(member, str) and member in REGRESSIONS:
        return _regression(REGRESSIONS[member](task.columns), task)
    model = ENSEMBLES[member](task.binary) if isinstance(member, str) else member
    with seeded(model, rng) as clone:
        return _scikit_learn(clone, task)


def _regression(regressors: list[Array], task: _Task) -> _Predictions:
    vectors = np.concatenate([np.ones((1, len(task.columns))), *regressors])
    train = vectors.take(task.rows, axis=1)
    fit, penalty = (ridge_logistic, LOGISTIC_RIDGE) if task.binary else (ridge_linear, LINEAR_RIDGE)
    on_all, *without = fit(train, task.y, task.folds, penalty)
    fitted, unseen = on_all @ vectors, np.zeros(len(task.y))
    for fold, coefficients in zip(task.folds, without, strict=True):
        unseen[fold] = coefficients @ train[:, fold]
    if task.binary:
        return _Predictions(expit(fitted), expit(unseen))
    return _Predictions(fitted, unseen)


def _scikit_learn(model: Any, task: _Task) -> _Predictions:
    from sklearn.base import clone
    from threadpoolctl import threadpool_limits

    train = task.columns[task.rows]

    def predict(without: slice, at: Array) -> Array:
        fit = clone(model).fit(np.delete(train, without, axis=0), np.delete(task.y, without))
        return fit.predict_proba(at)[:, 1] if task.binary else fit.predict(at)

    unseen = np.zeros(len(task.y))
    with threadpool_limits(1):  # OpenMP loads with scikit-learn, after the engine set its limit
        for fold in task.folds:
            unseen[fold] = predict(fold, train[fold])
        return _Predictions(predict(slice(0), task.columns), unseen)
