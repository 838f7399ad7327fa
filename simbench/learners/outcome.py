"""Linear and logistic models of the outcome."""

from collections.abc import Callable

import numpy as np

from simbench.causal.fits import Outcome, arm_rows
from simbench.causal.sample import Sample
from simbench.core.arrays import Array, Rows
from simbench.core.decorators import learner
from simbench.core.errors import EstimationError
from simbench.learners.inputs import Arm, Arms, model_basis, times_used
from simbench.numerics.basis import Basis, basis_of
from simbench.numerics.regression import Regression, fit_binary, fit_linear

ArmFit = Callable[[Basis, Array, Array], Regression]


class SeparateFits(Outcome):
    parametric = True

    def __init__(
        self, treated: Regression | EstimationError, control: Regression | EstimationError
    ) -> None:
        self._fits = (control, treated)
        super().__init__(_predictions(treated), _predictions(control))

    def correction(self, treated: Array | None = None, control: Array | None = None) -> Array:
        if treated is None:
            return np.zeros(()) if control is None else self._regression(False).correction(control)
        effect = self._regression(True).correction(treated)
        return effect if control is None else effect + self._regression(False).correction(control)

    def _regression(self, treated: bool) -> Regression:
        fit = self._fits[treated]
        if isinstance(fit, EstimationError):
            raise EstimationError(str(fit))
        return fit


class ParallelFit(Outcome):
    """The regression has 2n rows: all as treated, then all as controls. Half have weight 0."""

    parametric = True

    def __init__(self, regression: Regression) -> None:
        super().__init__(*regression.fitted.reshape(2, -1))
        self.regression = regression

    def correction(self, treated: Array | None = None, control: Array | None = None) -> Array:
        none = np.zeros(len(self.treated))
        both = np.concatenate([none if part is None else part for part in (treated, control)])
        return self.regression.correction(both).reshape(2, -1).sum(axis=0)


@learner(role="outcome", parametric=True)
def auto(sample: Sample, observed_arms: Arms, or_columns: Array, train: Rows) -> Outcome:
    """A regression in each arm: logistic if every outcome is 0 or 1, and otherwise linear."""
    fit = _fit_logistic if _is_binary(sample.y) else fit_linear
    return _fit_by_arm(fit, sample, observed_arms, or_columns, train)


@learner(role="outcome", parametric=True)
def linear(sample: Sample, observed_arms: Arms, or_columns: Array, train: Rows) -> Outcome:
    """Least squares in each arm.

    It adds an intercept and ignores redundant columns. An arm fails if its rows do not determine
    the predictions for all rows, as when a column is constant in that arm alone.
    """
    return _fit_by_arm(fit_linear, sample, observed_arms, or_columns, train)


@learner(role="outcome", parametric=True)
def logistic(sample: Sample, observed_arms: Arms, or_columns: Array, train: Rows) -> Outcome:
    """Logistic regression in each arm, for outcomes between 0 and 1.

    An arm whose outcomes are all 0, or all 1, is predicted as that value. Any other separation
    is a failure of that arm.
    """
    return _fit_by_arm(_fit_logistic, sample, observed_arms, or_columns, train)


@learner(role="outcome", parametric=True)
def parallel(sample: Sample, observed_arms: Arms, or_columns: Array, train: Rows) -> Outcome:
    """One least-squares fit over both arms, with the treatment as a term.

    For a `mean`, only one arm has outcomes, so it is `linear`.
    """
    if sample.y is None or np.isnan(sample.y[sample.t == 0]).all():
        return linear(sample, observed_arms, or_columns, train)
    arms = [observed_arms(treated) for treated in (True, False)]
    weights = [_weights(sample, arms[0], True, train), _weights(sample, arms[1], False, train)]
    as_treated = np.repeat([1.0, 0.0], len(sample.t))
    basis = basis_of(np.vstack([np.tile(or_columns.T, 2), as_treated]).T)
    y = np.concatenate([arm.y for arm in arms])
    try:
        return ParallelFit(fit_linear(basis, y, np.concatenate(weights)))
    except EstimationError as error:
        raise EstimationError(f"outcome model: {error}") from None


def _fit_by_arm(fit: ArmFit, sample: Sample, arms: Arms, columns: Array, train: Rows) -> Outcome:
    basis = model_basis(columns)

    def fit_arm(treated: bool) -> Regression | EstimationError:
        try:
            arm = arms(treated)
            return fit(basis, arm.y, _weights(sample, arm, treated, train))
        except EstimationError as error:
            name = "treated" if treated else "controls"
            return EstimationError(f"outcome model of the {name}: {error}")

    return SeparateFits(fit_arm(True), fit_arm(False))


def _weights(sample: Sample, arm: Arm, treated: bool, train: Rows) -> Array:
    counts = times_used(train, len(sample.t))
    if counts is None:
        return arm.in_arm
    arm_rows(sample, treated, train)  # fails if none of them is in the arm
    return arm.in_arm * counts


def _fit_logistic(basis: Basis, y: Array, weights: Array) -> Regression:
    seen = y[weights > 0]
    lowest, highest = seen.min(), seen.max()
    if lowest < 0 or highest > 1:
        raise EstimationError("a logistic fit needs outcomes between 0 and 1")
    if highest == 0 or lowest == 1:  # the likelihood's supremum is the constant
        return fit_linear(basis_of(np.empty((len(y), 0))), y, weights)
    return fit_binary(basis, y, weights)


def _is_binary(y: Array | None) -> bool:
    # One row usually settles it, and NaN passes both tests.
    if y is None or (len(y) and abs(y[0] * (1.0 - y[0])) > 0):
        return False
    return not (np.abs(y * (1.0 - y)) > 0).any()


def _predictions(fit: Regression | EstimationError) -> Array | EstimationError:
    return fit if isinstance(fit, EstimationError) else fit.fitted
