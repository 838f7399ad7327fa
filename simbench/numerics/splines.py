"""Additive natural cubic splines, as columns for a regression."""

import numpy as np

from simbench.core.arrays import Array, Rows

MOST_VALUES_KEPT_LINEAR = 10


def additive_splines(columns: Array, train: Rows, pieces: int) -> Array:
    """Each column's spline basis, side by side, with knots at quantiles of the rows `train`.

    The knots cut a column into `pieces` parts of equal count. A column with few distinct values
    stays as it is. Beyond the outer knots a spline continues as a straight line.
    """
    ordered = np.sort(columns[train].T)
    distinct = 1 + np.count_nonzero(ordered[:, 1:] != ordered[:, :-1], axis=1)
    below, remainder = np.divmod((ordered.shape[1] - 1) * np.arange(pieces + 1), pieces)
    lower, upper = ordered[:, below], ordered[:, below + (remainder > 0)]
    quantiles = lower + (upper - lower) * (remainder / pieces)
    parts = [columns.T]
    for column, knots, count in zip(columns.T, quantiles, distinct, strict=True):
        if count > MOST_VALUES_KEPT_LINEAR:
            parts.append(_curved_part(column, np.array(sorted(set(knots)))))
    return np.concatenate(parts).T


def _curved_part(column: Array, knots: Array) -> Array:
    """The truncated-power functions, one a row, that make a line a natural cubic spline."""
    past = np.maximum(column - knots[:, None], 0.0) / (knots[-1] - knots[0])
    cubes = past * past * past
    divided = (cubes[:-1] - cubes[-1]) * ((knots[-1] - knots[0]) / (knots[-1] - knots[:-1, None]))
    return divided[:-1] - divided[-1]
