"""The estimating equation of the propensity's index (Liu, Ma and Wang, 2018), and its solver.

With the index U = X [I; theta], and L the last p - d columns of X, row i's score is

    S_i = g_i (x) (L_i - E(L | U_i)) * (t_i - p_i),

where g is the link's gradient and (x) the Kronecker product. theta is stacked column by column.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simbench.core.arrays import Array
from simbench.core.errors import EstimationError
from simbench.numerics.index.link import (
    GivenLink,
    Link,
    Treatment,
    index_of,
    leverage,
    row_kronecker,
)
from simbench.numerics.index.whitening import Whitened, complement, polar

# The paper names no solver. Sizes of the score are on a chi-square scale.
SOLVED, CONVERGED = 1e-6, 1e-4
LEAST_RELATIVE_GAIN = 1e-3
MOST_STEPS, MOST_TRIES = 30, 8
FIRST_DAMPING, DAMPING_FACTOR = 0.01, 5.0
DIFFERENCE_STEP = 1e-5

NOT_IDENTIFIED = (
    "the index is not identified: the score is flat in some direction, "
    "as when the link is constant or the covariates take few values"
)


@dataclass(frozen=True, eq=False)
class Equation:
    """The equation in the coordinates `columns`, which are (covariates - centre) @ frame.

    `link` is estimated anew at each theta unless given, and so is `bandwidth`.
    """

    columns: Array
    centre: Array
    frame: Array
    d: int
    treatment: Treatment
    link: GivenLink | None = None
    bandwidth: Array | None = None

    @classmethod
    def anchored(cls, white: Whitened, start: Array, treatment: Treatment) -> "Equation":
        """In whitened coordinates whose first d axes are the start, which is then theta = 0.

        The paper's coordinates are ill-conditioned when the first covariates matter little.
        """
        basis = polar(np.linalg.solve(white.back, start))
        axes = np.hstack([basis, complement(basis)])
        columns = index_of(white.z, axes)
        return cls(columns, white.centre, white.back @ axes, start.shape[1], treatment)

    @property
    def free(self) -> Array:
        return self.columns[:, self.d :]

    def solve(self, start: Array | None = None, *, refine: bool) -> "IndexSolution":
        """Solve with the expected Jacobian, and if `refine`, go on with the numerical one.

        Many samples have no root near the start. The result is then the last iterate.
        """
        theta = np.zeros(self.d * self.free.shape[1]) if start is None else start
        score, size = _levenberg_marquardt(IndexScore(self, theta), IndexScore.expected_jacobian)
        if refine:
            score, size = _levenberg_marquardt(score, IndexScore.numerical_jacobian)
        return IndexSolution(score, size)


class IndexScore:
    """The equation at one theta."""

    def __init__(self, equation: Equation, theta: Array) -> None:
        self.equation, self.theta = equation, theta
        self.basis = np.vstack([np.eye(equation.d), theta.reshape(equation.d, -1).T])
        index = index_of(equation.columns, self.basis)
        self.link = Link(index, equation.treatment, equation.bandwidth, equation.link)
        self.q = self.link.derivative(equation.free)
        self.total = self.link.residual @ self.q

    @cached_property
    def rows(self) -> Array:
        return self.q * self.link.residual[:, None]

    def expected_jacobian(self) -> Array:
        # An estimated link moves with the index, which centres the covariates in the derivative.
        given = self.equation.link is not None
        derivative = row_kronecker(self.link.gradient, self.equation.free) if given else self.q
        return -(self.q.T * self.link.weight) @ derivative

    def numerical_jacobian(self) -> Array:
        nearby = self.theta + DIFFERENCE_STEP * np.eye(len(self.theta))
        totals = np.array([IndexScore(self.equation, theta).total for theta in nearby])
        return (totals - self.total).T / DIFFERENCE_STEP


@dataclass(frozen=True, eq=False)
class IndexSolution:
    score: IndexScore
    size: float  # of the score, on a chi-square scale

    @property
    def converged(self) -> bool:
        return self.size < CONVERGED

    @property
    def info(self) -> dict[str, float]:
        d = self.score.equation.d
        return {"converged": self.converged, "score_size": self.size, "dimension": d}

    @cached_property
    def directions(self) -> Array:
        """The p by d coefficients of the covariates, in no particular normalisation."""
        return self.score.equation.frame @ self.score.basis

    @cached_property
    def influence(self) -> Array:
        """One row for each row of the sample. Their sum is about the error of theta."""
        rows = self.score.rows
        if not rows.size:
            return rows
        if self.score.equation.link is None:
            root = _inverse_root(rows)
            return rows @ root.T @ root
        try:  # the expected Jacobian would give intervals that are too short
            return -rows @ np.linalg.inv(self.score.numerical_jacobian()).T
        except np.linalg.LinAlgError:
            raise EstimationError(NOT_IDENTIFIED) from None

    def correction(self, link: Link, derivative: Array) -> Array:
        """Each row's effect on `derivative @ link.logit`, through the link's fit and its index."""
        through_link = leverage(link, derivative)
        left = derivative - through_link * link.weight  # what the link does not absorb
        # With the score's own q, a direction that the score cannot see adds nothing.
        return through_link * link.residual + self.influence @ (left @ self.score.q)

    @cached_property
    def coefficients(self) -> Array:
        """The paper's p - d by d parameters."""
        return normalised(self.directions)[self.score.equation.d :]

    def standard_errors(self) -> Array:
        """Those of `coefficients`, by the delta method."""
        d, frame = self.score.equation.d, self.score.equation.frame
        left = frame[d:, d:] - self.coefficients @ frame[:d, d:]
        derivative = np.kron(np.linalg.inv(self.directions[:d]).T, left)
        return np.linalg.norm(self.influence @ derivative.T, axis=0).reshape(d, -1).T


def normalised(directions: Array) -> Array:
    """The same index, with the identity as its top d rows."""
    try:
        return directions @ np.linalg.inv(directions[: directions.shape[1]])
    except np.linalg.LinAlgError:
        raise EstimationError(
            "the index does not depend on the first covariates, whose coefficients are fixed; "
            "put covariates that matter first"
        ) from None


def _levenberg_marquardt(
    score: IndexScore, jacobian: Callable[[IndexScore], Array]
) -> tuple[IndexScore, float]:
    """The last iterate, and the size of its score in the metric of the first."""
    metric = _inverse_root(score.rows)

    def size_of(score: IndexScore) -> float:
        return float(np.square(metric @ score.total).sum())

    size, damping = size_of(score), FIRST_DAMPING
    for _ in range(MOST_STEPS):
        if size < SOLVED:
            break
        slope = metric @ jacobian(score)
        curvature, downhill = slope.T @ slope, slope.T @ (metric @ score.total)
        if not curvature.diagonal().all():  # a saturated link
            break
        for _ in range(MOST_TRIES):
            step = np.linalg.solve(curvature + damping * np.diag(curvature.diagonal()), downhill)
            trial = IndexScore(score.equation, score.theta - step)
            if size_of(trial) < size:
                break
            damping *= DAMPING_FACTOR
        else:
            break
        damping /= DAMPING_FACTOR
        before, score, size = size, trial, size_of(trial)
        if before - size < LEAST_RELATIVE_GAIN * size:
            break
    return score, size


def _inverse_root(rows: Array) -> Array:
    """The inverse of the Cholesky factor of rows' rows."""
    try:
        return np.linalg.inv(np.linalg.cholesky(rows.T @ rows))
    except np.linalg.LinAlgError:
        raise EstimationError(NOT_IDENTIFIED) from None
