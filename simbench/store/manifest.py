"""What a folder's latest run asked for, and where in the store its rows are."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True, kw_only=True)
class StoredSeries:
    """A series: one estimator of one estimand in one setting."""

    keys: dict[str, Any]  # design, n, ps_model, or_model, any swept settings, estimator
    estimand: str
    settings: dict[str, Any]  # all that it uses, under the keys of the command line
    digest: str  # of all that its numbers depend on
    folder: str
    components: list[str]  # the design, the estimator and its needs
    oracle: bool
    reps: int
    start: int  # a shard holds only some of the replicates
    stop: int

    @property
    def replicates(self) -> range:
        return range(self.start, self.stop)

    def __str__(self) -> str:
        keys = self.keys | {"estimand": self.estimand}
        return " ".join(f"{name}={value}" for name, value in keys.items() if value != "")


@dataclass(frozen=True, kw_only=True)
class Manifest:
    config: dict[str, Any]
    versions: dict[str, str]
    descriptions: dict[str, dict[str, str]]  # docstrings, by kind of component and then by name
    series: list[StoredSeries] = field(default_factory=list)

    @property
    def estimates(self) -> int:
        return sum(len(one.replicates) for one in self.series)
