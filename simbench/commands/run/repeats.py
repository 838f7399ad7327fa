"""A warning of samples that recur, as they do when a design seeds itself from a small range."""

import logging
from collections import defaultdict
from functools import partial

import numpy as np

from simbench.analysis.stored import cells_of
from simbench.core.identity.hashing import Hasher
from simbench.engine.plan import Plan
from simbench.engine.randomness.probes import SEEDING
from simbench.engine.randomness.reach import Callee
from simbench.engine.sampling import Sampler
from simbench.store.manifest import Manifest, StoredSeries
from simbench.store.stores import Store

FEW = 0.01  # of the replicates: so few repeats hardly change a Monte Carlo error


def warn_of_repeated_samples(plan: Plan, manifest: Manifest, store: Store) -> None:
    """Only a design that sets a seed is looked at, and only equal estimates lead to a new draw."""
    entries: defaultdict[Sampler, list[StoredSeries]] = defaultdict(list)
    for series, entry in zip(plan.series, manifest.series, strict=True):
        entries[series.sampler].append(entry)
    for design in dict.fromkeys(sampler.design for sampler in entries):
        if design.built_in or not Callee("", design.function).reach.names & SEEDING:
            continue
        own = (sampler for sampler in entries if sampler.design is design)
        if pair := next(filter(None, (_repeat(one, entries[one], store) for one in own)), None):
            logging.getLogger("simbench").warning(
                "Samples of %s recur, as in replicates %d and %d. If that comes from its own "
                "seed, the Monte Carlo errors are too small: draw from `rng`, or take the seed "
                "from rng.integers(2**32).",
                *(design, *pair),
            )


def _repeat(sampler: Sampler, entries: list[StoredSeries], store: Store) -> list[int]:
    """Two replicates with the same sample, from the cell whose estimates are the most distinct."""
    cells = (cell for entry in entries for cell in cells_of(entry, store))
    cell = max(cells, key=lambda one: len(np.unique(one.estimate[one.usable])))
    estimates, replicates = cell.estimate[cell.usable], cell.replicate[cell.usable]
    order = np.argsort(estimates, kind="stable")
    ties = np.flatnonzero(np.diff(estimates[order]) == 0)
    if len(ties) <= FEW * len(estimates):
        return []
    pair = replicates[order[ties[0] : ties[0] + 2]].tolist()
    streams = (next(sampler.generators(range(one, one + 1))) for one in pair)
    draws = (sampler.population.watching(partial(sampler.draw, rng)) for rng in streams)
    return pair if len({Hasher().text(draw.sample) for draw in draws}) == 1 else []
