"""An orthogonal basis for a set of columns, so that a fit depends on their span alone."""

import math
from typing import NamedTuple

import numpy as np

from simbench.core.arrays import Array, locked
from simbench.core.blocks import holds
from simbench.core.errors import EstimationError
from simbench.numerics.jit import kernel
from simbench.numerics.linear import aligned, as_block, dot, frozen

# A column is redundant when the earlier ones leave less than this share of its spread. In Shu and
# Tan's designs true directions lie above 1e-5, and redundant ones below 1e-15.
REDUNDANT = 1e-8
# Or less than this share of its length: what is left of a constant column is rounding error.
ROUNDING = 1e-13


class Basis(NamedTuple):
    """`vectors` (rank by n) are orthogonal with mean square 1, and equal `transform @ columns.T`.

    The intercept, if there is one, counts as the first column. A redundant column has only zeros
    in `transform`. For a block, both have a first axis for the samples.
    """

    vectors: Array
    transform: Array


def basis_of(columns: Array, *, intercept: bool = True) -> Basis:
    """The basis of n by k columns. Each is kept unless the ones before it already span it."""
    vectors, transform, ranks = _bases(as_block(columns.mT, 2), int(intercept))
    if columns.ndim == 2:
        if (rank := ranks[0]) < 0:
            raise EstimationError("a working model has missing or infinite values in its columns")
        return Basis(locked(vectors)[0, :rank], transform[0, :rank])
    holds(ranks == max(rank := ranks[0], 0))
    return Basis(frozen(vectors[:, :rank]), transform[:, :rank])


@kernel
def _bases(columns: Array, intercepts: int) -> tuple[Array, Array, Array]:
    count, width, n = len(columns), columns.shape[1] + intercepts, columns.shape[2]
    vectors, transform = aligned((count, width, n)), np.zeros((count, width, width))
    ranks = np.empty(count, np.int64)
    for b in range(count):
        ranks[b] = _gram_schmidt(columns[b], intercepts, vectors[b], transform[b])
    return vectors, transform, ranks


@kernel
def _gram_schmidt(columns: Array, intercepts: int, vectors: Array, transform: Array) -> int:
    """Fill in the basis, and return its rank: -1 if a column is not finite."""
    width, n = vectors.shape
    rank = 0
    for column in range(width):
        new, recipe = vectors[rank], transform[rank]
        if column < intercepts:
            for i in range(n):
                new[i] = 1.0
        else:
            for i in range(n):
                new[i] = columns[column - intercepts, i]
        size = 0.0
        for i in range(n):
            size += abs(new[i])
        if not math.isfinite(size):
            return -1
        for k in range(width):
            recipe[k] = 0.0
        recipe[column] = 1.0
        # A power of two keeps the squares in range, and rounds nothing.
        _scale(new, recipe, math.ldexp(1.0, -math.frexp(size)[1]))

        length = spread = _root_mean_square(new)
        for j in range(rank):
            _project_out(new, recipe, vectors[j], transform[j])
            if j == 0:
                spread = _root_mean_square(new)
        left = _root_mean_square(new)
        if left < 0.5 * length:  # digits were lost to cancellation; a second pass restores them
            for j in range(rank):
                _project_out(new, recipe, vectors[j], transform[j])
            left = _root_mean_square(new)
        if left > REDUNDANT * spread and left > ROUNDING * length:
            _scale(new, recipe, 1.0 / left)
            rank += 1
    return rank


@kernel
def _root_mean_square(vector: Array) -> float:
    return math.sqrt(dot(vector, vector) / len(vector))


@kernel
def _scale(vector: Array, recipe: Array, factor: float) -> None:
    for i in range(len(vector)):
        vector[i] *= factor
    for k in range(len(recipe)):
        recipe[k] *= factor


@kernel
def _project_out(vector: Array, recipe: Array, direction: Array, its_recipe: Array) -> None:
    share = dot(vector, direction) / len(vector)
    for i in range(len(vector)):
        vector[i] -= share * direction[i]
    for k in range(len(recipe)):
        recipe[k] -= share * its_recipe[k]
