"""The local linear logistic fit of a 0/1 response on an index of one or two columns.

At a node z it maximises the kernel-weighted log-likelihood of the logit a + b'(u - z), less a
small penalty that keeps the maximum finite under separation. The kernel is that of `smoothers`.
Nodes lie on a lattice and the fit is interpolated between them, so its cost is linear in the rows.
"""

from typing import NamedTuple

import numpy as np

from simbench.core.arrays import Array
from simbench.core.errors import EstimationError
from simbench.numerics.index.smoothers import by_column, half_width
from simbench.numerics.jit import kernel

MOST_NODES = 4_000_000
MOST_STEPS = 500
FITTED, STALLED, NO_LATTICE, ONE_ARM = range(4)
NO_ROWS = np.empty((1, 0))
LEAST_DENOMINATOR = 0.1  # caps the one-step removal of a row that dominates its window
LANES = 8  # a window is padded with weightless rows, so that its loop is all vector steps
FACTORS = 16  # so many values of `_expit` can be multiplied without underflow


class Penalty(NamedTuple):
    """What is taken from a node's log-likelihood. Every field is a float, and `slope` positive."""

    intercept: float = 0.0  # times (a - logit(mean t))^2 / 2
    slope: float = 0.1  # times |b * min(half-width, reach)|^2 / 2
    reach: float = np.inf
    pseudo_row: float = 0.0  # the weight of one more row at the node, with the response mean(t)


class LocalLogit(NamedTuple):
    link: Array
    gradient: Array  # (m, d), per unit of the index
    variance: Array  # of the link: the first entry of the inverse penalised information
    converged: bool


def local_logit(
    index: Array,
    t: Array,
    bandwidth: float | Array,
    *,
    origin: float | Array,
    spacing: float | Array,
    penalty: Penalty,
    at: Array | None = None,
    neighbours: int = 0,
    tolerance: float = 1e-4,
) -> LocalLogit:
    """The fit at the points `at`, by default the fitting rows, from nodes at origin + k * spacing.

    neighbours: for one column, widen windows to this many rows.
    tolerance: Newton's method stops after a step that moves no logit by more than this.
    """
    d = index.size // len(index)
    if d not in (1, 2):
        raise ValueError(f"an index has one or two columns, not {d}")
    rows = by_column(index)
    points = rows if at is None else by_column(at)
    lattice, fit = np.empty((3, d)), np.empty((4, points.shape[1]))
    lattice[0], lattice[1], lattice[2] = origin, bandwidth, spacing
    ranked = np.sort(rows[:1]) if neighbours else NO_ROWS
    t = np.array(t, dtype=np.float64)
    status = _fit_lattice(
        rows, t, points, lattice, penalty, ranked, int(neighbours), float(tolerance), fit
    )
    if status == ONE_ARM:
        raise EstimationError("an arm is empty: the treatment takes only one value")
    if status == NO_LATTICE:
        raise EstimationError(
            "the index to smooth on is constant or not finite, or spans too many bandwidths"
        )
    return LocalLogit(fit[0], fit[1 : 1 + d].T, fit[3], status == FITTED)


def left_out(fit: LocalLogit, t: Array, copies: Array | float) -> tuple[Array, float]:
    """Each row's logit with all its copies removed by one Newton step, and their log-likelihood."""
    logit = fit.link.copy()
    return logit, _leave_out(logit, fit.variance * copies, np.array(t, dtype=np.float64))


@kernel
def _leave_out(logit: Array, own: Array, t: Array) -> float:
    """Moves `logit` in place. `own` is spent: it receives each row's likelihood."""
    for i in range(len(t)):
        p = _expit(logit[i])
        logit[i] -= own[i] * (t[i] - p) / max(1.0 - own[i] * p * (1.0 - p), LEAST_DENOMINATOR)
        own[i] = _expit((2.0 * t[i] - 1.0) * logit[i])
    total = 0.0
    for first in range(0, len(t), FACTORS):  # a logarithm for each row would cost the most
        product = 1.0
        for i in range(first, min(first + FACTORS, len(t))):
            product *= own[i]
        total += np.log(product)
    return total


@kernel
def _in_bandwidths(index: Array, lattice: Array) -> Array:
    """From the origin, as two rows. An index of one column has zeros for its second."""
    both = np.zeros((2, index.shape[1]))
    for axis in range(len(index)):
        origin, bandwidth = lattice[0, axis], lattice[1, axis]
        for j in range(index.shape[1]):
            both[axis, j] = (index[axis, j] - origin) / bandwidth
    return both


@kernel
def _fit_lattice(
    index: Array,
    t: Array,
    at: Array,
    lattice: Array,
    penalty: Penalty,
    in_order: Array,
    neighbours: int,
    tolerance: float,
    fit: Array,
) -> int:
    """`local_logit`, which works in units where the bandwidth is 1 and the origin 0.

    `index` is (d, n) and `at` (d, m). `lattice` holds the origin, bandwidth and spacing of each
    axis. `in_order` is index[:1] sorted, and is read only with `neighbours`. `fit`, (4, m),
    receives the link, its two slopes and its variance. Returns a status, such as FITTED.
    """
    share = 0.0
    for j in range(len(t)):
        share += t[j]
    share /= len(t)
    if not 0.0 < share < 1.0:
        return ONE_ARM
    rows = _in_bandwidths(index, lattice)
    points = rows if at is index else _in_bandwidths(at, lattice)
    ranked, unit = _in_bandwidths(in_order, lattice)[0], (lattice[1, 0], lattice[1, -1])
    spacing = lattice[2, 0] / unit[0], lattice[2, -1] / unit[1]
    n, m = rows.shape[1], points.shape[1]
    first_a, size_a = _extent(rows[0], points[0], spacing[0])
    first_b, size_b = _extent(rows[1], points[1], spacing[1]) if len(index) > 1 else (0.0, 2.0)
    if not size_a * size_b <= MOST_NODES:
        return NO_LATTICE
    across, along = int(size_b), int(size_a)
    per_a, per_b = 1.0 / spacing[0], 1.0 / spacing[1]

    # Bucket the rows by lattice cell, so that a window is a few runs of rows.
    cells, starts = np.empty(n, np.int64), np.zeros(across * along + 2, np.int64)
    for j in range(n):
        cells[j] = int(rows[1, j] * per_b - first_b) * along + int(rows[0, j] * per_a - first_a)
        starts[cells[j] + 2] += 1
    for cell in range(2, len(starts)):
        starts[cell] += starts[cell - 1]
    bucketed, window = np.empty((3, n)), np.zeros((5, n + LANES))
    for j in range(n):
        slot = starts[cells[j] + 1]
        starts[cells[j] + 1] += 1
        bucketed[0, slot], bucketed[1, slot], bucketed[2, slot] = rows[0, j], rows[1, j], t[j]

    needed = np.zeros(across * along, np.int64)
    for i in range(m):
        a, b = points[0, i] * per_a - first_a, points[1, i] * per_b - first_b
        cell = int(b) * along + int(a)
        needed[cell] = needed[cell + 1] = 1
        if b > int(b):
            needed[cell + along] = needed[cell + along + 1] = 1

    nodes, status, position = np.zeros((across * along, 4)), FITTED, 0
    for node in range(across * along):
        if not needed[node]:
            continue
        a, b = node % along, node // along
        za, zb, width = (first_a + a) * spacing[0], (first_b + b) * spacing[1], 1.0
        if neighbours:
            while position < n and ranked[position] < za:
                position += 1
            width = half_width(ranked, position, za, 1.0, neighbours)
        reach_a, reach_b = int(np.ceil(width * per_a)), int(np.ceil(per_b))
        count = 0
        for line in range(max(b - reach_b, 0), min(b + reach_b, across)):
            low = starts[line * along + max(a - reach_a, 0)]
            high = starts[line * along + min(a + reach_a, along)]
            count += _gather(bucketed, low, high, za, zb, width, window, count)
        while count % LANES:
            window[3, count] = 0.0
            count += 1
        solution = nodes[node]
        if a > 0 and needed[node - 1]:  # start on the line fitted at the node before
            solution[0] = nodes[node - 1, 0] + nodes[node - 1, 1] * spacing[0]
            solution[1], solution[2] = nodes[node - 1, 1], nodes[node - 1, 2]
        else:
            solution[0] = np.log(share / (1.0 - share))
        ridge = penalty.slope * min(width, penalty.reach / unit[0]) ** 2
        extent = min(width, along * spacing[0]), min(1.0, across * spacing[1])
        if not _newton(
            window, count, len(index) > 1, share, penalty, ridge, extent, tolerance, solution
        ):
            status = STALLED

    for node in range(across * along):
        nodes[node, 1] /= unit[0]
        nodes[node, 2] /= unit[1]
    for i in range(m):
        u, v = points[0, i] * per_a - first_a, points[1, i] * per_b - first_b
        cell, u, v = int(v) * along + int(u), u - int(u), v - int(v)
        left, right = np.uint64(cell), np.uint64(cell + 1)
        for k in range(4):
            fit[k, i] = (1.0 - u) * nodes[left, k] + u * nodes[right, k]
        if v > 0.0:
            for k in range(4):
                far = (1.0 - u) * nodes[cell + along, k] + u * nodes[cell + along + 1, k]
                fit[k, i] += v * (far - fit[k, i])
    return status


@kernel
def _extent(rows: Array, points: Array, spacing: float) -> tuple[float, float]:
    """The first node's number on one axis, and how many follow. NaN if a value is not finite."""
    low, high, total = np.inf, -np.inf, 0.0
    for value in rows:
        low, high, total = min(low, value), max(high, value), total + value
    for value in points[: 0 if points is rows else len(points)]:
        low, high, total = min(low, value), max(high, value), total + value
    first = np.floor(low / spacing)
    size = np.floor(high / spacing - first + 1e-6) + 2.0  # with room for rounding
    return first, size if np.isfinite(total) and abs(first) < MOST_NODES else np.nan


@kernel
def _gather(
    bucketed: Array, low: int, high: int, za: float, zb: float, width: float, window: Array, at: int
) -> int:
    """Append rows to the window: their two offsets from the node, response and weight."""
    # Unsigned places need no test for a negative index, and loops of one output vectorise.
    source, target, size = np.uint64(low), np.uint64(at), np.uint64(high - low)
    for row, centre in enumerate((za, zb, 0.0)):
        for j in range(size):
            window[row, target + j] = bucketed[row, source + j] - centre
    curvature = 1.0 / (width * width)
    for j in range(size):
        u, v = bucketed[0, source + j] - za, bucketed[1, source + j] - zb
        window[3, target + j] = max(0.0, 1.0 - u * u * curvature) * max(0.0, 1.0 - v * v)
    return high - low


@kernel
def _newton(
    window: Array,
    count: int,
    planar: bool,
    share: float,
    penalty: Penalty,
    ridge: float,
    extent: tuple[float, float],
    tolerance: float,
    solution: Array,
) -> bool:
    """Improve `solution` in place. A step moves no logit by more than 1, so it always ascends.

    The window's last row is room for the probabilities. Unless `planar`, its second is all 0.
    """
    us, vs, ts, weights, ps = window[0], window[1], window[2], window[3], window[4]
    a, b, c = solution[0], solution[1], solution[2]
    centre, size = np.log(share / (1.0 - share)), np.inf
    for _ in range(MOST_STEPS):
        p = _expit(a)
        ga = penalty.pseudo_row * (share - p) - penalty.intercept * (a - centre)
        aa = penalty.pseudo_row * p * (1.0 - p) + penalty.intercept
        gb, gc, bb, cc, ab, ac, bc = -ridge * b, -ridge * c, ridge, ridge, 0.0, 0.0, 0.0
        for j in range(count):  # a loop of its own leaves the series all the registers
            ps[j] = _expit(a + b * us[j] + c * vs[j])
        for j in range(count):
            u, p = us[j], ps[j]
            residual, curve = weights[j] * (ts[j] - p), weights[j] * p * (1.0 - p)
            ga += residual
            gb += residual * u
            aa += curve
            ab += curve * u
            bb += curve * u * u
        for j in range(count if planar else 0):
            v, p = vs[j], ps[j]
            curve = weights[j] * p * (1.0 - p) * v
            gc += weights[j] * (ts[j] - p) * v
            ac += curve
            bc += curve * us[j]
            cc += curve * v
        # Eliminate c, then b, from the three Newton equations.
        aa, ab, bb = aa - ac * ac / cc, ab - ac * bc / cc, bb - bc * bc / cc
        ga, gb = ga - ac * gc / cc, gb - bc * gc / cc
        solution[3] = 1.0 / (aa - ab * ab / bb)
        da = (ga - ab * gb / bb) * solution[3]
        db = (gb - ab * da) / bb
        dc = (gc - ac * da - bc * db) / cc
        size = abs(da) + abs(db) * extent[0] + abs(dc) * extent[1]
        damping = 1.0 / max(size, 1.0)
        a, b, c = a + damping * da, b + damping * db, c + damping * dc
        if size < tolerance:
            break
    solution[0], solution[1], solution[2] = a, b, c
    return size < tolerance


@kernel
def _expit(x: float) -> float:
    """To 13 decimals, by a series and squaring: unlike a call of exp, loops over it vectorise."""
    s = min(max(-x, -32.0), 32.0) / 64.0
    tail = 1 / 120 + s * (1 / 720 + s * (1 / 5040))
    e = 1.0 + s * (1.0 + s * (1 / 2 + s * (1 / 6 + s * (1 / 24 + s * tail))))
    for _ in range(6):
        e *= e
    return 1.0 / (1.0 + e)
