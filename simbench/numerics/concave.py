"""One Newton solver for the logistic, probit, balancing and calibration equations."""

from typing import Any, NamedTuple

import numpy as np

from simbench.core.arrays import Array
from simbench.numerics.jit import kernel
from simbench.numerics.linear import (
    aligned,
    as_block,
    cholesky,
    cholesky_solve,
    combine,
    dot,
    inner_products,
    like,
    weighted_gram,
)
from simbench.numerics.scores import Score, evaluate

MOST_STEPS = 200
MOST_HALVINGS = 60
# Newton's method squares the error, so a last step of this size leaves only rounding.
LAST_STEP = 1e-7


class Solution(NamedTuple):
    """The last iterate. `factor` is the Cholesky factor of minus the Hessian, if it converged."""

    coefficients: Array
    u: Array
    score: Array
    curvature: Array
    factor: Array
    converged: Any


def solve(
    kind: Score,
    vectors: Array,
    target: Array,
    weight: Array,
    offset: Array | None = None,
    *,
    most_steps: int = MOST_STEPS,
) -> Solution:
    """Find b with `vectors @ score(u) = 0`, where `u = offset + b @ vectors`.

    That maximises a concave function. `vectors` come from a `Basis`, and b = 0 must lie in the
    domain. A solution that has not converged means that there is none, or no unique one.
    For a block, every array has a first axis for the samples.
    """
    target = np.asarray(target)
    start = np.zeros(target.shape) if offset is None else np.array(offset, np.float64, order="C")
    rows = (as_block(target), as_block(weight), np.atleast_2d(start))
    return Solution(*like(target, _solutions(int(kind), as_block(vectors, 2), *rows, most_steps)))


@kernel
def _solutions(
    kind: int, vectors: Array, target: Array, weight: Array, u: Array, most_steps: int
) -> tuple[Array, Array, Array, Array, Array, Array]:
    count, rank, n = vectors.shape
    coefficients, factor = np.zeros((count, rank)), np.zeros((count, rank, rank))
    score, curvature = aligned((count, n)), aligned((count, n))
    converged = np.empty(count, np.bool_)
    for b in range(count):
        solution = (coefficients[b], u[b], score[b], curvature[b], factor[b])
        converged[b] = _newton(kind, vectors[b], target[b], weight[b], solution, most_steps)
    return coefficients, u, score, curvature, factor, converged


@kernel
def _newton(
    kind: int,
    vectors: Array,
    target: Array,
    weight: Array,
    solution: tuple[Array, ...],
    most_steps: int,
) -> bool:
    """Fill in the arrays of a `Solution`, from its u. The result is whether it converged."""
    rank, n = vectors.shape
    coefficients, u, score, curvature, factor = solution
    step, move, trial = np.empty(rank), aligned((n,)), aligned((n,))
    total_weight = 0.0
    for i in range(n):
        total_weight += min(weight[i], 1.0)  # a few huge weights must not loosen the test

    def slope_at(size: float) -> float:
        for i in range(n):
            trial[i] = u[i] + size * move[i]
        evaluate(kind, trial, target, weight, score, curvature)
        return dot(score, move)

    evaluate(kind, u, target, weight, score, curvature)
    arrived = False
    for steps in range(most_steps + 1):
        weighted_gram(vectors, curvature, factor)
        if not cholesky(factor):
            break
        if arrived or steps == most_steps:
            return arrived
        inner_products(vectors, score, step)
        cholesky_solve(factor, step)
        combine(vectors, step, move)

        # The gain alone also vanishes when the maximum is at infinity, and the step alone is also
        # short beside the edge of the domain.
        short = dot(step, step) <= LAST_STEP**2 * (1.0 + dot(coefficients, coefficients))
        arrived = short and dot(score, move) <= LAST_STEP**2 * total_weight

        # A concave function has risen if its slopes at the step's middle and end have a positive
        # sum. So the search needs no objective, and hence no logarithms.
        size, slope, halvings = 1.0, slope_at(1.0), 0
        while not (slope >= 0.0 or arrived) and halvings < MOST_HALVINGS:
            halfway = slope_at(size / 2)
            if halfway + slope >= 0.0:
                slope_at(size)
                break
            size, slope, halvings = size / 2, halfway, halvings + 1
        if halvings == MOST_HALVINGS:
            break
        for i in range(n):
            u[i] = trial[i]
        for j in range(rank):
            coefficients[j] += size * step[j]
    evaluate(kind, u, target, weight, score, curvature)
    return False
