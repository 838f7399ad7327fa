"""The local mean and the local linear fit, with a product Epanechnikov kernel.

Row j has the weight max(0, 1 - ((u_j - z) / w)^2) at the point z, multiplied over the axes of the
index u. The half-width w is the bandwidth, unless a window is widened to reach `neighbours` rows.
Results are in the caller's order of rows.
"""

import math
from typing import NamedTuple

import numpy as np

from simbench.core.arrays import Array
from simbench.core.errors import EstimationError
from simbench.numerics.jit import kernel

WIDENING = 1.01  # past the farthest neighbour, so that it has some weight
TIED = 1e-10  # a window whose variance is at most this, in half-widths, has no slope
BOX = 0.49  # any two points this near the centre, in bandwidths, are in each other's window
DRIFT = (4.0, 1.0)  # by degree: how many bandwidths a window may move from its sums' origin
CANCELLED = 1e-3  # sums that fall to this share of what passed through them are taken afresh


class LocalLine(NamedTuple):
    value: Array
    slope: Array
    leverage: Array  # the weight that a row at the point has in its own fitted value
    means: Array  # the local means of `alongside`


def local_mean(
    index: Array, values: Array, bandwidth: float | Array, *, neighbours: int = 0
) -> Array:
    """The Nadaraya-Watson mean of `values`, (n,) or (n, k), given an index of one or two columns.

    neighbours: for one column, widen windows to this many rows.
    """
    if index.size == len(index):
        width = float(np.ravel(bandwidth)[0])
        means, _ = _smooth(index, by_column(values), index, width, neighbours, 0)
        return means.T.reshape(values.shape)
    columns = values.reshape(len(values), -1)
    overall = columns[0] + np.ones(len(columns)) @ (columns - columns[0]) / len(columns)
    table = np.vstack([np.ones(len(columns)), (columns - overall).T]).T
    sums = _plane_sums((index - index.mean(axis=0)) / bandwidth, table)
    return (overall + sums[:, 1:] / sums[:, :1]).reshape(values.shape)


def local_linear(
    index: Array,
    y: Array,
    bandwidth: float,
    *,
    at: Array | None = None,
    neighbours: int = 1,
    alongside: Array | None = None,
) -> LocalLine:
    """The local linear fit of `y` on one index, continued as a line beyond the fitting rows.

    It is given at the points `at`, by default the fitting rows. The columns `alongside` get their
    local means from the same windows, at little cost.
    """
    points = index if at is None else at
    columns = by_column(y if alongside is None else np.concatenate([y[None], alongside.T]).T)
    means, line = _smooth(index, columns, points, bandwidth, max(neighbours, 1), 1)
    return LocalLine(line[0], line[1], line[2], means[1:].T)


def by_column(values: Array) -> Array:
    """A copy of (n,) or (n, k) values as k contiguous rows: the one type that the kernels take."""
    return np.array(values.T, dtype=np.float64, order="C", ndmin=2)


def _smooth(
    index: Array, columns: Array, points: Array, bandwidth: float, neighbours: int, degree: int
) -> tuple[Array, Array]:
    fitting = np.array(index, dtype=np.float64).ravel()
    at = fitting if points is index else np.array(points, dtype=np.float64).ravel()
    order = fitting.argsort()
    visits = order if points is index else at.argsort()
    ends = fitting[order[0]], fitting[order[-1]], at[visits[0]], at[visits[-1]]
    if not (all(map(math.isfinite, ends)) and bandwidth > 0):
        raise EstimationError("the index to smooth on is constant, infinite or missing")
    means, line = np.empty((len(columns), len(at))), np.empty((3, len(at)))
    window = float(bandwidth), int(neighbours)
    if not _slide_window(fitting, order, columns, at, visits, *window, degree, means, line):
        raise EstimationError("a smoothing window holds no rows")
    return means, line


@kernel
def half_width(rows: Array, position: int, point: float, width: float, neighbours: int) -> float:
    """`width`, or enough to reach `neighbours` sorted rows. The point sorts at `position`."""
    left, right, distance = position - 1, position, 0.0
    if neighbours > 0 and left - neighbours // 2 >= 0 and right + neighbours // 2 < len(rows):
        around = max(point - rows[left - neighbours // 2], rows[right + neighbours // 2] - point)
        if WIDENING * around <= width:
            return width
    for _ in range(min(neighbours, len(rows))):
        if right == len(rows) or (left >= 0 and point - rows[left] <= rows[right] - point):
            distance = point - rows[left]
            left -= 1
        else:
            distance = rows[right] - point
            right += 1
    return max(width, WIDENING * distance)


@kernel
def _slide_window(
    index: Array,
    order: Array,
    columns: Array,
    points: Array,
    visits: Array,
    bandwidth: float,
    neighbours: int,
    degree: int,
    means: Array,
    line: Array,
) -> bool:
    """Slide a window along the sorted rows, keeping sums of powers of the distance to an origin.

    The kernel is a polynomial, so those give every weighted sum. Cancellation grows like the
    square of the distance, or for a line its fourth power, so the sums restart at a near row.
    `means` receives each column's local mean, and with `degree` 1, `line` the first column's value,
    slope and leverage. Returns whether every window held a row.
    """
    width, n = columns.shape
    rows, table, centres = np.empty(n), np.empty((n, width)), np.empty(width)
    for j in range(n):
        rows[j] = index[order[j]]
    for k in range(width):  # from the first value, so that a constant comes back exactly
        first, excess = columns[k, 0], 0.0
        for j in range(n):
            excess += columns[k, j] - first
        centre = centres[k] = first + excess / n
        for j in range(n):
            table[j, k] = columns[k, np.uint64(order[j])] - centre
    f0, f1, f2 = np.zeros(width), np.zeros(width), np.zeros(width)
    s0 = s1 = s2 = s3 = s4 = y3 = passed = passed_squares = 0.0
    total = offset = spread = slope = 0.0
    origin, w, previous = -np.inf, bandwidth, np.nan
    low = high = position = 0
    for visit in visits:
        i = np.uint64(visit)  # an unsigned index needs no test for being negative
        z = min(max(points[i], rows[0]), rows[n - 1]) if neighbours else points[i]
        restart = z - origin > DRIFT[degree] * bandwidth or w > bandwidth
        while position < n and rows[position] < z:
            position += 1
        if neighbours:
            w = half_width(rows, position, z, bandwidth, neighbours)
        restart = restart or w > bandwidth or position > high
        while z != previous:  # tied points share their sums
            if restart:
                before, after = rows[max(position - 1, 0)], rows[min(position, n - 1)]
                origin, low = before if z - before < after - z else after, position
                while low > 0 and rows[low - 1] > z - w:
                    low -= 1
                high = low
                s0 = s1 = s2 = s3 = s4 = y3 = passed = passed_squares = 0.0
                for k in range(width):
                    f0[k] = f1[k] = f2[k] = 0.0
            while True:
                if high < n and rows[high] < z + w:
                    row, sign = np.uint64(high), 1.0
                    high += 1
                elif low < high and rows[low] <= z - w:
                    row, sign = np.uint64(low), -1.0
                    low += 1
                else:
                    break
                u = rows[row] - origin
                p1, p2 = sign * u, sign * u * u
                s0, s1, s2, s3, s4 = s0 + sign, s1 + p1, s2 + p2, s3 + p2 * u, s4 + p2 * u * u
                y3 += p2 * u * table[row, 0] if degree else 0.0
                passed, passed_squares = passed + 1.0, passed_squares + u * u
                for k in range(width):
                    value = table[row, k]
                    f0[k] += sign * value
                    f1[k] += p1 * value
                    f2[k] += p2 * value
            c0, c1, c2 = _kernel_polynomial(z - origin, w)
            total = c0 * s0 + c1 * s1 + c2 * s2
            accurate = total > CANCELLED * passed
            if degree:
                offset = (c0 * s1 + c1 * s2 + c2 * s3) / total
                spread = (c0 * s2 + c1 * s3 + c2 * s4) - total * offset * offset
                accurate = accurate and spread > CANCELLED * passed_squares
                mean_part = offset * (c0 * f0[0] + c1 * f1[0] + c2 * f2[0])
                spread = spread if spread > TIED * w * w * total else np.inf
                slope = (c0 * f1[0] + c1 * f2[0] + c2 * y3 - mean_part) / spread
            if accurate or restart:
                previous = z
            restart = True
        c0, c1, c2 = _kernel_polynomial(z - origin, w)
        if not total > 0.0:
            return False
        share = 1.0 / total
        c0, c1, c2 = c0 * share, c1 * share, c2 * share
        for k in range(width):
            means[k, i] = centres[k] + (c0 * f0[k] + c1 * f1[k] + c2 * f2[k])
        if degree:
            line[0, i] = means[0, i] - (offset - (points[i] - origin)) * slope
            line[1, i] = slope
            line[2, i] = share + (offset - (z - origin)) ** 2 / spread
    return True


@kernel
def _kernel_polynomial(centre: float, width: float) -> tuple[float, float, float]:
    """The coefficients of 1, u and u^2 in 1 - ((u - centre) / width)^2."""
    curvature = 1.0 / (width * width)
    return 1.0 - centre * centre * curvature, 2.0 * centre * curvature, -curvature


def _plane_sums(rows: Array, table: Array) -> Array:
    """Weighted sums of `table` for an index of two columns, centred and with bandwidth 1."""
    if rows.shape[1] != 2:
        raise ValueError(f"an index has one or two columns, not {rows.shape[1]}")
    if not np.isfinite(rows.sum()):
        raise EstimationError("the index to smooth on is constant, infinite or missing")
    order = rows[:, 0].argsort()
    axes, columns = (np.ascontiguousarray(each.T.take(order, axis=1)) for each in (rows, table))
    sums = np.empty(table.shape)
    _sum_plane(axes, columns, order, sums)
    return sums


@kernel
def _sum_plane(axes: Array, columns: Array, order: Array, sums: Array) -> None:
    """Each point's window lies in a strip of rows that are neighbours on the first axis.

    Within the central box every row is in every window, where the kernel is one polynomial. So
    the box's rows are summed only once, which makes a very wide bandwidth cheap.
    """
    width, n = columns.shape
    moments, weights = np.zeros((3, 3, width)), np.empty(n)
    outer_axes, outer_columns, outer = np.empty((2, n)), np.empty((width, n)), 0
    for j in range(n):
        u, v = axes[0, j], axes[1, j]
        if max(abs(u), abs(v)) < BOX:
            for a, first in enumerate((1.0, u, u * u)):
                for b, second in enumerate((1.0, v, v * v)):
                    for k in range(width):
                        moments[a, b, k] += first * second * columns[k, j]
        else:
            outer_axes[0, outer], outer_axes[1, outer] = u, v
            for k in range(width):
                outer_columns[k, outer] = columns[k, j]
            outer += 1

    low = high = outer_low = outer_high = 0
    for j, i in enumerate(order):
        u, v = axes[0, j], axes[1, j]
        if max(abs(u), abs(v)) < BOX:
            outer_low, outer_high = _strip(outer_axes[0, :outer], u, outer_low, outer_high)
            _sum_strip(outer_axes, outer_columns, outer_low, outer_high, u, v, weights, sums[i])
            for a, first in enumerate(_kernel_polynomial(u, 1.0)):
                for b, second in enumerate(_kernel_polynomial(v, 1.0)):
                    for k in range(width):
                        sums[i, k] += first * second * moments[a, b, k]
        else:
            low, high = _strip(axes[0], u, low, high)
            _sum_strip(axes, columns, low, high, u, v, weights, sums[i])


@kernel
def _strip(rows: Array, point: float, low: int, high: int) -> tuple[int, int]:
    """The run of sorted rows within 1 of the point, from that of a lower point."""
    while high < len(rows) and rows[high] < point + 1.0:
        high += 1
    while low < high and rows[low] <= point - 1.0:
        low += 1
    return low, high


@kernel
def _sum_strip(
    axes: Array,
    columns: Array,
    low: int,
    high: int,
    u: float,
    v: float,
    weights: Array,
    sums: Array,
) -> None:
    a, b = axes[0, low:high], axes[1, low:high]
    for j in range(len(a)):
        weights[j] = max(0.0, 1.0 - (a[j] - u) ** 2) * max(0.0, 1.0 - (b[j] - v) ** 2)
    for k in range(len(columns)):
        column, total = columns[k, low:high], 0.0
        for j in range(len(column)):
            total += weights[j] * column[j]
        sums[k] = total
