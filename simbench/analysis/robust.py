"""Statistics of a cell that outliers cannot turn in its favour.

A t statistic is not among them: one huge value raises the standard error as much as the mean.
"""

import math
from statistics import NormalDist

import numpy as np

from simbench.analysis.mcse import Measured, median, unit_of
from simbench.analysis.measures import errors
from simbench.analysis.replicates import Replicates
from simbench.core.arrays import Array

OVERWHELMING = 10  # times as much above 0 as below it
FEWEST_TO_OVERWHELM = 30  # with fewer values, chance alone could do that
NORMAL_MAD = NormalDist().inv_cdf(0.75)


def distances(cell: Replicates) -> Array:
    """Of the errors from their median; or with no truth, of the estimates."""
    values = errors(cell, cell.with_truth) if cell.with_truth.any() else cell.estimate[cell.usable]
    return abs(values - median(values).value)


def bulk_sd(cell: Replicates) -> Measured:
    """The standard deviation of normal errors that have the cell's median absolute deviation."""
    return median(distances(cell)).times(1 / NORMAL_MAD)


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
