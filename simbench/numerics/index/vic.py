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
from simbench.numerics.index.whitening import complement, hessian_directions, polar, whiten
from simbench.numerics.jit import kernel

MOST_INDICES = 3
MOST_ROWS = 50_000  # the time grows almost with the square of the rows
RIDGE = 0.01  # on a local plane's slopes, for windows of few rows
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
    value, slopes, means = local_planes(z @ span / bandwidth, y, others)
    gradient = (others - means)[:, :, None] * slopes[:, None, :] / bandwidth
    return y - value, gradient.reshape(n, -1)


def local_planes(index: Array, y: Array, alongside: Array) -> tuple[Array, Array, Array]:
    """At each row, a local plane's value and slopes, and the local means of `alongside`.

    A row at distance v in the index has the weight max(0, 1 - v^2).
    """
    n, size = len(y), index.shape[1] + 1
    order = index[:, 0].argsort()
    normal, sums = np.zeros((n, size, size + 1)), np.zeros(alongside.shape)
    axes, others = np.ascontiguousarray(index[order].T), np.ascontiguousarray(alongside[order])
    _sum_balls(axes, y[order], others, order, normal, sums)
    ridge = np.diag([0.0] + [RIDGE] * (size - 1))
    planes = np.linalg.solve(normal[:, :, :size] + ridge, normal[:, :, size:])[:, :, 0]
    return planes[:, 0], planes[:, 1:], sums / normal[:, :1, 0]


@kernel
def _sum_balls(
    index: Array, y: Array, alongside: Array, order: Array, normal: Array, sums: Array
) -> None:
    """Each row's normal equations, from the strip of rows that are near it on the first axis."""
    d, n = index.shape
    weights, inside, terms = np.empty(n), np.empty(n, np.int64), np.ones((d + 3, n))
    low = high = 0
    for i in range(n):
        while index[0, low] <= index[0, i] - 1.0:
            low += 1
        while high < n and index[0, high] < index[0, i] + 1.0:
            high += 1
        for j in range(high - low):
            weights[j] = 1.0
        for axis in range(d):
            strip, centre = index[axis, low:high], index[axis, i]
            for j in range(len(strip)):
                weights[j] -= (strip[j] - centre) ** 2
        count = 0
        for j in range(high - low):
            inside[count] = low + j
            count += weights[j] > 0.0
        for m in range(count):  # the terms are 1, the d offsets, y and the weight
            j = inside[m]
            for axis in range(d):
                terms[axis + 1, m] = index[axis, j] - index[axis, i]
            terms[d + 1, m], terms[d + 2, m] = y[j], weights[j - low]
            for k in range(alongside.shape[1]):
                sums[order[i], k] += weights[j - low] * alongside[j, k]
        for a in range(d + 1):
            for b in range(d + 2):
                total = 0.0
                for m in range(count):
                    total += terms[d + 2, m] * terms[a, m] * terms[b, m]
                normal[order[i], a, b] = total
