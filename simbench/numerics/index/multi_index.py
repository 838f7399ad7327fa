"""Models of several indices, for the estimators of Ghosh, Ma and de Luna (2021).

The paper states its equations for any number of indices, but fits only one. The indices here are
uncorrelated and have standard deviation 1. The columns of x are as for `single_index`.
"""

from dataclasses import dataclass

import numpy as np

from simbench.core.arrays import Array
from simbench.core.errors import EstimationError
from simbench.numerics.basis import basis_of
from simbench.numerics.index.equation import Equation, IndexSolution
from simbench.numerics.index.link import Link, Treatment, best_link
from simbench.numerics.index.local_polynomial import local_polynomial
from simbench.numerics.index.search import Search
from simbench.numerics.index.single_index import (
    CONVERGED,
    LONGEST_STEP,
    SOLVED,
    STALLED,
    EquationParts,
    IndexFit,
    left_out_error,
)
from simbench.numerics.index.smoothers import LocalLine
from simbench.numerics.index.whitening import complement, hessian_directions, polar, whiten
from simbench.numerics.regression import fit_binary

ROWS_PER_TERM = 5  # the fewest in a window, as for the two terms of a local line
CANDIDATES = 3  # the principal Hessian directions that are tried for each further index
MOST_STEPS = 100
MOST_ROWS = 20_000  # the time grows almost with the square of the rows


def fit_mean_indices(
    x: Array, y: Array, rows: Array, covariance: Array, smoothing: float, first: Array, d: int
) -> IndexFit:
    """Fit E(y | x) = m(B'x) on `rows`, adding indices one by one to the coefficients `first`.

    m is a local quadratic. No bandwidth would let a local plane be both stable and of small bias.
    """
    _check_size(x, d)
    if len(rows) < (needed := _neighbours(d) + d * (x.shape[1] - d)):
        raise EstimationError(f"too few rows in this arm: {d} indices need at least {needed}")
    root = np.linalg.cholesky(covariance)
    back = np.linalg.inv(root).T
    z = x @ back
    surface = _Surface(z[rows], y[rows], smoothing)
    basis = polar(root.T @ first[:, None])
    while basis.shape[1] < d:
        basis, converged = surface.solve(surface.with_another_index(basis))
    index, others, residual = z @ basis, z @ complement(basis), np.zeros(len(x))
    fit = surface.fit(basis, at=index)
    residual[rows] = y[rows] - fit.value[rows]
    in_arm = np.bincount(rows, minlength=len(x)).astype(np.float64)
    parts = EquationParts(residual, in_arm, fit.slope, others - fit.means)
    gradient = parts.gradient()
    common = back @ basis, index, fit.value, surface.bandwidth(d), converged, residual
    return IndexFit(*common, gradient, parts.inverse_information(gradient))


@dataclass(frozen=True, eq=False)
class _Surface:
    """An arm's outcomes, as a function of orthonormal directions in its whitened covariates."""

    z: Array
    y: Array
    smoothing: float

    def bandwidth(self, d: int) -> float:
        return self.smoothing * len(self.y) ** (-1 / (d + 4))

    def fit(self, basis: Array, at: Array | None = None) -> LocalLine:
        d = basis.shape[1]
        return local_polynomial(
            self.z @ basis,
            self.y,
            self.bandwidth(d),
            degree=2,
            at=at,
            neighbours=_neighbours(d),
            alongside=self.z @ complement(basis),
        )

    def with_another_index(self, basis: Array) -> Array:
        """Of the directions along which the residuals curve most, the one that predicts best."""
        rest = complement(basis)
        curved = rest @ hessian_directions(self.z @ rest, self.y - self.fit(basis).value)
        starts = (np.column_stack([basis, direction]) for direction in curved.T[:CANDIDATES])
        return min(starts, key=lambda start: left_out_error(self.fit(start), self.y))

    def solve(self, basis: Array) -> tuple[Array, bool]:
        """As `solve_index`, with each step at right angles to the indices."""
        damping, previous = 1.0, np.zeros(basis.shape)
        for steps in range(MOST_STEPS + 1):
            fit, rest = self.fit(basis), complement(basis)
            ones = np.ones(len(self.y))
            parts = EquationParts(self.y - fit.value, ones, fit.slope, self.z @ rest - fit.means)
            gradient = parts.gradient()
            free = parts.inverse_information(gradient) @ (parts.residual @ gradient)
            step = rest @ free.reshape(basis.shape[1], -1).T
            size = float(np.linalg.norm(step))
            if np.vdot(previous, step) < 0:
                damping /= 2
            if size < SOLVED or damping * size < STALLED or steps == MOST_STEPS:
                break
            basis, previous = polar(basis + damping * min(1.0, LONGEST_STEP / size) * step), step
        return basis, size < CONVERGED


@dataclass(frozen=True, eq=False)
class TwoIndexLogit(IndexFit):
    solution: IndexSolution
    link: Link

    def full_correction(self, derivative: Array) -> Array:
        """Each row's effect, through the link and B, on the sum of `derivative` times the logit."""
        return self.solution.correction(self.link, derivative)


def fit_two_index_logit(x: Array, treatment: Treatment, smoothing: float) -> TwoIndexLogit:
    """The efficient fit of Liu, Ma and Wang (2018), whose equation is this paper's (2.11)."""
    _check_size(x, 2)
    white = whiten(x)
    logistic = fit_binary(basis_of(white.z), treatment.t)
    spread_out = np.random.default_rng(0)  # the same starts each time, so the fit is not random
    found = Search(white, treatment, 2).best(logistic.coefficients[1:], logistic.score, spread_out)
    solution = Equation.anchored(white, white.back @ found.basis, treatment).solve(refine=True)
    score = solution.score
    link, _ = best_link(score.link.index, treatment)
    coefficients = score.equation.frame @ polar(score.basis)
    common = coefficients, x @ coefficients, link.fitted, smoothing * len(x) ** (-1 / 6)
    inverse = np.linalg.pinv(score.rows.T @ score.rows, hermitian=True)
    equation = solution.converged, score.link.residual, score.q, inverse
    return TwoIndexLogit(*common, *equation, solution, link)


def _neighbours(d: int) -> int:
    return ROWS_PER_TERM * (d + 1) * (d + 2) // 2


def _check_size(x: Array, d: int) -> None:
    n, p = x.shape
    if p < d:
        raise EstimationError(f"too few covariates for dimension={d}: the model has {p}")
    if n > MOST_ROWS:
        raise EstimationError(f"dimension={d} takes at most {MOST_ROWS:,} rows, not {n:,}")
