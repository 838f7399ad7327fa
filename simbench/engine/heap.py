"""Room in the C heap, so that each block's arrays reuse the pages of the block before.

glibc hands the free top of its heap back to the system, which must then zero those pages again for
the next block: a fifth of a cheap study's time. It cannot hand back what lies below a piece that is
in use. Its own options for this would stay set in the host program; a held piece leaves no trace.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

PIECE = 120_000  # bytes; glibc maps a piece of over 128 KiB apart from its heap
ROOM = 40_000_000  # only the pages that get used take memory


@contextmanager
def room_kept() -> Iterator[None]:
    pieces = [np.empty(PIECE, np.uint8) for _ in range(ROOM // PIECE)]
    pieces[:] = [max(pieces, key=lambda piece: piece.__array_interface__["data"][0])]
    yield
