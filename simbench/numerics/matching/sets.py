"""Each row's set of neighbours, held as stretches of one ordering of the rows.

Rows that tie lie in one stretch, so the cost is linear in n even if every set holds half the rows.
"""

import numpy as np

from simbench.core.arrays import Array
from simbench.numerics.jit import kernel
from simbench.numerics.linear import frozen

TIE = 1e-12  # a squared distance this close to that of the last neighbour ties with it


class Sets:
    """A line (row, start, stop) of `stretches` puts `order[start:stop]` in that row's set."""

    def __init__(self, order: Array, stretches: Array) -> None:
        self._order, self._stretches = order, stretches
        self.sizes = _sizes(len(order), stretches)

    def sums(self, values: Array) -> Array:
        """For each row, the sum of the values in its set."""
        return _sums(self._order, self._stretches, frozen(values))

    def means(self, values: Array) -> Array:
        return self.sums(values) / self.sizes

    def received(self, values: Array) -> Array:
        """For each row, the sum of the values of the rows whose sets hold it."""
        return _received(self._order, self._stretches, frozen(values))


@kernel
def _sizes(n: int, stretches: Array) -> Array:
    sizes = np.zeros(n)
    for line in range(len(stretches)):
        sizes[stretches[line, 0]] += stretches[line, 2] - stretches[line, 1]
    return sizes


@kernel
def _sums(order: Array, stretches: Array, values: Array) -> Array:
    running, sums, so_far = np.zeros(len(order) + 1), np.zeros(len(order)), 0.0
    for place in range(len(order)):
        so_far += values[np.uint64(order[place])]
        running[place + 1] = so_far
    for line in range(len(stretches)):
        sums[stretches[line, 0]] += running[stretches[line, 2]] - running[stretches[line, 1]]
    return sums


@kernel
def _received(order: Array, stretches: Array, values: Array) -> Array:
    steps, givers = np.zeros(len(order) + 1), np.zeros(len(order) + 1, np.int32)
    for line in range(len(stretches)):
        value, start, stop = values[stretches[line, 0]], stretches[line, 1], stretches[line, 2]
        steps[start] += value
        steps[stop] -= value
        givers[start] += value != 0.0
        givers[stop] -= value != 0.0
    received, running, count = np.empty(len(order)), 0.0, 0
    for place in range(len(order)):
        count += givers[place]
        running = running + steps[place] if count else 0.0  # so that an unused row gets exactly 0
        received[np.uint64(order[place])] = running
    return received
