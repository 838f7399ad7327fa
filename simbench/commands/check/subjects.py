"""Which estimators to check, of which estimands, and with which options."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from simbench.commands.check.design import PROVING_GROUND
from simbench.commands.check.verdicts import CHECKS
from simbench.core.components import ROLES, Component, Estimator
from simbench.core.errors import UsageError, unknown
from simbench.core.estimands import INDEX, MEANS_BEHIND_EFFECTS, STANDARD
from simbench.core.registry import ESTIMATORS
from simbench.engine.direct import DEFAULTS, cannot_estimate
from simbench.engine.options import swept
from simbench.engine.source import Source
from simbench.engine.target import wire

REPS, SLOW_REPS = 400, 100


class Subject(NamedTuple):
    estimator: Estimator
    estimands: list[str]
    options: dict[str, Any]  # those that reach it
    reps: int
    uses_both_models: bool

    def claims(self, check: str) -> bool:
        estimator = self.estimator
        made = {"consistency": estimator.consistent, "double_robustness": estimator.doubly_robust}
        return made.get(check, True) and check not in estimator.exempt


def subjects_of(
    estimators: list[Any],
    estimands: list[str],
    source: Source,
    settings: Mapping[str, Any],
    reps: int | None,
) -> list[Subject]:
    """With no estimators named: the user's own, or if there are none, all that apply."""
    chosen = [*dict.fromkeys(map(ESTIMATORS.find, estimators))]
    if not chosen:
        own = [one for name, one in ESTIMATORS.items() if not ESTIMATORS.is_built_in(name)]
        candidates = own or list(ESTIMATORS.values())
        chosen = [one for one in candidates if _estimands(one, estimands, source)] or candidates
    subjects, owners = [], set()
    for estimator in chosen:
        for name in estimator.exempt.keys() - CHECKS:
            error = unknown("check", name, CHECKS)
            raise UsageError(f"{estimator.location}: {estimator} is exempt from the {error}")
        if not (wanted := _estimands(estimator, estimands, source)):
            raise cannot_estimate(estimator, estimands or _offered(source))
        _, wiring = wire(
            estimator, {**DEFAULTS, **settings, "estimand": wanted[0]}, source.design, {}
        )
        behind = {component.name for component in wiring.components}
        options = {name: given for name, given in settings["options"].items() if name in behind}
        for given in options.values():
            refuse_sweeps(given, wiring.components)
        own_reps = reps or (SLOW_REPS if estimator.slow else REPS)
        both = all(role.model in wiring.used for role in ROLES.values())
        subjects.append(Subject(estimator, wanted, options, own_reps, both))
        owners |= behind
    for name in settings["options"].keys() - owners:
        raise unknown("owner of options", name, owners)
    return subjects


def refuse_sweeps(given: Mapping[str, Any], takers: Iterable[Component]) -> None:
    for taker in takers:
        for name in given.keys() & taker.options.keys():
            if swept(taker, name, given[name])[0] is not given[name]:
                raise UsageError(f"a check takes one value of {name!r}. Run it once for each.")


def _estimands(estimator: Estimator, asked: list[str], source: Source) -> list[str]:
    if asked:
        return [name for name in asked if name in estimator.supports]
    names = list(estimator.supports)
    if source.design is not PROVING_GROUND:
        names = [name for name in names if name in _offered(source)] or [
            name for name in names if name == INDEX or name not in STANDARD
        ]
    return [name for name in names if name not in MEANS_BEHIND_EFFECTS] or names


def _offered(source: Source) -> list[str]:
    return list(source.design.estimands or source.example.truth)
