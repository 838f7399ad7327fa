"""What is registered, in words: for `simbench list` and for the manual's reference."""

import inspect
from typing import Any, NamedTuple

from simbench.commands.reproduce.scenario import CITATIONS
from simbench.core.components import ROLES, Component, Design, Estimator, Learner, Shared
from simbench.core.estimands import estimand_named
from simbench.core.registry import DESIGNS, ESTIMATORS, LEARNERS, SHARED
from simbench.engine.graph import dependencies
from simbench.reporting.text import spelt

AUTHORS = {paper: citation.partition(" (")[0] for paper, citation in CITATIONS.items()}


class Item(NamedTuple):
    name: str
    headline: str
    facts: dict[str, str]  # each may be empty


def items(kind: str) -> list[Item]:
    if kind == "designs":
        return [_item(one, _of_design(one)) for one in DESIGNS.values()]
    if kind == "estimators":
        return [_item(one, _of_estimator(one)) for one in ESTIMATORS.values()]
    learners = (one for registry in LEARNERS.values() for one in registry.values())
    return [_item(one, _of_learner(one)) for one in learners]


def shared_items() -> list[Item]:
    return [_item(one, {"options": _options(one)}) for one in SHARED.values()]


def _item(component: Component, facts: dict[str, str]) -> Item:
    paper = AUTHORS.get(component.paper, component.paper)
    return Item(component.name, component.headline, facts | {"paper": paper})


def _of_design(design: Design) -> dict[str, str]:
    models = {
        role.model: ", ".join(
            model + " (correct)" * (model in design.correct.get(name, ()))
            for model in design.models.get(name, ())
        )
        for name, role in ROLES.items()
    }
    return {"estimands": ", ".join(design.estimands), **models, "parameters": _options(design)}


def _of_estimator(estimator: Estimator) -> dict[str, str]:
    traits = {
        "doubly robust": estimator.doubly_robust,
        "not consistent": not estimator.consistent,
        "slow": estimator.slow,
        **{f"needs a parametric {role} model": True for role in estimator.parametric},
    }
    return {
        "estimands": ", ".join(e for e in estimator.supports if estimand_named(e).by_default),
        "traits": ", ".join([*(name for name, has in traits.items() if has), *_oracle(estimator)]),
        "options": _options(estimator),
    }


def _of_learner(learner: Learner) -> dict[str, str]:
    traits = ["parametric"] * learner.parametric + _oracle(learner)
    role = ROLES[learner.role].learner
    return {"use as": role, "traits": ", ".join(traits), "options": _options(learner)}


def _oracle(component: Shared) -> list[str]:
    notes = []
    for reader in (one for one in dependencies(component, {}) if "oracle" in one.needs):
        chosen = reader.options | dict(component.pinned)
        if all(chosen.get(name) == value for name, value in reader.oracle_if.items()):
            return ["oracle"]
        notes.append(f"oracle if {_assignments(reader.oracle_if)}")
    return list(dict.fromkeys(notes))


def _options(component: Component) -> str:
    return _assignments(component.options | dict(component.pinned))


def _assignments(values: Any) -> str:
    return ", ".join(
        name if value is inspect.Parameter.empty else f"{name}={spelt(value)}"
        for name, value in values.items()
    )
