"""Evidence that a mean lies above 0, which a larger value can only strengthen.

A t statistic lacks that property: one huge value raises the standard error as much as the mean.
"""

import math

import numpy as np

from simbench.analysis.mcse import unit_of
from simbench.analysis.replicates import Replicates
from simbench.core.arrays import Array

OVERWHELMING = 10  # times as much above 0 as below it
FEWEST_TO_OVERWHELM = 30  # with fewer values, chance alone could do that


def squared_deviations(cell: Replicates, rows: Array) -> Array:
    """Terms whose mean is the variance of these rows' estimates, or errors if the truth varies."""
    values = (cell.estimate - cell.truth if cell.truth_varies else cell.estimate)[rows]
    values = values[np.isfinite(values)]
    return np.square(values - values.mean()) * len(values) / max(len(values) - 1, 1)


def exceedance(terms: Array) -> float:
    """By how many standard errors the mean of these terms is above 0; or 0, if it is not.

    It is the largest value of sum(y) / sqrt(sum(y**2)) over all y <= terms, so no term can lower it
    by growing. That largest value comes from capping the terms, and without outliers the best cap
    is above them all. Terms whose excess overwhelms their shortfall give infinity, however few.
    """
    if np.isposinf(terms).any():
        return math.inf
    if np.isneginf(terms).any() or not (terms > 0).any():
        return 0.0
    terms = terms / unit_of(terms)
    above, below = np.sort(terms[terms > 0]), terms[terms <= 0]
    if len(terms) >= FEWEST_TO_OVERWHELM and above.sum() > -OVERWHELMING * below.sum():
        return math.inf
    # Between two neighbouring terms, the best cap has a closed form in the sums of those under it.
    lower = np.concatenate([[0.0], above[:-1]])
    sums, squares = below.sum() + lower.cumsum(), below @ below + np.square(lower).cumsum()
    caps = np.divide(squares, sums, out=above.copy(), where=sums > 0).clip(lower, above)
    capped = np.arange(len(above), 0, -1)
    return max(float(np.max((sums + capped * caps) / np.sqrt(squares + capped * caps**2))), 0.0)
