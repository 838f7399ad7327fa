"""What runs inside a worker process."""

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
TICK = 0.05  # seconds
STARTING_UP = ("<frozen importlib", f"numba{os.sep}core{os.sep}")

_board: mmap.mmap
_steps = itertools.count()


def start(board: Path, parent: int, group: int | None) -> None:
    global _board
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C ends
    if group:
        try:
            os.setpgid(0, group)
        except OSError:  # the run has ended meanwhile
            os._exit(1)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
        signal.signal(signal.SIGTTOU, signal.SIG_IGN)  # it may still write to the terminal
    os.dup2(2, 1)  # standard output is for results, whatever an estimator prints
    sys.stdout = sys.stderr
    with board.open("r+b") as file:
        _board = mmap.mmap(file.fileno(), BOARD_BYTES)
    with suppress(OSError):  # both have it mapped now, so a kill leaves no file behind
        board.unlink()
    threading.Thread(target=_watch, args=(parent,), daemon=True).start()


def run(packed: bytes, request: ChunkRequest) -> ChunkResult:
    """After an error, the board still shows where it arose."""
    result = compute(unpack(packed), request, _mark)
    _mark(IDLE, 0)
    return result


def run_alone(packed: bytes, replicate: int, step: int) -> str:
    """One step, without the other estimators. If the process survives it, say whose it is."""
    series = unpack(packed)[max(step, 0)]

    def mark(replicate: int, own: int) -> None:
        _mark(replicate, step if own >= 0 else own)

    compute([series], ChunkRequest(range(replicate, replicate + 1), 0), mark)
    return str(series.estimator if step >= 0 else series.sampler.design)


def _mark(replicate: int, step: int) -> None:
    STEP.pack_into(_board, 0, replicate, step, next(_steps))


def _watch(parent: int) -> None:
    """Die with the parent, and tell it of imports and compilation, which no timeout counts."""
    main = threading.main_thread().ident or 0
    for tick in itertools.count():
        time.sleep(TICK)
        if os.getppid() != parent and sys.platform != "win32":
            os.killpg(0, signal.SIGKILL)
        if _is_starting_up(sys._current_frames().get(main)):
            PAUSES.pack_into(_board, STEP.size, tick)


def _is_starting_up(frame: FrameType | None) -> bool:
    while frame and not any(part in frame.f_code.co_filename for part in STARTING_UP):
        frame = frame.f_back
    return frame is not None
