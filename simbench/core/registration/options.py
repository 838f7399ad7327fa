"""A component's options: their defaults, their sweeps, and what it requires of their values."""

import inspect
import logging
import math
import numbers
import re
from collections.abc import Callable, Mapping
from functools import cache
from types import NoneType
from typing import Any, Literal, TypeVar, get_args, get_origin

import numpy as np

from simbench.core.errors import UsageError, unknown
from simbench.core.registration.components import Component

F = TypeVar("F", bound=Callable[..., Any])

Settings = Mapping[str, Any]  # a function's options, and the run's estimand and learners
Requirement = Callable[[Settings], None]

SEQUENCE = re.compile(r"\b(list|tuple|Sequence|Iterable|Collection|Array|ArrayLike|ndarray)\b")
SWITCHES = {"yes": True, "on": True, "no": False, "off": False}


def as_switch(value: Any) -> Any:
    """These words are text, and stand for true or false only where one of those is asked for."""
    return SWITCHES.get(value.lower(), value) if isinstance(value, str) else value


def with_defaults(component: Component, given: Mapping[str, Any]) -> dict[str, Any]:
    """All of its options: those given, once checked, and the defaults of the others."""
    word = "parameter" if component.kind == "design" else "option"
    options = {}
    for name, default in component.options.items():
        if name in given:
            options[name] = _validated(given[name], default, _annotations(component)[name],
                                     f"{word} {name!r} of {component}")  # fmt: skip
        elif default is inspect.Parameter.empty:
            key = f"design.{name}" if word == "parameter" else f"options.{component.name}.{name}"
            raise UsageError(f"{component} needs the {word} {name!r}. Give it, as in {key}=...")
        else:
            options[name] = default
    return options


def sweep_values(component: Component, name: str, given: Any) -> list[Any]:
    """The values to run. A list is a sweep where it is nested deeper than the option's own."""
    default = component.options[name]
    own = max(_depth(default), bool(SEQUENCE.search(str(_annotations(component)[name]))))
    is_data = isinstance(given, np.ndarray) and not isinstance(default, numbers.Real | str)
    if _depth(given) <= own or is_data:
        return [given]
    if not len(given):
        raise UsageError(f"the list of values for {name!r} is empty.")
    return given.tolist() if isinstance(given, np.ndarray) else list(given)


def requires(*requirements: Requirement) -> Callable[[F], F]:
    """Attach checks of a built-in's options, which run before any work. Each may refuse them."""

    def attach(function: F) -> F:
        vars(function)["requirements"] = requirements
        return function

    return attach


def check_requirements(function: Callable[..., Any], settings: Settings) -> None:
    for requirement in getattr(function, "requirements", ()):
        requirement(settings)


def between(option: str, low: float, high: float = math.inf) -> Requirement:
    """The option is a number in this range."""

    def requirement(settings: Settings) -> None:
        value = settings[option]
        if not (isinstance(value, numbers.Real) and low <= float(value) <= high):
            bounds = f"from {low:g} to {high:g}" if high < math.inf else f"of at least {low:g}"
            raise UsageError(f"{option} must be a number {bounds}, not {value!r}.")

    return requirement


def _depth(value: Any) -> int:
    if isinstance(value, np.ndarray):
        return value.ndim
    if isinstance(value, list | tuple | range):
        return 1 + (_depth(value[0]) if value else 0)
    return 0


def _validated(value: Any, default: Any, annotation: Any, what: str) -> Any:
    if get_origin(annotation) is Literal:
        value = value if value in get_args(annotation) else _as_one_of(value, get_args(annotation))
        if value not in get_args(annotation):
            raise unknown(f"value of the {what}:", value, get_args(annotation))
        return value
    kind = type(default) if annotation is inspect.Parameter.empty else annotation
    if kind in (bool, "bool") or bool in get_args(kind):
        value = as_switch(value)
    elif kind in (NoneType, type) and as_switch(value) is not value:
        _note_text(what, value)
    if annotation is str and isinstance(value, numbers.Real):
        raise UsageError(f"the {what} must be text, not {value!r}. Put it in quotes.")
    if kind is bool and value not in (True, False):
        raise UsageError(f"the {what} must be true or false, not {value!r}.")
    is_number = isinstance(value, numbers.Real)
    if kind in (int, float) and (isinstance(value, str) or (kind is annotation and not is_number)):
        raise UsageError(f"the {what} must be a number, not {value!r}.")
    if annotation is int:
        if not float(value).is_integer():
            raise UsageError(f"the {what} must be a whole number, not {value!r}.")
        return int(value)
    return float(value) if annotation is float else value


def _as_one_of(value: Any, choices: tuple[Any, ...]) -> Any:
    return as_switch(value) if any(isinstance(one, bool) for one in choices) else value


@cache
def _note_text(what: str, word: str) -> None:
    """Nothing says whether this option is a switch, and as text even "no" counts as true."""
    logging.getLogger("simbench").warning(
        "The %s is the text %r. For a switch, write true or false.", what, word
    )


@cache
def _annotations(component: Component) -> dict[str, Any]:
    try:
        signature = inspect.signature(component.function, eval_str=True)
    except Exception:  # a name that exists for type checkers only
        signature = inspect.signature(component.function)
    return {name: parameter.annotation for name, parameter in signature.parameters.items()}
