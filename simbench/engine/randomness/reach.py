"""What a user's function can reach beside its arguments: generators, and names that hint at any."""

import inspect
import random
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from simbench.core.generators import GLOBAL_GENERATORS
from simbench.core.identity.hashing import values_read
from simbench.core.identity.sources import is_library
from simbench.core.identity.user_code import codes_in
from simbench.core.registration.components import Component

GENERATORS = (np.random.BitGenerator, np.random.RandomState, random.Random)
PLAIN = (float, int, str, bytes, bool, type(None), np.ndarray, np.float64)
MOST_ITEMS = 1000  # that are looked at in one list or dict; a longer one holds data
MOST_OBJECTS = 20_000

Parts = Iterable[tuple[Any, Any]]


class Reach(NamedTuple):
    generators: dict[str, Any]  # by the way to each, which is the same in every process
    names: set[str]  # of the functions, modules and keywords in its code


@dataclass(eq=False)
class Callee:
    """A function that may draw random numbers without `rng`."""

    label: str  # sets its streams apart
    function: Any = None  # if it is a user's
    given: Any = None  # its options or parameters

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker may import a module for itself, and then has other generators."""
        return Callee, (self.label, self.function, self.given)

    @cached_property
    def reach(self) -> Reach:
        search = _Search(str(getattr(self.function, "__module__", "")).partition(".")[0])
        return search.from_roots({"": self.function, "given": self.given})


class _Search:
    def __init__(self, package: str) -> None:
        self._package, self._found = package, Reach({}, set())

    def from_roots(self, roots: Mapping[str, Any]) -> Reach:
        waiting = deque(roots.items())
        seen = {id(one): one for one in GLOBAL_GENERATORS.values()}
        while waiting and len(seen) < MOST_OBJECTS:
            way, value = waiting.popleft()
            if id(value) in seen:
                continue
            seen[id(value)] = value
            if isinstance(value, GENERATORS) and not isinstance(value, random.SystemRandom):
                self._found.generators[way] = value
                continue
            with suppress(Exception):  # an object may answer a question with any error
                parts = self._parts(value)
                waiting += [(f"{way}.{k}", one) for k, one in parts if type(one) not in PLAIN]
        return self._found

    def _parts(self, value: Any) -> Parts:
        kind = type(value)
        match value:
            case np.random.Generator():
                return [("", value.bit_generator)]
            case list() | tuple() | deque():
                return zip(range(MOST_ITEMS), value, strict=False)
            case dict():
                return zip(range(MOST_ITEMS), value.values(), strict=False)
            case partial():
                return enumerate([value.func, value.args, value.keywords])
            case Component():
                return enumerate([value.function, value.pinned])
            case ModuleType():
                self._found.names.update(value.__name__.split("."))
                return ()
            case FunctionType() if self._is_own(value):
                return self._of_function(value)
            case type() if self._is_own(value):
                return [*sorted(vars(value).items()), *enumerate(value.__bases__)]
        self._found.names.update([kind.__module__.partition(".")[0], kind.__name__])
        if callable(value):
            self._found.names.add(str(getattr(value, "__name__", "")))
            inner = ("__wrapped__", "__func__", "__self__")
            if parts := [(name, getattr(value, name)) for name in inner if hasattr(value, name)]:
                return parts
        if isinstance(value, type | FunctionType):
            return ()
        slots = [(name, getattr(value, name, None)) for name in getattr(kind, "__slots__", ())]
        members = sorted(getattr(value, "__dict__", {}).items())
        return [*members, *slots, *[("class", kind)] * self._is_own(kind)]

    def _of_function(self, function: FunctionType) -> Parts:
        codes = list(codes_in(function.__code__))
        names = {name for code in codes for name in code.co_names}
        keywords = (k for code in codes for c in code.co_consts if type(c) is tuple for k in c)
        self._found.names.update(names, (word for word in keywords if type(word) is str))
        own = [function.__defaults__, function.__kwdefaults__, vars(function)]
        return [*enumerate(own), *self._with_attributes(values_read(function), names)]

    def _with_attributes(self, values: Mapping[str, Any], names: set[str]) -> Iterator[Any]:
        """Of a user's module, only those that the function names."""
        for name, value in values.items():
            yield name, value
            if isinstance(value, ModuleType) and self._is_own(value):
                members = {k: vars(value)[k] for k in sorted(names & vars(value).keys())}
                for inner, member in self._with_attributes(members, names - {name}):
                    yield f"{name}.{inner}", member

    def _is_own(self, thing: Any) -> bool:
        """Whether it is the user's: outside the libraries, or in the function's own package."""
        module = thing.__name__ if isinstance(thing, ModuleType) else str(thing.__module__)
        if module.partition(".")[0] == self._package:
            return True
        if isinstance(thing, FunctionType):
            return not is_library(thing.__code__.co_filename)
        home = thing if isinstance(thing, ModuleType) else inspect.getmodule(thing)
        file = getattr(home, "__file__", None)
        return not is_library(file) if file else module == "__main__" or home is None
