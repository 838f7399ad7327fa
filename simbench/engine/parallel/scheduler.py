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
from simbench.store.ranges import gaps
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


def resume_tasks(tasks: Iterable[Task], store: Store, workers: Workers) -> None:
    """For a cluster's job, which may be started again after it has stored some of its rows."""
    left = []
    for batch, replicates in tasks:
        lacking = (gap for folder in batch.folders for gap in store.missing(folder, replicates))
        whole = gaps(replicates, lacking)
        left += [Task(batch, rest) for rest in gaps(replicates, whole)]
    run_tasks(left, store, workers)


class _Schedule:
    def __init__(self, waiting: deque[Task], store: Store, report: Report) -> None:
        self.waiting, self.store, self.report = waiting, store, report
        self.running: dict[Future[ChunkResult], Task] = {}
        self.begun = time.monotonic()
        self.seconds, self.estimates, self.slots = 0.0, 0, 1
        # What is left: the seconds of the tasks with a known pace, and the size of the others.
        self.timed: dict[Task, float] = {}
        self.untimed = sum(task.size for task in waiting)

    def work(self, backend: Backend, enough: Callable[[], bool]) -> None:
        while self.running or (self.waiting and not enough()):
            if not self.running:
                self._hand_out(backend)
            finished = wait(self.running, return_when=FIRST_COMPLETED).done
            done = [(self.running.pop(future), future.result()) for future in finished]
            size = sum(self._take(task, result) for task, result in done)
            if backend is not HERE:  # the workers go on while their rows are written
                self._hand_out(backend)
            for task, result in done:
                for folder, columns in zip(task.batch.folders, result.columns, strict=True):
                    self.store.add(folder, result.replicates, columns)
            self.report(size, self.seconds_left() / self.slots)

    def is_long(self) -> bool:
        return self.seconds_left() > WORTH_WORKERS

    def seconds_left(self) -> float:
        return sum(self.timed.values()) + self.untimed * self.seconds / max(self.estimates, 1)

    def _hand_out(self, backend: Backend) -> None:
        self.slots, left = backend.slots(), self.seconds_left()
        seconds = (time.monotonic() - self.begun) / SLICES
        if left:  # shorter near the end, so that the workers finish together
            seconds = min(seconds, left / self.slots / 2)
        seconds = min(max(seconds, SHORTEST_SLICE), LONGEST_SLICE)
        ahead = int(min(backend.backlog * self.slots, left) / seconds) if backend.backlog else 0
        idle = max(self.slots, ahead) - len(self.running)
        while 0 < len(self.waiting) < idle and self._halve_largest():
            pass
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
