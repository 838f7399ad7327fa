"""Linear, logistic and probit regressions, each with its term of the sandwich."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from simbench.core.arrays import Array
from simbench.core.blocks import holds
from simbench.core.errors import EstimationError
from simbench.numerics.basis import Basis, basis_of
from simbench.numerics.concave import MOST_STEPS, solve
from simbench.numerics.jit import kernel
from simbench.numerics.linear import (
    aligned,
    as_block,
    cholesky,
    cholesky_solve,
    combine,
    inner_products,
    like,
    weighted_gram,
)
from simbench.numerics.scores import Score, probabilities

UNDETERMINED = "the fitted rows are too few or too alike to predict for all rows"


class LeastSquares(NamedTuple):
    coefficients: Array  # the intercept first; 0 for a redundant column
    fitted: Array  # for all rows
    rank: int  # of the rows with positive weight


def least_squares(columns: Array, y: Array, weights: Array) -> LeastSquares:
    """Weighted least squares by orthogonalisation, which stands very unequal weights.

    `y` may be NaN where the weight is 0. Redundant columns are left out, and `rank` says so.
    """
    rows = (weights != 0).nonzero()[0]
    design = np.empty((columns.shape[1] + 1, len(rows)))
    root = np.sqrt(weights[rows], out=design[0])
    np.multiply(columns.T.take(rows, axis=1), root, out=design[1:])
    vectors, transform = basis_of(design.T, intercept=False)
    coefficients = (vectors.dot(y[rows] * root) / len(rows)).dot(transform)
    return LeastSquares(coefficients, coefficients[0] + columns.dot(coefficients[1:]), len(vectors))


@dataclass(slots=True, eq=False)
class Regression:
    """A fit on a basis, predicted for all rows. For a block, each array has a first axis more."""

    basis: Basis
    coordinates: Array  # the coefficients of the basis
    index: Array  # the linear predictor, with intercept and offset
    fitted: Array
    score: Array  # each row's derivative of the log-likelihood in its index
    factor: Array  # the Cholesky factor of the observed information
    complement: Array | None = None  # 1 - fitted, of a binary fit
    slope: Array | None = None  # the derivative of fitted in the index, of a binary fit
    converged: bool = True

    @property
    def coefficients(self) -> Array:
        """On the original columns, the intercept first. A redundant column gets 0."""
        return self.coordinates @ self.basis.transform

    @property
    def standard_errors(self) -> Array:
        """Those of a binary fit's coefficients, from the observed information."""
        return np.linalg.norm(np.linalg.solve(self.factor, self.basis.transform), axis=0)

    def member(self, number: int) -> "Regression":
        """Of a block's fit, that of one sample."""
        basis = Basis(self.basis.vectors[number], self.basis.transform[number])
        rows = (self.coordinates, self.index, self.fitted, self.score, self.factor)
        parts = (*rows, self.complement, self.slope)
        each: list[Any] = [None if part is None else part[number] for part in parts]
        return Regression(basis, *each)

    def correction(self, derivative: Array) -> Array:
        """Each row's effect, through the coefficients, on `sum(derivative * fitted)`."""
        return self._effects(derivative, self.slope)

    def index_correction(self, derivative: Array) -> Array:
        """The same for `sum(derivative * index)`."""
        return self._effects(derivative, None)

    def _effects(self, derivative: Array, slope: Array | None) -> Array:
        derivative = np.asarray(derivative)
        if derivative.shape != self.score.shape:  # kernels check no bounds
            raise ValueError(
                f"a correction needs one derivative a row, of shape {self.score.shape}, "
                f"but got {derivative.shape}"
            )
        vectors, factor = as_block(self.basis.vectors, 2), as_block(self.factor, 2)
        slope = None if slope is None else as_block(slope)
        effects = _row_effects(vectors, factor, as_block(self.score), as_block(derivative), slope)
        return effects.reshape(derivative.shape)


def fit_linear(basis: Basis, y: Array, weights: Array) -> Regression:
    """Least squares for weights of like size, such as an arm's 0/1. `y` must be finite."""
    fits = _linear_fits(as_block(basis.vectors, 2), as_block(y), as_block(weights))
    coordinates, fitted, score, factor, determined = like(np.asarray(y), fits)
    if not holds(determined):
        raise EstimationError(UNDETERMINED)
    return Regression(basis, coordinates, fitted, fitted, score, factor)


def fit_binary(
    basis: Basis,
    y: Array,
    weights: Array | None = None,
    offset: Array | None = None,
    *,
    probit: bool = False,
    strict: bool = True,
    most_steps: int = MOST_STEPS,
) -> Regression:
    """Logistic or probit maximum likelihood for `y` in [0, 1], with no penalty and no clipping.

    Under separation it fails, or with `strict=False` keeps the last iterate.
    """
    target, trials = (y, np.ones(y.shape)) if weights is None else (y * weights, weights)
    kind = Score.PROBIT if probit else Score.LOGISTIC
    coordinates, index, score, _, factor, converged = solve(
        kind, basis.vectors, target, trials, offset, most_steps=most_steps
    )
    if not (converged := holds(converged)) and strict:
        fit_linear(basis, y, trials)  # raises if the rows are at fault, and not their outcomes
        link = "probit" if probit else "logistic"
        raise EstimationError(f"separation: the {link} likelihood has no maximum")
    p, q, slope = probabilities(index, probit=probit)
    return Regression(basis, coordinates, index, p, score, factor, q, slope, converged)


@kernel
def _linear_fits(
    vectors: Array, y: Array, weights: Array
) -> tuple[Array, Array, Array, Array, Array]:
    count, rank, n = vectors.shape
    coordinates, factor = np.zeros((count, rank)), np.zeros((count, rank, rank))
    fitted, score = aligned((count, n)), aligned((count, n))
    determined = np.empty(count, np.bool_)
    for b in range(count):
        weighted_gram(vectors[b], weights[b], factor[b])
        determined[b] = cholesky(factor[b])
        if determined[b]:
            fit = (coordinates[b], fitted[b], score[b])
            _normal_equations(vectors[b], y[b], weights[b], factor[b], fit)
    return coordinates, fitted, score, factor, determined


@kernel
def _normal_equations(
    vectors: Array, y: Array, weights: Array, factor: Array, fit: tuple[Array, Array, Array]
) -> None:
    rank, n = vectors.shape
    (coordinates, fitted, score), step = fit, np.empty(rank)
    for i in range(n):
        score[i] = weights[i] * y[i]
    for _ in range(2):  # the second pass restores the digits that normal equations lose
        inner_products(vectors, score, step)
        cholesky_solve(factor, step)
        for j in range(rank):
            coordinates[j] += step[j]
        combine(vectors, coordinates, fitted)
        for i in range(n):
            score[i] = weights[i] * (y[i] - fitted[i])


@kernel
def _row_effects(
    vectors: Array, factor: Array, score: Array, derivative: Array, slope: Array | None
) -> Array:
    count, rank, n = vectors.shape
    direction, effects = np.empty(rank), aligned((count, n))
    for b in range(count):
        own = effects[b]
        for i in range(n):
            own[i] = derivative[b, i] if slope is None else derivative[b, i] * slope[b, i]
        inner_products(vectors[b], own, direction)
        cholesky_solve(factor[b], direction)
        combine(vectors[b], direction, own)
        for i in range(n):
            own[i] *= score[b, i]
    return effects
