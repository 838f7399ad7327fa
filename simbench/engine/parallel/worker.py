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
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from dataclasses import replace
from multiprocessing import resource_tracker
from pathlib import Path
from typing import Any, NamedTuple

from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

from simbench.core.errors import MachineError, reason
from simbench.engine.chunk import ChunkRequest, ChunkResult, Step
from simbench.engine.parallel import child
from simbench.engine.parallel.family import Family
from simbench.engine.threads import ONE_THREAD
from simbench.store.chunks import TIMED_OUT

# Each process would otherwise put a set of strings in an order of its own.
ENVIRONMENT = ONE_THREAD | {"PYTHONHASHSEED": "0"}


class Death(NamedTuple):
    step: Step
    why: str
    hung: bool


class Worker:
    def __init__(self) -> None:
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
        """A step is blamed only for a death that it also causes alone, in a new process.

        Any other may come from outside, or from what earlier steps have leaked. So a new process
        gets fewer replicates, and the run stops only if it cannot do even one.
        """
        start, idle_deaths = request.replicates.start, 0
        leaks = last_chance = False
        while True:
            try:
                ended = self._call(timeout, child.run, packed, request)
            except MachineError:
                self._stop()
                if last_chance:
                    raise
                reached, _ = self._step()
            else:
                if not isinstance(ended, Death):
                    if leaks:
                        self._stop()  # it is nearly full again
                    return ended
                reached = ended.step[0]
                if reached == child.IDLE:
                    if (idle_deaths := idle_deaths + 1) > 1:
                        raise MachineError(f"a worker cannot start: {ended.why}")
                    continue
                alone = ended
                # A block of replicates is marked as its first, so a hang may be a later one's.
                if not ended.hung or (reached > start and not request.fatal):
                    alone = self._call(timeout, child.run_alone, packed, *ended.step)
                if isinstance(alone, Death) and alone.step == ended.step:
                    fatal = {**request.fatal, alone.step: alone.why}
                    so_far = request.replicates[: reached + 1 - start]  # a probe may look ahead
                    request = replace(request, replicates=so_far, fatal=fatal)
                    continue
                self._stop()
                if last_chance:
                    raise MachineError(_not_its_own(ended, alone))
            leaks, last_chance = True, reached <= start + 1
            request = replace(request, replicates=range(start, max(reached, start + 1)))

    def _call(self, timeout: float | None, function: Callable[..., Any], *arguments: Any) -> Any:
        """What the function returns in the process, or else a `Death`."""
        future = self._submit(function, *arguments)
        hung = self._watch(future, timeout)
        if not hung and not isinstance(future.exception(), BrokenProcessPool):
            return future.result()
        step = hung or self._step()
        ending = self._stop()
        why = f"{TIMED_OUT} {timeout:g} s" if hung else f"the worker died ({ending})"
        if step[0] == child.IDLE:
            why = reason(future.exception() or OSError())
        return Death(step, why, bool(hung))

    def _step(self) -> Step:
        return child.STEP.unpack_from(self._board[:])[:2]

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        if self._closed:
            raise InterruptedError
        if self._process is not None and not self._process.is_alive():
            self._stop()
        if self._executor is None:
            self._start()
        with _deaf_to_ctrl_c():  # the first call starts the process
            future = self._executor.submit(function, *arguments)
        self._process = next(iter(self._executor._processes.values()), None)
        return future

    def _start(self) -> None:
        with tempfile.NamedTemporaryFile(prefix="simbench-", delete=False, buffering=0) as file:
            file.write(child.STEP.pack(child.IDLE, 0, 0) + child.PAUSES.pack(0))
            self._board = mmap.mmap(file.fileno(), child.BOARD_BYTES)
        self._board_file = Path(file.name)
        multiprocessing.current_process().daemon = False  # a Dask worker may then have children
        self._family = Family()
        arguments = (self._board_file, os.getpid(), self._family.group)
        self._executor = ProcessPoolExecutor(
            1, initializer=child.start, initargs=arguments, env=ENVIRONMENT
        )

    def _watch(self, future: Future[Any], timeout: float | None) -> Step | None:
        """Wait for the future, or return the step that has passed the timeout."""
        seen, since = b"", time.monotonic()
        while not wait([future], child.TICK).done:
            if self._closed and future.running():  # loky trips over work that it has yet to take up
                raise InterruptedError
            if self._process is not None and not self._process.is_alive():
                self._family.end()  # its forks hold the pipe by which loky would notice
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
            self._family.end()
            with suppress(Exception):
                executor.shutdown(wait=True, kill_workers=True)
                self._board_file.unlink()
        code = getattr(process, "exitcode", None) or 0
        return signal.Signals(-code).name if -code in set(signal.Signals) else f"exit code {code}"


def _not_its_own(death: Death, alone: str | Death) -> str:
    whose = f" in {alone}, which survives it alone" if isinstance(alone, str) else ""
    return (
        f"on replicate {death.step[0]}, {death.why}{whose}. Memory may be short, or another "
        "estimator may leak or corrupt it. Try fewer jobs, or fewer estimators at a time."
    )


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """A process inherits this from its thread, and so prints no traceback while it starts."""
    if os.name != "posix":
        yield
        return
    resource_tracker.ensure_running()  # its own start would unblock the signal
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
