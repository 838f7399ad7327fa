"""The propensity as an unknown function of one or two linear indices (Liu, Ma and Wang, 2018)."""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from numpy.random import Generator

from simbench.causal.fits import Propensity
from simbench.causal.sample import Oracle, Sample, original_rows
from simbench.core.arrays import Array, Rows
from simbench.core.errors import EstimationError, UsageError
from simbench.core.registration.decorators import learner, shared
from simbench.core.registration.options import Settings, requires
from simbench.learners.inputs import require_both_arms
from simbench.numerics.basis import basis_of
from simbench.numerics.index import posited_links
from simbench.numerics.index.equation import Equation, IndexSolution, normalised
from simbench.numerics.index.link import Treatment, best_link, index_of
from simbench.numerics.index.search import Search
from simbench.numerics.index.whitening import Whitened, whiten
from simbench.numerics.links import expit
from simbench.numerics.regression import fit_binary

MOST_COLUMNS = 100
MOST_ROWS_FOR_TWO = 20_000  # with two indices the time grows almost with the square of the rows

Dimension = Literal[1, 2, "cv"]
StartFrom = Literal["data", "logistic", "truth"]
Posited = Literal["cubic", "logistic", "identity", "cosine", "sines"]
Bandwidth = Literal["index", "remark1", "wide"]

FIXED_LINKS = {
    "identity": posited_links.identity,
    "cosine": posited_links.cosine,
    "sines": posited_links.shifted_sines,
}


class Start(NamedTuple):
    """The rows to fit on, and the p by d coefficients that the solver starts from."""

    columns: Array
    white: Whitened
    treatment: Treatment
    directions: Array

    def anchored(self) -> Equation:
        return Equation.anchored(self.white, self.directions, self.treatment)

    def in_papers_coordinates(self) -> tuple[Equation, Array]:
        """The equation whose top d coefficients are the identity, and the start in its terms."""
        p, d = self.directions.shape
        equation = Equation(self.columns, np.zeros(p), np.eye(p), d, self.treatment)
        return equation, normalised(self.directions)[d:].T.ravel()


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
    white, treatment = whiten(columns), treatment_of(sample, train)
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
def efficient_index(
    index_start: Start, *, pilot: Posited | None = None, bandwidth: Bandwidth = "index"
) -> IndexSolution:
    """The root of the efficient score for the propensity's index, with the link estimated.

    pilot: a posited link, as for `liu_local`. The local estimate with it then starts the efficient
        one, as in the paper's Algorithm 1, whose link is `identity`.
    bandwidth: that of both smoothers. `index` follows the index's spread. `remark1` is the paper's
        var(|x|) n^(-1/5), and `wide` that with |x| squared; both depend on the covariates' units.
    """
    start = index_start
    if pilot is not None:
        local = local_index(start, pilot, bandwidth, refine=True)
        start = start._replace(directions=local.directions)
    if bandwidth == "index":
        return start.anchored().solve(refine=True)
    equation, theta = start.in_papers_coordinates()
    return with_bandwidth(equation, bandwidth).solve(theta, refine=True)


def local_index(
    start: Start, posited: Posited, bandwidth: Bandwidth, *, refine: bool
) -> IndexSolution:
    """The root of the locally efficient score, in which the link is posited."""
    if posited in ("logistic", "identity") and start.directions.shape[1] > 1:
        raise EstimationError("a straight link cannot tell two indices apart; use cubic")
    if posited == "cubic" and bandwidth != "remark1":
        equation, theta = start.anchored(), None
        index = equation.columns[:, : equation.d]
    else:
        equation, theta = start.in_papers_coordinates()
        index = start.columns @ normalised(start.directions)
    link = FIXED_LINKS.get(posited) or posited_links.fitted_polynomial(
        index, start.treatment.t, degree=3 if posited == "cubic" else 1
    )
    return with_bandwidth(replace(equation, link=link), bandwidth).solve(theta, refine=refine)


def with_bandwidth(equation: Equation, bandwidth: Bandwidth) -> Equation:
    """`wide` is the paper's Remark 1 with the squared norm: only that reproduces its tables."""
    if bandwidth == "index":
        return equation
    squares = np.square(equation.columns).sum(axis=1)
    norms = squares if bandwidth == "wide" else np.sqrt(squares)
    return replace(equation, bandwidth=np.full(equation.d, norms.var(ddof=1) * len(norms) ** -0.2))


def treatment_of(sample: Sample, train: Rows = slice(None)) -> Treatment:
    origins = original_rows(sample)[train]
    return Treatment(sample.t[train], np.bincount(origins)[origins].astype(np.float64))


@learner(role="propensity", name="index", paper="liu")
def index_propensity(efficient_index: IndexSolution, ps_columns: Array) -> Propensity:
    """An unknown smooth function of one or two linear indices of the columns.

    ::

        P(t = 1 | x) = expit(eta(B' x))

    B solves the efficient score of Liu, Ma and Wang (2018), and eta is a local linear logistic
    fit whose bandwidth is cross-validated. Nothing is clipped. Its options are `dimension` (1, 2
    or cv), `start` (data, logistic or truth, which is an oracle), `pilot` and `bandwidth`. It
    records `converged`, `score_size`, `dimension` and `width`, the bandwidth's constant.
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
