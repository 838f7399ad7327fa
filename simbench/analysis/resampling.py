"""A bootstrap of whole replicates, for the Monte Carlo error of a difference of medians."""

from functools import lru_cache
from itertools import pairwise

import numpy as np

from simbench.core.arrays import Array

DRAWS = 1000
MOST_REPLICATES = 20_000  # the draws are held in memory
REACH = 2.5  # times the root of the replicates: five standard deviations of the median's rank
SEED = 20190101  # fixed, so that a table depends on its replicates alone


def resampled_medians(values: Array) -> Array:
    """The median of the values that are not NaN, in each of `DRAWS` resamples of them all.

    Arrays of one length share their resamples, so results for the same replicates are paired.
    A resample with nothing but NaN has a NaN median.
    """
    order = np.argsort(values)[: np.count_nonzero(~np.isnan(values))]
    if not len(order):
        return np.full(DRAWS, np.nan)
    copies, ordered = _resample_counts(len(values))[order], values[order]
    total = copies.sum(axis=0, dtype=np.int16)
    # With the values sorted once, a median is where a running count of copies passes half. That is
    # nearly always close to the middle, so the count runs only there if it can.
    for reach in (int(REACH * len(order) ** 0.5) + 1, len(order)):
        start = max(len(order) // 2 - reach, 0)
        before = copies[:start].sum(axis=0, dtype=np.int16)
        running = copies[start : len(order) // 2 + reach].astype(np.int16)
        running[0] += before
        for previous, row in pairwise(running):  # several times faster than cumsum down columns
            row += previous
        if np.all((before < (total + 1) // 2) & (running[-1] > total // 2)):
            break
    lower, upper = (
        start + (running < (total + step) // 2).sum(axis=0, dtype=np.int16) for step in (1, 2)
    )
    medians = ordered[lower] / 2 + ordered[np.minimum(upper, len(order) - 1)] / 2
    return np.where(total > 0, medians, np.nan)


@lru_cache(maxsize=2)
def _resample_counts(reps: int) -> Array:
    """How often each replicate (row) is in each resample (column)."""
    rng = np.random.Generator(np.random.PCG64(SEED))
    copies = np.empty((reps, DRAWS), dtype=np.int8)
    for draw in range(DRAWS):
        copies[:, draw] = np.bincount(rng.integers(reps, size=reps), minlength=reps)
    return copies
