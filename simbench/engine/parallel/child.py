"""What runs inside a worker process."""

import ctypes
import itertools
import mmap
import os
import signal
import struct
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from types import FrameType

from simbench.engine.chunk import ChunkRequest, ChunkResult, compute
from simbench.engine.parallel.pickling import unpack

# A file that both processes map: the step under way and a count of steps, then a count of pauses.
STEP, PAUSES = struct.Struct("qqq"), struct.Struct("q")
BOARD_BYTES = STEP.size + PAUSES.size
IDLE = -1  # in place of a replicate
PR_SET_PDEATHSIG = 1
TICK = 0.05  # seconds
STARTING_UP = ("<frozen importlib", f"numba{os.sep}core{os.sep}")

_board: mmap.mmap
_steps = itertools.count()


def start(board: Path, parent: int, tied: bool) -> None:
    """If `tied`, Linux ends it with the thread that started it, even inside compiled code."""
    global _board
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C ends
    with board.open("r+b") as file:
        _board = mmap.mmap(file.fileno(), BOARD_BYTES)
    with suppress(OSError):  # both have it mapped now, so a kill leaves no file behind
        board.unlink()
    if tied and sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
    threading.Thread(target=_watch, args=(parent,), daemon=True).start()


def run(packed: bytes, request: ChunkRequest) -> ChunkResult:
    try:
        return compute(unpack(packed), request, _mark)
    finally:
        _mark(IDLE, 0)


def _mark(replicate: int, step: int) -> None:
    STEP.pack_into(_board, 0, replicate, step, next(_steps))


def _watch(parent: int) -> None:
    """Die with the parent, and tell it of imports and compilation, which no timeout counts."""
    main = threading.main_thread().ident or 0
    for tick in itertools.count():
        time.sleep(TICK)
        if os.getppid() != parent and sys.platform != "win32":
            os._exit(1)
        if _is_starting_up(sys._current_frames().get(main)):
            PAUSES.pack_into(_board, STEP.size, tick)


def _is_starting_up(frame: FrameType | None) -> bool:
    while frame and not any(part in frame.f_code.co_filename for part in STARTING_UP):
        frame = frame.f_back
    return frame is not None
