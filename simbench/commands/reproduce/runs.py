"""Running a scenario, and finding its cells under the names that the paper prints."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any

from simbench.analysis.replicates import Replicates
from simbench.analysis.settings import describe
from simbench.commands.reproduce.comparison import (
    OF_THE_DATA,
    Compared,
    compare_data,
    compare_replicates,
    difference,
)
from simbench.commands.reproduce.scenario import PrintedCell, Scenario
from simbench.core.errors import UsageError
from simbench.study.options import PAPER
from simbench.study.study import Study

Simulate = Callable[[Study], Iterable[Replicates]]


class PrintedNames:
    """A run's cells, looked up by the keys of published.csv."""

    def __init__(self, scenario: Scenario, cells: Iterable[Replicates]) -> None:
        self._scenario, self._cells = scenario, list(cells)

    def __getitem__(self, printed: Mapping[str, Any]) -> Replicates:
        if terms := self._scenario.differences.get(printed.get("parameter", "")):
            return difference(*(self[{**printed, "parameter": term}] for term in terms))
        wanted = self._translated(printed)
        found = [cell for cell in self._cells if _matches(cell.keys, wanted)]
        if len(found) != 1:
            raise UsageError(
                f"{self._scenario}: {len(found)} cells of its run match {describe(wanted)}, "
                "where one must. Check its `run` and `names`."
            )
        return found[0]

    def _translated(self, printed: Mapping[str, Any]) -> dict[str, Any]:
        plain: dict[str, Any] = {}
        further: dict[str, Any] = {}
        for key, name in printed.items():
            ours = self._scenario.names.get(key, {}).get(name, name)
            if isinstance(ours, Mapping):
                further.update(ours)
            elif key != "metric":
                plain[key] = ours
        return plain | further


class ScenarioRun:
    """A scenario's replicates and, for an application, its estimates from the data themselves.

    Each is computed when it is first needed.
    """

    def __init__(
        self, scenario: Scenario, simulate: Simulate, *, reps: int | None, seed: int | str
    ) -> None:
        self.scenario, self.seed, self._simulate = scenario, seed, simulate
        self._study = scenario.study.override({"seed": seed} | ({"reps": reps} if reps else {}))
        self.reps: int | None = self._study.reps if "reps" in scenario.run else None

    @cached_property
    def replicates(self) -> PrintedNames:
        return PrintedNames(self.scenario, self._simulate(self._study))

    @cached_property
    def on_the_data(self) -> PrintedNames:
        study = self._study.override({"reps": 1, "design.bootstrap": False})
        return PrintedNames(self.scenario, self._simulate(study))

    def compare(self, printed: PrintedCell) -> Compared:
        scenario, keys = self.scenario, printed.keys
        if keys["metric"] in OF_THE_DATA:
            return compare_data(printed, self.on_the_data[keys], tolerance=scenario.tolerance)
        own_samples = self.seed == PAPER and keys["estimator"] not in scenario.other_samples
        return compare_replicates(printed, self.replicates[keys], own_samples=own_samples)


def _matches(keys: Mapping[str, Any], wanted: Mapping[str, Any]) -> bool:
    """A key that is empty on either side matches anything."""
    pairs = ((str(keys.get(key, "")), str(name)) for key, name in wanted.items())
    return all(ours == name or "" in (ours, name) for ours, name in pairs)
