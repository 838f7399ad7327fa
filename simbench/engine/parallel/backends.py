"""Where chunks are computed: in this process, or in workers on this machine."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from queue import SimpleQueue
from typing import NamedTuple

from simbench.engine.chunk import ChunkRequest, ChunkResult, compute
from simbench.engine.parallel.tasks import Batch
from simbench.engine.parallel.worker import Worker

_spare: list[Worker] = []  # they have run built-in code alone, so they can serve another run


class Backend(NamedTuple):
    submit: Callable[[Batch, ChunkRequest], Future[ChunkResult]]
    slots: Callable[[], int]


def here() -> AbstractContextManager[Backend]:
    def submit(batch: Batch, order: ChunkRequest) -> Future[ChunkResult]:
        future: Future[ChunkResult] = Future()
        future.set_result(compute(batch.work, order))
        return future

    return nullcontext(Backend(submit, lambda: 1))


@contextmanager
def processes(jobs: int, timeout: float | None, *, reusable: bool) -> Iterator[Backend]:
    workers = [
        _spare.pop() if reusable and _spare else Worker(reusable=reusable) for _ in range(jobs)
    ]
    idle: SimpleQueue[Worker] = SimpleQueue()
    for worker in workers:
        idle.put(worker)

    def run(packed: bytes, order: ChunkRequest) -> ChunkResult:
        worker = idle.get()
        try:
            return worker.run(packed, order, timeout)
        finally:
            idle.put(worker)

    with ThreadPoolExecutor(jobs) as threads:
        try:
            yield Backend(lambda batch, o: threads.submit(run, batch.packed, o), lambda: jobs)
            if reusable:
                _spare.extend(workers)
                workers = []
        finally:
            for worker in workers:
                worker.close()
