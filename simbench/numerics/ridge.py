"""Ridge regressions for many columns, where BLAS beats the compiled loops.

The first column of `design` is the intercept, and is not penalised.
"""

import numpy as np

from simbench.core.arrays import Array
from simbench.core.errors import EstimationError
from simbench.numerics.links import expit

MOST_STEPS = 100
SMALLEST_STEP = 1e-10
LAST_GAIN = 1e-6  # in log-likelihood; the step that gains it is taken, and squares the error


def ridge_linear(design: Array, y: Array, penalty: float) -> Array:
    """The b that minimises |y - design @ b|^2 + penalty * |b[1:]|^2."""
    return np.linalg.solve(design.T @ design + np.diag(_on_slopes(design, penalty)), y @ design)


def ridge_logistic(design: Array, y: Array, penalty: float, start: Array | None = None) -> Array:
    """The b that maximises the logistic log-likelihood minus penalty * |b[1:]|^2 / 2."""
    ridge = _on_slopes(design, penalty)

    def loss(index: Array, b: Array) -> float:
        softplus = np.maximum(index, 0.0) + np.log1p(np.exp(-np.abs(index)))
        return softplus.sum() - y @ index + ridge @ b**2 / 2

    b = np.zeros(len(ridge)) if start is None else start
    index = design @ b
    current = loss(index, b)
    for _ in range(MOST_STEPS):
        p = expit(index)
        gradient, scaled = (y - p) @ design - ridge * b, design * np.sqrt(p * (1.0 - p))[:, None]
        step = np.linalg.solve(scaled.T @ scaled + np.diag(ridge), gradient)
        if gradient @ step < LAST_GAIN:
            return b + step
        move, size = design @ step, 1.0
        while (tried := loss(index + size * move, b + size * step)) > current:
            size /= 2
            if size < SMALLEST_STEP:
                break
        b, index, current = b + size * step, index + size * move, tried
    raise EstimationError("a ridge logistic fit did not converge")


def _on_slopes(design: Array, penalty: float) -> Array:
    return penalty * (np.arange(design.shape[1]) > 0)
