"""Estimating equations whose columns, weights and offsets may come from earlier fits."""

import numpy as np

from simbench.core.arrays import Array, locked
from simbench.core.errors import EstimationError
from simbench.numerics.basis import Basis, basis_of
from simbench.numerics.concave import Solution, solve
from simbench.numerics.regression import fit_linear
from simbench.numerics.sandwich.slopes import unchanged
from simbench.numerics.sandwich.tracked import ROW_WEIGHTS, Operand, Tracked, value_of
from simbench.numerics.scores import Score


def span(*parts: Operand, intercept: bool = True) -> Tracked:
    """Orthogonal vectors that span the parts, each one vector or several (k by n).

    What follows depends on the span alone, so the change of basis counts as a constant.
    """
    stacked = np.vstack([value_of(part) for part in parts])
    vectors, transform = basis_of(stacked.T, intercept=intercept)
    links, start = [], int(intercept)
    for part in parts:
        block = transform[:, start : start + len(np.atleast_2d(value_of(part)))]
        links.append((part, block.T.dot))
        start += block.shape[1]
    return Tracked(vectors, *links)


def solve_index(
    kind: Score,
    vectors: Operand,
    target: Operand,
    weight: Operand,
    offset: Operand | None = None,
    *,
    failure: str,
) -> Tracked:
    """The index `u = offset + b @ vectors` at which `vectors @ (target - weight * h(u))` is 0.

    `kind` names h. If there is no such b, the error's message is `failure`.
    """
    start = None if offset is None else value_of(offset)
    solution = solve(kind, value_of(vectors), value_of(target), value_of(weight), start)
    if not solution.converged:
        raise EstimationError(failure)
    return _tracked_index(solution, vectors, target, weight, 0.0 if offset is None else offset)


def regress(vectors: Tracked, y: Tracked, weight: Tracked, *, failure: str) -> Tracked:
    """The fitted values of weighted least squares, for weights of very different sizes."""
    transform = basis_of((vectors.value * np.sqrt(weight.value)).T, intercept=False).transform
    if len(transform) < len(vectors.value):
        raise EstimationError(failure)
    vectors = Tracked(locked(transform @ vectors.value), (vectors, transform.T.dot))
    fit = fit_linear(Basis(vectors.value, transform), y.value, weight.value)
    solution = Solution(fit.coordinates, fit.fitted, fit.score, weight.value, fit.factor, True)
    return _tracked_index(solution, vectors, weight * y, weight, 0.0)


def _tracked_index(
    solution: Solution, vectors: Operand, target: Operand, weight: Operand, offset: Operand
) -> Tracked:
    """When an input moves, the index moves with it, and then by one Newton step."""
    coefficients, u, scores, curvature, factor, _ = solution
    matrix = value_of(vectors)

    def in_weight(derivative: Array) -> Array:
        # A row of weight 0 is outside the arm, whatever the earlier fits are.
        weights = value_of(weight)
        return derivative * (scores - value_of(target)) / np.where(weights == 0.0, np.inf, weights)

    def in_equations(derivative: Array) -> Array:
        return np.linalg.solve(factor.T, np.linalg.solve(factor, matrix @ derivative))

    before_step = Tracked(u, (offset, unchanged), (vectors, lambda d: np.outer(coefficients, d)))
    score = Tracked(
        scores, (before_step, lambda d: -d * curvature), (target, unchanged), (weight, in_weight)
    )
    equations = Tracked(
        np.zeros(len(coefficients)),
        (vectors, lambda d: np.outer(d, scores)),
        (score, lambda d: d @ matrix),
        (ROW_WEIGHTS, lambda d: (d @ matrix) * scores),
    )
    return Tracked(u, (before_step, unchanged), (equations, in_equations))
