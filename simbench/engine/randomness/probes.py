"""Refusals of the replicates that no seeding can make independent and repeatable.

A probe calls a function once more. So only code that names a way to make a generator is probed, and
code that is seen to change its own variables.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from simbench.core.errors import UsageError
from simbench.core.identity.hashing import Hasher
from simbench.engine.parallel.pickling import pack, unpack
from simbench.engine.randomness.ambient import Ambient
from simbench.engine.randomness.reach import Callee
from simbench.engine.row_buffer import RowBuffer
from simbench.engine.sampling import PROBES, Sampler
from simbench.engine.series import Series

SEEDING = {
    *("seed", "default_rng", "RandomState", "Random", "Generator", "SeedSequence"),
    *("random_state", "manual_seed", "PRNGKey"),
}
SOURCES = SEEDING | {"SystemRandom", "urandom", "secrets", "uuid4", "spawn", "numba", "torch"}
TOLERANCE = 1e-4, 1e-12  # relative and absolute; a warm start may move where a solver stops
CACHE = "_lru_cache_wrapper"  # the type of a function under `functools.cache`


def callees_of(series: Series) -> list[Callee]:
    behind = [series.sampler.callee, *(node.callee for node in series.node.closure())]
    return [one for one in behind if one]


def may_not_repeat(series: Series) -> bool:
    return any(one.reach.names & SOURCES for one in callees_of(series))


def require_distinct(sampler: Sampler, reps: int, begin: Callable[[], None]) -> None:
    """A design that draws nothing may be constant. One that seeds itself was not meant to be."""
    if reps < 2 or not (sampler.callee and sampler.callee.reach.names & SEEDING):
        return
    samples = set()
    for rng in sampler.generators(range(PROBES)):
        try:
            begin()
            before, hasher = rng.bit_generator.state, Hasher()
            sample = sampler.seeded_draw(rng, Ambient()).sample
            if rng.bit_generator.state != before:
                return
            samples.add(hasher.text(sample))
        except (Exception, SystemExit):  # the run will meet it too, and count it
            return
        if len(samples) > 1 or hasher.unknown:
            return
    raise UsageError(
        f"{sampler.design.location}: {sampler.design} gives every replicate the same sample, "
        "since it sets a seed of its own. Draw from its argument `rng`, as in rng.normal(size=n). "
        "Data that are meant to stay fixed belong in its set-up."
    )


def require_equal(first: Sequence[RowBuffer], again: Sequence[RowBuffer]) -> None:
    """Of two computations of one replicate."""
    for one, other in zip(first, again, strict=True):
        if not may_not_repeat(series := one.series):
            continue
        ours, theirs = (buffer.columns(0.0)["estimate"] for buffer in (one, other))
        if ours.shape != theirs.shape or not np.allclose(ours, theirs, 1e-6, 1e-12, True):
            suspects = [it.function for it in callees_of(series) if it.reach.names & SOURCES]
            names = [f"{it} ({it.location})" for it in series.code if it.function in suspects]
            raise UsageError(
                f"a replicate gave two different estimates, so {' or '.join(names)} draws random "
                "numbers that no seed can repeat. Take them from the argument `rng`, or seed that "
                "generator in each call with int(rng.integers(2**32))."
            )


class Memory:
    """What a user's code holds before its first replicate, to see whether it keeps anything."""

    def __init__(self, series: Sequence[Series]) -> None:
        self._series = series
        self._callees = list(dict.fromkeys(it for one in series for it in callees_of(one)))
        self._held, self._packed = self._hashes(), b""
        with suppress(UsageError):  # what cannot be copied cannot be probed
            self._packed = pack(series, {component for one in series for component in one.code})

    def require_none(self, buffers: Callable[[Sequence[Series], range], list[RowBuffer]]) -> None:
        """`buffers` computes replicates. It gets copies, so a user's log gains no entry."""
        keepers = [
            one.function
            for one, before, now in zip(self._callees, self._held, self._hashes(), strict=True)
            if before != now or CACHE in one.reach.names
        ]
        if not (keepers and self._packed):
            return
        alone, after = (buffers(unpack(self._packed), range(start, 2)) for start in (1, 0))
        for series, one, other in zip(self._series, alone, after, strict=True):
            ours, theirs = _second_estimates(one), _second_estimates(other)
            names = ours.keys() & theirs.keys()
            if not all(np.isclose(ours[name], theirs[name], *TOLERANCE) for name in names):
                raise _remembers(series, keepers)

    def _hashes(self) -> list[str]:
        return [Hasher().text([one.function, one.given]) for one in self._callees]


def _second_estimates(buffer: RowBuffer) -> dict[str, float]:
    columns = buffer.columns(0.0)
    rows = zip(columns["replicate"], columns["parameter"], columns["estimate"], strict=True)
    return {name: value for replicate, name, value in rows if replicate == 1 and np.isfinite(value)}


def _remembers(series: Series, keepers: list[object]) -> UsageError:
    named = [one for one in series.code if one.function in keepers] or [series.estimator]
    return UsageError(
        f"{' or '.join(f'{one} ({one.location})' for one in named)} keeps something from one "
        "replicate to the next, such as a counter, a cached draw, a warm start or an array that it "
        "changes in place. The results would depend on how the work is divided. Make such a value "
        "anew in each call, or if it is to stay fixed, in the design's set-up."
    )
