"""Any scikit-learn classifier or regressor as a learner, with optional cross-fitting."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from simbench.causal.fits import Outcome, each_arm
from simbench.causal.sample import Sample
from simbench.core.arrays import Array, Rows
from simbench.core.errors import EstimationError, UsageError, unknown
from simbench.core.registration.components import ROLES, Learner
from simbench.core.registration.registry import LEARNERS
from simbench.learners.inputs import require_both_arms


def sklearn_learner(
    model: Any, /, name: str, *, role: str | None = None, folds: int | None = None
) -> Learner:
    """Register a scikit-learn model under `name`, for `ps_learner` or `or_learner`.

    Each replicate fits fresh clones of it on the working model's columns, for the outcome one in
    each arm. An unset `random_state` is drawn from the replicate's stream.

    role: `propensity` or `outcome`. By default a classifier fits the propensity, and a regressor
        the outcome. A classifier can also fit a 0/1 outcome.
    folds: cross-fit, so that no row is predicted by a model that saw it. Without it the run's
        option `folds` holds, whose default of 1 fits once on all rows.
    """
    if not isinstance(name, str) or not name.strip():
        raise UsageError(f"a learner needs a name, but got {name!r}.")
    learner = replace(as_learner(model, role), name=name)
    if folds is not None:
        learner = replace(learner, pinned={"folds": _checked_folds(folds)})
    LEARNERS[learner.role].add(learner, built_in=False)
    return learner


def _learner_if_model(given: Any, role: str) -> Any:
    """A bare scikit-learn model as a learner. A name or a learner stays as it is."""
    return as_learner(given, role) if hasattr(given, "get_params") else given


for _role, _registry in LEARNERS.items():
    _registry.adapters.append(partial(_learner_if_model, role=_role))


def as_learner(model: Any, role: str | None = None) -> Learner:
    """The model as a learner that is not registered, and is named as scikit-learn prints it."""
    from sklearn import base

    classifies = is_classifier(model)
    role = role or ("propensity" if classifies else "outcome")
    if role not in ROLES:
        raise unknown("role", role, ROLES)
    model = base.clone(model)  # later changes to the caller's object must not reach stored rows

    def propensity(
        sample: Sample,
        ps_columns: Array,
        train: Rows,
        fold_order: Array,
        rng: np.random.Generator,
        *,
        folds: int = 1,
    ) -> Array:
        require_both_arms(sample, train)
        rows, fold = np.arange(len(sample))[train], fold_order % _checked_folds(folds)
        with seeded(model, rng) as clone:
            return _cross_fitted(clone, ps_columns, sample.t, rows, fold)

    def outcome(
        sample: Sample,
        or_columns: Array,
        train: Rows,
        fold_order: Array,
        rng: np.random.Generator,
        *,
        folds: int = 1,
    ) -> Outcome:
        def fit(rows: Array) -> Array:
            if classifies and not np.isin(sample.y[rows], (0, 1)).all():
                raise UsageError(
                    f"{type(model).__name__} is a classifier, but the outcome is not 0 or 1. "
                    "Give or_learner a regressor."
                )
            fold = fold_order % _checked_folds(folds)
            with seeded(model, rng) as clone:
                return _cross_fitted(clone, or_columns, sample.y, rows, fold)

        return Outcome(*each_arm(sample, train, fit))

    # The name keys its random stream, so it must not hold a function's address.
    printed = re.sub(r" at 0x[0-9a-fA-F]+", "", " ".join(repr(model).split()))
    return Learner(
        name=printed,
        role=role,
        function=propensity if role == "propensity" else outcome,
        note=f"scikit-learn's {printed}.",
    )


def is_classifier(model: Any) -> bool:
    """False for a regressor. Anything that cannot predict a mean is refused."""
    from sklearn import base

    if isinstance(model, base.BaseEstimator):
        if base.is_classifier(model) and hasattr(model, "predict_proba"):
            return True
        if base.is_regressor(model):
            return False
    raise UsageError(
        f"{model!r} cannot fit a working model. Give a scikit-learn regressor such as Ridge(), "
        "or a classifier that has predict_proba (CalibratedClassifierCV adds it to any other)."
    )


@contextmanager
def seeded(model: Any, rng: np.random.Generator) -> Iterator[Any]:
    """A clone whose random numbers all come from `rng`, if it is fitted within this context.

    Every unset `random_state` among its parameters is set. The others, as of a splitter, a model in
    a search's grid or a scoring function, fall back on numpy's global generator. So that is seeded.
    """
    from sklearn.base import clone

    seeds = {
        name: int(rng.integers(2**31))
        for name, value in model.get_params().items()
        if name.endswith("random_state") and value is None
    }
    state = np.random.get_state()  # noqa: NPY002
    np.random.seed(deepcopy(rng).integers(2**32, size=4))  # noqa: NPY002
    try:
        yield clone(model).set_params(**seeds)
    finally:
        np.random.set_state(state)  # noqa: NPY002


def fit_and_predict(model: Any, columns: Array, y: Array, train: Array, at: Array) -> Array:
    """The mean of `y` at the rows `at`, by a clone that is fitted on the rows `train`."""
    from sklearn.base import clone

    if not columns.shape[1] or not np.ptp(y[train]):  # many models refuse these
        return np.full(len(at), y[train].mean())
    fitted = clone(model).fit(columns[train], y[train])
    if is_classifier(model):
        return fitted.predict_proba(columns[at])[:, 1]
    return np.ravel(fitted.predict(columns[at]))


def _cross_fitted(model: Any, columns: Array, y: Array, rows: Array, fold: Array) -> Array:
    if not fold.any():
        return fit_and_predict(model, columns, y, rows, np.arange(len(y)))
    if not np.ptp(fold[rows]):
        raise EstimationError("cross-fitting needs two distinct rows in each arm")
    predictions = np.empty(len(y))
    for number in np.unique(fold):
        train, at = rows[fold[rows] != number], np.flatnonzero(fold == number)
        predictions[at] = fit_and_predict(model, columns, y, train, at)
    return predictions


def _checked_folds(folds: Any) -> int:
    if isinstance(folds, bool) or not isinstance(folds, int | np.integer) or folds < 1:
        raise UsageError(f"folds must be a whole number of at least 1, not {folds!r}.")
    return int(folds)
