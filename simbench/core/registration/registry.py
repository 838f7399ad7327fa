"""Components by name. The built-in ones are found by their folder, on first use."""

import logging
import pkgutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from multiprocessing import current_process
from typing import Any, Generic, TypeVar

from simbench.core.errors import UsageError, unknown
from simbench.core.registration.components import (
    ROLES,
    Component,
    Design,
    Estimator,
    Learner,
    Shared,
)
from simbench.core.registration.reserved import is_reserved

C = TypeVar("C", bound=Component)

BUILT_IN_PACKAGES = ("simbench.learners", "simbench.designs", "simbench.estimators")
ATTRIBUTE = "__simbench__"  # where a decorated function keeps its component


class Registry(Mapping[str, C], Generic[C]):
    def __init__(self, kind: str, listing: str) -> None:
        self.kind, self._listing = kind, listing
        self._components: dict[str, C] = {}
        self._built_ins: dict[str, C] = {}  # shadowed or not
        self._protected: set[str] = set()  # by the plugins that are loading
        # Each makes a component of some foreign object, and returns any other as it is.
        self.adapters: list[Callable[[Any], Any]] = []

    def __getitem__(self, name: str) -> C:
        _load_built_ins()
        return self._components[name]

    def __iter__(self) -> Iterator[str]:
        _load_built_ins()
        return iter(sorted(self._components))

    def __len__(self) -> int:
        _load_built_ins()
        return len(self._components)

    def find(self, wanted: Any) -> C:
        """The component behind a name, a decorated function or a variant."""
        if isinstance(wanted, str):
            if wanted not in self:
                raise unknown(self.kind, wanted, self, f"See `simbench list {self._listing}`.")
            return self[wanted]
        component = component_of(wanted)
        if component is None or registry_of(component) is not self:
            name = getattr(wanted, "__name__", wanted)
            raise UsageError(
                f"{name!r} is no {self.kind}. Give a registered name, "
                f"or a function decorated with @simbench.{self._listing.removesuffix('s')}."
            )
        return component

    def adopt(self, given: Any) -> Any:
        """A foreign object, such as a scikit-learn model, as a component. All else stays."""
        _load_built_ins()
        for adapter in self.adapters:
            given = adapter(given)
        return given

    def add(self, component: C, *, built_in: bool) -> None:
        """Register it. A user may define a name again, as a notebook's cell does when rerun."""
        name = component.name
        if not built_in:
            _load_built_ins()
        if name in self._built_ins if built_in else self.is_taken(name):
            raise UsageError(
                f"the {self.kind} name {name!r} is taken. "
                "Choose another, or pass name=... to the decorator."
            )
        if built_in:
            self._built_ins[name] = component
        else:
            self.note_shadowing(name)
        self._components[name] = component
        if _loading_plugins and not built_in:
            self._protected.add(name)
            _loading_plugins[-1].append((self, name))

    def is_taken(self, name: str) -> bool:
        """Whether a user must choose another name."""
        return is_reserved(self.kind, name) or name in self._protected

    def is_built_in(self, name: str) -> bool:
        """Whether the name stands for a built-in now."""
        return name in self and self[name] is self._built_ins.get(name)

    def built_in(self, name: str) -> C:
        """The built-in of this name, even if it is shadowed."""
        _load_built_ins()
        return self._built_ins[name]

    def note_shadowing(self, name: str) -> None:
        """Say so if a user's component is about to take the place of a built-in."""
        if self.is_built_in(name) and current_process().name == "MainProcess":
            logging.getLogger("simbench").warning(
                "Your %s %r shadows the built-in one. Rename it to use both.", self.kind, name
            )


DESIGNS: Registry[Design] = Registry("design", "designs")
ESTIMATORS: Registry[Estimator] = Registry("estimator", "estimators")
SHARED: Registry[Shared] = Registry("shared piece", "estimators")
LEARNERS: dict[str, Registry[Learner]] = {
    role: Registry(f"{role} learner", "learners") for role in ROLES
}

_loading_plugins: list[list[tuple[Registry[Any], str]]] = []


def component_of(thing: Any) -> Any:
    """The component that a decorated function or a variant stands for, or None."""
    return thing if isinstance(thing, Component) else getattr(thing, ATTRIBUTE, None)


def registry_of(component: Component) -> Registry[Any]:
    if isinstance(component, Learner):
        return LEARNERS[component.role]
    if isinstance(component, Estimator):
        return ESTIMATORS
    return DESIGNS if isinstance(component, Design) else SHARED


def piece_named(name: str, reader: Shared | None) -> Shared | None:
    """The shared piece or learner that a component means by the name of a need.

    Built-in code always gets a built-in. A user's code gets the user's own before a built-in whose
    name is not reserved.
    """
    own = [LEARNERS[reader.role]] if isinstance(reader, Learner) else []
    registries: list[Registry[Any]] = [SHARED, *own, *LEARNERS.values()]
    holders = [one for one in registries if name in one]
    ours = [one._built_ins[name] for one in holders if name in one._built_ins]
    first = [one[name] for one in holders if one.is_taken(name) or not one.is_built_in(name)]
    return next(iter(ours + first if reader and reader.built_in else first + ours), None)


@contextmanager
def distinct_names() -> Iterator[None]:
    """While plugins load, a name that one of them defines is taken for the others."""
    _load_built_ins()
    _loading_plugins.append([])
    try:
        yield
    finally:
        for registry, name in _loading_plugins.pop():
            registry._protected.discard(name)


@cache
def _load_built_ins() -> None:
    for package in BUILT_IN_PACKAGES:
        for module in pkgutil.walk_packages(import_module(package).__path__, f"{package}."):
            import_module(module.name)
