"""Local polynomial fits on an index of several columns, with a spherical Epanechnikov kernel.

A row at distance v from the point, in radii of the window, has the weight max(0, 1 - v^2). So a fit
does not change when the index is rotated. Its time grows almost with the square of the rows.
"""

from itertools import combinations_with_replacement

import numpy as np

from simbench.core.arrays import Array
from simbench.numerics.index.smoothers import WIDENING, LocalLine, by_column
from simbench.numerics.jit import kernel

RIDGE = 0.01  # on a local plane's slopes, for windows of few rows
TIE_RIDGE = 1e-6  # a widened window has rows enough, but they may be tied


def local_polynomial(
    index: Array,
    y: Array,
    bandwidth: float,
    *,
    degree: int,
    at: Array | None = None,
    neighbours: int = 0,
    alongside: Array | None = None,
) -> LocalLine:
    """The local fit of degree 0, 1 or 2, as `local_linear` gives it, with a slope for each column.

    A window's radius is the bandwidth, or enough to reach `neighbours` rows.
    """
    points, d = index if at is None else at, index.shape[1]
    radii = np.full(len(points), float(bandwidth))
    if neighbours:
        from scipy.spatial import KDTree

        distances, _ = KDTree(index).query(points, [min(neighbours, len(index))])
        radii = np.maximum(radii, WIDENING * distances[:, 0])
    # Each term is the product of two of 1 and the d offsets: first 1, then the offsets themselves.
    pairs = list(combinations_with_replacement(range(d + 1), 2))
    factors = np.array(pairs[: (1, d + 1, len(pairs))[degree]])
    size, order = len(factors), index[:, 0].argsort()
    table = by_column(np.column_stack([y] if alongside is None else [y, alongside])[order])
    centre = table[0].mean()
    table[0] -= centre
    axes = by_column(index[order])
    strips = axes[0].searchsorted([points[:, 0] - radii, points[:, 0] + radii])
    normal, sums = np.zeros((len(points), size, size + 2)), np.empty((len(points), len(table)))
    _sum_balls(axes, table, by_column(points), radii, strips, factors, normal, sums)
    ridge = (TIE_RIDGE if neighbours else RIDGE) * np.diag(np.arange(size) > 0)
    normal[:, 0, -1] = 1.0  # the first entry of the inverse is the leverage
    solved = np.linalg.solve(normal[:, :, :size] + ridge, normal[:, :, size:])
    slopes, means = solved[:, 1 : d + 1, 0] / radii[:, None], sums[:, 1:] / normal[:, :1, 0]
    return LocalLine(centre + solved[:, 0, 0], slopes, solved[:, 0, 1], means)


@kernel
def _sum_balls(
    axes: Array,
    table: Array,
    points: Array,
    radii: Array,
    strips: Array,
    factors: Array,
    normal: Array,
    sums: Array,
) -> None:
    """Each point's normal equations for table[0], and the weighted sums of the whole table.

    They come from its strip: the run of sorted rows that are near it on the first axis.
    """
    (d, n), size = axes.shape, len(factors)
    in_strip, weights, inside = np.empty(n), np.empty(n), np.empty(n, np.int64)
    offsets, terms = np.ones((d + 1, n)), np.empty((size + 1, n))
    for i in range(len(radii)):
        low, high, scale = strips[0, i], strips[1, i], 1.0 / radii[i]
        for j in range(high - low):
            in_strip[j] = 1.0
        for axis in range(d):
            strip, centre = axes[axis, low:high], points[axis, i]
            for j in range(len(strip)):
                in_strip[j] -= ((strip[j] - centre) * scale) ** 2
        count = 0
        for j in range(high - low):
            inside[count], weights[count] = low + j, in_strip[j]
            count += in_strip[j] > 0.0
        for axis in range(d):
            for m in range(count):
                offsets[axis + 1, m] = (axes[axis, inside[m]] - points[axis, i]) * scale
        for a in range(size):
            first, second = factors[a, 0], factors[a, 1]
            for m in range(count):
                terms[a, m] = offsets[first, m] * offsets[second, m]
        for m in range(count):
            terms[size, m] = table[0, inside[m]]
        for k in range(len(table)):
            total = 0.0
            for m in range(count):
                total += weights[m] * table[k, inside[m]]
            sums[i, k] = total
        for a in range(size):
            for b in range(a, size + 1):
                total = 0.0
                for m in range(count):
                    total += weights[m] * terms[a, m] * terms[b, m]
                normal[i, a, b] = total
                if b < size:
                    normal[i, b, a] = total
