"""The inner loop: draw each replicate once, and evaluate all the targets on it."""

import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any, NamedTuple

from simbench.core.errors import UsageError, reason
from simbench.engine.bootstrap import add_standard_errors
from simbench.engine.needs import Inputs, Timings, Values
from simbench.engine.sheet import RowBuffer
from simbench.engine.source import Drawer
from simbench.engine.target import Target
from simbench.engine.threads import one_thread

MOST_ROWS = 200_000  # of one chunk, which is held in memory
DRAWING = -1  # the step before the targets', which count from 0

Step = tuple[int, int]  # a replicate, and a step of it
Mark = Callable[[int, int], None]

# Warning filters and thread limits belong to the process, so threads take turns.
_turn = threading.RLock()


class Work(NamedTuple):
    drawer: Drawer
    targets: tuple[Target, ...]


@dataclass(frozen=True)
class ChunkRequest:
    """Compute these replicates from the first, and stop early once `seconds` have passed."""

    replicates: range
    seconds: float
    fatal: Mapping[Step, str] = field(default_factory=dict)  # steps that ended a worker, and how


class ChunkResult(NamedTuple):
    replicates: range
    columns: list[dict[str, Any]]  # for each target
    pace: float  # seconds per replicate


def compute(
    work: Work, order: ChunkRequest, mark: Mark = lambda replicate, step: None
) -> ChunkResult:
    """`mark` is told of each step before it begins."""
    loop = _Loop(work, order.fatal, mark)
    with _turn, one_thread(), _recording(loop.ledger.warnings):
        begun = perf_counter()
        generators = work.drawer.generators(order.replicates)
        for count, (replicate, rng) in enumerate(
            zip(order.replicates, generators, strict=False), 1
        ):
            loop.replicate(replicate, rng)
            if count == 1:  # it pays for imports and compilation, so it is timed only if alone
                first = perf_counter() - begun, dict(loop.ledger.seconds)
                loop.ledger.seconds.clear()
                begun = perf_counter()
            elif perf_counter() - begun > order.seconds or loop.rows > MOST_ROWS:
                break
    elapsed, seconds = first if count == 1 else (perf_counter() - begun, loop.ledger.seconds)
    timed = max(count - 1, 1)
    columns = [
        sheet.columns(sum(seconds.get(node, 0.0) for node in sheet.target.node.closure()) / timed)
        for sheet in loop.sheets
    ]
    return ChunkResult(order.replicates[:count], columns, elapsed / timed)


class _Loop:
    def __init__(self, work: Work, fatal: Mapping[Step, str], mark: Mark) -> None:
        self.drawer, self.fatal, self.mark = work.drawer, fatal, mark
        self.sheets = [RowBuffer(target) for target in work.targets]
        self.steps = {target: step for step, target in enumerate(work.targets)}
        self.resampled = [target for target in work.targets if target.se == "bootstrap"]
        self.ledger, self.rows = Timings(), 0

    def replicate(self, replicate: int, rng: Any) -> None:
        self.rows += len(self.sheets)
        draw = self._attempt(replicate, DRAWING, self.drawer.draw, rng)
        if isinstance(draw, str):
            for sheet in self.sheets:
                sheet.fail(replicate, f"the design failed: {draw}", {})
            return
        of_design = self._unclaimed_warning()
        values = Values(Inputs(draw, self.drawer.streams, replicate, self.ledger))
        results = {
            target: self._attempt(replicate, step, target.rows, values)
            for target, step in self.steps.items()
        }
        if usable := {t: results[t] for t in self.resampled if not isinstance(results[t], str)}:
            add_standard_errors(
                usable, values.inputs, lambda target: self.mark(replicate, self.steps[target])
            )
        for sheet, (target, rows) in zip(self.sheets, results.items(), strict=True):
            if isinstance(rows, str):
                sheet.fail(replicate, rows, draw.truth)
            else:
                sheet.add(replicate, rows, draw.truth, values.warning(target.node) or of_design)
        self.ledger.warnings.clear()
        values.release()

    def _attempt(self, replicate: int, step: int, call: Callable[[Any], Any], on: Any) -> Any:
        """The step's result, or the reason for its failure."""
        if self.fatal and (replicate, step) in self.fatal:
            return self.fatal[replicate, step]
        self.mark(replicate, step)
        try:
            return call(on)
        except UsageError:
            raise
        except (Exception, SystemExit) as error:
            return reason(error)

    def _unclaimed_warning(self) -> str | None:
        first = next(iter(self.ledger.warnings), None)
        self.ledger.warnings.clear()
        return first


@contextmanager
def _recording(messages: list[str]) -> Iterator[None]:
    def record(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        messages.append(f"{category.__name__}: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always")
        # These speak of a library's code or of the garbage collector, not of a replicate.
        for category in (DeprecationWarning, PendingDeprecationWarning, ResourceWarning):
            warnings.simplefilter("ignore", category)
        warnings.showwarning = record
        yield
