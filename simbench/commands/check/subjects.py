"""Which estimators to check, of which estimands, and with which options."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from simbench.causal.estimands import INDEX
from simbench.commands.check.design import PROVING_GROUND
from simbench.commands.check.verdicts import CHECKS
from simbench.core.errors import UsageError, unknown
from simbench.core.estimands import ESTIMANDS, by_default
from simbench.core.registration.components import ROLES, Component, Estimator
from simbench.core.registration.options import sweep_values
from simbench.core.registration.registry import ESTIMATORS
from simbench.engine.plan import Plan
from simbench.engine.planning.graph import dependencies
from simbench.engine.planning.grid import cannot_estimate
from simbench.engine.sampling import Sampler
from simbench.study.study import Study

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
    sampler: Sampler,
    study: Study,
    reps: int | None,
) -> list[Subject]:
    """With no estimators named: the user's own, or if there are none, all that apply."""
    chosen = [*dict.fromkeys(map(ESTIMATORS.find, estimators))]
    if not chosen:
        own = [one for name, one in ESTIMATORS.items() if not ESTIMATORS.is_built_in(name)]
        candidates = own or list(ESTIMATORS.values())
        chosen = [one for one in candidates if _estimands(one, estimands, sampler)] or candidates
    subjects, owners = [], set()
    learners = {role.learner: one for role in ROLES.values() for one in study.values(role.learner)}
    for estimator in chosen:
        for name in estimator.exempt.keys() - CHECKS:
            error = unknown("check", name, CHECKS)
            raise UsageError(f"{estimator.location}: {estimator} is exempt from the {error}")
        if not (wanted := _estimands(estimator, estimands, sampler)):
            raise cannot_estimate(estimator, estimands or _offered(sampler))
        alone = replace(study, estimators=estimator, estimand=wanted[0])
        components = dependencies(estimator, learners)
        names = {component.name for component in components}
        options = {name: given for name, given in (study.options or {}).items() if name in names}
        for given in options.values():
            refuse_sweeps(given, components)
        (series,) = Plan.for_data(replace(alone, options=options)).series
        own_reps = reps or (SLOW_REPS if estimator.slow else REPS)
        both = all(role.model in series.settings for role in ROLES.values())
        subjects.append(Subject(estimator, wanted, options, own_reps, both))
        owners |= names
    for name in (study.options or {}).keys() - owners:
        raise unknown("owner of options", name, owners)
    return subjects


def refuse_sweeps(given: Mapping[str, Any], takers: Iterable[Component]) -> None:
    for taker in takers:
        for name in given.keys() & taker.options.keys():
            if sweep_values(taker, name, given[name])[0] is not given[name]:
                raise UsageError(f"a check takes one value of {name!r}. Run it once for each.")


def _estimands(estimator: Estimator, asked: list[str], sampler: Sampler) -> list[str]:
    if asked:
        return [name for name in asked if name in estimator.supports]
    names = list(estimator.offers or estimator.supports[:1])
    if sampler.design is not PROVING_GROUND:
        names = [name for name in names if name in _offered(sampler)] or [
            name for name in names if name == INDEX.name or name not in ESTIMANDS
        ]
    return by_default(names)


def _offered(sampler: Sampler) -> list[str]:
    return list(sampler.design.estimands or sampler.example.truth)
