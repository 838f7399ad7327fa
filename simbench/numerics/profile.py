"""The index along which an isotonic fit is most likely, by a simplex search.

The profile likelihood is a step function of the coefficients, so the answer depends on the
search. This one makes the moves of Nelder-Mead in R's `optim`, which Qin et al. (2019) used.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from simbench.core.arrays import Array
from simbench.numerics.isotonic import pool_adjacent
from simbench.numerics.jit import kernel
from simbench.numerics.linear import combine, dot

# The defaults of `optim`.
FIRST_STEP = 0.1
TOLERANCE = 1.49e-8
MOST_CALLS = 500

LOSS_GRID = 1e8  # losses are rounded to 8 decimals, so that equal fits compare equal
BUCKETS_PER_ROW = 2
REACH = 2.5  # of the buckets from the index's mean, in standard deviations


class Profile(NamedTuple):
    coefficients: Array
    loss: float  # minus the log-likelihood
    converged: bool


def profile_search(columns: Array, ones: Array, start: Array) -> Profile:
    """Search from `start` over all coefficients but the first, which fixes the index's scale."""
    n, width = columns.shape
    problem = (
        np.array(columns.T, dtype=np.float64, order="C"),
        ones.astype(np.uint8),
        np.empty((2, n)),
        np.empty(n, dtype=np.uint8),
        np.empty((2, n + 1), dtype=np.int64),
        np.empty(n, dtype=np.uint32),
        np.empty(BUCKETS_PER_ROW * n + 1, dtype=np.uint32),
    )
    step = FIRST_STEP * (np.abs(start[1:]).max(initial=0.0) or 1.0)
    # The last two rows are room for a trial point and a centroid.
    vertices = np.tile(start.astype(np.float64), (width + 2, 1))
    vertices[1:width, 1:] += step * np.eye(width - 1)
    losses = np.empty(width)
    best, calls = _simplex(problem, vertices, losses, step)
    return Profile(vertices[best], losses[best], calls <= MOST_CALLS)


def single_index(columns: Array, coefficients: Array) -> Array:
    """`columns @ coefficients`, summed as the search sums it: equal rows tie exactly.

    Several sets of coefficients, one a row, give as many indices, one a row.
    """
    indices = np.empty((*coefficients.shape[:-1], len(columns)))
    vectors = np.array(columns.T, dtype=np.float64, order="C")
    for each, index in zip(np.array(coefficients, ndmin=2), np.atleast_2d(indices), strict=True):
        combine(vectors, each, index)
    return indices


@kernel
def _simplex(problem: Any, vertices: Array, losses: Array, step: float) -> tuple[int, int]:
    """The best vertex when the search stops, and the number of losses that it computed."""
    width = len(losses)
    trial, centroid = vertices[width], vertices[width + 1]
    for v in range(width):
        losses[v] = _loss(problem, vertices[v])
    close_enough = TOLERANCE * (abs(losses[0]) + TOLERANCE)
    best, calls, size = 0, width, (width - 1) * step
    while True:
        worst = best
        for v in range(width):
            best = v if losses[v] < losses[best] else best
            worst = v if losses[v] > losses[worst] else worst
        if losses[worst] <= losses[best] + close_enough or calls > MOST_CALLS:
            return best, calls

        for j in range(1, width):
            total = 0.0
            for v in range(width):
                total += vertices[v, j] if v != worst else 0.0
            centroid[j] = total / (width - 1)
            trial[j] = 2.0 * centroid[j] - vertices[worst, j]
        before, reflected = losses[worst], _loss(problem, trial)
        _keep_if_better(trial, reflected, vertices, losses, worst)
        reach = 2.0 if reflected < losses[best] else 0.5  # expand, or else contract
        for j in range(1, width):
            trial[j] = reach * vertices[worst, j] + (1.0 - reach) * centroid[j]
        _keep_if_better(trial, _loss(problem, trial), vertices, losses, worst)
        calls += 2
        if losses[worst] < before:
            continue

        previous_size, size = size, 0.0
        for v in range(width):
            for j in range(1, width):
                vertices[v, j] = 0.5 * (vertices[v, j] + vertices[best, j])
                size += abs(vertices[v, j] - vertices[best, j])
        if size >= previous_size:
            return best, calls
        for v in range(width):
            if v != best:
                losses[v] = _loss(problem, vertices[v])
                calls += 1


@kernel
def _keep_if_better(trial: Array, loss: float, vertices: Array, losses: Array, place: int) -> None:
    if loss < losses[place]:
        losses[place] = loss
        for j in range(len(trial)):
            vertices[place, j] = trial[j]


@kernel
def _loss(problem: Any, coefficients: Array) -> float:
    """Minus the log-likelihood of the isotonic fit along this index."""
    columns, ones, indices, sorted_ones, corners, bucket, starts = problem
    index, keys, rows, hits = indices[0], indices[1], corners[0], corners[1]
    combine(columns, coefficients, index)
    _bucket_sort(index, ones, keys, sorted_ones, bucket, starts)
    loss = 0.0
    for b in range(pool_adjacent(keys, sorted_ones, rows, hits)):
        size, hit = rows[b + 1] - rows[b], hits[b + 1] - hits[b]
        if 0 < hit < size:
            loss -= hit * math.log(hit / size) + (size - hit) * math.log(1.0 - hit / size)
    return np.rint(loss * LOSS_GRID) / LOSS_GRID


@kernel
def _bucket_sort(
    index: Array, ones: Array, keys: Array, sorted_ones: Array, bucket: Array, starts: Array
) -> None:
    """Fill `keys` and `sorted_ones` in the order of `index`.

    The search spends its time here. Dealing the rows into narrow buckets leaves them nearly
    sorted. Shell's sort finishes, with gaps that grow with the fullest bucket, so that outliers
    cannot make it quadratic.
    """
    n, last = len(index), len(starts) - 2
    # Sums are quicker than extremes. A row beyond the buckets' reach goes to the nearest one.
    mean = index.sum() / n
    reach = REACH * math.sqrt(max(dot(index, index) / n - mean * mean, 0.0))
    low, scale = mean - reach, last / (2.0 * reach)
    for i in range(n):
        place = (index[i] - low) * scale
        place = place if place < last else last  # a NaN goes last
        bucket[i] = np.int32(place if place > 0.0 else 0.0)
    for b in range(len(starts)):
        starts[b] = 0
    for i in range(n):
        starts[bucket[i]] += 1
    fullest, filled = np.uint32(0), np.uint32(0)
    for b in range(len(starts)):
        fullest = max(fullest, starts[b])
    for b in range(len(starts)):
        starts[b], filled = filled, np.uint32(filled + starts[b])
    for i in range(n):
        slot = starts[bucket[i]]
        starts[bucket[i]] = slot + 1
        keys[slot], sorted_ones[slot] = index[i], ones[i]

    gap = 1
    while 30 * gap < fullest:
        gap = 3 * gap + 1
    while gap:
        _insertion_pass(keys, sorted_ones, np.uint64(gap))
        gap //= 3


@kernel
def _insertion_pass(keys: Array, ones: Array, gap: Any) -> None:
    """Unsigned places spare each access numba's test for a negative one."""
    for i in range(gap, np.uint64(len(keys))):
        key, one, j = keys[i], ones[i], np.uint64(i)
        if keys[j - gap] > key:
            while j >= gap and keys[j - gap] > key:
                keys[j], ones[j] = keys[j - gap], ones[j - gap]
                j -= gap
            keys[j], ones[j] = key, one
