"""Nearest neighbours in several coordinates, by a k-d tree of each arm.

A library's tree finds a fixed number of neighbours. Matching needs all ties too, and with discrete
covariates those are too many to list one by one.
"""

import math

import numpy as np

from simbench.core.arrays import Array
from simbench.numerics.jit import kernel
from simbench.numerics.linear import aligned
from simbench.numerics.matching.sets import TIE, Sets

LEAF = 256  # a node of so many rows is cheaper to scan than to split
AT_ONCE, STRIDE = 4, 32  # the coordinates and the rows that one turn of a scan takes
WORD = 64  # bits
START, STOP, CHILD = range(3)  # of a node; its second child follows the first, and a leaf has 0


class Space:
    """The rows of two arms, with Euclidean distances between their points (k by n)."""

    def __init__(self, points: Array, t: Array) -> None:
        controls = (t == 0).nonzero()[0]
        self._order = np.concatenate([controls, (t == 1).nonzero()[0]])
        width = AT_ONCE * max(math.ceil(len(points) / AT_ONCE), 1)
        self._points = np.zeros((width, len(t) + STRIDE))  # padded to whole turns of a scan
        self._points[: len(points), : len(t)] = points.take(self._order, axis=1)
        self._nodes, self._boxes = _grow(self._points, self._order, len(controls))

    def nearest(self, count: int, own_arm: bool) -> Sets:
        """Each row's `count` nearest of an arm, and all ties. In its own arm, it is the first."""
        tree = self._points, self._order, self._nodes, self._boxes
        return Sets(self._order, _nearest(*tree, count, own_arm))


@kernel
def _grow(points: Array, order: Array, controls: int) -> tuple[Array, Array]:
    """Reorder the rows in place. Nodes 0 and 1 are the arms, and equal points share a leaf."""
    width, n = len(points), len(order)
    nodes, boxes = np.empty((2 * n, 3), np.int64), np.empty((2 * n, width, 2))
    nodes[0, START], nodes[0, STOP], nodes[1, START], nodes[1, STOP] = 0, controls, controls, n
    node, count = 0, 2
    while node < count:
        start, stop, axis, widest = nodes[node, START], nodes[node, STOP], 0, 0.0
        for j in range(width):
            low = high = points[j, start]
            for value in points[j, start:stop]:
                low, high = min(low, value), max(high, value)
            boxes[node, j, 0], boxes[node, j, 1] = low, high
            if high - low > widest:
                axis, widest = j, high - low
        nodes[node, CHILD] = 0
        if stop - start > LEAF and widest > 0.0:
            low, high = boxes[node, axis, 0], boxes[node, axis, 1]
            cut = 0.5 * (low + high)
            middle = _partition(points, order, start, stop, axis, cut if cut < high else low)
            nodes[node, CHILD] = count
            nodes[count, START], nodes[count, STOP] = start, middle
            nodes[count + 1, START], nodes[count + 1, STOP] = middle, stop
            count += 2
        node += 1
    return nodes[:count], boxes[:count]


@kernel
def _partition(points: Array, order: Array, start: int, stop: int, axis: int, cut: float) -> int:
    middle = start
    for place in range(start, stop):
        is_low = points[axis, place] <= cut
        order[middle], order[place] = order[place], order[middle]
        for j in range(len(points)):
            points[j, middle], points[j, place] = points[j, place], points[j, middle]
        middle += is_low
    return middle


@kernel
def _nearest(
    points: Array, order: Array, nodes: Array, boxes: Array, count: int, own_arm: bool
) -> Array:
    """One loop, since to hand a kernel these arrays for each row would cost more than a search."""
    n, width = len(order), len(points)
    stretches, used = np.empty((2 * n, 3), np.uint32), 0
    best, candidates, distances = np.empty(count), np.empty((n, 2), np.int32), np.empty(n)
    waiting, gaps = np.empty(len(nodes), np.int64), np.empty(len(nodes))
    squares = aligned((LEAF,))
    for place in range(n):
        best[:] = math.inf  # the least squared distances
        waiting[0], gaps[0] = (place >= nodes[1, START]) == own_arm, 0.0
        depth, found, reach = 1, 0, math.inf
        while depth:
            depth -= 1
            if gaps[depth] > reach:
                continue
            node = waiting[depth]
            child = nodes[node, CHILD]
            if child:
                first = second = 0.0
                for j in range(width):
                    x = points[j, place]
                    first += _beyond(x, boxes[child, j, 0], boxes[child, j, 1]) ** 2
                    second += _beyond(x, boxes[child + 1, j, 0], boxes[child + 1, j, 1]) ** 2
                waiting[depth], gaps[depth] = child + (first < second), max(first, second)
                waiting[depth + 1], gaps[depth + 1] = child + (first >= second), min(first, second)
                depth += 2
                continue
            start, size = nodes[node, START], nodes[node, STOP] - nodes[node, START]
            copies = size if size > LEAF else 1  # a larger leaf holds one point many times
            distinct = size - copies + 1
            least = _squares(points, place, start, distinct, squares)
            if least > reach:
                continue
            if count == 1:  # it spares the rows that would each be the nearest for a moment
                reach = min(reach, least + TIE)
            for part in range(0, distinct, WORD):
                flags = _within(squares, part, min(distinct - part, WORD), reach)
                while flags:
                    i = part + _lowest_bit(flags)
                    flags &= flags - 1
                    square = squares[i]
                    candidates[found, 0], candidates[found, 1] = start + i, start + i + copies
                    distances[found] = square
                    found += 1
                    for _ in range(min(copies, count)):
                        for k in range(count - 1, 0, -1):
                            best[k] = min(best[k], max(best[k - 1], square))
                        best[0] = min(best[0], square)
                reach = min(reach, best[-1] + TIE)
        if used + found > len(stretches):
            stretches = np.concatenate((stretches, np.empty_like(stretches)))
        for k in range(found):
            stretches[used, 0] = order[place]
            stretches[used, 1], stretches[used, 2] = candidates[k, 0], candidates[k, 1]
            used += distances[k] <= reach
    return stretches[:used]


@kernel
def _beyond(x: float, low: float, high: float) -> float:
    return x - min(max(x, low), high)


@kernel
def _squares(points: Array, place: int, start: int, size: int, squares: Array) -> float:
    """Fill in the squared distances from one point to those of a leaf, and return the least."""
    least = np.int64(0)
    for j in range(0, len(points), AT_ONCE):
        a, b = points[j, place], points[j + 1, place]
        c, d = points[j + 2, place], points[j + 3, place]
        # Floats that are not negative order as their bits do, and a minimum of those vectorises.
        least = np.float64(math.inf).view(np.int64)
        for i in range(_in_strides(size)):
            other = np.uint64(start + i)
            square = squares[i] if j else (0.0 if i < size else math.inf)
            square += (points[j, other] - a) ** 2 + (points[j + 1, other] - b) ** 2
            square += (points[j + 2, other] - c) ** 2 + (points[j + 3, other] - d) ** 2
            squares[i] = square
            least = min(least, np.float64(square).view(np.int64))
    return np.int64(least).view(np.float64)


@kernel
def _within(squares: Array, start: int, size: int, reach: float) -> int:
    """A bit for each of these that is."""
    flags = 0
    for i in range(_in_strides(size)):
        flags |= int(squares[np.uint64(start + i)] <= reach) << i
    return flags & ~(-2 << (size - 1))


@kernel
def _in_strides(size: int) -> int:
    """Rounded up, as the odd end of a loop would take longer than all the rest."""
    return (size + STRIDE - 1) & -STRIDE


@kernel
def _lowest_bit(flags: int) -> int:
    """Its place, read off the exponent of a float."""
    return ((int(np.float64(flags & -flags).view(np.int64)) >> 52) & 2047) - 1023
