"""Regressions on sparse data, where some coefficients diverge or the rows do not determine them.

Under separation the fitted values still converge: to 0 or 1 in the separated rows, and elsewhere to
the ordinary fit of the other rows (Geyer 2009). All of this is for one sample, and not a block.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simbench.core.arrays import Array, locked
from simbench.core.errors import EstimationError
from simbench.numerics.basis import Basis
from simbench.numerics.regression import Regression, fit_binary, fit_linear
from simbench.numerics.scores import probabilities

FLAT = 1e-7  # the root mean square below which some rows do not vary along a vector of the basis
OUTSIDE = 1e-6  # a row with more than this share of its length outside a span is not in it
SUSPECT = 1e-4  # a smaller residual, after Newton's method has given up, may be separation
STEPS = 25  # by then the separated rows are suspects, and an ordinary fit has converged
CERTAIN_LOGIT, CERTAIN_PROBIT = 36.0, 8.125  # the indexes at which 1 - p is rounding error


class Limit(NamedTuple):
    """The sandwich of `regression` rests on the fitted rows that are not separated."""

    regression: Regression
    separated: Array  # marks the fitted rows whose prediction is their own 0 or 1
    undetermined: Array  # marks the other rows for which the prediction is arbitrary


def linear_limit(basis: Basis, y: Array, weights: Array) -> Limit:
    """Least squares on rows that span only a part of the basis."""
    within, beyond = split_basis(basis, weights > 0)
    return Limit(fit_linear(within, y, weights), np.zeros(len(y), bool), (beyond != 0).any(axis=1))


def binary_limit(basis: Basis, y: Array, weights: Array, *, probit: bool = False) -> Limit:
    """The limit of a logistic or probit fit as its likelihood rises to the supremum."""
    sign = np.where(y > 0.5, 1.0, -1.0)
    separated = _separated(basis, y, weights, probit)
    within, beyond = split_basis(basis, (weights > 0) & ~separated)
    side = sign * separated
    others = beyond.any(axis=1) & ~separated
    side[others] = _sides(beyond[others], (sign[:, None] * beyond)[separated])
    certain = side != 0

    within = Basis(locked(within.vectors * ~certain), within.transform)
    fit = fit_binary(within, y, weights * ~separated, probit=probit)
    index = np.where(certain, side * (CERTAIN_PROBIT if probit else CERTAIN_LOGIT), fit.index)
    p, q, slope = probabilities(index, probit=probit)
    p[certain], q[certain], slope[certain] = side[certain] > 0, side[certain] < 0, 0.0
    fit = replace(fit, index=index, fitted=p, complement=q, slope=slope)
    return Limit(fit, separated, others & ~certain)


def split_basis(basis: Basis, rows: Array) -> tuple[Basis, Array]:
    """The basis that these rows determine, and every row's direction out of it, or zeros.

    The first vector of either basis is the intercept.
    """
    vectors, transform = basis
    if rows.any():
        centring = np.eye(len(vectors))[1:]
        centring[:, 0] = -vectors[1:, rows].mean(axis=1)
        triangle = np.linalg.qr((centring @ vectors[:, rows]).T / np.sqrt(rows.sum()), mode="r")
        _, sizes, axes = np.linalg.svd(triangle)
        rank = np.count_nonzero(sizes > FLAT)
        kept = np.vstack([np.eye(1, len(vectors)), axes[:rank] @ centring / sizes[:rank, None]])
        lost = axes[rank:] @ centring
    else:
        kept, lost = np.empty((0, len(vectors))), np.eye(len(vectors))
    beyond = (lost @ vectors).T
    length = np.linalg.norm(beyond, axis=1)
    inside = rows | (length <= OUTSIDE * np.linalg.norm(vectors, axis=0))
    beyond /= np.where(inside, np.inf, length)[:, None]
    return Basis(locked(kept @ vectors), kept @ transform), beyond


def _separated(basis: Basis, y: Array, weights: Array, probit: bool) -> Array:
    """Set suspects aside until the rest have a fit. A linear program then judges the suspects."""
    from scipy.optimize import linprog
    from scipy.sparse import eye_array, hstack

    sign, rest = np.where(y > 0.5, 1.0, -1.0), weights > 0
    while True:
        within, beyond = split_basis(basis, rest)
        fit = fit_binary(within, y, weights * rest, probit=probit, strict=False, most_steps=STEPS)
        if fit.converged:
            break
        pure = rest & (y * (1 - y) == 0)
        if (pure & (sign * fit.index > 0))[weights > 0].all():
            return pure
        if not pure.any():
            raise EstimationError("the binary regression did not converge")
        suspects = pure & (np.abs(y - fit.fitted) < SUSPECT)
        rest = rest & ~(suspects if suspects.any() else pure)

    separated = (weights > 0) & beyond.any(axis=1)
    if separated.any():
        # Find a direction that moves no row away from its outcome, and the most rows towards it.
        rays, ray_of = _distinct((sign[:, None] * beyond)[separated])
        count, width = rays.shape
        found = linprog(
            np.repeat([0.0, -1.0], [width, count]),
            A_ub=hstack([-rays, eye_array(count)]),
            b_ub=np.zeros(count),
            bounds=[(None, None)] * width + [(0, 1)] * count,
        )
        if not found.success:
            raise EstimationError("separation: the separated rows could not be told from the rest")
        separated[separated] = found.x[width:][ray_of] > 0.5
    return separated


def _sides(directions: Array, of_separated: Array) -> Array:
    """1 or -1 if the index runs that way however the separated rows reach their limit, else 0.

    By Farkas's lemma, it does if the direction is a positive combination of theirs.
    """
    from scipy.optimize import nnls

    if not (len(directions) and len(of_separated)):
        return np.zeros(len(directions))
    cone, (rays, ray_of) = _distinct(of_separated)[0].T, _distinct(directions)
    up, down = (np.array([nnls(cone, ray)[1] < OUTSIDE for ray in it]) for it in (rays, -rays))
    return (1.0 * up - down)[ray_of]


def _distinct(directions: Array) -> tuple[Array, Array]:
    """A rare level's rows all have one direction, but for rounding."""
    _, first, which = np.unique(directions.round(9), axis=0, return_index=True, return_inverse=True)
    return directions[first], which.ravel()
