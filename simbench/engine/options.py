"""Checks of the values given to a component's keyword-only arguments."""

import inspect
import numbers
import re
from collections.abc import Mapping
from functools import cache
from typing import Any, Literal, get_args, get_origin

import numpy as np

from simbench.core.components import Component
from simbench.core.errors import UsageError, unknown

SEQUENCE = re.compile(r"\b(list|tuple|Sequence|Iterable|Collection|Array|ArrayLike|ndarray)\b")


def completed(component: Component, given: Mapping[str, Any]) -> dict[str, Any]:
    """All of its options: those given, once checked, and the defaults of the others."""
    word = "parameter" if component.kind == "design" else "option"
    options = {}
    for name, default in component.options.items():
        if name in given:
            options[name] = _checked(given[name], default, _annotations(component)[name],
                                     f"{word} {name!r} of {component}")  # fmt: skip
        elif default is inspect.Parameter.empty:
            key = f"design.{name}" if word == "parameter" else f"options.{component.name}.{name}"
            raise UsageError(f"{component} needs the {word} {name!r}. Give it, as in {key}=...")
        else:
            options[name] = default
    return options


def swept(component: Component, name: str, given: Any) -> list[Any]:
    """The values to run. A list is a sweep where it is nested deeper than the option's own."""
    default = component.options[name]
    own = max(_depth(default), bool(SEQUENCE.search(str(_annotations(component)[name]))))
    is_data = isinstance(given, np.ndarray) and not isinstance(default, numbers.Real | str)
    if _depth(given) <= own or is_data:
        return [given]
    if not len(given):
        raise UsageError(f"the list of values for {name!r} is empty.")
    return given.tolist() if isinstance(given, np.ndarray) else list(given)


def _depth(value: Any) -> int:
    if isinstance(value, np.ndarray):
        return value.ndim
    if isinstance(value, list | tuple | range):
        return 1 + (_depth(value[0]) if value else 0)
    return 0


def _checked(value: Any, default: Any, annotation: Any, what: str) -> Any:
    if get_origin(annotation) is Literal:
        if value not in get_args(annotation):
            raise unknown(f"value of the {what}:", value, get_args(annotation))
        return value
    kind = type(default) if annotation is inspect.Parameter.empty else annotation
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


@cache
def _annotations(component: Component) -> dict[str, Any]:
    try:
        signature = inspect.signature(component.function, eval_str=True)
    except Exception:  # a name that exists for type checkers only
        signature = inspect.signature(component.function)
    return {name: parameter.annotation for name, parameter in signature.parameters.items()}
