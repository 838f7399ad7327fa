"""A series: one estimator of one estimand in one setting, over all the replicates."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from simbench.core.components import Component, Design
from simbench.core.hashing import digest, fingerprint, source_file
from simbench.core.sources import module_digest
from simbench.engine.source import Source
from simbench.engine.target import Target

DIGEST_LENGTH = 24


@dataclass(eq=False, kw_only=True)
class Series:
    source: Source
    target: Target
    settings: dict[str, Any]  # all that it uses, under the keys of the command line
    options: dict[str, Any]  # those of each component, given or not, under the same keys
    code: dict[Component, str]  # the hash of each component behind it
    oracle: bool
    reps: int
    cell: int  # the number of the first cell of the study that asks for it

    @property
    def components(self) -> Sequence[Component]:
        return list(self.code)

    @cached_property
    def digest(self) -> str:
        """Of all that its numbers depend on, but for the seed, which is the folder's."""
        target = self.target
        draws = target.draws if target.se == "bootstrap" else None
        interval = [target.se, draws, target.level if target.se else None]
        sample = [self.source.population.key, self.source.n]
        parts = [
            sample,
            target.estimand,
            interval,
            repr(target.node.key),
            sorted(self.code.values()),
        ]
        return digest(fingerprint(parts))[:DIGEST_LENGTH]


def code_hash(component: Component) -> str:
    """Of the files that define it. In a notebook, of its code and the values that it reads."""
    functions = [component.function]
    if isinstance(component, Design) and component.setup:
        functions.append(component.setup)
    if component.built_in:
        parts = [module_digest(function.__module__, "simbench") for function in functions]
    else:
        parts = [fingerprint(function) for function in functions if not source_file(function)]
    return digest(fingerprint([component.stamp, parts]))
