"""A random forest and boosted trees by name, for either working model."""

from collections.abc import Callable
from typing import Any

import numpy as np

from simbench.causal.fits import Outcome, each_arm
from simbench.causal.sample import Sample
from simbench.core.arrays import Array, Rows
from simbench.core.errors import EstimationError
from simbench.core.registration.components import cross_fitted_by_default
from simbench.core.registration.decorators import learner
from simbench.core.registration.options import between, requires
from simbench.learners.inputs import require_both_arms
from simbench.learners.scikit import fit_and_predict, seeded

TREES = 100
SMALLEST_LEAF = 10
DEPTH = 3
RATE = 0.1
MOST_TREES = 100_000

Model = Callable[[bool], Any]  # makes a classifier if the response is 0 or 1, or else a regressor


def forest(binary: bool, trees: int = TREES, leaf: int = SMALLEST_LEAF) -> Any:
    from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor

    kind = RandomForestClassifier if binary else RandomForestRegressor
    return kind(n_estimators=trees, min_samples_leaf=leaf)


def boosting(binary: bool, trees: int = TREES, depth: int = DEPTH, rate: float = RATE) -> Any:
    from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor

    kind = HistGradientBoostingClassifier if binary else HistGradientBoostingRegressor
    return kind(max_iter=trees, max_depth=depth, learning_rate=rate)


_forest_options = requires(between("trees", 1, MOST_TREES), between("leaf", 1))
_boosting_options = requires(
    between("trees", 1, MOST_TREES), between("depth", 1), between("rate", 1e-6, 1)
)


@learner(role="propensity", name="forest")
@cross_fitted_by_default
@_forest_options
def forest_propensity(
    sample: Sample,
    ps_columns: Array,
    train: Rows,
    rng: np.random.Generator,
    *,
    trees: int = TREES,
    leaf: int = SMALLEST_LEAF,
) -> Array:
    """scikit-learn's random forest (Breiman 2001), cross-fitted unless `cross_fit=1`.

    trees: their number.
    leaf: the fewest rows in a leaf.
    """
    return _propensity(lambda binary: forest(binary, trees, leaf), sample, ps_columns, train, rng)


@learner(role="outcome", name="forest")
@cross_fitted_by_default
@_forest_options
def forest_outcome(
    sample: Sample,
    or_columns: Array,
    train: Rows,
    rng: np.random.Generator,
    *,
    trees: int = TREES,
    leaf: int = SMALLEST_LEAF,
) -> Outcome:
    """scikit-learn's random forest (Breiman 2001) in each arm, cross-fitted unless `cross_fit=1`.

    trees: their number.
    leaf: the fewest rows in a leaf.
    """
    return _outcome(lambda binary: forest(binary, trees, leaf), sample, or_columns, train, rng)


@learner(role="propensity", name="boosting")
@cross_fitted_by_default
@_boosting_options
def boosting_propensity(
    sample: Sample,
    ps_columns: Array,
    train: Rows,
    rng: np.random.Generator,
    *,
    trees: int = TREES,
    depth: int = DEPTH,
    rate: float = RATE,
) -> Array:
    """scikit-learn's boosted trees (Friedman 2001), cross-fitted unless `cross_fit=1`.

    trees: their number. Above 10,000 rows, scikit-learn may stop earlier.
    depth: the most splits on the way to a leaf.
    rate: the share of each tree's fit that is added.
    """
    return _propensity(
        lambda binary: boosting(binary, trees, depth, rate), sample, ps_columns, train, rng
    )


@learner(role="outcome", name="boosting")
@cross_fitted_by_default
@_boosting_options
def boosting_outcome(
    sample: Sample,
    or_columns: Array,
    train: Rows,
    rng: np.random.Generator,
    *,
    trees: int = TREES,
    depth: int = DEPTH,
    rate: float = RATE,
) -> Outcome:
    """scikit-learn's boosted trees (Friedman 2001) in each arm, cross-fitted unless `cross_fit=1`.

    trees: their number. Above 10,000 rows, scikit-learn may stop earlier.
    depth: the most splits on the way to a leaf.
    rate: the share of each tree's fit that is added.
    """
    return _outcome(
        lambda binary: boosting(binary, trees, depth, rate), sample, or_columns, train, rng
    )


def _propensity(
    model: Model, sample: Sample, columns: Array, train: Rows, rng: np.random.Generator
) -> Array:
    require_both_arms(sample, train)
    return _predictions(model, columns, sample.t, np.arange(len(sample))[train], rng)


def _outcome(
    model: Model, sample: Sample, columns: Array, train: Rows, rng: np.random.Generator
) -> Outcome:
    return Outcome(
        *each_arm(sample, train, lambda rows: _predictions(model, columns, sample.y, rows, rng))
    )


def _predictions(
    model: Model, columns: Array, y: Array, rows: Array, rng: np.random.Generator
) -> Array:
    from threadpoolctl import threadpool_limits

    if not np.isfinite(columns).all():  # trees would take them, where no other learner does
        raise EstimationError("a working model has missing or infinite values in its columns")
    unfitted = model(bool(np.isin(y[rows], (0, 1)).all()))
    # OpenMP loads with scikit-learn, after the engine set its limit.
    with threadpool_limits(1), seeded(unfitted, rng) as clone:
        return fit_and_predict(clone, columns, y, rows, np.arange(len(y)))
