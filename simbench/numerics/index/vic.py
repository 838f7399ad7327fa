"""The validated information criterion (Ma and Zhang 2015): how many indices a mean needs.

Fit d indices, add an arbitrary one, and measure how far the estimating equation of d + 1 indices
then is from holding::

    VIC(d) = (T(0) + T(1)) / 2 + p d log(n)

T is the score statistic in its chi-square form. Ma and Zhang's squared norm depends on the
response's units.
"""

import math

import numpy as np

from simbench.core.arrays import Array
from simbench.core.errors import EstimationError
from simbench.numerics.index.local_polynomial import local_polynomial
from simbench.numerics.index.whitening import complement, hessian_directions, polar, whiten

MOST_INDICES = 3
MOST_ROWS = 50_000  # the time grows almost with the square of the rows
MOST_STEPS, LONGEST_STEP, SOLVED = 30, 0.5, 1e-3
# No window spans both values of a binary index, so its slope is rounding error, well below this.
SINGULAR = 1e-7


def vic(x: Array, y: Array, index: Array) -> list[float]:
    """VIC for d = 1, 2, ..., at most 3 and p - 2, given the values of the fitted single index."""
    n, p = x.shape
    if p < 3 or n > MOST_ROWS:
        raise EstimationError(
            f"VIC needs at least 3 covariates and at most {MOST_ROWS:,} rows, "
            f"but there are {p} and {n:,}"
        )
    z, _, _, spread = whiten(x)
    covariates = z.T @ (x / spread) / n  # each standardised covariate, as a direction in z
    basis, y, criteria = (z.T @ index)[:, None], y - y.mean(), []
    for d in range(1, min(MOST_INDICES, p - 2) + 1):
        basis = _with_another_index(z, y, basis) if d > 1 else basis
        added = (covariates[:, d] + nu * covariates[:, d + 1 :].sum(axis=1) for nu in (0, 1))
        statistics = [_score_statistic(z, y, np.column_stack([basis, column])) for column in added]
        criteria.append(sum(statistics) / 2 + p * d * math.log(n))
    return criteria


def _with_another_index(z: Array, y: Array, basis: Array) -> Array:
    span, rest = _span_and_rest(basis)
    residual, _ = _equation(z, y, span, rest)
    basis = np.column_stack([span, rest @ hessian_directions(z @ rest, residual)[:, 0]])
    for _ in range(MOST_STEPS):
        span, rest = _span_and_rest(basis)
        residual, gradient = _equation(z, y, span, rest)
        step = np.linalg.lstsq(gradient, residual, SINGULAR)[0].reshape(rest.shape[1], -1)
        size = float(np.linalg.norm(step))
        if size < SOLVED:
            break
        basis = span + rest @ step * min(1.0, LONGEST_STEP / size)
    return basis


def _score_statistic(z: Array, y: Array, basis: Array) -> float:
    residual, gradient = _equation(z, y, *_span_and_rest(basis))
    scores = gradient * residual[:, None]
    return float(scores.sum(axis=0) @ np.linalg.lstsq(scores, np.ones(len(y)), SINGULAR)[0])


def _span_and_rest(basis: Array) -> tuple[Array, Array]:
    """Orthonormal columns for the span of `basis`, and for the rest of the space."""
    return polar(basis), complement(basis)


def _equation(z: Array, y: Array, span: Array, rest: Array) -> tuple[Array, Array]:
    n, d = len(y), span.shape[1]
    bandwidth, others = 2.0 * n ** (-1 / (d + 4)), z @ rest
    fit = local_polynomial(z @ span, y, bandwidth, degree=1, alongside=others)
    gradient = (others - fit.means)[:, :, None] * fit.slope[:, None, :]
    return y - fit.value, gradient.reshape(n, -1)
