"""Room in the C heap, so that each block's arrays reuse the pages of the block before.

glibc hands the free top of its heap back to the system, which must then zero those pages again for
the next block: a fifth of a cheap study's time. It cannot hand back what lies below a piece that is
in use. Its own options for this would stay set in the host program; a held piece leaves no trace.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

PIECE = 120_000  # bytes; glibc maps a piece of over 128 KiB apart from its heap
ROW = 600  # bytes, of all that a sample's fits and estimators make for one of its rows
MOST_ROWS = 100_000  # making room takes a millisecond for each 30,000


@contextmanager
def room_kept(rows: int = MOST_ROWS) -> Iterator[None]:
    """For so many rows at once. Only the pages that get used take memory."""
    pieces = [np.empty(PIECE, np.uint8) for _ in range(min(rows, MOST_ROWS) * ROW // PIECE + 1)]
    pieces[:] = [max(pieces, key=lambda piece: piece.__array_interface__["data"][0])]
    yield
