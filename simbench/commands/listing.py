"""What is registered, in words: for `simbench list` and for the manual's reference."""

import inspect
from functools import cache
from typing import Any, NamedTuple

from simbench.commands.reproduce.papers import built_in_papers
from simbench.core.estimands import ESTIMANDS, Estimand, estimand_named
from simbench.core.registration.components import (
    ROLES,
    Component,
    Design,
    Estimator,
    Learner,
    Shared,
)
from simbench.core.registration.registry import DESIGNS, ESTIMATORS, LEARNERS, SHARED
from simbench.engine.planning.graph import dependencies
from simbench.reporting.text import spelt


class Item(NamedTuple):
    name: str
    headline: str
    facts: dict[str, str]  # each may be empty


def items(kind: str) -> list[Item]:
    if kind == "designs":
        return [_item(one, _of_design(one)) for one in DESIGNS.values()]
    if kind == "estimators":
        return [_item(one, _of_estimator(one)) for one in ESTIMATORS.values()]
    if kind == "estimands":
        return [Item(one.name, one.description, _of_estimand(one)) for one in ESTIMANDS.values()]
    if kind == "measures":
        from simbench.analysis.measures import MEASURES  # a listing of the others needs no analysis

        return [
            Item(name, one.description, {"heading": one.heading}) for name, one in MEASURES.items()
        ]
    learners = (one for registry in LEARNERS.values() for one in registry.values())
    return [_item(one, _of_learner(one)) for one in learners]


def shared_items() -> list[Item]:
    return [_item(one, {"options": _options(one)}) for one in SHARED.values()]


@cache
def _authors() -> dict[str, str]:
    return {name: paper.citation.partition(" (")[0] for name, paper in built_in_papers().items()}


def _item(component: Component, facts: dict[str, str]) -> Item:
    paper = _authors().get(component.paper, component.paper)
    return Item(component.name, component.headline, facts | {"paper": paper})


def _of_estimand(estimand: Estimand) -> dict[str, str]:
    return {"contrasts": ", ".join(part.name for part in estimand.of)}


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
        "vectorized": estimator.vectorized,
        "sampling weights": estimator.sampling_weights,
        **{f"needs a parametric {role} model": True for role in estimator.parametric},
    }
    effects = [one for one in map(estimand_named, estimator.supports) if one.by_default or one.of]
    if all(one.scale for one in effects):
        effects = [Estimand(name) for name in estimator.supports]
    return {
        "estimands": ", ".join(one.name for one in effects if not one.scale)
        + ", log ratios" * any(one.scale for one in effects),
        "traits": ", ".join([*(name for name, has in traits.items() if has), *_oracle(estimator)]),
        "options": _options(estimator),
    }


def _of_learner(learner: Learner) -> dict[str, str]:
    traits = ["parametric"] * learner.parametric + ["sampling weights"] * learner.sampling_weights
    traits += _oracle(learner)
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
