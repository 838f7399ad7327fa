"""A process that computes chunks. When it dies or hangs, the step that did it is a failed row.

Each worker is a joblib (loky) executor of one process: in a shared pool, one death would end every
chunk in flight, and nothing would say whose it was.
"""

import mmap
import multiprocessing
import os
import signal
import tempfile
import threading
import time
from concurrent.futures import Future, wait
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

from simbench.core.errors import UsageError, reason
from simbench.engine.chunk import ChunkRequest, ChunkResult, Step
from simbench.engine.parallel import child
from simbench.store.chunks import TIMED_OUT

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Worker:
    def __init__(self, *, reusable: bool = False) -> None:
        """A reusable worker outlives the thread that first runs it."""
        self._reusable = reusable
        self._executor: Any = None
        self._process: Any = None
        self._closed = False
        self._busy = threading.Lock()  # one thread at a time may start, use or end the process

    def run(self, packed: bytes, request: ChunkRequest, timeout: float | None) -> ChunkResult:
        """Compute the request, or the start of it, whatever its steps do to the process."""
        with self._busy:
            return self._run(packed, request, timeout)

    def close(self) -> None:
        """End the process within a tick. Any thread may call this."""
        self._closed = True
        with self._busy:
            self._stop()

    def _run(self, packed: bytes, request: ChunkRequest, timeout: float | None) -> ChunkResult:
        deaths: list[Step] = []
        while True:
            future = self._submit(packed, request)
            hung = self._watch(future, timeout)
            if not hung and not isinstance(future.exception(), BrokenProcessPool):
                return future.result()
            step = hung or child.STEP.unpack_from(self._board[:])[:2]
            ending = self._stop()
            if step[0] == child.IDLE and step in deaths:
                raise UsageError(
                    f"a worker cannot start: {reason(future.exception() or OSError())}"
                )
            # One death may come from outside, as when memory runs short. Two are the step's own.
            if hung or step in deaths:
                why = f"{TIMED_OUT} {timeout:g} s" if hung else f"the worker died ({ending})"
                upto = range(request.replicates.start, step[0] + 1)
                request = replace(request, replicates=upto, fatal={**request.fatal, step: why})
            deaths.append(step)

    def _submit(self, packed: bytes, request: ChunkRequest) -> Future[ChunkResult]:
        if self._closed:
            raise InterruptedError
        if self._process is not None and not self._process.is_alive():
            self._stop()
        if self._executor is None:
            self._start()
        future = self._executor.submit(child.run, packed, request)
        self._process = next(iter(self._executor._processes.values()), None)
        return future

    def _start(self) -> None:
        with tempfile.NamedTemporaryFile(prefix="simbench-", delete=False, buffering=0) as file:
            file.write(child.STEP.pack(child.IDLE, 0, 0) + child.PAUSES.pack(0))
            self._board = mmap.mmap(file.fileno(), child.BOARD_BYTES)
        self._board_file = Path(file.name)
        multiprocessing.current_process().daemon = False  # a Dask worker may then have children
        arguments = (self._board_file, os.getpid(), not self._reusable)
        self._executor = ProcessPoolExecutor(
            1, initializer=child.start, initargs=arguments, env=ONE_THREAD
        )

    def _watch(self, future: Future[ChunkResult], timeout: float | None) -> Step | None:
        """Wait for the future, or return the step that has passed the timeout."""
        seen, since = b"", time.monotonic()
        while not wait([future], child.TICK).done:
            if self._closed and future.running():  # loky trips over work that it has yet to take up
                raise InterruptedError
            if timeout is None:
                continue
            board = self._board[:]
            replicate, step, _ = child.STEP.unpack_from(board)
            if board != seen or replicate == child.IDLE:
                seen, since = board, time.monotonic()
            elif time.monotonic() - since > timeout:
                return replicate, step
        return None

    def _stop(self) -> str:
        """End the process, and say how it ended."""
        executor, process, self._executor, self._process = self._executor, self._process, None, None
        if executor is not None:
            with suppress(Exception):
                executor.shutdown(wait=True, kill_workers=True)
                self._board_file.unlink()
        code = getattr(process, "exitcode", None) or 0
        return signal.Signals(-code).name if -code in set(signal.Signals) else f"exit code {code}"
