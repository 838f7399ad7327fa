"""Text that is equal for equal values, in any process: what stored rows are keyed by."""

import hashlib
import inspect
import numbers
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path, PurePath
from types import CodeType, FunctionType, ModuleType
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
            return digest(value.co_code + inner([value.co_consts, value.co_names]).encode())
        case FunctionType() if not _installed(value):
            defaults = [value.__defaults__, value.__kwdefaults__]
            return digest(inner([value.__code__, defaults, closure(value), _globals(value)]))
        case type() if value.__module__ == "__main__":
            members = {
                k: v for k, v in vars(value).items() if not k.startswith("__") or callable(v)
            }
            return digest(inner([value.__name__, members]))
        case _ if type(value).__module__ == "__main__" and hasattr(value, "__dict__"):
            return digest(inner([type(value), vars(value)]))
    return _pickled(value)


def stamp(function: Callable[..., Any]) -> str:
    """A function's file and closure, taken as it is defined: the file may be edited later."""
    file = source_file(function)
    return digest(fingerprint([file and file_digest(file), closure(function)]))


def source_file(function: Callable[..., Any]) -> Path | None:
    """None in a notebook or at a prompt."""
    namespace = getattr(inspect.unwrap(function), "__globals__", {})
    file = Path(namespace.get("__file__") or "")
    return file if file.is_file() and "get_ipython" not in namespace else None


def is_library(file: str) -> bool:
    """Whether the file is Python's, an installed package's or ours."""
    homes = (f"{Path(inspect.__file__).parent}{os.sep}", f"{PACKAGE}{os.sep}", "<frozen")
    return "-packages" in file or file.startswith(homes)


def closure(function: Callable[..., Any]) -> list[Any]:
    values = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # a variable that is not assigned yet
            values.append(cell.cell_contents)
    return values


def _globals(function: FunctionType) -> dict[str, Any]:
    names = set(_names(function.__code__))
    return {name: value for name, value in function.__globals__.items() if name in names}


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _installed(function: FunctionType) -> bool:
    """A library's function is known by its name; following its globals would never end."""
    return is_library(function.__code__.co_filename) and "<locals>" not in function.__qualname__


def _pickled(value: Any) -> str:
    import joblib

    if type(value).__name__ == "DataFrame":  # its pickle also holds how its columns are stored
        return digest(value.to_csv())
    try:
        return str(joblib.hash(value))
    except Exception:  # such as a lock or an open file
        return type(value).__qualname__
