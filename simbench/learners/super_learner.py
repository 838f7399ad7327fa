"""The super learner of van der Laan, Polley and Hubbard (2007): a cross-validated mix of fits."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from simbench.core.arrays import Array
from simbench.core.errors import EstimationError, UsageError, unknown
from simbench.numerics.links import expit
from simbench.numerics.ridge import ridge_linear, ridge_logistic
from simbench.numerics.splines import additive_splines

# Called with row numbers, it fits on the first and predicts for the second.
Candidate = Callable[[Array, Array], Array]

LOGISTIC_RIDGE = 0.01  # C=100 in scikit-learn; it gives separated data a fit
LINEAR_RIDGE = 1e-9  # a row; it only picks the shortest of equally good fits
SPLINE_PIECES = 4
TREES = 100
SMALLEST_LEAF = 10
MOST_PRODUCTS = 2_000
MOST_PRODUCT_ENTRIES = 250_000_000


def _with_products(columns: Array) -> Array:
    first, second = np.triu_indices(columns.shape[1], 1)
    if len(first) > MOST_PRODUCTS or len(first) * len(columns) > MOST_PRODUCT_ENTRIES:
        raise EstimationError(
            f"{columns.shape[1]} columns have too many products for the candidate 'interactions' "
            f"(at most {MOST_PRODUCTS:,}, and {MOST_PRODUCT_ENTRIES:,} numbers in all); "
            "leave it out of the library"
        )
    return np.concatenate([columns.T, columns.T[first] * columns.T[second]]).T


# By name: the regressors that a regression makes of the standardised columns.
REGRESSIONS: dict[str, Callable[[Array], Array]] = {
    "mean": lambda columns: columns[:, :0],
    "linear": lambda columns: columns,
    "interactions": _with_products,
    "splines": lambda columns: additive_splines(columns, slice(None), SPLINE_PIECES),
}
# By name: the stem of a class in sklearn.ensemble, and its settings.
ENSEMBLES: dict[str, tuple[str, dict[str, Any]]] = {
    "forest": ("RandomForest", {"n_estimators": TREES, "min_samples_leaf": SMALLEST_LEAF}),
    "boosting": ("HistGradientBoosting", {"max_iter": TREES, "max_depth": 3}),
}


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

    members = _members(library, binary)
    response = np.zeros(len(columns))
    response[rows] = y
    standard = _standardised(columns, rows)
    candidates = [_candidate(member, standard, response, rng, binary) for member in members]
    predictions = [candidate(rows, np.arange(len(columns))) for candidate in candidates]
    if len(candidates) == 1:
        return predictions[0]

    unseen = np.empty((len(rows), len(candidates)))
    for held_out in fold == np.unique(fold)[:, None]:
        for place, candidate in enumerate(candidates):
            unseen[held_out, place] = candidate(rows[~held_out], rows[held_out])
    weights = nnls(unseen, y)[0]
    if not weights.any():  # no candidate beats predicting 0, so take the nearest
        weights[((unseen.T - y) ** 2).sum(axis=1).argmin()] = 1.0
    return weights @ predictions / weights.sum()


def assign_folds(origin: Array, t: Array, count: int, rng: np.random.Generator) -> Array:
    """A random fold for each row. Each arm is spread evenly, and copies of a row stay together."""
    _, first, copy_of = np.unique(origin, return_index=True, return_inverse=True)
    fold = np.empty(len(first), dtype=np.intp)
    fold[np.lexsort((rng.random(len(first)), t[first]))] = np.arange(len(first)) % count
    return fold[copy_of]


def _members(library: Any, binary: bool) -> list[Any]:
    """The library's names, and those of its models that suit this response."""
    members = []
    for member in library if isinstance(library, list | tuple) else [library]:
        if isinstance(member, str) and member not in REGRESSIONS | ENSEMBLES:
            raise unknown("candidate of a super learner", member, REGRESSIONS | ENSEMBLES)
        if isinstance(member, str) or _is_classifier(member) == binary:
            members.append(member)
    if not members:
        wanted = "classifier for the propensity" if binary else "regressor for the outcome"
        raise UsageError(f"the library has no {wanted}. Add one, or a name such as 'linear'.")
    return members


def _is_classifier(model: Any) -> bool:
    from sklearn.base import BaseEstimator, is_classifier, is_regressor

    if isinstance(model, BaseEstimator):
        if is_classifier(model) and hasattr(model, "predict_proba"):
            return True
        if is_regressor(model):
            return False
    raise UsageError(
        f"a library cannot hold {model!r}. Give a name, a scikit-learn regressor such as Ridge(), "
        "or a classifier that has predict_proba."
    )


def _standardised(columns: Array, rows: Array) -> Array:
    if not np.isfinite(columns).all():
        raise EstimationError("a working model has missing or infinite values in its columns")
    varying = columns[:, np.ptp(columns[rows], axis=0) > 0]
    return np.asfortranarray((varying - varying[rows].mean(axis=0)) / varying[rows].std(axis=0))


def _candidate(
    member: Any, columns: Array, y: Array, rng: np.random.Generator, binary: bool
) -> Candidate:
    if not columns.shape[1]:  # scikit-learn would refuse
        member = "mean"
    if isinstance(member, str) and member in REGRESSIONS:
        return _regression(REGRESSIONS[member](columns), y, binary)
    return partial(_fit_and_predict, _seeded(member, rng, binary), columns, y, binary)


def _regression(regressors: Array, y: Array, binary: bool) -> Candidate:
    design = np.empty((len(y), 1 + regressors.shape[1]))
    design[:, 0], design[:, 1:] = 1.0, regressors
    start = None  # the first fit, on all rows, is close to every fold's

    def candidate(train: Array, at: Array) -> Array:
        nonlocal start
        if not binary:
            return design[at] @ ridge_linear(design[train], y[train], LINEAR_RIDGE * len(train))
        coefficients = ridge_logistic(design[train], y[train], LOGISTIC_RIDGE, start)
        start = coefficients if start is None else start
        return expit(design[at] @ coefficients)

    return candidate


def _seeded(member: Any, rng: np.random.Generator, binary: bool) -> Any:
    from sklearn import base, ensemble

    if isinstance(member, str):
        stem, settings = ENSEMBLES[member]
        member = getattr(ensemble, stem + ("Classifier" if binary else "Regressor"))(**settings)
    seeds = {
        name: int(rng.integers(2**31))
        for name, value in member.get_params().items()
        if name.endswith("random_state") and value is None
    }
    return base.clone(member).set_params(**seeds)


def _fit_and_predict(
    model: Any, columns: Array, y: Array, binary: bool, train: Array, at: Array
) -> Array:
    from sklearn.base import clone

    fitted = clone(model).fit(columns[train], y[train])
    return fitted.predict_proba(columns[at])[:, 1] if binary else fitted.predict(columns[at])
