"""The fitted working models, as the needs `propensity` and `outcome` present them."""

from collections.abc import Callable
from copy import copy
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from simbench.causal.sample import Sample, name_of_arm
from simbench.core.arrays import Array, Rows, locked, locked_copy
from simbench.core.draw import Draw
from simbench.core.errors import EstimationError, UsageError
from simbench.core.fit import Fit
from simbench.core.registration.components import Learner
from simbench.numerics.sandwich.tracked import Fitted, Tracked, Unfitted

NOT_PARAMETRIC = "this fit is not parametric, so it has no sandwich correction; use se=bootstrap"
NEGLIGIBLE = 1e-12  # a row's weight in a population, such as a separated row's in that of the ato


class FitWarning(UserWarning):
    """What a reader of the estimates must know about a working model."""


class Undetermined(EstimationError):
    """Of an arm whose predictions are sound, except that those for `rows` are arbitrary."""

    def __init__(self, message: str, rows: Array, fitted: Array) -> None:
        super().__init__(message)
        self.rows, self.fitted = rows, fitted


class Propensity(Fit):
    """The fitted probability that `t` is 1, for every row."""

    unseparated: Rows = slice(None)  # the other rows' logits stand for infinite ones

    def __init__(self, fitted: ArrayLike) -> None:
        self._fitted = locked(np.asarray(fitted, dtype=np.float64))

    @property
    def fitted(self) -> Array:  # not assignable: other estimators read it too
        return self._fitted

    @cached_property
    def complement(self) -> Array:
        """1 - fitted. A subclass may know it to more digits than the subtraction leaves."""
        return locked(1.0 - self.fitted)

    @property
    def tracked(self) -> Tracked:
        """`fitted`, for a formula whose standard error allows for this fit."""
        return Fitted(self.fitted, self.correction if self.parametric else None, self.complement)

    def correction(self, derivative: Array) -> Array:
        """What fitting this model adds to each row's influence term.

        `derivative[i]` is that of the estimator's term i with respect to `fitted[i]`.
        """
        raise EstimationError(NOT_PARAMETRIC)

    def flipped(self) -> "Propensity":
        """The same fit, as the probability that `t` is 0."""
        return _Flipped(self)


class _Flipped(Propensity):
    def __init__(self, original: Propensity) -> None:
        super().__init__(original.complement)
        self.original, self.parametric, self.info = original, original.parametric, original.info

    def correction(self, derivative: Array) -> Array:
        return self.original.correction(-derivative)


class Certain(Propensity):
    """The propensity of a missing-data sample in which nothing is missing."""

    parametric = True

    def __init__(self, n: int) -> None:
        super().__init__(np.ones(n))

    def correction(self, derivative: Array) -> Array:
        return np.zeros(len(self.fitted))


class Predictions(NamedTuple):
    treated: Tracked
    control: Tracked

    def arm(self, treated: bool) -> Tracked:
        return self.treated if treated else self.control


class Outcome(Fit):
    """The outcome's fitted mean under each treatment, for every row.

    An arm that could not be fitted holds its error, which is raised only when that arm is read:
    an estimator that needs the other arm alone still has an answer.
    """

    def __init__(self, treated: Array | EstimationError, control: Array | EstimationError) -> None:
        self._arms = [
            arm if isinstance(arm, EstimationError) else locked(np.asarray(arm, dtype=np.float64))
            for arm in (control, treated)
        ]

    @property
    def treated(self) -> Array:
        return self.arm(True)

    @property
    def control(self) -> Array:
        return self.arm(False)

    @property
    def tracked(self) -> Predictions:
        """The pair (treated, control), for a formula whose standard error allows for this fit."""
        corrections: tuple[Any, Any] = (self.correction, partial(self.correction, None))
        return Predictions(
            *(
                Unfitted(str(arm))
                if isinstance(arm, EstimationError)
                else Fitted(arm, correction if self.parametric else None)
                for arm, correction in zip(reversed(self._arms), corrections, strict=True)
            )
        )

    def arm(self, treated: bool) -> Array:
        fitted = self._arms[treated]
        if isinstance(fitted, EstimationError):
            raise EstimationError(str(fitted))
        return fitted

    def correction(self, treated: Array | None = None, control: Array | None = None) -> Array:
        """What fitting this model adds to each row's influence term.

        The arguments are the derivatives of the estimator's terms with respect to the
        predictions of the same name.
        """
        raise EstimationError(NOT_PARAMETRIC)

    def within(self, population: ArrayLike) -> Self:
        """The same fit, for an estimator that needs predictions only where these weights are not 0.

        An arm that lacks a category then fails only if the population has that category.
        """
        if not any(isinstance(arm, Undetermined) for arm in self._arms):
            return self
        needed, other = np.asarray(population) > NEGLIGIBLE, copy(self)
        other._arms = [
            locked(arm.fitted)
            if isinstance(arm, Undetermined) and not (arm.rows & needed).any()
            else arm
            for arm in self._arms
        ]
        return other

    def only(self, treated: bool) -> "Outcome":
        """One arm's fit as an estimator of `mean` sees it: under the name `treated`."""
        return _OneArm(self, treated)


class _OneArm(Outcome):
    def __init__(self, both: Outcome, treated: bool) -> None:
        hidden = EstimationError("an estimator of a mean has only outcome.treated")
        super().__init__(both._arms[treated], hidden)
        self._both, self._name = both, "treated" if treated else "control"
        self.parametric, self.info = both.parametric, both.info

    def correction(self, treated: Array | None = None, control: Array | None = None) -> Array:
        return self._both.correction(**{self._name: treated})


def empty_arm(sample: Sample, treated: bool) -> EstimationError:
    arm = name_of_arm(sample, treated).replace("treated", "treated (or observed)")
    return EstimationError(f"an arm is empty: no {arm} rows")


def arm_rows(sample: Sample, treated: bool, train: Rows = slice(None)) -> Array:
    """The numbers of an arm's rows among `train`, once it is sure that they have outcomes."""
    in_arm = sample.t == treated
    rows = np.flatnonzero(in_arm) if isinstance(train, slice) else train[in_arm[train]]
    if not len(rows):
        raise empty_arm(sample, treated)
    if sample.y is None:
        raise EstimationError("the sample has no outcome")
    if not np.isfinite(sample.y.take(rows)).all():
        arm = name_of_arm(sample, treated)
        raise EstimationError(f"the outcome is missing or infinite in some {arm} rows")
    return rows


def each_arm(sample: Sample, train: Rows, fit: Callable[[Array], Any]) -> list[Any]:
    """`fit(rows)` for the treated arm and then the controls, or the error that prevented it."""
    fits = []
    for treated in (True, False):
        try:
            fits.append(fit(arm_rows(sample, treated, train)))
        except EstimationError as error:
            fits.append(EstimationError(str(error)))  # without the traceback's hold on the data
    return fits


def as_fit(learner: Learner, call: Any, draw: Draw, *needs: Any) -> Propensity | Outcome:
    """Call a learner, which may return its predictions bare."""
    result, sample = call(*needs), draw.sample
    if learner.role == "propensity":
        if isinstance(result, Propensity):
            return result
        fitted = _predictions(learner, result, (len(sample),), "one probability for each row")
        if not np.all((fitted >= 0.0) & (fitted <= 1.0)):
            raise EstimationError(f"{learner} gave propensities that are not between 0 and 1")
        return Propensity(fitted)
    if isinstance(result, Outcome):
        return result
    expected = "the pair (treated, control), each with one prediction for each row"
    return Outcome(*_predictions(learner, result, (2, len(sample)), expected).copy())


def _predictions(learner: Learner, result: Any, shape: tuple[int, ...], expected: str) -> Array:
    try:
        predictions = locked_copy(result)
    except (TypeError, ValueError):
        predictions = np.empty(())
    if predictions.shape != shape:
        got = f"shape {predictions.shape}" if predictions.ndim else type(result).__name__
        raise UsageError(f"{learner.location}: {learner} must return {expected}, not {got}.")
    return predictions
