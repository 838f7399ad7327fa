"""How far a run has come and how long it has left: a bar on a terminal, or else lines of log."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

QUIET_SECONDS = 1.0  # a run shorter than this shows nothing
LOG_EVERY = 10.0  # seconds, or a tenth of the time so far

Report = Callable[[int, float], None]  # the estimates just made, and the seconds left


@contextmanager
def progress(total: int, shown: bool) -> Iterator[Report]:
    meter = _Meter(total)
    try:
        yield meter.advance if shown else lambda count, seconds: None
    finally:
        if meter.bar:
            meter.bar.stop()
        if meter.line:
            _overwrite("", meter.line)


def duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"


class _Meter:
    def __init__(self, total: int) -> None:
        self.total, self.done = total, 0
        self.begun = self.logged = time.monotonic()
        self.bar: Any = None
        self.line = ""  # what a notebook shows

    def advance(self, count: int, seconds_left: float) -> None:
        self.done += count
        now, left = time.monotonic(), f"about {duration(seconds_left)} left"
        if now - self.begun < QUIET_SECONDS:
            return
        if "ipykernel" in sys.modules:  # rich's bar would need ipywidgets
            share = 100 * self.done // self.total
            self.line = _overwrite(f"{'█' * (share // 5):░<20} {share}%, {left}", self.line)
        elif sys.stderr.isatty():
            self.bar = self.bar or _bar(self.total)
            self.bar.update(self.bar.task_ids[0], completed=self.done, description=left)
        elif self.done < self.total and now - self.logged > max(LOG_EVERY, (now - self.begun) / 10):
            self.logged, share = now, 100 * self.done // self.total
            logging.getLogger("simbench").info("%d%% done, %s.", share, left)


def _overwrite(line: str, last: str) -> str:
    print(f"\r{line:{max(len(last), 1)}}", end="" if line else "\r", file=sys.stderr, flush=True)
    return line


def _bar(total: int) -> Any:
    from rich import progress as parts
    from rich.console import Console

    columns = parts.BarColumn(), parts.TaskProgressColumn(), parts.TimeElapsedColumn()
    console = Console(stderr=True)
    bar = parts.Progress(
        *columns, "{task.description}", console=console, transient=True, redirect_stdout=False
    )
    bar.add_task("", total=total)
    bar.start()
    return bar
