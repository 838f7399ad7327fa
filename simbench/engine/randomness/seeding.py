"""numpy's `SeedSequence`, for many replicates at once. Singly, it costs more than a small draw."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import SeedSequence
from numpy.random.bit_generator import ISpawnableSeedSequence

from simbench.core.arrays import Array

POOL = 4  # words
# The constants of O'Neill's hash, which numpy keeps fixed so that a seed keeps its stream.
MIXING, GENERATING = (0x43B0D7E5, 0x931E8875), (0x8B51F9DD, 0x58F38DED)
LEFT, RIGHT = np.uint32(0xCA01F9DD), np.uint32(0x4973F715)


class KnownSeed(ISpawnableSeedSequence):
    """Stands in for `SeedSequence(key)`, of which the state for a PCG64 is known already."""

    def __init__(self, key: Array, state: Array) -> None:
        self._key, self._state = key, state

    @cached_property
    def _real(self) -> SeedSequence:
        return SeedSequence(self._key)

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        if n_words == len(self._state) and dtype is np.uint64:
            return self._state.copy()
        return self._real.generate_state(n_words, dtype)

    def spawn(self, n_children: int) -> Any:
        return self._real.spawn(n_children)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)

    def __reduce__(self) -> Any:
        return self._real.__reduce__()


def states(prefix: Array, replicates: Array) -> Array:
    """For each replicate, `SeedSequence([*prefix, replicate, 0]).generate_state(4, np.uint64)`."""
    pool = SeedSequence(prefix.astype(np.uint32)).pool
    for place, words in enumerate((replicates, np.zeros_like(replicates)), len(prefix)):
        hashed = _hashed(words[:, None], MIXING, range(POOL * place, POOL * (place + 1)))
        pool = _folded(LEFT * pool - RIGHT * hashed)
    words = _hashed(np.tile(pool, 2), GENERATING, range(2 * POOL))
    return words.astype("<u4").view("<u8").astype(np.uint64)


def _hashed(words: Array, constants: tuple[int, int], turns: range) -> Array:
    """The hash's multiplier changes with each use. A column has that of one turn."""
    start, factor = constants
    powers = (start * pow(factor, turn, 2**32) % 2**32 for turn in (*turns, turns.stop))
    multipliers = np.fromiter(powers, np.uint32)
    return _folded((words ^ multipliers[:-1]) * multipliers[1:])


def _folded(words: Array) -> Array:
    return words ^ (words >> 16)
