"""Random streams, keyed so that nothing depends on jobs, chunks, order or neighbours."""

import hashlib
import json
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.random import PCG64, SeedSequence

from simbench.engine.randomness.seeding import KnownSeed, states
from simbench.study.options import SEED_BYTES

Seed = int | str
PAGE = 512  # replicates whose streams are seeded together


class Generator(np.random.Generator):
    """numpy's generator, with a faster way to the same Bernoulli draws."""

    def binomial(self, n: Any, p: Any, size: Any = None) -> Any:
        """As numpy's, which sets up its inversion anew for each p: that is most of its time.

        For one trial it compares one uniform with p, as here. It skips the uniform if p is 0.
        """
        one_trial = type(n) is int and n == 1 and size is None
        vector = type(p) is np.ndarray and p.dtype == np.float64 and p.ndim == 1 and len(p) > 0
        if not (one_trial and vector and p[p.argmin()] > 0.0 and p[p.argmax()] <= 1.0):
            return super().binomial(n, p, size)
        likely = p > 0.5
        return ((self.random(len(p)) > np.maximum(p, 1.0 - p)) != likely).astype(np.int64)


class Streams:
    """Those of one seed, design and n.

    A design's parameters are not in the key, so comparisons across them are paired.
    """

    def __init__(self, seed: Seed, design: str, n: int) -> None:
        number = 0 if isinstance(seed, str) else seed
        place = hashlib.sha256(json.dumps([design, n]).encode()).digest()[:16]
        # Words of a fixed length: SeedSequence gives (2**32 + 5,) and (5, 1) the same stream.
        self._key = np.frombuffer(number.to_bytes(SEED_BYTES, "little") + place + bytes(8), "<u4")
        self.label = self._key.tobytes().hex()
        self._latest: tuple[int, Any, Any] = -1, None, None  # a page, its keys and first states

    def generator(self, replicate: int, purpose: str = "") -> Generator:
        """A new generator at the start of its stream. The one with no purpose draws the data."""
        if purpose:
            key = self._key.astype(np.uint32)
            key[-2], key[-1] = replicate, _word(purpose)
            return Generator(PCG64(SeedSequence(key)))
        page, line = divmod(replicate, PAGE)
        if (latest := self._latest)[0] != page:
            keys = np.tile(self._key.astype(np.uint32), (PAGE, 1))
            keys[:, -2] = np.arange(page * PAGE, (page + 1) * PAGE, dtype=np.uint32)
            latest = self._latest = page, keys, states(self._key[:-2], keys[:, -2])
        return Generator(PCG64(KnownSeed(latest[1][line], latest[2][line])))


@lru_cache(maxsize=4096)
def _word(purpose: str) -> int:
    return int.from_bytes(hashlib.sha256(purpose.encode()).digest()[:4], "little") or 1
