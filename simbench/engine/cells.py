"""A study's cells: its settings as checked lists, once for each entry of `cells`."""

from collections.abc import Mapping, Sequence
from math import prod
from typing import Any

import numpy as np

from simbench.core.components import ROLES, Component
from simbench.core.errors import UsageError, unknown
from simbench.core.registry import DESIGNS, ESTIMATORS, LEARNERS
from simbench.core.variants import derive
from simbench.engine.settings import checked

DEFAULT_ESTIMATORS = ("naive", "or", "ipw", "ipw_ratio", "aipw")
LISTS = (
    *("design", "n", "estimators", "estimand", "ps_model", "or_model"),
    *("ps_learner", "or_learner", "se", "draws", "level"),
)
DICTS = ("params", "options", "variants")
KEYS = (*LISTS, *DICTS, "reps")  # all that a cell may set

Cell = dict[str, Any]


def cells_of(study: Mapping[str, Any]) -> list[Cell]:
    common = {key: study[key] for key in KEYS}
    cells = [_checked(overridden(common, change)) for change in changes_of(study["cells"])]
    _check_names(cells)
    return cells


def changes_of(cells: Any) -> Sequence[Mapping[str, Any]]:
    changes = [{}] if cells is None else cells
    if not isinstance(changes, list | tuple) or not all(isinstance(c, Mapping) for c in changes):
        raise UsageError("cells must be a list of dicts, such as [{n: 200, ps_model: x}].")
    if not changes:
        raise UsageError("cells is empty. Leave it out to cross all the settings.")
    return changes


def overridden(settings: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Dicts merge key by key. A change may also be spelt as on the command line: design.effect."""
    result = dict(settings)
    for dotted, value in changes.items():
        key, *path = str(dotted).split(".")
        key = "params" if key == "design" and path else "estimators" if key == "estimator" else key
        if key not in KEYS or (path and key not in DICTS):
            raise unknown("key of a cell", dotted, KEYS)
        for part in reversed(path):
            value = {part: value}
        result[key] = merged(result.get(key), value) if key in DICTS else value
    return result


def merged(base: Any, change: Any) -> Any:
    if not isinstance(base, Mapping) or not isinstance(change, Mapping):
        return change
    return {**base, **{key: merged(base.get(key), value) for key, value in change.items()}}


def listed(value: Any) -> list[Any]:
    if isinstance(value, np.ndarray):
        return np.atleast_1d(value).tolist()
    return (
        [] if value is None else list(value) if isinstance(value, list | tuple | range) else [value]
    )


def combinations(cell: Cell) -> int:
    """At most so many series, for each estimand and named model."""
    settings = [*cell["params"].values(), *(cell[key] for key in LISTS)]
    by_owner = [prod(map(_length, options.values())) for options in cell["options"].values()]
    return prod(map(_length, settings)) * max(by_owner, default=1)


def _length(value: Any) -> int:
    return max(len(value), 1) if isinstance(value, list | tuple | range) else 1


def _checked(given: Mapping[str, Any]) -> Cell:
    cell: Cell = {key: checked(key, given[key] or {}) for key in DICTS}
    cell["reps"] = checked("reps", given["reps"])
    for key in LISTS:
        if isinstance(given[key], range) and len(given[key]) > 10**6:
            raise UsageError(f"{key} has {len(given[key]):,} values, past the limit of a million.")
        cell[key] = [checked(key, value) for value in listed(given[key])]
        if not cell[key] and (given[key] is not None or key in ("se", "draws", "level")):
            raise UsageError(f"{key} is empty. Give it a value, or leave it out.")
    if not cell["design"]:
        raise UsageError("name a design, as in design=kang_schafer. See `simbench list designs`.")
    cell["design"] = [DESIGNS.find(design) for design in cell["design"]]
    cell["estimators"] = estimators_of(cell["estimators"], cell["variants"])
    cell["estimand"] = list(map(str, cell["estimand"]))
    for name, role in ROLES.items():
        learners = cell[role.learner] or [role.default_learner]
        cell[role.learner] = [LEARNERS[name].find(learner) for learner in learners]
    return cell


def estimators_of(given: list[Any], described: Mapping[str, Any]) -> list[Any]:
    """Those named, or by default the classical ones and the variants."""
    variants = _variants(described)
    return [
        variants.get(one) or ESTIMATORS.find(one) if isinstance(one, str) else ESTIMATORS.find(one)
        for one in given or [*DEFAULT_ESTIMATORS, *variants]
    ]


def _variants(described: Mapping[str, Any]) -> dict[str, Any]:
    """They belong to this study alone, so they are not registered."""
    variants: dict[str, Any] = {}
    for name, pins in described.items():
        if not isinstance(pins, Mapping) or "base" not in pins:
            raise UsageError(f"the variant {name!r} needs a base, as in {{base: aipw, se: false}}.")
        if ESTIMATORS.is_built_in(name):
            raise UsageError(f"the estimator name {name!r} is taken. Give the variant another.")
        pinned = dict(pins)
        base = pinned.pop("base")
        base = variants.get(base, base) if isinstance(base, str) else base
        variants[name] = derive(ESTIMATORS.find(base), name, pinned)
    return variants


def _check_names(cells: list[Cell]) -> None:
    named: dict[str, Component] = {}
    for component in (one for cell in cells for one in (*cell["design"], *cell["estimators"])):
        if named.setdefault(str(component), component).function is not component.function:
            raise UsageError(f"two {component.kind}s are named {component.name!r}. Rename one.")
