"""Random streams, keyed so that nothing depends on jobs, chunks, order or neighbours."""

import hashlib
import json
from functools import lru_cache

import numpy as np
from numpy.random import PCG64, SeedSequence

from simbench.engine.generator import Generator

PAPER = "paper"  # the seed that redraws a paper's own samples
SEED_BYTES = 16

Seed = int | str


class Streams:
    """Those of one seed, design and n.

    A design's parameters are not in the key, so comparisons across them are paired.
    """

    def __init__(self, seed: Seed, design: str, n: int) -> None:
        number = 0 if isinstance(seed, str) else seed
        place = hashlib.sha256(json.dumps([design, n]).encode()).digest()[:16]
        # Words of a fixed length: SeedSequence gives (2**32 + 5,) and (5, 1) the same stream.
        self._key = np.frombuffer(number.to_bytes(SEED_BYTES, "little") + place + bytes(8), "<u4")

    def generator(self, replicate: int, purpose: str = "") -> Generator:
        """A new generator at the start of its stream. The one with no purpose draws the data."""
        key = self._key.astype(np.uint32)
        key[-2], key[-1] = replicate, _word(purpose)
        return Generator(PCG64(SeedSequence(key)))


@lru_cache(maxsize=4096)
def _word(purpose: str) -> int:
    if not purpose:
        return 0
    return int.from_bytes(hashlib.sha256(purpose.encode()).digest()[:4], "little") or 1
