"""The single-index model of a mean, and its solver, after Ghosh, Ma and de Luna (2021).

The index u = x'b has standard deviation 1, and b solves sum_i g_i r_i = 0: r is the residual of a
local fit on u, and g that fit's slope times x - E(x | u). The paper gives no start, solver,
bandwidth constant or boundary rule, so those here are ours. The columns of x are standardised
and not collinear.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simbench.core.arrays import Array
from simbench.core.errors import EstimationError
from simbench.numerics.index.link import row_kronecker
from simbench.numerics.index.local_polynomial import local_polynomial
from simbench.numerics.index.smoothers import LocalLine, local_linear, local_mean
from simbench.numerics.index.whitening import hessian_directions, whiten
from simbench.numerics.jit import kernel
from simbench.numerics.linear import cholesky, cholesky_solve, frozen, weighted_gram

NEIGHBOURS = 10  # the fewest rows in a window

# Steps are measured by the standard deviation of the change that they make to the index.
LONGEST_STEP, CONVERGED, SOLVED, STALLED = 0.5, 1e-3, 1e-4, 1e-5
MOST_STEPS = 500
UNIDENTIFIED = 1e-10  # a direction with less than this share of the possible information


class EquationParts(NamedTuple):
    """The estimating equation's parts at one index, a row each."""

    residual: Array
    weight: Array
    slope: Array  # (n,), or (n, d) for d indices
    centred: Array  # x - E(x | u), in the directions in which the index is free to move

    def gradient(self) -> Array:
        return row_kronecker(self.slope.reshape(len(self.slope), -1), self.centred)

    def inverse_information(self, gradient: Array) -> Array:
        """A pseudo-inverse: where the index tells discrete covariates apart, nothing moves it."""
        least = UNIDENTIFIED * np.vdot(self.slope.T * self.weight, self.slope.T)
        matrix, inverted = _inverse_above(frozen(gradient.T), frozen(self.weight), least)
        if inverted:
            return matrix
        values, vectors = np.linalg.eigh(matrix)
        return (vectors / np.where(values > least, values, np.inf)) @ vectors.T


@kernel
def _inverse_above(vectors: Array, weights: Array, least: float) -> tuple[Array, bool]:
    """The Gram matrix's inverse if its eigenvalues exceed `least`, or else its lower triangle."""
    gram, inverse = np.zeros((len(vectors), len(vectors))), np.zeros((len(vectors), len(vectors)))
    weighted_gram(vectors, weights, gram)
    lowered = gram.copy()
    for j in range(len(gram)):
        lowered[j, j] -= least
        inverse[j, j] = 1.0
    if not cholesky(lowered):
        return gram, False
    cholesky(gram)
    for row in inverse:
        cholesky_solve(gram, row)
    return inverse, True


@dataclass(frozen=True, eq=False)
class IndexFit:
    coefficients: Array
    index: Array
    fitted: Array
    bandwidth: float
    converged: bool
    residual: Array  # 0 in rows that were not fitted on
    gradient: Array
    inverse_information: Array

    @property
    def dimension(self) -> int:
        return self.index.size // len(self.index)

    def correction(self, derivative: Array) -> Array:
        """Each row's effect, through b, on the sum of `derivative` times the local fit."""
        direction = self.inverse_information @ (derivative @ self.gradient)
        return self.residual * (self.gradient @ direction)

    def local_mean(self, values: Array) -> Array:
        """E(values | u), over all rows."""
        if self.dimension > 1:
            return local_polynomial(
                self.index, values, self.bandwidth, degree=0, neighbours=NEIGHBOURS
            ).value
        return local_mean(self.index, values, self.bandwidth, neighbours=NEIGHBOURS)


def fit_mean_index(
    x: Array, y: Array, rows: Array, covariance: Array, bandwidth: float, start: Array | None = None
) -> IndexFit:
    """Fit E(y | x) = m(x'b) on `rows`, and predict for all. The paper's equation (2.4)."""
    own, outcomes = x[rows], y[rows]
    require_rows(len(rows), x.shape[1], "this arm")
    starts = _mean_starts(own, outcomes)

    def error_of(b: Array) -> float:
        line = local_linear(own @ b, outcomes, bandwidth, neighbours=NEIGHBOURS)
        return left_out_error(line, outcomes)

    if start is None:  # the equation has false roots, so the start decides the result
        start = min((unit_index(b, covariance) for b in starts), key=error_of)
    free = all_but_pivot(start)
    others, ones = own[:, free], np.ones(len(rows))

    def equation(b: Array) -> EquationParts:
        line = local_linear(own @ b, outcomes, bandwidth, neighbours=NEIGHBOURS, alongside=others)
        return EquationParts(outcomes - line.value, ones, line.slope, others - line.means)

    b, last, converged = solve_index(equation, start, free, covariance)
    index, residual = x @ b, np.zeros(len(x))
    line = local_linear(
        index[rows], outcomes, bandwidth, at=index, neighbours=NEIGHBOURS, alongside=others
    )
    residual[rows] = last.residual
    gradient = line.slope[:, None] * (x[:, free] - line.means)
    inverse = last.inverse_information(last.gradient())
    return IndexFit(b, index, line.value, bandwidth, converged, residual, gradient, inverse)


def solve_index(
    equation: Callable[[Array], EquationParts], b: Array, free: Array, covariance: Array
) -> tuple[Array, EquationParts, bool]:
    """Gauss-Newton steps in the free coefficients, halved for good whenever they turn back."""
    damping, previous = 1.0, np.zeros(len(b))
    for steps in range(MOST_STEPS + 1):
        b = unit_index(b, covariance)
        parts = equation(b)
        gradient, step = parts.gradient(), np.zeros(len(b))
        step[free] = parts.inverse_information(gradient).dot(parts.residual.dot(gradient))
        moved = covariance.dot(step)
        size = math.sqrt(abs(step.dot(moved)))
        if previous.dot(moved) < 0:
            damping /= 2
        if size < SOLVED or damping * size < STALLED or steps == MOST_STEPS:
            break
        b, previous = b + damping * min(1.0, LONGEST_STEP / size) * step, step
    return b, parts, size < CONVERGED


def left_out_error(line: LocalLine, y: Array) -> float:
    """The sum of squared errors, each row being left out of its own fit."""
    errors = (y - line.value) / np.maximum(1.0 - line.leverage, 1e-3)
    return errors @ errors


def _mean_starts(x: Array, y: Array) -> tuple[Array, Array]:
    """The least-squares slopes, and the principal Hessian direction for a symmetric link."""
    (z, back, _, _), centred = whiten(x), y - y.mean()
    slopes = centred @ z / len(y)
    return back @ slopes, back @ hessian_directions(z, centred - z @ slopes)[:, 0]


def require_rows(rows: int, columns: int, arm: str) -> None:
    if rows < (needed := columns + NEIGHBOURS):
        # Without the count itself, so that a run tallies these failures under one reason.
        raise EstimationError(f"too few rows in {arm}: {columns} columns need at least {needed}")


def all_but_pivot(b: Array) -> Array:
    # The paper fixes the first coefficient, which fails when that covariate matters little.
    return np.arange(len(b)) != np.abs(b).argmax()


def unit_index(b: Array, covariance: Array) -> Array:
    """Scaled so that the index has standard deviation 1. With no signal, any index serves."""
    variance = b.dot(covariance).dot(b)
    return b / math.sqrt(variance) if variance > 0 else unit_index(np.ones(len(b)), covariance)
