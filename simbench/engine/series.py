"""A series: one estimator of one estimand in one setting, over all the replicates."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any

from simbench.core.components import Component, Design, Estimator
from simbench.core.hashing import digest, fingerprint, source_file
from simbench.core.needs import Node
from simbench.core.sources import module_digest
from simbench.engine.sampling import Sampler

DIGEST_LENGTH = 24
# With all that they import, these make the columns, standard errors and intervals of any series.
SHARED_CODE = ("simbench.engine.chunk", "simbench.engine.graph", "simbench.causal.needs")


@dataclass(frozen=True, eq=False, kw_only=True)
class Series:
    sampler: Sampler
    estimator: Estimator
    estimand: str
    se: bool | str
    draws: int
    level: float
    reps: int
    part: int  # the number of the first part of the study that asks for it

    node: Node  # whose value is what the estimator returns
    fits: tuple[tuple[Node, str], ...]  # each with a pattern for the names of its `info`
    oracle: bool
    settings: Mapping[str, Any]  # all that it uses, under the keys of the command line
    options: Mapping[str, Any]  # those of each component, given or not, under the same keys
    code: Mapping[Component, str]  # the hash of the design, and of each component behind it
    keys: Mapping[str, Any] = field(default_factory=dict)  # the key columns of its rows

    @cached_property
    def digest(self) -> str:
        """Of all that its numbers depend on, but for the seed, which is the folder's."""
        draws = self.draws if self.se == "bootstrap" else None
        interval = [self.se, draws, self.level if self.se else None]
        sample = [self.sampler.population.key, self.sampler.n]
        parts = [sample, self.estimand, interval, repr(self.node.key), sorted(self.code.values())]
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
    return digest(fingerprint([component.stamp, parts, _shared_code()]))


@cache
def _shared_code() -> list[str]:
    return [module_digest(module, "simbench") for module in SHARED_CODE]
