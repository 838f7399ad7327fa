"""Nearest neighbours and greedy pairs on one score, by sorting."""

import math

import numpy as np

from simbench.core.arrays import Array
from simbench.numerics.jit import kernel
from simbench.numerics.matching.sets import TIE, Sets

EQUAL_GAPS = 1e-9


class Line:
    """The rows of two arms, each sorted by a score."""

    def __init__(self, score: Array, t: Array) -> None:
        by_score = score.argsort()
        treated = t[by_score] == 1
        controls = (~treated).nonzero()[0]
        self._ranks = np.concatenate([controls, treated.nonzero()[0]])  # among both arms
        self._order = by_score[self._ranks]
        self._score, self._controls = score[self._order], len(controls)
        self._found: dict[tuple[int, bool], Sets] = {}

    def nearest(self, count: int, own_arm: bool) -> Sets:
        """Each row's `count` nearest of an arm, and all ties. In its own arm, it is the first."""
        if (count, own_arm) not in self._found:
            rows = self._score, self._order, self._ranks, self._controls
            self._found[count, own_arm] = Sets(self._order, _nearest(*rows, count, own_arm))
        return self._found[count, own_arm]


def greedy_pairs(score: Array, t: Array, caliper: float) -> tuple[Array, Array]:
    """The treated rows that find a control, and those controls.

    By falling score, each takes the nearest unused control, if that is within the caliper. Earlier
    rows go first in any tie.
    """
    treated, controls = (t == 1).nonzero()[0], (t == 0).nonzero()[0]
    treated = treated[(-score[treated]).argsort(kind="stable")]
    controls = controls[score[controls].argsort(kind="stable")]
    partners = _partners(score[treated], score[controls], controls, float(caliper))
    return treated[partners >= 0], partners[partners >= 0]


@kernel
def _nearest(
    score: Array, order: Array, ranks: Array, controls: int, count: int, own_arm: bool
) -> Array:
    n = len(score)
    stretches = np.empty((n, 3), np.uint32)
    for arm in range(2):
        first, last = (controls, n) if (arm == 1) == own_arm else (0, controls)
        begin, end = controls * arm, n if arm else controls
        for place in range(begin, end):
            own = score[place]
            among = place if own_arm else first + ranks[place] - (place - begin)
            low = max(among - count, first)  # the `count` nearest begin here, or up to `among`
            for start in range(low, min(among, last - count)):
                low += score[start + count] - own <= own - score[start]
            high = low + count - 1
            reach = max((own - score[low]) ** 2, (own - score[high]) ** 2) + TIE
            if low > first and (own - score[low - 1]) ** 2 <= reach:
                low = _farthest(score, own, reach, low - 1, first - 1)
            if high + 1 < last and (own - score[high + 1]) ** 2 <= reach:
                high = _farthest(score, own, reach, high + 1, last)
            stretches[place, 0], stretches[place, 1] = order[place], low
            stretches[place, 2] = high + 1
    return stretches


@kernel
def _farthest(score: Array, own: float, reach: float, inside: int, outside: int) -> int:
    """The last place within reach, on the way from one that is inside to one that is outside."""
    while abs(outside - inside) > 1:
        trial = (inside + outside) // 2
        if (score[trial] - own) ** 2 <= reach:
            inside = trial
        else:
            outside = trial
    return inside


@kernel
def _partners(treated: Array, controls: Array, rows: Array, caliper: float) -> Array:
    """Controls of equal score form a group, and the groups that have rows left a linked list."""
    size = len(controls) + 2
    score, unused, stop = np.empty(size), np.empty(size, np.int64), np.empty(size, np.int64)
    score[0], top = -math.inf, 0
    for place in range(len(controls)):
        if controls[place] != score[top]:
            top += 1
            score[top], unused[top] = controls[place], place
        stop[top] = place + 1
    score[top + 1] = math.inf
    lower, higher = np.arange(size) - 1, np.arange(size) + 1

    partners, below = np.full(len(treated), -1), top
    for i in range(len(treated)):
        own = treated[i]
        while score[below] > own:
            below = lower[below]
        least = min(own - score[below], score[higher[below]] - own)
        if least > caliper or least == math.inf:
            continue
        best = 0
        for links, group in ((lower, below), (higher, higher[below])):
            while abs(score[group] - own) <= least + EQUAL_GAPS:
                if not best or rows[unused[group]] < rows[unused[best]]:
                    best = group
                group = links[group]
        partners[i] = rows[unused[best]]
        unused[best] += 1
        if unused[best] == stop[best]:
            higher[lower[best]], lower[higher[best]] = higher[best], lower[best]
            below = lower[best] if best == below else below
    return partners
