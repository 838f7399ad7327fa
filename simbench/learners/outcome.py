"""Linear and logistic models of the outcome."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from simbench.causal.fits import FitWarning, Outcome, Undetermined, arm_rows
from simbench.causal.sample import Sample
from simbench.causal.working_model import WorkingModel
from simbench.core.arrays import Array, Rows
from simbench.core.blocks import alike, takes_blocks
from simbench.core.errors import EstimationError
from simbench.core.registration.decorators import learner
from simbench.learners.inputs import Arm, Arms, counted_rows, model_basis, row_weights
from simbench.learners.obstacles import AT_THE_LIMIT, separated_by, undetermined
from simbench.numerics.basis import Basis, basis_of
from simbench.numerics.limit import binary_limit, linear_limit
from simbench.numerics.regression import UNDETERMINED, Regression, fit_binary, fit_linear


class Gap(NamedTuple):
    """The rows for which a regression's predictions are arbitrary."""

    rows: Array
    why: str


class SeparateFits(Outcome):
    parametric = True

    def __init__(
        self,
        fits: Sequence[Regression | EstimationError],
        gaps: Sequence[Gap | None] = (None, None),
    ) -> None:
        """Of each pair, the treated arm's is the first."""
        self._fits = fits
        super().__init__(
            *(
                fit if isinstance(fit, EstimationError) else _predictions(fit.fitted, gap)
                for fit, gap in zip(fits, gaps, strict=True)
            )
        )

    def correction(self, treated: Array | None = None, control: Array | None = None) -> Array:
        if treated is None:
            return np.zeros(()) if control is None else self._regression(False).correction(control)
        effect = self._regression(True).correction(treated)
        return effect if control is None else effect + self._regression(False).correction(control)

    def member(self, number: int) -> "SeparateFits":
        return SeparateFits(
            [fit if isinstance(fit, EstimationError) else fit.member(number) for fit in self._fits]
        )

    def _regression(self, treated: bool) -> Regression:
        fit = self._fits[not treated]
        if isinstance(fit, EstimationError):
            raise EstimationError(str(fit))
        return fit


class PooledFit(Outcome):
    """The regression has 2n rows: all as treated, then all as controls. Half have weight 0."""

    parametric = True

    def __init__(self, regression: Regression, gap: Gap | None = None) -> None:
        halves = np.split(regression.fitted, 2, axis=-1)
        gaps = [Gap(rows, gap.why) for rows in np.split(gap.rows, 2)] if gap else [None, None]
        super().__init__(*map(_predictions, halves, gaps))
        self.regression, self._shape = regression, halves[0].shape

    def correction(self, treated: Array | None = None, control: Array | None = None) -> Array:
        none = np.zeros(self._shape)
        both = np.hstack([none if part is None else part for part in (treated, control)])
        return np.add(*np.split(self.regression.correction(both), 2, axis=-1))

    def member(self, number: int) -> "PooledFit":
        return PooledFit(self.regression.member(number))


@learner(role="outcome", parametric=True, sampling_weights=True)
@takes_blocks
def auto(
    sample: Sample,
    observed_arms: Arms,
    or_columns: Array,
    _or_terms: WorkingModel,
    train: Rows,
    *,
    limit: bool = True,
) -> Outcome:
    """A regression in each arm: logistic if every outcome is 0 or 1, and otherwise linear.

    limit: with false, separation in a logistic fit is a failure of that arm.
    """
    fitter = _Fitter(sample, observed_arms, _or_terms, train, _is_binary(sample.y), limit)
    return fitter.by_arm(or_columns)


@learner(role="outcome", parametric=True, sampling_weights=True)
@takes_blocks
def linear(
    sample: Sample, observed_arms: Arms, or_columns: Array, _or_terms: WorkingModel, train: Rows
) -> Outcome:
    """Least squares in each arm.

    It adds an intercept and ignores redundant columns. An arm fails if its rows do not determine
    the predictions that are needed, as when a column is constant in that arm alone.
    """
    return _Fitter(sample, observed_arms, _or_terms, train).by_arm(or_columns)


@learner(role="outcome", parametric=True, sampling_weights=True)
@takes_blocks
def logistic(
    sample: Sample,
    observed_arms: Arms,
    or_columns: Array,
    _or_terms: WorkingModel,
    train: Rows,
    *,
    limit: bool = True,
) -> Outcome:
    """Logistic regression in each arm, for outcomes between 0 and 1.

    An arm whose outcomes are all 0, or all 1, is predicted as that value. Under any other
    separation the fit is the likelihood's limit, with a warning. The arm fails if that leaves a
    needed prediction undetermined.

    limit: with false, such separation is a failure of that arm.
    """
    return _Fitter(sample, observed_arms, _or_terms, train, True, limit).by_arm(or_columns)


@learner(role="outcome", parametric=True, sampling_weights=True)
@takes_blocks
def parallel(
    sample: Sample, observed_arms: Arms, or_columns: Array, _or_terms: WorkingModel, train: Rows
) -> Outcome:
    """One least-squares fit over both arms, with the treatment as a term.

    For a `mean`, only one arm has outcomes, so it is `linear`.
    """
    if _is_binary(sample.y):
        note = "or_learner=parallel fits a 0/1 outcome by least squares; pooled is logistic."
        warnings.warn(note, FitWarning, stacklevel=1)
    return _Fitter(sample, observed_arms, _or_terms, train).over_both(or_columns, or_columns)


@learner(role="outcome", parametric=True, sampling_weights=True)
@takes_blocks
def pooled(
    sample: Sample, observed_arms: Arms, _or_terms: WorkingModel, train: Rows, *, limit: bool = True
) -> Outcome:
    """One regression over both arms: logistic if every outcome is 0 or 1, and otherwise linear.

    The treatment is a main term. `or_model` may also name it in products, as `t` or by its
    column's name: `age * t + sex`. For a `mean`, only one arm has outcomes, so it is `auto`.

    limit: with false, separation in a logistic fit is a failure.
    """
    fitter = _Fitter(sample, observed_arms, _or_terms, train, _is_binary(sample.y), limit)
    return fitter.over_both(*_or_terms.under_each_treatment())


class _Fitter(NamedTuple):
    sample: Sample
    arms: Arms
    model: WorkingModel
    train: Rows
    binary: bool = False
    limit: bool = True

    def by_arm(self, columns: Array) -> Outcome:
        basis = model_basis(columns)

        def fit_arm(treated: bool) -> tuple[Regression | EstimationError, Gap | None]:
            name = f"outcome model of the {'treated' if treated else 'controls'}"
            try:
                arm = self.arms(treated)
                return self._fit(name, basis, arm.y, self._weights(arm, treated))
            except EstimationError as error:
                return EstimationError(f"{name}: {error}"), None

        arms = fit_arm(True), fit_arm(False)
        return SeparateFits([fit for fit, _ in arms], [gap for _, gap in arms])

    def over_both(self, if_treated: Array, if_control: Array) -> Outcome:
        sample = self.sample
        if sample.y is None or alike((np.isnan(sample.y) | (sample.t == 1)).all(axis=-1)):
            return self.by_arm(if_treated)
        treated, control = self.arms(True), self.arms(False)
        weights = np.hstack([self._weights(treated, True), self._weights(control, False)])
        shape = (*sample.shape[:-1], 1, 2 * len(sample))
        as_treated = np.broadcast_to(np.repeat([1.0, 0.0], len(sample)), shape)
        columns = np.concatenate([if_treated.mT, if_control.mT], axis=-1)
        basis = basis_of(np.concatenate([columns, as_treated], axis=-2).mT)
        try:
            y = np.hstack([treated.y, control.y])
            return PooledFit(*self._fit("outcome model", basis, y, weights))
        except EstimationError as error:
            raise EstimationError(f"outcome model: {error}") from None

    def _weights(self, arm: Arm, treated: bool) -> Array:
        if not isinstance(self.train, slice):
            arm_rows(self.sample, treated, self.train)  # fails if none of them is in the arm
        weights = row_weights(self.sample, self.train)
        return arm.in_arm if weights is None else arm.in_arm * weights

    def _fit(
        self, name: str, basis: Basis, y: Array, weights: Array
    ) -> tuple[Regression, Gap | None]:
        if self.binary and _is_all_0_or_all_1(y, weights):  # the supremum is the constant
            return fit_linear(basis_of(np.empty((*y.shape, 0))), y, weights), None
        try:
            return (fit_binary if self.binary else fit_linear)(basis, y, weights), None
        except EstimationError:  # of one sample: a block has been split up by now
            if not (self.limit and weights.any()):
                raise
        fit, separated, rows = (binary_limit if self.binary else linear_limit)(basis, y, weights)
        copies, columns = len(y) // len(self.sample), self.model.named_columns()
        used, separated = (it.reshape(copies, -1).max(axis=0) for it in (weights > 0, separated))
        rows &= np.tile(counted_rows(self.sample), copies)
        if separated.any():
            columns |= {"treated": self.sample.t, "control": 1 - self.sample.t}
            cause = separated_by(columns, used, separated, "the outcome")
            warnings.warn(f"In the {name}, {cause}. {AT_THE_LIMIT}", FitWarning, stacklevel=1)
            why = f"separation: {cause}, which leaves other rows' predictions undetermined"
        else:
            who = "these rows" if copies == 1 else "the rows of one arm"
            arms = np.split(weights > 0, copies)
            causes = filter(None, (undetermined(columns, arm, who) for arm in arms))
            why = ": ".join([UNDETERMINED, *list(causes)[:1]])
        return fit, Gap(rows, f"{name}: {why}")


def _is_all_0_or_all_1(y: Array, weights: Array) -> bool:
    seen = np.where(weights > 0, y, np.nan)
    lowest, highest = np.fmin.reduce(seen, axis=-1), np.fmax.reduce(seen, axis=-1)
    if alike((lowest < 0) | (highest > 1)):
        raise EstimationError("a logistic fit needs outcomes between 0 and 1")
    return alike((highest == 0) | (lowest == 1))


def _is_binary(y: Array | None) -> bool:
    def has_other_values(rows: Array) -> Any:  # NaN is not one
        return (np.abs(rows * (1.0 - rows)) > 0).any(axis=-1)

    # A few rows usually settle it.
    return not (y is None or has_other_values(y[..., :16]).all() or alike(has_other_values(y)))


def _predictions(fitted: Array, gap: Gap | None) -> Array | EstimationError:
    return Undetermined(gap.why, gap.rows, fitted) if gap and gap.rows.any() else fitted
