"""Ridge regressions on all rows and without each fold, for the price of little more than one.

`vectors` holds one regressor in each row. The first is the intercept, and is not penalised. A fold
is a slice of the data. Each function returns the coefficients on all rows, and then those without
each fold in turn.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from simbench.core.arrays import Array
from simbench.core.errors import EstimationError
from simbench.numerics.jit import kernel
from simbench.numerics.linear import (
    cholesky,
    cholesky_solve,
    combine,
    dot,
    frozen,
    inner_products,
    weighted_gram,
)
from simbench.numerics.scores import LOGISTIC, evaluate

MOST_STEPS = 300
MOST_HALVINGS = 60
LAST_GAIN = 1e-12  # in log-likelihood
SLOW = 0.15  # the Hessian is renewed when a step promises more than this share of the last gain


def ridge_linear(
    vectors: Array, y: Array, folds: Sequence[slice], penalty: float
) -> Iterator[Array]:
    """Minimise mean((y - b @ vectors)^2) + penalty * |b[1:]|^2."""
    gram, moments = vectors @ vectors.T, vectors @ y
    ridge = np.diag(_on_slopes(vectors, penalty))
    for fold in (slice(0), *folds):
        part = vectors[:, fold]
        rest = gram - part @ part.T + (len(y) - part.shape[1]) * ridge
        yield np.linalg.solve(rest, moments - part @ y[fold])


def ridge_logistic(
    vectors: Array, y: Array, folds: Sequence[slice], penalty: float
) -> Iterator[Array]:
    """Maximise the logistic log-likelihood minus penalty * |b[1:]|^2 / 2."""
    ridge = _on_slopes(vectors, penalty)

    def fit(vectors: Array, y: Array, start: Array) -> Array:
        coefficients = start.copy()
        if not _climb(frozen(vectors), frozen(y), frozen(np.ones(len(y))), ridge, coefficients):
            raise EstimationError("a ridge logistic fit did not converge")
        return coefficients

    yield (on_all := fit(vectors, y, np.zeros(len(ridge))))
    for fold in folds:
        yield fit(np.delete(vectors, fold, axis=1), np.delete(y, fold), on_all)


def _on_slopes(vectors: Array, penalty: float) -> Array:
    return penalty * (np.arange(len(vectors)) > 0)


@kernel
def _climb(vectors: Array, y: Array, trials: Array, ridge: Array, b: Array) -> bool:
    """Newton's method from `b`, in place. A Hessian costs ten steps, so one serves for several."""
    size, n = vectors.shape
    gradient, step, factor = np.empty(size), np.empty(size), np.zeros((size, size))
    index, trial, move = np.empty(n), np.empty(n), np.empty(n)
    score, curvature = np.empty(n), np.empty(n)

    def slope_at(length: float) -> float:
        for i in range(n):
            trial[i] = index[i] + length * move[i]
        evaluate(LOGISTIC, trial, y, trials, score, curvature)
        slope = dot(score, move)
        for j in range(size):
            slope -= ridge[j] * (b[j] + length * step[j]) * step[j]
        return slope

    combine(vectors, b, index)
    evaluate(LOGISTIC, index, y, trials, score, curvature)
    gain = 0.0
    for steps in range(MOST_STEPS):
        inner_products(vectors, score, gradient)
        for j in range(size):
            gradient[j] -= ridge[j] * b[j]
        last_gain, gain = gain, _newton_step(factor, gradient, step) if steps else np.inf
        if gain > SLOW * last_gain:
            weighted_gram(vectors, curvature, factor)
            for j in range(size):
                factor[j, j] += ridge[j]
            if not cholesky(factor):
                return False
            gain = _newton_step(factor, gradient, step)
        if gain < LAST_GAIN:
            return True

        # As in `concave`: the objective has risen if its slopes halfway and at the end sum above 0.
        combine(vectors, step, move)
        length = 1.0
        for _ in range(MOST_HALVINGS):
            if slope_at(length / 2) + slope_at(length) >= 0.0:
                break
            length /= 2
        for i in range(n):
            index[i] = trial[i]
        for j in range(size):
            b[j] += length * step[j]
    return False


@kernel
def _newton_step(factor: Array, gradient: Array, step: Array) -> float:
    """Fill in the step, and return twice the gain that it promises."""
    for j in range(len(step)):
        step[j] = gradient[j]
    cholesky_solve(factor, step)
    return dot(gradient, step)
