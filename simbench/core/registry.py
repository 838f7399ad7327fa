"""Components by name. The built-in ones are found by their folder, on first use."""

import pkgutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from typing import Any, Generic, TypeVar

from simbench.core.components import ROLES, Component, Design, Estimator, Learner, Shared
from simbench.core.errors import UsageError, unknown

C = TypeVar("C", bound=Component)

BUILT_IN_PACKAGES = ("simbench.learners", "simbench.designs", "simbench.estimators")
ATTRIBUTE = "__simbench__"  # where a decorated function keeps its component


class Registry(Mapping[str, C], Generic[C]):
    def __init__(self, kind: str, listing: str) -> None:
        self.kind, self._listing = kind, listing
        self._components: dict[str, C] = {}
        self._protected: set[str] = set()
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
        if not built_in:
            _load_built_ins()
        if component.name in self._protected:
            raise UsageError(
                f"the {self.kind} name {component.name!r} is taken. "
                "Choose another, or pass name=... to the decorator."
            )
        self._components[component.name] = component
        if built_in or _loading_plugins:
            self._protected.add(component.name)
        if _loading_plugins and not built_in:
            _loading_plugins[-1].append((self, component.name))

    def is_built_in(self, name: str) -> bool:
        return name in self and name in self._protected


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
