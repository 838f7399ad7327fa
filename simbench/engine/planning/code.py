"""The hash of all the code behind a component, and of the files that it declares."""

import inspect
import numbers
from collections.abc import Mapping
from dataclasses import fields
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from simbench.core.errors import UsageError
from simbench.core.identity.hashing import Hasher, digest, fingerprint, source_file
from simbench.core.identity.opened import content_of, paths_in
from simbench.core.identity.sources import module_digest
from simbench.core.registration.components import Component

# With all that they import, these make the columns, standard errors and intervals of any series.
SHARED_CODE = (
    *("simbench.engine.chunk", "simbench.engine.planning.graph"),
    *("simbench.causal.needs", "simbench.causal.estimands"),
)
# Of a component's fields, these change no row, or key the rows in another way.
NOT_CODE = (
    *("name", "paper", "note", "variant_of", "pinned", "files", "correct"),
    *("consistent", "doubly_robust", "shift_invariant", "slow", "exempt"),
)


class Code(NamedTuple):
    digest: str
    unknown: tuple[str, ...] = ()  # why an equal digest may not mean equal rows
    libraries: frozenset[str] = frozenset()


def code_of(component: Component) -> Code:
    hasher = Hasher()
    declared = {f.name: getattr(component, f.name) for f in fields(component)}
    parts = [hasher.named({k: v for k, v in declared.items() if k not in NOT_CODE})]
    if not component.built_in and source_file(component.function):  # also if it is installed
        parts.append(hasher.file(inspect.unwrap(component.function).__globals__))
    parts += [hasher.text(content_of(fixed_paths(component))), *_shared_code()]
    return _code(digest("".join(parts)), component, hasher)


def options_code(component: Component, options: Mapping[str, Any]) -> Code:
    """Of the values that it is given. A file counts by its content, wherever it lies."""
    hasher = Hasher()
    values = {k: content_of(v) if k in component.files else v for k, v in sorted(options.items())}
    if component.built_in:  # ours treat 2 as 2.0, and a list as its tuple
        values = {name: _as_typed(value) for name, value in values.items()}
    return _code(hasher.named(values), component, hasher)


def declared_paths(component: Component, options: Mapping[str, Any]) -> list[Path]:
    return paths_in([*map(options.get, component.files), *fixed_paths(component)])


def fixed_paths(component: Component) -> list[Path]:
    """Those of its `files` that are no options: from the current folder, or beside its code."""
    beside, paths = (source_file(component.function) or Path()).parent, list[Path]()
    for name in (name for name in component.files if name not in component.options):
        if not (found := paths_in([name, beside / name])):
            raise UsageError(
                f"{component.location}: {component} has {name!r} in files=, which is neither one "
                "of its keyword-only arguments nor a file or folder."
            )
        paths += dict.fromkeys(found)
    return paths


def _as_typed(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return list(map(_as_typed, value))
    return (fingerprint(value),) if isinstance(value, numbers.Real) else value


def _code(text: str, component: Component, hasher: Hasher) -> Code:
    for cached in hasher.caches:  # it may hold what older values or files gave
        cached.cache_clear()
    unknown = tuple(f"in {component}, {why}" for why in dict.fromkeys(hasher.unknown))
    return Code(text, unknown, frozenset(hasher.libraries))


@cache
def _shared_code() -> list[str]:
    return [module_digest(module, "simbench") for module in SHARED_CODE]
