"""Hands tasks out in slices of time, and stores each slice as it comes back.

No result depends on how the replicates were cut, so a slice is simply what fits in its time.
"""

import time
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, wait

from simbench.engine.chunk import ChunkRequest, ChunkResult
from simbench.engine.parallel.backends import HERE, Backend, Workers
from simbench.engine.parallel.progress import Report, progress
from simbench.engine.parallel.tasks import Task
from simbench.store.stores import Store

# A slice is what a kill can lose, and what one worker may still have left when the others are done.
SHORTEST_SLICE, LONGEST_SLICE = 0.5, 10.0  # seconds
SLICES = 20  # in the time so far
WORTH_WORKERS = 3.0  # seconds of work; less would not repay their start


def run_tasks(tasks: Iterable[Task], store: Store, workers: Workers) -> None:
    waiting, execution = deque(tasks), workers.execution
    with progress(sum(task.size for task in waiting), execution.progress) as report:
        schedule = _Schedule(waiting, store, report)
        if workers.may_run_here:
            # Beginning here also compiles the kernels once, and not in every worker.
            schedule.work(HERE, lambda: execution.jobs > 1 and schedule.is_long())
        if waiting:
            with workers.open() as backend:
                schedule.work(backend, lambda: False)


class _Schedule:
    def __init__(self, waiting: deque[Task], store: Store, report: Report) -> None:
        self.waiting, self.store, self.report = waiting, store, report
        self.running: dict[Future[ChunkResult], Task] = {}
        self.begun = time.monotonic()
        self.seconds, self.estimates = 0.0, 0
        # What is left: the seconds of the tasks with a known pace, and the size of the others.
        self.timed: dict[Task, float] = {}
        self.untimed = sum(task.size for task in waiting)

    def work(self, backend: Backend, enough: Callable[[], bool]) -> None:
        while self.running or (self.waiting and not enough()):
            slots = backend.slots()
            self._hand_out(backend, slots - len(self.running))
            for future in wait(self.running, return_when=FIRST_COMPLETED).done:
                size = self._take(self.running.pop(future), future.result())
                self.report(size, self.seconds_left() / slots)

    def is_long(self) -> bool:
        return self.seconds_left() > WORTH_WORKERS

    def seconds_left(self) -> float:
        return sum(self.timed.values()) + self.untimed * self.seconds / max(self.estimates, 1)

    def _hand_out(self, backend: Backend, idle: int) -> None:
        while 0 < len(self.waiting) < idle and self._halve_largest():
            pass
        seconds = min(max((time.monotonic() - self.begun) / SLICES, SHORTEST_SLICE), LONGEST_SLICE)
        for _ in range(min(idle, len(self.waiting))):
            task = self.waiting.popleft()
            self.running[backend.submit(task.batch, ChunkRequest(task.replicates, seconds))] = task

    def _halve_largest(self) -> bool:
        task = max(self.waiting, key=lambda task: len(task.replicates))
        if middle := len(task.replicates) // 2:
            self.waiting.remove(task)
            self._forget(task)
            self._queue(Task(task.batch, task.replicates[:middle]))
            self._queue(Task(task.batch, task.replicates[middle:]))
        return bool(middle)

    def _take(self, task: Task, done: ChunkResult) -> int:
        batch, count = task.batch, len(done.replicates)
        for folder, columns in zip(batch.folders, done.columns, strict=True):
            self.store.add(folder, done.replicates, columns)
        self._forget(task)
        batch.pace, size = done.pace, count * len(batch.folders)
        self.seconds, self.estimates = self.seconds + done.pace * count, self.estimates + size
        if rest := task.replicates[count:]:
            self._queue(Task(batch, rest))  # at the back, so that every task's pace is soon known
        return size

    def _queue(self, task: Task) -> None:
        self.waiting.append(task)
        if task.batch.pace is None:
            self.untimed += task.size
        else:
            self.timed[task] = task.batch.pace * len(task.replicates)

    def _forget(self, task: Task) -> None:
        if self.timed.pop(task, None) is None:
            self.untimed -= task.size
