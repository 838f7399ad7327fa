"""Refusals of the random numbers that no seeding can mend.

A probe calls a function once more, so only code that names a way to make a generator is probed.
"""

from collections.abc import Callable, Sequence

import numpy as np

from simbench.core.errors import UsageError
from simbench.core.identity.hashing import Hasher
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
