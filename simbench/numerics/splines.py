"""Additive natural cubic splines, as columns for a regression."""

import numpy as np

from simbench.core.arrays import Array, Rows
from simbench.numerics.jit import kernel
from simbench.numerics.linear import frozen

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
    rows = np.ascontiguousarray(columns.T, np.float64)
    parts = [rows]
    for column, knots, count in zip(rows, quantiles.tolist(), distinct, strict=True):
        if count > MOST_VALUES_KEPT_LINEAR:
            parts.append(_curved_part(frozen(column), np.array(sorted(set(knots)))))
    return np.concatenate(parts).T


@kernel
def _curved_part(column: Array, knots: Array) -> Array:
    """The truncated-power functions, one a row, that make a line a natural cubic spline."""
    last, width = knots[-1], knots[-1] - knots[0]
    curves, unit = np.empty((max(len(knots) - 2, 0), len(column))), 1 / width
    for k in range(len(curves)):
        own, final = width / (last - knots[k]), width / (last - knots[-2])
        for i in range(len(column)):
            a, b, c = column[i] - knots[k], column[i] - knots[-2], column[i] - last
            a, b, c = max(a * unit, 0.0) ** 3, max(b * unit, 0.0) ** 3, max(c * unit, 0.0) ** 3
            curves[k, i] = (a - c) * own - (b - c) * final
    return curves
