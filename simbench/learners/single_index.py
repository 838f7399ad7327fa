"""The three index fits of Ghosh, Ma and de Luna (2021): each arm's mean, and the propensity.

Each is made when it is first read, since an estimate without its standard error may not need it.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Generic, Literal, NamedTuple, TypeVar

import numpy as np

from simbench.causal.fits import Outcome, arm_rows
from simbench.causal.sample import Sample
from simbench.core.arrays import Array, Rows
from simbench.core.errors import EstimationError, UsageError
from simbench.core.registration.decorators import learner, shared
from simbench.core.registration.options import Settings, between, requires
from simbench.learners.index_propensity import treatment_of
from simbench.learners.inputs import model_basis, require_both_arms
from simbench.numerics.basis import basis_of
from simbench.numerics.index import vic as criterion
from simbench.numerics.index.logit_index import LogitIndexFit, fit_logit_index
from simbench.numerics.index.multi_index import TwoIndexLogit, fit_mean_indices, fit_two_index_logit
from simbench.numerics.index.single_index import IndexFit, fit_mean_index

SMOOTHING = 2.0  # c in the bandwidth c sd(index) n^(-1/3); the paper used from 0.1 to 3.5
BANDWIDTHS = (1e-3, 1e6)  # the range of the options that set one
MOST_COLUMNS = 500

F = TypeVar("F", bound=IndexFit)
MeanDimension = Literal[1, 2, 3, "vic"]
LogitFit = LogitIndexFit | TwoIndexLogit


class Standardised(NamedTuple):
    x: Array  # without redundant columns
    covariance: Array
    kept: Array
    scale: Array
    rows: int  # how many it was fitted on

    def bandwidth(self, smoothing: float) -> float:
        return smoothing * self.rows ** (-1 / 3)


class Model(Generic[F]):
    """A fit to be made once, with its VIC if that is wanted. Reading a failed fit raises."""

    def __init__(self, name: str, make: Callable[[], tuple[F, list[float]]], title: str) -> None:
        self._name, self._make, self._title = name, make, title

    @cached_property
    def _fit_or_failure(self) -> tuple[F, list[float]] | str:
        try:
            return self._make()
        except EstimationError as error:
            return f"{self._title}: {error}"

    def prepare(self) -> None:
        """Fit now, inside a need: the engine charges that time to all who name the need."""
        _ = self._fit_or_failure

    @property
    def fit(self) -> F:
        if isinstance(self._fit_or_failure, str):
            raise EstimationError(self._fit_or_failure)
        return self._fit_or_failure[0]

    @property
    def criteria(self) -> dict[str, float]:
        """VIC for each dimension, and under `d` the best of them, and the dimension fitted."""
        if isinstance(self._fit_or_failure, str) or not (values := self._fit_or_failure[1]):
            return {}
        found = [*enumerate(values, 1), ("d", float(_best(values)))]
        fitted = {f"dimension_{self._name}": float(self.fit.dimension)}
        return {f"vic_{self._name}_{key}": value for key, value in found} | fitted


class ArmModels(NamedTuple):
    control: Model[IndexFit]
    treated: Model[IndexFit]


class PropensityModel(NamedTuple):
    model: Model[LogitFit]
    clip: float


_smoothing_in_range = between("smoothing", *BANDWIDTHS)


def _link_bandwidth_in_range(settings: Settings) -> None:
    if settings["link_bandwidth"] is not None:
        between("link_bandwidth", *BANDWIDTHS)(settings)
        if settings["dimension"] != 1:
            raise UsageError(
                "link_bandwidth is that of one index; with two it is cross-validated. "
                "Leave it out, or set dimension=1 for sdr_propensity."
            )


@learner(role="outcome", paper="ghosh")
@requires(_smoothing_in_range)
def index(
    sample: Sample,
    or_columns: Array,
    train: Rows,
    *,
    dimension: MeanDimension = 1,
    smoothing: float = SMOOTHING,
    vic: bool = False,
) -> Outcome:
    """A single-index model in each arm: an unknown smooth function of one linear combination.

    Ghosh, Ma and de Luna (2021), equation (2.4). The function is a local linear fit with bandwidth
    `smoothing * sd(index) * n**(-1/3)`, continued as a line beyond the arm's range. It needs no
    start values, and ignores redundant columns. With `vic`, it also reports how many indices the
    validated information criterion would choose. With a `dimension` of 2 or 3 it fits so many
    indices by a local quadratic, and with `vic` as many as that criterion chooses in each arm.
    """
    models = _arm_models(sample, or_columns, train, dimension, smoothing, vic, ((), ()))
    predictions: list[Array | EstimationError] = []
    converged = True
    for model in reversed(models):
        try:
            predictions.append(model.fit.fitted)
            converged &= model.fit.converged
        except EstimationError as error:
            predictions.append(EstimationError(str(error)))
    outcome = Outcome(*predictions)
    outcome.info = {"converged": converged, **models.treated.criteria, **models.control.criteria}
    return outcome


@shared
@requires(_smoothing_in_range)
def sdr_outcome(
    sample: Sample,
    or_columns: Array,
    *,
    dimension: MeanDimension = 1,
    smoothing: float = SMOOTHING,
    vic: bool = False,
    start_treated: Sequence[float] = (),
    start_control: Sequence[float] = (),
) -> ArmModels:
    """The fits of `or_learner=index`, with what the `sdr_` estimators' standard errors need.

    `start_treated` and `start_control`, one coefficient a column, replace the data-driven starts
    of the first index.
    """
    starts = (start_control, start_treated)
    return _arm_models(sample, or_columns, slice(None), dimension, smoothing, vic, starts)


@shared
@requires(_smoothing_in_range, _link_bandwidth_in_range, between("clip", 0, 0.5))
def sdr_propensity(
    sample: Sample,
    ps_columns: Array,
    se: bool,
    *,
    dimension: Literal[1, 2, "vic"] = 1,
    smoothing: float = SMOOTHING,
    vic: bool = False,
    link_bandwidth: float | None = None,
    clip: float = 0.01,
) -> PropensityModel:
    """The propensity of the `sdr_` estimators: the paper's equation (2.11).

    `dimension` is the number of indices: 1, 2, or `vic` for the better by that criterion.
    `link_bandwidth`, in standard deviations of the index, is by default chosen from the data.
    Fitted probabilities are kept between `clip` and 1 - `clip`; `clipped` is the share so moved.
    """
    with_vic = vic or dimension == "vic"

    def make() -> tuple[LogitFit, list[float]]:
        require_both_arms(sample)
        columns = _standardise(ps_columns, slice(None))
        bandwidth = columns.bandwidth(smoothing)
        fit = fit_logit_index(columns.x, sample.t, columns.covariance, bandwidth, link_bandwidth)
        criteria = criterion.vic(columns.x, sample.t, fit.index) if with_vic else []
        if (_best(criteria[:2]) if dimension == "vic" else dimension) == 1:
            return fit, criteria
        return fit_two_index_logit(columns.x, treatment_of(sample), smoothing), criteria

    model = Model("ps", make, "propensity index")
    if se:  # every standard error reads it
        model.prepare()
    return PropensityModel(model, clip)


def _arm_models(
    sample: Sample,
    or_columns: Array,
    train: Rows,
    dimension: MeanDimension,
    smoothing: float,
    vic: bool,
    starts: tuple[Sequence[float], Sequence[float]],
) -> ArmModels:
    columns = _standardise(or_columns, train)
    x, bandwidth = columns.x, columns.bandwidth(smoothing)
    renumbered = "" if columns.kept.all() else ", numbered without its redundant columns"
    with_vic = vic or dimension == "vic"

    def model(treated: bool, name: str) -> Model:
        start = _checked_start(f"start_{name}", starts[treated], columns)

        def make() -> tuple[IndexFit, list[float]]:
            rows = arm_rows(sample, treated, train)
            fit = fit_mean_index(x, sample.y, rows, columns.covariance, bandwidth, start)
            criteria = criterion.vic(x[rows], sample.y[rows], fit.index[rows]) if with_vic else []
            if (d := _best(criteria) if dimension == "vic" else dimension) > 1:
                fit = fit_mean_indices(
                    x, sample.y, rows, columns.covariance, smoothing, fit.coefficients, d
                )
            return fit, criteria

        return Model(name, make, f"outcome index of the {name} arm{renumbered}")

    return ArmModels(model(False, "control"), model(True, "treated"))


def _best(criteria: list[float]) -> int:
    return 1 + criteria.index(min(criteria))


def _standardise(columns: Array, train: Rows) -> Standardised:
    if columns.shape[1] > MOST_COLUMNS:
        raise UsageError(
            f"a single-index model takes at most {MOST_COLUMNS} columns, "
            f"but got {columns.shape[1]}. Choose fewer with ps_model and or_model."
        )
    basis = model_basis(columns) if isinstance(train, slice) else basis_of(columns[train])
    kept = np.count_nonzero(basis.transform[:, 1:], axis=0) > 0
    if not kept.any():
        raise EstimationError("a single-index model needs a covariate that is not constant")
    x = columns[:, kept]
    x = x - x[train].mean(axis=0)
    fitting = x[train]
    covariance = fitting.T @ fitting / len(fitting)
    scale = np.sqrt(covariance.diagonal())
    return Standardised(x / scale, covariance / np.outer(scale, scale), kept, scale, len(fitting))


def _checked_start(option: str, given: Sequence[float], columns: Standardised) -> Array | None:
    values = np.atleast_1d(given)
    if not values.size:
        return None
    numeric = values.dtype.kind in "if" and values.shape == columns.kept.shape
    if not (numeric and np.isfinite(values).all() and values[columns.kept].any()):
        raise UsageError(
            f"{option} needs {len(columns.kept)} numbers, one for each column of the outcome "
            f"model and not all 0, but got {given!r}."
        )
    return values[columns.kept] * columns.scale
