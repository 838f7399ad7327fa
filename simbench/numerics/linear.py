"""Small linear algebra, for other kernels to call.

`vectors` holds one regressor in each row, so every inner loop runs over adjacent numbers.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simbench.core.arrays import Array
from simbench.numerics.jit import kernel

# A pivot below this share of its diagonal entry is mostly rounding error.
SMALLEST_PIVOT = 1e-12
CACHE_LINE = 64  # bytes


def frozen(values: ArrayLike) -> Array:
    """The one array type that kernels are compiled for: float, contiguous and read-only."""
    array = np.ascontiguousarray(values, np.float64)
    if array.flags.writeable:
        array = array.view()
        array.setflags(write=False)
    return array


def as_block(values: ArrayLike, ndim: int = 1) -> Array:
    """`frozen`, with a first axis for the samples if it has only one sample's `ndim` axes.

    One sample goes through the same kernel as a block does, and so gets the same bits.
    """
    array = frozen(values)
    return array[None] if array.ndim == ndim else array


def like(rows: Array, parts: tuple[Array, ...]) -> Sequence[Any]:
    """A kernel's results, without their first axis if these are the rows of one sample."""
    return parts if rows.ndim > 1 else [part[0] for part in parts]


@kernel
def aligned(shape: tuple[int, ...]) -> Array:
    """`np.empty`, from the start of a cache line. A load across two lines takes twice as long."""
    size = 1
    for length in shape:
        size *= length
    room = np.empty(size + CACHE_LINE // 8)
    start = -np.int64(room.ctypes.data) % CACHE_LINE // 8
    return room[start : start + size].reshape(shape)


@kernel
def dot(first: Array, second: Array) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@kernel
def inner_products(vectors: Array, values: Array, out: Array) -> None:
    """out = vectors @ values"""
    for j in range(vectors.shape[0]):
        total = 0.0
        for i in range(vectors.shape[1]):
            total += vectors[j, i] * values[i]
        out[j] = total


@kernel
def combine(vectors: Array, coefficients: Array, out: Array) -> None:
    """out = coefficients @ vectors, with exactly equal results for equal rows of data."""
    for i in range(vectors.shape[1]):
        out[i] = coefficients[0] * vectors[0, i] if len(vectors) else 0.0
    for j in range(1, len(vectors)):
        coefficient = coefficients[j]
        for i in range(vectors.shape[1]):
            out[i] += coefficient * vectors[j, i]


@kernel
def weighted_gram(vectors: Array, weights: Array, out: Array) -> None:
    """The lower triangle of out = (vectors * weights) @ vectors.T"""
    for j in range(0, len(vectors), 2):
        for k in range(0, j + 1, 2):
            # Two rows by two columns at a time, since reading the vectors is most of the cost.
            j2, k2 = min(j + 1, len(vectors) - 1), min(k + 1, len(vectors) - 1)
            top_left = top_right = bottom_left = bottom_right = 0.0
            for i in range(vectors.shape[1]):
                top, bottom = weights[i] * vectors[j, i], weights[i] * vectors[j2, i]
                top_left += top * vectors[k, i]
                top_right += top * vectors[k2, i]
                bottom_left += bottom * vectors[k, i]
                bottom_right += bottom * vectors[k2, i]
            out[j, k], out[j2, k], out[j2, k2] = top_left, bottom_left, bottom_right
            if k < j:
                out[j, k2] = top_right


@kernel
def cholesky(matrix: Array) -> bool:
    """Overwrite the lower triangle with its Cholesky factor. False if it is singular."""
    for j in range(matrix.shape[0]):
        for k in range(j + 1):
            rest = matrix[j, k]
            for m in range(k):
                rest -= matrix[j, m] * matrix[k, m]
            if k < j:
                matrix[j, k] = rest / matrix[k, k]
            elif rest > SMALLEST_PIVOT * matrix[j, j]:
                matrix[j, j] = math.sqrt(rest)
            else:
                return False
    return True


@kernel
def cholesky_solve(factor: Array, values: Array) -> None:
    """Overwrite `values` with the solution, for a matrix that `cholesky` has factored."""
    size = len(values)
    for j in range(size):
        for k in range(j):
            values[j] -= factor[j, k] * values[k]
        values[j] /= factor[j, j]
    for j in range(size - 1, -1, -1):
        for k in range(j + 1, size):
            values[j] -= factor[k, j] * values[k]
        values[j] /= factor[j, j]
