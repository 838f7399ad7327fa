"""The local linear logistic fit of a 0/1 response on an index of one or two columns.

At a node z it maximises the kernel-weighted log-likelihood of the logit a + b'(u - z), less a
small penalty that keeps the maximum finite under separation. The kernel is that of `smoothers`.
Nodes lie on a lattice and the fit is interpolated between them, so its cost is linear in the rows.
"""

from typing import NamedTuple

import numpy as np

from simbench.core.arrays import Array
from simbench.core.errors import EstimationError
from simbench.numerics.index.smoothers import half_width
from simbench.numerics.jit import kernel

MOST_NODES = 4_000_000
MOST_STEPS = 500
FITTED, STALLED, NO_LATTICE = 0, 1, 2
NO_ROWS = np.empty(0)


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
    if not 0 < t.sum() < len(t):
        raise EstimationError("an arm is empty: the treatment takes only one value")
    rows = _in_bandwidths(index, origin, bandwidth)
    points = rows if at is None else _in_bandwidths(at, origin, bandwidth)
    unit = float(np.ravel(bandwidth)[0])
    fit = np.empty((4, points.shape[1]))
    status = _fit_lattice(
        rows,
        np.array(t, dtype=np.float64),
        points,
        np.ones(2) * spacing / bandwidth,
        Penalty(*map(float, penalty._replace(reach=penalty.reach / unit))),
        np.sort(rows[0]) if neighbours else NO_ROWS,
        int(neighbours),
        float(tolerance),
        fit,
    )
    if status == NO_LATTICE:
        raise EstimationError(
            "the index to smooth on is constant or not finite, or spans too many bandwidths"
        )
    return LocalLogit(fit[0], fit[1 : 1 + d].T / bandwidth, fit[3], status == FITTED)


def _in_bandwidths(index: Array, origin: float | Array, bandwidth: float | Array) -> Array:
    columns = ((index - origin) / bandwidth).reshape(len(index), -1).T
    both = np.zeros((2, len(index)))
    both[: len(columns)] = columns
    return both


@kernel
def _fit_lattice(
    rows: Array,
    t: Array,
    points: Array,
    spacing: Array,
    penalty: Penalty,
    ranked: Array,
    neighbours: int,
    tolerance: float,
    fit: Array,
) -> int:
    """`local_logit` in units where the bandwidth is 1 and the origin 0.

    `rows` is (2, n) and `points` (2, m); an index of one column has zeros for its second.
    `ranked` is rows[0] sorted, and is read only with `neighbours`. `fit`, (4, m), receives the
    link, its two slopes and its variance. Returns FITTED, STALLED or NO_LATTICE.
    """
    n, m = rows.shape[1], points.shape[1]
    first_a, size_a = _extent(rows[0], points[0], spacing[0])
    first_b, size_b = _extent(rows[1], points[1], spacing[1])
    if not size_a * size_b <= MOST_NODES:
        return NO_LATTICE
    across, along = int(size_b), int(size_a)
    per_a, per_b = 1.0 / spacing[0], 1.0 / spacing[1]

    # Bucket the rows by lattice cell, so that a window is a few runs of rows.
    cells, starts = np.empty(n, np.int64), np.zeros(across * along + 2, np.int64)
    share = 0.0
    for j in range(n):
        cells[j] = int(rows[1, j] * per_b - first_b) * along + int(rows[0, j] * per_a - first_a)
        starts[cells[j] + 2] += 1
        share += t[j]
    share /= n
    for cell in range(2, len(starts)):
        starts[cell] += starts[cell - 1]
    bucketed, window = np.empty((3, n)), np.empty((4, n))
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
        solution = nodes[node]
        if a > 0 and needed[node - 1]:  # start on the line fitted at the node before
            solution[0] = nodes[node - 1, 0] + nodes[node - 1, 1] * spacing[0]
            solution[1], solution[2] = nodes[node - 1, 1], nodes[node - 1, 2]
        else:
            solution[0] = np.log(share / (1.0 - share))
        ridge = penalty.slope * min(width, penalty.reach) ** 2
        extent = min(width, along * spacing[0]), min(1.0, across * spacing[1])
        if not _newton(window, count, share, penalty, ridge, extent, tolerance, solution):
            status = STALLED

    for i in range(m):
        u, v = points[0, i] * per_a - first_a, points[1, i] * per_b - first_b
        cell, u, v = int(v) * along + int(u), u - int(u), v - int(v)
        for k in range(4):
            near = (1.0 - u) * nodes[cell, k] + u * nodes[cell + 1, k]
            far = (1.0 - u) * nodes[cell + along, k] + u * nodes[cell + along + 1, k]
            fit[k, i] = (1.0 - v) * near + v * far
    return status


@kernel
def _extent(rows: Array, points: Array, spacing: float) -> tuple[float, float]:
    """The first node's number on one axis, and how many follow. NaN if a value is not finite."""
    low, high, total = np.inf, -np.inf, 0.0
    for value in rows:
        low, high, total = min(low, value), max(high, value), total + value
    for value in points:
        low, high, total = min(low, value), max(high, value), total + value
    first = np.floor(low / spacing)
    size = np.floor(high / spacing - first + 1e-6) + 2.0  # with room for rounding
    return first, size if np.isfinite(total) and abs(first) < MOST_NODES else np.nan


@kernel
def _gather(
    bucketed: Array, low: int, high: int, za: float, zb: float, width: float, window: Array, at: int
) -> int:
    """Append rows to the window: their two offsets from the node, response and weight."""
    a, b, t = bucketed[0, low:high], bucketed[1, low:high], bucketed[2, low:high]
    us, vs, ts, weights = window[0, at:], window[1, at:], window[2, at:], window[3, at:]
    curvature = 1.0 / (width * width)
    for j in range(len(a)):
        u, v = a[j] - za, b[j] - zb
        us[j], vs[j], ts[j] = u, v, t[j]
        weights[j] = max(0.0, 1.0 - u * u * curvature) * max(0.0, 1.0 - v * v)
    return len(a)


@kernel
def _newton(
    window: Array,
    count: int,
    share: float,
    penalty: Penalty,
    ridge: float,
    extent: tuple[float, float],
    tolerance: float,
    solution: Array,
) -> bool:
    """Improve `solution` in place. A step moves no logit by more than 1, so it always ascends."""
    us, vs, ts, weights = window[0], window[1], window[2], window[3]
    a, b, c = solution[0], solution[1], solution[2]
    centre, size = np.log(share / (1.0 - share)), np.inf
    for _ in range(MOST_STEPS):
        p = _expit(a)
        ga = penalty.pseudo_row * (share - p) - penalty.intercept * (a - centre)
        aa = penalty.pseudo_row * p * (1.0 - p) + penalty.intercept
        gb, gc, bb, cc, ab, ac, bc = -ridge * b, -ridge * c, ridge, ridge, 0.0, 0.0, 0.0
        for j in range(count):
            u, v = us[j], vs[j]
            p = _expit(a + b * u + c * v)
            residual, curve = weights[j] * (ts[j] - p), weights[j] * p * (1.0 - p)
            ga += residual
            gb += residual * u
            gc += residual * v
            aa += curve
            ab += curve * u
            ac += curve * v
            bb += curve * u * u
            bc += curve * u * v
            cc += curve * v * v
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
    """To 14 digits, by a series and squaring: unlike a call of exp, loops over it vectorise."""
    s = min(max(-x, -32.0), 32.0) / 128.0
    tail = 1 / 720 + s * (1 / 5040 + s * (1 / 40320 + s * (1 / 362880 + s * (1 / 3628800))))
    e = 1.0 + s * (1.0 + s * (1 / 2 + s * (1 / 6 + s * (1 / 24 + s * (1 / 120 + s * tail)))))
    for _ in range(7):
        e *= e
    return 1.0 / (1.0 + e)
