"""What a folder's latest run asked for, and where in the store its rows are."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

AND = " and "  # between the versions of one package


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
    versions: dict[str, str]  # of the packages that computed its rows
    descriptions: dict[str, dict[str, str]]  # docstrings, by kind of component and then by name
    series: list[StoredSeries] = field(default_factory=list)
    # Of simulated to real data, by population and then by statistic.
    likeness: dict[str, dict[str, list[float]]] = field(default_factory=dict)

    @property
    def estimates(self) -> int:
        return sum(len(one.replicates) for one in self.series)


def warn_of_versions(manifest: Manifest) -> None:
    if mixed := [f"{name} {text}" for name, text in manifest.versions.items() if AND in text]:
        logging.getLogger("simbench").warning(
            "The rows were computed with different versions: %s. A new folder would have one.",
            "; ".join(mixed),
        )


def joined_versions(several: Iterable[Mapping[str, str]]) -> dict[str, str]:
    found: dict[str, set[str]] = {}
    for name, text in (item for versions in several for item in versions.items()):
        found.setdefault(name, set()).update(text.split(AND))
    return {name: AND.join(sorted(texts)) for name, texts in found.items()}
