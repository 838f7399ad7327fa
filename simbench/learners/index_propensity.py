"""The propensity as an unknown function of one or two linear indices (Liu, Ma and Wang, 2018)."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.random import Generator

from simbench.causal.fits import Propensity
from simbench.causal.sample import Oracle, Sample, original_rows
from simbench.core.arrays import Array, Rows
from simbench.core.decorators import learner, shared
from simbench.core.errors import EstimationError, UsageError
from simbench.core.options import Settings, requires
from simbench.learners.inputs import require_both_arms
from simbench.numerics.basis import basis_of
from simbench.numerics.index.equation import Equation, IndexSolution
from simbench.numerics.index.link import Treatment, best_link, index_of
from simbench.numerics.index.search import Search
from simbench.numerics.index.whitening import Whitened, whiten
from simbench.numerics.links import expit
from simbench.numerics.regression import fit_binary

MOST_COLUMNS = 100
MOST_ROWS_FOR_TWO = 20_000  # with two indices the time grows almost with the square of the rows

Dimension = Literal[1, 2, "cv"]
StartFrom = Literal["data", "logistic", "truth"]


class Start(NamedTuple):
    """The rows to fit on, and the p by d coefficients that the solver starts from."""

    columns: Array
    white: Whitened
    treatment: Treatment
    directions: Array

    def anchored(self) -> Equation:
        return Equation.anchored(self.white, self.directions, self.treatment)


def _start_has_the_dimension(settings: Settings) -> None:
    if settings["start"] == "logistic" and settings["dimension"] != 1:
        raise UsageError("start=logistic gives one index. Set dimension=1, or start=data.")


@shared(oracle_if={"start": "truth"})
@requires(_start_has_the_dimension)
def index_start(
    sample: Sample,
    ps_columns: Array,
    train: Rows,
    rng: Generator,
    oracle: Oracle,
    *,
    dimension: Dimension = 1,
    start: StartFrom = "data",
) -> Start:
    """Where the fit of the propensity's index starts.

    dimension: the number of indices. `cv` searches for one and for two, and takes two if they
        gain more leave-one-out log-likelihood than they add coefficients.
    start: `data` climbs that likelihood from many directions, `logistic` takes the slopes of a
        logistic regression, and `truth` reads the design's index, which makes it an oracle.
    """
    require_both_arms(sample, train)
    columns, t = ps_columns[train], sample.t[train]
    _check_size(columns, t, 2 if dimension == "cv" else dimension)
    white, origins = whiten(columns), original_rows(sample)[train]
    treatment = Treatment(t, np.bincount(origins)[origins].astype(np.float64))
    if start == "truth":
        return Start(columns, white, treatment, _true_index(oracle, sample, ps_columns, dimension))

    regression = fit_binary(basis_of(white.z), t)
    slopes = regression.coefficients[1:]
    if start == "logistic":
        return Start(columns, white, treatment, white.back @ slopes[:, None])

    dimensions = (1, 2) if dimension == "cv" else (dimension,)
    found = [Search(white, treatment, d).best(slopes, regression.score, rng) for d in dimensions]
    added = max(columns.shape[1] - 3, 0)  # 2 (p - 2) coefficients in place of p - 1
    best = found[-1] if found[-1].cv > found[0].cv + added else found[0]
    return Start(columns, white, treatment, white.back @ best.basis)


@shared
def efficient_index(index_start: Start) -> IndexSolution:
    """The root of the efficient score for the propensity's index, with the link estimated."""
    return index_start.anchored().solve(refine=True)


@learner(role="propensity", name="index", paper="liu")
def index_propensity(efficient_index: IndexSolution, ps_columns: Array) -> Propensity:
    """An unknown smooth function of one or two linear indices of the columns.

    ::

        P(t = 1 | x) = expit(eta(B' x))

    B solves the efficient score of Liu, Ma and Wang (2018), and eta is a local linear logistic
    fit whose bandwidth is cross-validated. Nothing is clipped. Its options are `dimension` (1, 2
    or cv) and `start` (data, logistic or truth, which is an oracle). It records `converged`,
    `dimension` and `width`, the bandwidth's constant.
    """
    directions, fitted_on = efficient_index.directions, efficient_index.score.link
    link, width = best_link(fitted_on.index, fitted_on.treatment)
    index = index_of(ps_columns - efficient_index.score.equation.centre, directions)
    fit = Propensity(expit(link.fit_at(index).link))
    fit.info = efficient_index.info | {"width": width}
    return fit


def _check_size(columns: Array, t: Array, d: int) -> None:
    n, p = columns.shape
    if p < d:
        raise EstimationError(f"too few covariates for dimension={d}: the model has {p}")
    if p > MOST_COLUMNS:
        raise EstimationError(f"an index takes at most {MOST_COLUMNS} columns, not {p}")
    if d == 2 and n > MOST_ROWS_FOR_TWO:
        raise EstimationError(f"dimension=2 takes at most {MOST_ROWS_FOR_TWO} rows, not {n}")
    treated = np.count_nonzero(t)
    needed = d * (p - d) + d + 2  # more than the coefficients of the index and of a plane
    if min(treated, n - treated) < needed:
        arm = "treated" if 2 * treated < n else "control"
        raise EstimationError(
            f"too few rows: the {arm} arm has {min(treated, n - treated)}, "
            f"and this index needs {needed} in each arm"
        )


def _true_index(oracle: Oracle, sample: Sample, columns: Array, dimension: Dimension) -> Array:
    if not np.array_equal(columns, sample.x):
        raise EstimationError("the true index is that of all covariates; leave ps_model unset")
    if (d := oracle.index.shape[1]) != dimension:
        raise EstimationError(f"the true index has dimension {d}, so set dimension={d}")
    return oracle.index
