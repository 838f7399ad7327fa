"""The inner loop: draw each replicate once, and evaluate all its series on it."""

import threading
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from time import perf_counter
from typing import Any, NamedTuple

from simbench.core.errors import EstimationError, UsageError, reason
from simbench.engine.evaluate import evaluate
from simbench.engine.provenance import with_provenance
from simbench.engine.row_buffer import RowBuffer
from simbench.engine.series import Series
from simbench.engine.threads import one_thread
from simbench.engine.values import Inputs, Notes, Values

MOST_ROWS = 200_000  # of one chunk, which is held in memory
DRAWING = -1  # the step before those of the series, which count from 0

Step = tuple[int, int]  # a replicate, and a step of it
Mark = Callable[[int, int], None]

# Warning filters and thread limits belong to the process, so threads take turns.
_turn = threading.RLock()


@dataclass(frozen=True)
class ChunkRequest:
    """Compute these replicates from the first, and stop early once `seconds` have passed."""

    replicates: range
    seconds: float
    fatal: Mapping[Step, str] = field(default_factory=dict)  # steps that ended a worker, and how


class ChunkResult(NamedTuple):
    replicates: range
    columns: list[dict[str, Any]]  # for each series
    pace: float  # seconds per replicate


@with_provenance
def compute(
    series: Sequence[Series], request: ChunkRequest, mark: Mark = lambda replicate, step: None
) -> ChunkResult:
    """The series have one sampler. `mark` is told of each step before it begins."""
    loop = _Loop(series, request.fatal, mark)
    with _turn, one_thread(), _recording(loop.notes.warnings):
        begun = perf_counter()
        generators = loop.sampler.generators(request.replicates)
        for count, (replicate, rng) in enumerate(
            zip(request.replicates, generators, strict=False), 1
        ):
            loop.replicate(replicate, rng)
            if count == 1:  # it pays for imports and compilation, so it is timed only if alone
                first = perf_counter() - begun, dict(loop.notes.seconds)
                loop.notes.seconds.clear()
                begun = perf_counter()
            elif perf_counter() - begun > request.seconds or count * len(series) > MOST_ROWS:
                break
    elapsed, seconds = first if count == 1 else (perf_counter() - begun, loop.notes.seconds)
    timed = max(count - 1, 1)
    columns = [
        buffer.columns(sum(seconds.get(node, 0.0) for node in buffer.series.node.closure()) / timed)
        for buffer in loop.buffers
    ]
    return ChunkResult(request.replicates[:count], columns, elapsed / timed)


class _Loop:
    def __init__(self, series: Sequence[Series], fatal: Mapping[Step, str], mark: Mark) -> None:
        self.series, self.sampler, self.fatal, self.mark = series, series[0].sampler, fatal, mark
        self.buffers = list(map(RowBuffer, series))
        self.notes = Notes()

    def replicate(self, replicate: int, rng: Any) -> None:
        try:
            self._begin(replicate, DRAWING)
            draw = self.sampler.draw(rng)
        except UsageError:
            raise
        except (Exception, SystemExit) as error:
            for buffer in self.buffers:
                buffer.fail(replicate, f"the design failed: {reason(error)}", {})
            return
        of_design = next(iter(self.notes.warnings), None)
        self.notes.warnings.clear()
        values = Values(Inputs(draw, self.sampler.streams, replicate, self.notes))
        results = evaluate(self.series, values, partial(self._begin, replicate))
        for buffer, result in zip(self.buffers, results, strict=True):
            if isinstance(result, dict):
                warning = values.warning(buffer.series.node) or of_design
                buffer.add(replicate, result, draw.truth, warning)
            else:
                buffer.fail(replicate, reason(result), draw.truth)
                result.__traceback__ = None  # it leads back to the sample, which is done with
        self.notes.warnings.clear()
        values.release()

    def _begin(self, replicate: int, step: int) -> None:
        if self.fatal and (replicate, step) in self.fatal:
            raise EstimationError(self.fatal[replicate, step])
        self.mark(replicate, step)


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
