"""Isotonic regression of a 0/1 response on an index, by pooling adjacent violators (PAVA)."""

from typing import NamedTuple

import numpy as np

from simbench.core.arrays import Array
from simbench.numerics.jit import kernel


class Blocks(NamedTuple):
    """A monotone fit: runs of rows in the index's order, each with a higher share of ones."""

    of_row: Array
    shares: Array


def isotonic_blocks(index: Array, ones: Array, *, pool_ties: bool = True) -> Blocks:
    """The nondecreasing function of `index` that maximises the likelihood of `ones`.

    Rows with equal index share a block. Without `pool_ties` they are taken zeros first.
    """
    order = np.argsort(index) if pool_ties else np.lexsort((ones, index))
    keys = index[order] if pool_ties else np.arange(len(index), dtype=np.float64)
    rows, hits = np.empty((2, len(index) + 1), dtype=np.int64)
    count = pool_adjacent(keys, ones[order].astype(np.uint8), rows, hits)
    sizes = rows[1 : count + 1] - rows[:count]
    of_row = np.empty(len(index), dtype=np.intp)
    of_row[order] = np.arange(count).repeat(sizes)
    return Blocks(of_row, (hits[1 : count + 1] - hits[:count]) / sizes)


@kernel
def pool_adjacent(keys: Array, ones: Array, rows: Array, hits: Array) -> int:
    """The number of blocks of rows sorted by `keys`.

    Blocks 0 to b - 1 hold `rows[b]` rows and `hits[b]` ones. These points are the corners of the
    greatest convex minorant of the running count of ones, found in exact integer arithmetic.
    """
    n = len(keys)
    rows[0] = hits[0] = 0
    # Between untied rows, a corner can only follow a zero and precede a one. Listing those
    # places without a branch leaves the unpredictable loop below a quarter of the rows.
    candidates, running, after_zero = 1, 0, False
    for i in range(n - 1):
        running += ones[i]
        rows[candidates], hits[candidates] = i + 1, running
        last_of_ties = keys[i] != keys[i + 1]
        after_zero |= ones[i] == 0
        before_one = (ones[i + 1] == 1) | (keys[i + 1] == keys[min(i + 2, n - 1)])
        candidates += last_of_ties & after_zero & before_one
        after_zero &= not last_of_ties
    rows[candidates], hits[candidates] = n, running + ones[n - 1]

    top = 0
    for candidate in range(1, candidates + 1):
        x, y = rows[candidate], hits[candidate]
        while top and (hits[top] - hits[top - 1]) * (x - rows[top]) >= (y - hits[top]) * (
            rows[top] - rows[top - 1]
        ):
            top -= 1
        top += 1
        rows[top], hits[top] = x, y
    return top
