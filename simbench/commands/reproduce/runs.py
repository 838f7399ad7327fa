"""Running a scenario, and finding its cells under the names that the paper prints."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any

from simbench.analysis.measures import MEASURES, measured
from simbench.analysis.replicates import Replicates
from simbench.analysis.settings import describe
from simbench.commands.reproduce.comparison import (
    OF_THE_DRAWS,
    Compared,
    compare_data,
    compare_replicates,
    difference,
)
from simbench.commands.reproduce.printed import KEYS, OF_THE_DATA, PrintedCell, key_text
from simbench.commands.reproduce.scenario import Scenario
from simbench.core.errors import UsageError, unknown
from simbench.engine.plan import Plan
from simbench.engine.planning.grid import designs_of
from simbench.study.options import PAPER
from simbench.study.study import Study

Simulate = Callable[[Study], Iterable[Replicates]]


class PrintedKeys:
    """The keys of a run's cells, looked up by those of published.csv."""

    def __init__(self, scenario: Scenario, keys: Iterable[Mapping[str, Any]]) -> None:
        self._scenario = scenario
        fixed = _fixed_settings(scenario.study)
        self._keys = [_all_keys(one, fixed) for one in keys]
        self._known = {key for keys in self._keys for key in keys}.union(KEYS)

    def place(self, printed: Mapping[str, Any], *, unique: bool = True) -> int:
        """That of the cell which it names."""
        wanted = self._translated(printed)
        for key in (key for key in wanted if key not in self._known and wanted[key]):
            hint = f"Each further column of published.csv must be a setting of {self._scenario}."
            raise unknown("key", key, sorted(self._known), hint)
        found = [place for place, keys in enumerate(self._keys) if _matches(keys, wanted)]
        if not found or (unique and len(found) > 1):
            raise UsageError(
                f"{self._scenario}: {len(found)} cells of its run match {describe(wanted)}, "
                "where one must. Check its `run` and `names`, and the columns of published.csv."
            )
        return found[0]

    def _translated(self, printed: Mapping[str, Any]) -> dict[str, Any]:
        plain: dict[str, Any] = {}
        further: dict[str, Any] = {}
        for key, name in printed.items():
            names = self._scenario.names.get(key) or {}
            ours = {key_text(k): v for k, v in names.items()}.get(key_text(name), name)
            if isinstance(ours, Mapping):
                further.update(ours)
            elif key != "metric":
                plain[key] = ours
        return {key: key_text(name) for key, name in (plain | further).items()}


class PrintedNames:
    """A run's cells, looked up by the keys of published.csv."""

    def __init__(self, scenario: Scenario, cells: Iterable[Replicates]) -> None:
        self._scenario, self._cells = scenario, list(cells)
        self._keys = PrintedKeys(scenario, (cell.keys for cell in self._cells))

    @property
    def estimators(self) -> list[str]:
        """In the order of the run's own option, if it has that."""
        ran = (cell.keys["estimator"] for cell in self._cells)
        return list(self._scenario.study.values("estimators") or dict.fromkeys(ran))

    def __getitem__(self, printed: Mapping[str, Any]) -> Replicates:
        if terms := self._scenario.differences.get(printed.get("parameter", "")):
            return difference(*(self[{**printed, "parameter": term}] for term in terms))
        return self._cells[self._keys.place(printed)]


class ScenarioRun:
    """A scenario's replicates and, for an application, its estimates from the data themselves.

    Each is computed when it is first needed.
    """

    def __init__(
        self, scenario: Scenario, simulate: Simulate, *, reps: int | None, seed: int | str
    ) -> None:
        self.scenario, self.seed, self._simulate = scenario, seed, simulate
        self._study = scenario.study.override({"seed": seed} | ({"reps": reps} if reps else {}))
        self.reps: int | None = self._study.reps if scenario.reps else None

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
        cell, metric = self.replicates[keys], keys["metric"]
        is_known = metric in MEASURES or metric in OF_THE_DRAWS or measured(cell, metric).reps
        if cell.usable.any() and not is_known:
            known = [*MEASURES, *OF_THE_DRAWS, *OF_THE_DATA, *cell.info]
            raise unknown(f"metric of {scenario}:", metric, known)
        beside = self._printed_values[_but_metric(printed)]
        return compare_replicates(
            printed, cell, own_samples=own_samples, beside=beside, null=self._study.null
        )

    @cached_property
    def _printed_values(self) -> dict[tuple[str, ...], dict[str, float]]:
        """Those of each cell, by metric."""
        values: dict[tuple[str, ...], dict[str, float]] = {}
        for one in self.scenario.printed_cells():
            values.setdefault(_but_metric(one), {})[one.keys["metric"]] = one.value
        return values


def check_keys(scenario: Scenario, plan: Plan) -> None:
    """Before any work. A series' parameters are known only once it has run, so they match any."""
    planned = PrintedKeys(scenario, (one.keys for one in plan.series))
    for one in scenario.printed_cells():
        planned.place(one.keys, unique=False)


def check_shares(scenario: Scenario) -> None:
    for one in scenario.printed_cells():
        measure = MEASURES.get(one.keys["metric"])
        if measure and measure.is_share and not 0 <= one.value <= 1:
            raise UsageError(
                f"{scenario}: the printed {measure.name} {one.value:g} must be a fraction. Write "
                "94.5% as 0.945 with 3 decimals; `percent` in the layout shows it as printed."
            )


def _but_metric(printed: PrintedCell) -> tuple[str, ...]:
    return tuple(name for key, name in printed.keys.items() if key != "metric")


def _fixed_settings(study: Study) -> dict[str, dict[str, Any]]:
    """By design, the values that its cells have for a setting that is not among their keys."""
    fixed = {}
    for part in study.expand():
        for design in designs_of(part):
            inference = {name: part.values(name)[0] for name in ("se", "draws", "level")}
            fixed[design.name] = inference | design.options | dict(part.params or {})
    return fixed


def _all_keys(own: Mapping[str, Any], fixed: Mapping[str, Mapping[str, Any]]) -> dict[str, str]:
    keys = {**fixed.get(own["design"], {}), **own}
    return {key: key_text(value) for key, value in keys.items()}


def _matches(keys: Mapping[str, str], wanted: Mapping[str, str]) -> bool:
    """A key that is empty on either side matches anything."""
    return all(not name or keys.get(key, "") in (name, "") for key, name in wanted.items())
