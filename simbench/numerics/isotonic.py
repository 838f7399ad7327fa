"""Isotonic regression of a 0/1 response on an index, by pooling adjacent violators (PAVA)."""

from typing import NamedTuple

import numpy as np

from simbench.core.arrays import Array
from simbench.numerics.jit import kernel

SIFTINGS = 4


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
    n, ties = len(keys), 0
    for i in range(n - 1):
        ties += keys[i] == keys[i + 1]
    rows[0] = hits[0] = 0
    # A corner follows the last of some tied rows. With no ties, it also follows a zero and precedes
    # a one. Listing those places takes no branch, and an unsigned count no test of its sign.
    listed, running = np.uint64(1), 0
    for i in range(n - 1):
        running += ones[i]
        rows[listed], hits[listed] = i + 1, running
        listed += np.uint64(keys[i] != keys[i + 1] if ties else ones[i] < ones[i + 1])
    rows[listed], hits[listed] = n, running + ones[n - 1]

    # It also lies below the chord of its neighbours. Each sifting by that about halves the list,
    # which leaves little to the unpredictable loop below.
    for _ in range(SIFTINGS):
        kept, run, rise = np.uint64(1), rows[1], hits[1]
        for place in range(1, np.int64(listed)):
            x, y = rows[place], hits[place]
            next_run, next_rise = rows[place + 1] - x, hits[place + 1] - y
            rows[kept], hits[kept] = x, y
            kept += np.uint64(rise * next_run < next_rise * run)
            run, rise = next_run, next_rise
        rows[kept], hits[kept], listed = rows[listed], hits[listed], kept

    top = 0
    for place in range(1, np.int64(listed) + 1):
        x, y = rows[place], hits[place]
        while top and (hits[top] - hits[top - 1]) * (x - rows[top]) >= (y - hits[top]) * (
            rows[top] - rows[top - 1]
        ):
            top -= 1
        top += 1
        rows[top], hits[top] = x, y
    return top
