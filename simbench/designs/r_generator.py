"""R's default random numbers, to redraw the samples of a paper that used them."""

from collections.abc import Iterator

import numpy as np

from simbench.core.arrays import Array
from simbench.core.errors import UsageError

STATE_WORDS = 624
WARM_UP = 51  # values of the seeding sequence that R does not use for the state
HIGH_BITS = 2**27  # of a normal's probability that its first uniform gives
SMALLEST_UNIFORM = 0.5 / (2**32 - 1)  # R's stand-in for an output of 0


class RGenerator:
    """`rnorm` and `rbinom(n, 1, p)` under numpy's names, on a given run of uniforms."""

    def __init__(self, words: Array) -> None:
        self._uniforms = np.maximum(words / 2**32, SMALLEST_UNIFORM)

    def standard_normal(self, size: int | tuple[int, ...]) -> Array:
        from scipy.special import ndtri

        uniforms = self._take(2 * int(np.prod(size)))
        probabilities = (np.floor(HIGH_BITS * uniforms[::2]) + uniforms[1::2]) / HIGH_BITS
        return ndtri(probabilities).reshape(size)

    def binomial(self, trials: int, p: Array) -> Array:
        if trials != 1:
            raise UsageError("seed=paper draws only binomials of one trial. Give a numeric seed.")
        uniforms = self._take(len(p))
        return np.where(p > 0.5, uniforms < p, uniforms >= 1 - p).astype(np.int64)

    def _take(self, count: int) -> Array:
        taken, self._uniforms = self._uniforms[:count], self._uniforms[count:]
        if len(taken) < count:
            raise UsageError("this design draws more than the paper's did. Give a numeric seed.")
        return taken


def r_streams(n: int, replicates: range, *, per_row: int, seed: int = 0) -> Iterator[RGenerator]:
    """The generators of replicates that follow each other in one stream after `set.seed(seed)`.

    Each uses `per_row * n` uniforms: two for a normal and one for a binomial.
    """
    twister, length, position = _seeded(seed), per_row * n, 0
    for replicate in replicates:
        twister.random_raw((replicate - position) * length, output=False)
        position = replicate + 1
        yield RGenerator(twister.random_raw(length))


def _seeded(seed: int) -> np.random.MT19937:
    words = []
    for _ in range(WARM_UP + STATE_WORDS):
        seed = (69069 * seed + 1) % 2**32
        words.append(seed)
    twister = np.random.MT19937(0)
    key = np.array(words[WARM_UP:], dtype=np.uint32)
    twister.state = {"bit_generator": "MT19937", "state": {"key": key, "pos": STATE_WORDS}}
    return twister
