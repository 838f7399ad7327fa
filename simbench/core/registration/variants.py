"""A component under another name, with some of its settings pinned."""

import sys
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

from simbench.core.errors import UsageError
from simbench.core.registration.components import Component
from simbench.core.registration.registry import ESTIMATORS, component_of, registry_of

_bases: WeakKeyDictionary[Component, list[Component]] = WeakKeyDictionary()


def variant(base: Any, /, name: str, **pinned: Any) -> Any:
    """Register `base` under `name`, with options, models, learners or `se` pinned.

    What it pins beats the run's setting. An option that the estimator lacks goes to the learners
    and shared pieces behind it. `base` may also be a design or a learner.
    """
    component = derive(base, name, pinned)
    caller = str(sys._getframe(1).f_globals.get("__name__"))
    registry_of(component).add(component, built_in=caller.startswith("simbench."))
    return component


def alias(base: Any, name: str, note: str, declared: dict[str, Any], **pinned: Any) -> Any:
    """A built-in variant with a description and declarations of its own, such as `paper`."""
    component = replace(derive(base, name, pinned), note=note, **declared)
    registry_of(component).add(component, built_in=True)
    return component


def derive(base: Any, name: str, pinned: dict[str, Any]) -> Any:
    """The variant, without registering it."""
    original = component_of(base) or ESTIMATORS.find(base)
    if not isinstance(name, str) or not name.strip():
        raise UsageError(f"a variant of {original} needs a name, but got {name!r}.")
    derived = replace(
        original,
        name=name,
        pinned={**original.pinned, **pinned},
        variant_of=original.name,
    )
    _bases[derived] = [original, *bases_of(original)]
    return derived


def bases_of(component: Component) -> list[Component]:
    """The components that it is a variant of, directly or not."""
    root = component_of(component.function) if component.variant_of else None
    return _bases.get(component, [root] if root else [])


def estimators_of(wanted: Iterable[Any], described: Mapping[str, Any]) -> list[Any]:
    """By name or function. A study's own variants are `described`, and are not registered."""
    variants: dict[str, Any] = {}

    def find(one: Any) -> Any:
        return ESTIMATORS.find(variants.get(one, one) if isinstance(one, str) else one)

    for name, pins in described.items():
        if not isinstance(pins, Mapping) or "base" not in pins:
            raise UsageError(f"the variant {name!r} needs a base, as in {{base: aipw, se: false}}.")
        if ESTIMATORS.is_taken(name):
            raise UsageError(f"the estimator name {name!r} is taken. Give the variant another.")
        ESTIMATORS.note_shadowing(name)
        pinned = dict(pins)
        variants[name] = derive(find(pinned.pop("base")), name, pinned)
    return list(map(find, wanted))
