"""A series: one estimator of one estimand in one setting, over all the replicates."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from simbench.core.identity.hashing import digest, fingerprint
from simbench.core.needs import Node
from simbench.core.registration.components import Component, Estimator
from simbench.engine.planning.truths import Truth
from simbench.engine.sampling import Sampler

DIGEST_LENGTH = 24


@dataclass(frozen=True, eq=False, kw_only=True)
class Series:
    sampler: Sampler
    estimator: Estimator
    estimand: str
    se: bool | str
    draws: int
    interval: str
    level: float
    reps: int
    part: int  # the number of the first part of the study that asks for it

    node: Node  # whose value is what the estimator returns
    fits: tuple[tuple[Node, str], ...]  # each with a pattern for the names of its `info`
    row_weights: Node | None = None  # by which a jackknife knows the heaviest rows
    oracle: bool
    truth: Truth
    settings: Mapping[str, Any]  # all that it uses, under the keys of the command line
    options: Mapping[str, Any]  # those of each component, given or not, under the same keys
    code: Mapping[Component, str]  # the hash of the design, and of each component behind it
    given: tuple[str, ...] = ()  # the hashes of their parameters and options
    unknown: tuple[str, ...] = ()  # why stored rows of this digest may not be its rows
    libraries: frozenset[str] = frozenset()  # that their code names
    paths: Mapping[Component, list[Path]] = field(default_factory=dict)  # of their `files`
    keys: Mapping[str, Any] = field(default_factory=dict)  # the key columns of its rows

    @cached_property
    def digest(self) -> str:
        """Of all that its numbers depend on, but for the seed, which is the folder's."""
        bootstrap = [self.draws, self.interval] if self.se == "bootstrap" else None
        interval = [self.se, bootstrap, self.level if self.se else None]
        sample = [self.sampler.design.name, self.sampler.n]
        hashes = [sorted(self.code.values()), self.given]
        parts = [sample, self.estimand, interval, repr(self.node.key), hashes]
        return digest(fingerprint(parts))[:DIGEST_LENGTH]

    @property
    def has_own_code(self) -> bool:
        return not all(component.built_in for component in self.code)
