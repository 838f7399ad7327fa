"""Where chunks are computed. A back end is one function here, and its line in `BACKENDS`."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from queue import SimpleQueue
from typing import NamedTuple

from simbench.core.errors import UsageError, unknown
from simbench.engine.chunk import ChunkRequest, ChunkResult, compute
from simbench.engine.parallel import dask
from simbench.engine.parallel.tasks import Batch
from simbench.engine.parallel.worker import Worker
from simbench.engine.threads import can_limit_threads
from simbench.study.study import Execution

_spare: list[Worker] = []  # they have run built-in code alone, so they can serve another run


class Backend(NamedTuple):
    submit: Callable[[Batch, ChunkRequest], Future[ChunkResult]]
    slots: Callable[[], int]  # how many chunks it can compute at once
    backlog: float = 0.0  # seconds of work to keep waiting there for each slot


@dataclass(frozen=True)
class Workers:
    """What a plan asks of its back end."""

    execution: Execution
    timeout: float | None
    built_in: bool  # the study has no user's code
    isolate: bool  # use a worker even for one job, to survive its crash

    def __post_init__(self) -> None:
        if (backend := self.execution.backend) not in list(BACKENDS):
            raise unknown("backend", backend, BACKENDS)
        if (backend in WITH_ADDRESS) != bool(self.execution.address):
            remote = backend if backend in WITH_ADDRESS else WITH_ADDRESS[0]
            raise UsageError(
                f"backend={remote} and address=tcp://HOST:PORT go together. Give both."
            )

    @property
    def may_run_here(self) -> bool:
        apart = self.execution.backend != "local" or self.timeout or self.isolate
        return not apart and (can_limit_threads() if self.built_in else self.execution.jobs == 1)

    def open(self) -> AbstractContextManager[Backend]:
        return BACKENDS[self.execution.backend](self)


def _in_this_process(batch: Batch, request: ChunkRequest) -> Future[ChunkResult]:
    future: Future[ChunkResult] = Future()
    future.set_result(compute(batch.series, request))
    return future


HERE = Backend(_in_this_process, lambda: 1)


@contextmanager
def _local(wanted: Workers) -> Iterator[Backend]:
    jobs, reusable = wanted.execution.jobs, wanted.built_in
    workers = [_spare.pop() if reusable and _spare else Worker() for _ in range(jobs)]
    idle: SimpleQueue[Worker] = SimpleQueue()
    for worker in workers:
        idle.put(worker)

    def run(packed: bytes, request: ChunkRequest) -> ChunkResult:
        worker = idle.get()
        try:
            return worker.run(packed, request, wanted.timeout)
        finally:
            idle.put(worker)

    with ThreadPoolExecutor(jobs) as threads:
        try:
            yield Backend(
                lambda batch, asked: threads.submit(run, batch.packed, asked), lambda: jobs
            )
            if reusable:
                _spare.extend(workers)
                workers = []
        finally:
            for worker in workers:
                worker.close()


@contextmanager
def _dask(wanted: Workers) -> Iterator[Backend]:
    with dask.cluster(str(wanted.execution.address), wanted.timeout) as (submit, slots):
        yield Backend(submit, slots, dask.BACKLOG)


BACKENDS = {"local": _local, "dask": _dask}
WITH_ADDRESS = ("dask",)
