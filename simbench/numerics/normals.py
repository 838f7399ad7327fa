"""numpy's standard normals, bit for bit, in under half its time.

Both use the ziggurat of Marsaglia and Tsang (2000). numpy branches on each number's sign, which a
processor cannot predict. Here the sign is copied as a bit.
"""

import math
from functools import cache
from importlib import import_module

import numpy as np
from numpy.random import PCG64, Generator

from simbench.core.arrays import Array
from simbench.numerics.jit import kernel

FEWEST = 400  # numbers; fewer would not repay the calls
EDGE, INVERSE_EDGE = 3.6541528853610088, 0.27366123732975828  # where the tail begins


def standard_normals(rng: Generator, *shape: int) -> Array:
    """`rng.standard_normal(shape)`, which also leaves `rng` as that does."""
    bits, count = getattr(rng, "bit_generator", None), math.prod(shape)
    if count < FEWEST or type(bits) is not PCG64 or not (layers := _layers()):
        return rng.standard_normal(shape)
    # A number takes at least one word, so none is drawn in vain. They fill all but about 2%.
    normals, words = np.empty(count), bits.random_raw(count)
    filled, used = _ziggurat(words, normals, 0, *layers)
    while used < len(words):  # they ended within a trial
        words = np.append(words[used:], bits.random_raw(1))
        filled, used = _ziggurat(words, normals, filled, *layers)
    rng.standard_normal(out=normals[filled:])
    return normals.reshape(shape)


@cache
def _layers() -> tuple[Array, ...]:
    """numba's copy of numpy's tables. It is private, so a later numba may have none here."""
    try:
        tables = import_module("numba.np.random._constants")
        return tables.ki_double, tables.wi_double, tables.fi_double
    except (ImportError, AttributeError):
        return ()


@kernel
def _ziggurat(
    words: Array, out: Array, filled: int, inner: Array, widths: Array, heights: Array
) -> tuple[int, int]:
    """Go on filling `out`. The result is how far that got, and the words of all whole trials."""
    used = 0
    while used < len(words):
        word, end = np.int64(words[np.uint64(used)]), used + 1
        layer, negative, size = word & 255, (word >> 8) & 1, (word >> 9) & (2**52 - 1)
        x = size * widths[layer]
        if size >= np.int64(inner[layer]):
            if layer == 0:
                x, end = _tail(words, end)
                negative = (size >> 8) & 1
            else:
                end += 1
            if end > len(words):
                break
            if layer:
                rise = (heights[layer - 1] - heights[layer]) * _uniform(words[end - 1])
                if not rise + heights[layer] < math.exp(-0.5 * x * x):
                    used = end
                    continue
        signed = np.float64(x).view(np.int64) | (negative << 63)
        out[np.uint64(filled)] = np.int64(signed).view(np.float64)
        filled, used = filled + 1, end
    return filled, used


@kernel
def _tail(words: Array, start: int) -> tuple[float, int]:
    """A number beyond the edge, and where its words end: past the last, if they are too few."""
    for first in range(start, len(words) - 1, 2):
        excess = -INVERSE_EDGE * math.log1p(-_uniform(words[first]))
        if -2.0 * math.log1p(-_uniform(words[first + 1])) > excess * excess:
            return EDGE + abs(excess), first + 2  # abs keeps the product from fusing with the sum
    return 0.0, len(words) + 1


@kernel
def _uniform(word: np.uint64) -> float:
    return np.int64(word >> np.uint64(11)) * 2.0**-53
