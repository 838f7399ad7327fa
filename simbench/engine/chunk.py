"""The inner loop: draw each replicate once, and evaluate all its series on it."""

import sys
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, field
from functools import partial
from time import perf_counter
from typing import Any, NamedTuple

from simbench.core.blocks import MOST_MEMBERS, BlockSize, Members, capacity, detached
from simbench.core.draw import Draw
from simbench.core.errors import EstimationError, raise_unless_result, reason
from simbench.core.generators import TURN, has_drawn, seed
from simbench.engine.blocks import InBlocks, vectorized
from simbench.engine.evaluate import BY_REFITTING, evaluate, require_sampling_weights
from simbench.engine.heap import room_kept
from simbench.engine.provenance import with_provenance
from simbench.engine.randomness.ambient import Ambient
from simbench.engine.randomness.probes import (
    Memory,
    callees_of,
    may_not_repeat,
    require_distinct,
    require_equal,
)
from simbench.engine.row_buffer import RowBuffer
from simbench.engine.series import Series
from simbench.engine.threads import one_thread
from simbench.engine.values import Inputs, Notes, Values

MOST_ROWS = 200_000  # of one chunk, which is held in memory
DRAWING = -1  # the step before those of the series, which count from 0
UNSEEDED = "unseeded"  # the stream that the global generators wait on while no code should draw

Step = tuple[int, int]  # a replicate, and a step of it
Mark = Callable[[int, int], None]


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
    """The series have one sampler. `mark` is told of each step before it begins.

    Seeding the generators other than `rng` costs more than a small replicate. So it stops after the
    first replicate if that drew from none, and the chunk is computed again if a later one did.
    """
    with TURN, one_thread(), room_kept(_rows_at_once(series, request)), redirect_stdout(sys.stderr):
        callees = [callee for one in series for callee in callees_of(one)]
        if not callees:
            return _computed(_Loop(series, request.fatal, mark, None), request)
        ambient = Ambient(used=any(callee.reach.generators for callee in callees))
        new_loop = partial(_Loop, series, request.fatal, mark, ambient)
        with ambient.borrowed():
            is_first = request.replicates.start == 0
            memory = Memory(series) if is_first and max(one.reps for one in series) > 1 else None
            if is_first:
                _probe(new_loop())
            result = _computed(new_loop(), request)
            if not ambient.used and has_drawn(UNSEEDED):
                ambient.used = True
                result = _computed(new_loop(), request)
            if memory:
                memory.require_none(partial(_one_by_one, request.fatal, mark))
            return result


def _rows_at_once(series: Sequence[Series], request: ChunkRequest) -> int:
    """At most. Only blocks hold several samples."""
    blocked = vectorized(dict(enumerate(series))).values()
    samples = [
        MOST_MEMBERS if one.se in BY_REFITTING else len(request.replicates) for one in blocked
    ]
    return series[0].sampler.n * min(max(samples, default=1), MOST_MEMBERS)


def _probe(loop: "_Loop") -> None:
    """Its steps are marked as any others, so a crash in one costs what it would cost later."""
    with _recording([]):
        reps = max(one.reps for one in loop.series)
        require_distinct(loop.sampler, reps, lambda: loop.begin(0, DRAWING))
    if any(map(may_not_repeat, loop.series)):
        first = partial(_one_by_one, loop.fatal, loop.mark, loop.series, range(1))
        require_equal(first(), first())


def _one_by_one(
    fatal: Mapping[Step, str], mark: Mark, series: Sequence[Series], replicates: range
) -> list[RowBuffer]:
    loop = _Loop(series, fatal, mark, Ambient())
    with _recording([]):
        for stream in zip(replicates, loop.sampler.generators(replicates), strict=False):
            loop.advance(iter([stream]))
    return loop.buffers


def _computed(loop: "_Loop", request: ChunkRequest) -> ChunkResult:
    series, count, wanted = loop.series, 0, len(request.replicates)
    with _recording(loop.notes.warnings):
        begun = perf_counter()
        generators = loop.sampler.generators(request.replicates)
        streams = zip(request.replicates, generators, strict=False)
        while count < wanted:
            count += loop.advance(streams)
            if count == 1:  # it pays for imports and compilation, so it is timed only if alone
                first = perf_counter() - begun, dict(loop.notes.seconds)
                loop.notes.seconds.clear()
                if loop.notes.ambient and not loop.notes.ambient.used:
                    loop.notes.ambient = None
                    seed(UNSEEDED)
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


class _Drawn(NamedTuple):
    replicate: int
    draw: Draw
    warnings: Sequence[str]


class _Loop:
    def __init__(
        self,
        series: Sequence[Series],
        fatal: Mapping[Step, str],
        mark: Mark,
        ambient: Ambient | None,
    ) -> None:
        self.series, self.sampler, self.fatal, self.mark = series, series[0].sampler, fatal, mark
        self.buffers = list(map(RowBuffer, series))
        self.notes = Notes(ambient=ambient)
        # A jackknife reads each sample's influence terms, which the rows of a block do not keep.
        plain = {place: one for place, one in enumerate(series) if one.se != "jackknife"}
        self.vectorized, self.size = vectorized(plain), BlockSize()
        self.refits = any(one.se in BY_REFITTING for one in series)

    def advance(self, streams: Iterator[tuple[int, Any]]) -> int:
        """Compute the next replicate, or the next block of them. The result is their number."""
        most = self.size.most if self.vectorized and not self.fatal else 1
        drawn: list[_Drawn] = []
        failure, sampler, ambient = None, self.sampler, self.notes.ambient
        for replicate, rng in streams:
            try:
                self.begin(replicate, DRAWING)
                draw = sampler.seeded_draw(rng, ambient) if ambient else sampler.plain_draw(rng)
            except (Exception, SystemExit) as error:
                raise_unless_result(error, self.sampler.design)
                failure, of_failure = f"the design failed: {reason(error)}", self._take_warnings()
                break
            last = len(drawn) + 1 >= most or len(drawn) + 1 >= capacity(draw.sample)
            kept = draw if last or self.sampler.design.built_in else detached(draw)
            drawn.append(_Drawn(replicate, kept, self._take_warnings()))
            if last:
                break
        if drawn and self.vectorized:
            self._in_blocks(drawn)
        elif drawn:
            self._evaluate(drawn[0])
        if failure:
            for buffer in self.buffers:
                buffer.fail(replicate, failure, {}, of_failure)
        return len(drawn) + bool(failure)

    def _in_blocks(self, drawn: list[_Drawn]) -> None:
        found = InBlocks(
            self.vectorized,
            Members([one.draw for one in drawn]),
            Inputs(drawn[0].draw, self.sampler.streams, drawn[0].replicate, self.notes),
            lambda member, place: self.begin(drawn[member].replicate, place),
        )
        for one, known, fits in zip(drawn, found.rows, found.fits, strict=True):
            if len(known) < len(self.series) or self.refits:
                self._evaluate(one, known, fits)
                continue
            require_sampling_weights(self.series, one.draw.sample)
            for place, rows in known.items():
                self.buffers[place].add(one.replicate, rows, one.draw.truth, one.warnings)
        self.size.done(len(drawn))

    def _evaluate(self, drawn: _Drawn, known: Any = None, fits: Any = None) -> None:
        replicate, draw, of_design = drawn
        values = Values(Inputs(draw, self.sampler.streams, replicate, self.notes), fits)
        results = evaluate(self.series, values, partial(self.begin, replicate), known)
        for buffer, result in zip(self.buffers, results, strict=True):
            warned = (
                [*of_design, *values.warnings_of(buffer.series)] if values.warnings else of_design
            )
            if isinstance(result, dict):
                buffer.add(replicate, result, draw.truth, warned)
            else:
                buffer.fail(replicate, reason(result), draw.truth, warned)
                result.__traceback__ = None  # it leads back to the sample, which is done with
        self.notes.warnings.clear()
        values.release()

    def _take_warnings(self) -> Sequence[str]:
        taken = tuple(self.notes.warnings)
        self.notes.warnings.clear()
        return taken

    def begin(self, replicate: int, step: int) -> None:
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
