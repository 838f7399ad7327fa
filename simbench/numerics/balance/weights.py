"""Weights F(c'H) on one arm that give it a target's totals of the columns H.

Each is tracked, so a formula's sandwich allows for c. `s` holds the sampling weights, and the first
of the `vectors` H is the intercept.
"""

import math
from typing import NamedTuple

import numpy as np

from simbench.core.arrays import Array
from simbench.core.errors import EstimationError
from simbench.numerics.concave import MOST_HALVINGS, solve
from simbench.numerics.sandwich.tracked import Fitted, Tracked
from simbench.numerics.scores import Score

BALANCED = 1e-8  # how far an equation may miss, as a share of the target's size
FLAT = 1e-12  # a curvature below this share of the largest is rounding error
MOST_STEPS = 1000  # of stable weights, where a step may only bring one coefficient to 0


class BalanceProblem(NamedTuple):
    vectors: Array
    in_arm: Array
    in_target: Array
    s: Array
    failure: str  # the message if there is no solution


def exponential_weights(problem: BalanceProblem, floor: float = 0.0) -> Tracked:
    """F(z) = floor + exp(z).

    For a target on the edge of the arm's convex hull, c is infinite, but the weights have a limit.
    """
    vectors, in_arm, in_target, s, failure = problem
    wanted, held = s * (in_target - floor * in_arm), s * in_arm
    start = np.full(len(s), math.log(wanted.sum() / held.sum()))
    solution = solve(Score.EXPONENTIAL, vectors, wanted, held, start)
    if not np.abs(vectors @ solution.score).max() <= BALANCED * s.dot(in_target):
        raise EstimationError(failure)
    slope = in_arm * np.exp(np.where(held > 0, solution.u, np.minimum(solution.u, 0.0)))
    return _tracked(problem, floor * in_arm + slope, slope)


def stable_weights(problem: BalanceProblem, slack: Array) -> Tracked:
    """F(z) = max(z, 0): the least variable weights that miss each mean by at most its `slack`."""
    size = problem.s.dot(problem.in_target)
    mass = problem.s * problem.in_arm / size
    goal = problem.vectors @ (problem.s * problem.in_target) / size
    c = _stable_coefficients(problem.vectors[:, mass > 0], mass[mass > 0], goal, slack)
    if c is None:
        raise EstimationError(problem.failure)
    weights = problem.in_arm * np.maximum(c @ problem.vectors, 0.0)
    binding = problem._replace(vectors=problem.vectors[(c != 0) | (slack == 0)])
    return _tracked(binding, weights, 1.0 * (weights > 0))


def _tracked(problem: BalanceProblem, weights: Array, slope: Array) -> Tracked:
    vectors, _, in_target, s, _ = problem

    def correction(derivative: Array) -> Array:
        hessian = (vectors * (s * slope)) @ vectors.T
        direction = np.linalg.lstsq(hessian, vectors @ (derivative * slope), rcond=FLAT)[0]
        terms = s * (in_target - weights) * (direction @ vectors)
        # Their sum is 0 unless some slack is used, which is a fixed amount for each target row.
        return terms - s * in_target * (terms.sum() / s.dot(in_target))

    return Fitted(weights, correction)


def _stable_coefficients(vectors: Array, mass: Array, goal: Array, slack: Array) -> Array | None:
    """Minimise the dual, a piecewise quadratic with a lasso's penalty, by Newton's method."""

    def loss(c: Array) -> float:
        return mass @ np.maximum(c @ vectors, 0.0) ** 2 / 2 - c @ goal + slack @ np.abs(c)

    # Minus the loss bounds the weights' mean square, which is largest if one row has them all.
    lowest = -1.0 / mass.min()
    c = np.zeros(len(goal))
    c[0] = 1.0 / mass.sum()
    for _ in range(MOST_STEPS):
        index, current = c @ vectors, loss(c)
        if current < lowest:
            return None
        active = vectors * (mass * (index > 0))
        miss = active @ index - goal
        gradient = miss + np.where(c == 0, -miss.clip(-slack, slack), slack * np.sign(c))
        if np.abs(gradient).max() <= BALANCED / 100:
            return c
        step = _step_within_signs(active @ vectors.T, gradient, c, slack > 0)
        crosses = (slack > 0) & (c * step < 0)
        to_zero = np.divide(-c, step, out=np.full(len(c), np.inf), where=crosses)
        size = min(1.0, to_zero.min())
        for _ in range(MOST_HALVINGS):
            if loss(c + size * step) <= current + FLAT * abs(current):
                break
            size /= 2
        c = np.where(to_zero == size, 0.0, c + size * step)
    return None


def _step_within_signs(hessian: Array, gradient: Array, c: Array, penalised: Array) -> Array:
    """Newton's step, in which a penalised coefficient leaves 0 only downhill."""
    hessian = hessian + FLAT * max(hessian.max(), 1.0) * np.eye(len(c))
    resting = penalised & (c == 0)
    free = ~resting | (gradient != 0)
    while True:
        step = np.zeros(len(c))
        step[free] = np.linalg.solve(hessian[np.ix_(free, free)], -gradient[free])
        if not (uphill := resting & (step * gradient > 0)).any():
            return step
        free &= ~uphill
