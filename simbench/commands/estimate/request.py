"""What `estimate` was asked for, checked as far as it can be before any data are read."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from simbench.causal.formula import parse
from simbench.core.components import ROLES, Estimator
from simbench.core.errors import UsageError, unknown
from simbench.data.dataset import names_in
from simbench.engine.direct import DEFAULTS, cannot_estimate
from simbench.engine.needs import Node
from simbench.engine.settings import checked
from simbench.engine.target import ALL_COVARIATES, Target, wire, wiring_of
from simbench.engine.wiring import Wiring

MODELS = tuple(role.model for role in ROLES.values())


class Task(NamedTuple):
    """One estimator of one estimand."""

    target: Target
    wiring: Wiring

    def uses(self, setting: str) -> bool:
        """Whether it goes by this setting of the request, and not by a variant's own."""
        return setting in self.wiring.used and setting not in self.target.estimator.pinned


class Request:
    def __init__(
        self,
        settings: Mapping[str, Any],
        estimators: list[Estimator],
        estimands: list[str],
        covariates: Any,
    ) -> None:
        given = {name: checked(name, v) for name, v in settings.items() if v is not None}
        self.settings, self.estimands = DEFAULTS | _literal(given), estimands
        estimators = [replace(one, pinned=_literal(one.pinned)) for one in _distinct(estimators)]

        sources = [given, *(estimator.pinned for estimator in estimators)]
        self.formulas = [parse(it[m]) for it in sources for m in MODELS if it.get(m) is not None]
        named = [name for formula in self.formulas for name in formula.variables]
        self.columns = _without_levels(names_in(covariates), named)
        self.covariates = self.columns if covariates is None else names_in(covariates)
        for model in MODELS:
            if model not in given and self.covariates != self.columns:
                self.settings[model] = [f"`{name}`" for name in self.covariates]

        self._nodes: dict[Hashable, Node] = {}
        self.tasks = [task for estimator in estimators for task in self._tasks(estimator)]
        self._check_all_used()
        if covariates is None and not self.formulas and any(map(self.uses, MODELS)):
            raise UsageError(
                "name the columns to adjust for, as in covariates=[age,sex], "
                "or give ps_model and or_model."
            )

    def uses(self, setting: str) -> bool:
        return any(task.uses(setting) for task in self.tasks)

    def propensity(self) -> tuple[Node, Wiring]:
        wiring = wiring_of(self._for(self.estimands[0]), None, self._nodes)
        return wiring.need("propensity", wiring.view(), {}), wiring

    def _for(self, estimand: str) -> dict[str, Any]:
        return self.settings | {"estimand": estimand, "se": self.settings["se"] is True}

    def _tasks(self, estimator: Estimator) -> list[Task]:
        served = [name for name in self.estimands if name in estimator.supports]
        tasks = [Task(*wire(estimator, self._for(name), None, self._nodes)) for name in served]
        if not tasks:
            raise cannot_estimate(estimator, self.estimands)
        if any(task.wiring.oracle for task in tasks):
            raise UsageError(
                f"{estimator} is an oracle: it reads the truth, which real data do not have. "
                "Leave it out; `simbench list estimators` marks the oracles."
            )
        return tasks

    def _check_all_used(self) -> None:
        """A name that nothing uses is most likely a typo."""
        for name in set(self.estimands) - {task.target.estimand for task in self.tasks}:
            raise UsageError(f"none of these estimators can estimate {name!r}.")
        wirings = [self.propensity()[1], *(task.wiring for task in self.tasks)]
        behind = [component for wiring in wirings for component in wiring.components]
        used = {origin for wiring in wirings for origin in wiring.options}
        for owner, options in self.settings["options"].items():
            if owner not in (names := [component.name for component in behind]):
                raise unknown("owner of options", owner, names)
            for name in (name for name in options if (owner, name) not in used):
                known = [option for component in behind for option in component.options]
                raise unknown(f"option of {owner}:", name, known)


def _distinct(estimators: list[Estimator]) -> list[Estimator]:
    named: dict[str, Estimator] = {}
    for estimator in estimators:
        if named.setdefault(estimator.name, estimator) is not estimator:
            raise UsageError(f"two estimators are named {estimator.name!r}. Rename one.")
    return list(named.values())


def _literal(settings: Mapping[str, Any]) -> dict[str, Any]:
    """To the engine the model `x` is all the covariates. Here it is a column of that name."""
    return {
        **settings,
        **{m: [ALL_COVARIATES] for m in MODELS if settings.get(m) == ALL_COVARIATES},
    }


def _without_levels(covariates: list[str], in_formulas: list[str]) -> list[str]:
    """Beside `race`, a formula's `race[black]` is one of its indicators, and no column."""
    stems = tuple(f"{name}[" for name in (*covariates, *in_formulas))
    further = [name for name in in_formulas if not (name.endswith("]") and name.startswith(stems))]
    return names_in([*covariates, *further])
