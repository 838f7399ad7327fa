"""Text that is equal for equal values, in any process: what stored rows are keyed by."""

import dis
import hashlib
import inspect
import numbers
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from simbench.core.sources import PACKAGE


def digest(content: str | bytes) -> str:
    return hashlib.sha256(content.encode() if isinstance(content, str) else content).hexdigest()


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def fingerprint(value: Any, _open: tuple[int, ...] = ()) -> str:
    """2 equals 2.0 and a list its tuple. A function is its code and the values that it reads."""
    if id(value) in _open:
        return "..."

    def inner(part: Any) -> str:
        return fingerprint(part, (*_open, id(value)))

    match value:
        case None | bool() | np.bool_():
            return str(value)
        case str() | PurePath():
            return repr(str(value))
        case numbers.Integral():
            return str(value)
        case numbers.Real():
            return repr(float(value)).removesuffix(".0")
        case list() | tuple():
            return f"[{','.join(map(inner, value))}]"
        case set() | frozenset():
            return f"{{{','.join(sorted(map(inner, value)))}}}"
        case Mapping():
            return f"{{{','.join(sorted(f'{inner(k)}:{inner(v)}' for k, v in value.items()))}}}"
        case ModuleType():
            return value.__name__
        case CodeType():
            names = [
                value.co_names,
                value.co_varnames[: value.co_argcount + value.co_kwonlyargcount],
            ]
            return digest(value.co_code + inner([value.co_consts, names]).encode())
        case FunctionType() if not _installed(value):
            defaults = [value.__defaults__, value.__kwdefaults__]
            return digest(inner([value.__code__, defaults, closure(value), _globals(value)]))
        case type() if _is_own_class(value):
            members = {
                k: v for k, v in vars(value).items() if not k.startswith("__") or callable(v)
            }
            return digest(inner([value.__name__, value.__bases__, members]))
        case MethodType():
            return inner([value.__func__, value.__self__])
        case _ if hasattr(value, "__dict__") and all(map(_is_own_class, type(value).__mro__[:-1])):
            return digest(inner([type(value), vars(value)]))
        case _ if function := _own_function(value):
            return inner(function)
    return _pickled(value, inner)


def stamp(function: Callable[..., Any]) -> str:
    """A function's file and closure, taken as it is defined: the file may be edited later."""
    file = source_file(function)
    # One file may define a name twice.
    place = file and [file_digest(file), inspect.unwrap(function).__code__.co_firstlineno]
    return digest(fingerprint([place, closure(function)]))


def source_file(function: Callable[..., Any]) -> Path | None:
    """None in a notebook, at a prompt, and for code that `exec` ran in a file's namespace."""
    function = inspect.unwrap(function)
    namespace = getattr(function, "__globals__", {})
    file = Path(namespace.get("__file__") or "")
    if not file.is_file() or "get_ipython" in namespace:
        return None
    return file if Path(function.__code__.co_filename).name == file.name else None


def is_library(file: str) -> bool:
    """Whether the file is Python's, an installed package's or ours."""
    homes = (f"{Path(inspect.__file__).parent}{os.sep}", f"{PACKAGE}{os.sep}", "<frozen")
    return "-packages" in file or file.startswith(homes)


def closure(function: Callable[..., Any]) -> list[Any]:
    values = []
    for cell in getattr(function, "__closure__", None) or ():
        with suppress(ValueError):  # a variable that is not assigned yet
            values.append(cell.cell_contents)
    return values


def _globals(function: FunctionType) -> dict[str, Any]:
    names = set(_names(function.__code__))
    return {name: value for name, value in function.__globals__.items() if name in names}


def _names(code: CodeType) -> Iterator[str]:
    """The globals that it reads. `co_names` would add attributes, such as the x of sample.x."""
    loads = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS")
    yield from (step.argval for step in dis.get_instructions(code) if step.opname in loads)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _installed(function: FunctionType) -> bool:
    """A library's function is known by its name; following its globals would never end."""
    return is_library(function.__code__.co_filename) and "<locals>" not in function.__qualname__


def _is_own_class(kind: type) -> bool:
    """Whether it is a user's, so that its name does not say what it does."""
    file = getattr(sys.modules.get(kind.__module__), "__file__", None)
    if file is None:  # compiled, or else from a notebook or a prompt
        return kind.__module__ == "__main__" or any(map(_own_function, vars(kind).values()))
    return kind.__module__ == "__main__" or not is_library(file)


def _own_function(value: Any) -> FunctionType | None:
    """A user's function, also inside a cache, a compiled kernel, a static method or a property."""
    if isinstance(value, property | cached_property):
        value = value.fget if isinstance(value, property) else value.func
    elif not isinstance(value, type | FunctionType):
        with suppress(Exception):
            value = value.__wrapped__
    return value if isinstance(value, FunctionType) and not _installed(value) else None


def _pickled(value: Any, inner: Callable[[Any], str]) -> str:
    from joblib.hashing import NumpyHasher

    class Hasher(NumpyHasher):
        def save(self, part: Any) -> None:
            """A pickle would hold only the name of a user's function or class."""
            is_own = _is_own_class(part) if isinstance(part, type) else _own_function(part)
            is_global = part is np.random.mtrand._rand  # every scipy distribution holds its state
            super().save(inner(part) if is_own else None if is_global else part)

    if type(value).__name__ == "DataFrame":  # its pickle also holds how its columns are stored
        return digest(value.to_csv())
    try:
        return str(Hasher().hash(value))
    except Exception:  # such as a lock or an open file
        return type(value).__qualname__
