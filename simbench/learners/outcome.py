"""Linear and logistic models of the outcome."""

from collections.abc import Callable

import numpy as np

from simbench.causal.fits import Outcome, arm_rows
from simbench.causal.sample import Sample
from simbench.core.arrays import Array, Rows
from simbench.core.blocks import alike, takes_blocks
from simbench.core.decorators import learner
from simbench.core.errors import EstimationError
from simbench.learners.inputs import Arm, Arms, model_basis, row_weights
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

    def member(self, number: int) -> "SeparateFits":
        control, treated = (
            fit if isinstance(fit, EstimationError) else fit.member(number) for fit in self._fits
        )
        return SeparateFits(treated, control)

    def _regression(self, treated: bool) -> Regression:
        fit = self._fits[treated]
        if isinstance(fit, EstimationError):
            raise EstimationError(str(fit))
        return fit


class ParallelFit(Outcome):
    """The regression has 2n rows: all as treated, then all as controls. Half have weight 0."""

    parametric = True

    def __init__(self, regression: Regression) -> None:
        super().__init__(*np.split(regression.fitted, 2, axis=-1))
        self.regression = regression

    def correction(self, treated: Array | None = None, control: Array | None = None) -> Array:
        none = np.zeros(self.treated.shape)
        both = np.hstack([none if part is None else part for part in (treated, control)])
        return np.add(*np.split(self.regression.correction(both), 2, axis=-1))

    def member(self, number: int) -> "ParallelFit":
        return ParallelFit(self.regression.member(number))


@learner(role="outcome", parametric=True, sampling_weights=True)
@takes_blocks
def auto(sample: Sample, observed_arms: Arms, or_columns: Array, train: Rows) -> Outcome:
    """A regression in each arm: logistic if every outcome is 0 or 1, and otherwise linear."""
    fit = _fit_logistic if _is_binary(sample.y) else fit_linear
    return _fit_by_arm(fit, sample, observed_arms, or_columns, train)


@learner(role="outcome", parametric=True, sampling_weights=True)
@takes_blocks
def linear(sample: Sample, observed_arms: Arms, or_columns: Array, train: Rows) -> Outcome:
    """Least squares in each arm.

    It adds an intercept and ignores redundant columns. An arm fails if its rows do not determine
    the predictions for all rows, as when a column is constant in that arm alone.
    """
    return _fit_by_arm(fit_linear, sample, observed_arms, or_columns, train)


@learner(role="outcome", parametric=True, sampling_weights=True)
@takes_blocks
def logistic(sample: Sample, observed_arms: Arms, or_columns: Array, train: Rows) -> Outcome:
    """Logistic regression in each arm, for outcomes between 0 and 1.

    An arm whose outcomes are all 0, or all 1, is predicted as that value. Any other separation
    is a failure of that arm.
    """
    return _fit_by_arm(_fit_logistic, sample, observed_arms, or_columns, train)


@learner(role="outcome", parametric=True, sampling_weights=True)
@takes_blocks
def parallel(sample: Sample, observed_arms: Arms, or_columns: Array, train: Rows) -> Outcome:
    """One least-squares fit over both arms, with the treatment as a term.

    For a `mean`, only one arm has outcomes, so it is `linear`.
    """
    if sample.y is None or alike((np.isnan(sample.y) | (sample.t == 1)).all(axis=-1)):
        return linear(sample, observed_arms, or_columns, train)
    arms = [observed_arms(treated) for treated in (True, False)]
    weights = [_weights(sample, arms[0], True, train), _weights(sample, arms[1], False, train)]
    shape = (*sample.shape[:-1], 1, 2 * len(sample))
    as_treated = np.broadcast_to(np.repeat([1.0, 0.0], len(sample)), shape)
    basis = basis_of(np.concatenate([np.tile(or_columns.mT, 2), as_treated], axis=-2).mT)
    try:
        return ParallelFit(
            fit_linear(basis, np.hstack([arm.y for arm in arms]), np.hstack(weights))
        )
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
    if not isinstance(train, slice):
        arm_rows(sample, treated, train)  # fails if none of them is in the arm
    weights = row_weights(sample, train)
    return arm.in_arm if weights is None else arm.in_arm * weights


def _fit_logistic(basis: Basis, y: Array, weights: Array) -> Regression:
    seen = np.where(weights > 0, y, np.nan)
    lowest, highest = np.fmin.reduce(seen, axis=-1), np.fmax.reduce(seen, axis=-1)
    if alike((lowest < 0) | (highest > 1)):
        raise EstimationError("a logistic fit needs outcomes between 0 and 1")
    if alike((highest == 0) | (lowest == 1)):  # the likelihood's supremum is the constant
        return fit_linear(basis_of(np.empty((*y.shape, 0))), y, weights)
    return fit_binary(basis, y, weights)


def _is_binary(y: Array | None) -> bool:
    def has_other_values(rows: Array) -> Array:  # NaN is not one
        return (np.abs(rows * (1.0 - rows)) > 0).any(axis=-1)

    # A few rows usually settle it.
    return not (y is None or has_other_values(y[..., :16]).all() or alike(has_other_values(y)))


def _predictions(fit: Regression | EstimationError) -> Array | EstimationError:
    return fit if isinstance(fit, EstimationError) else fit.fitted
