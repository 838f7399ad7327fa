"""Options' values as lists, as labels in a table, and as data in a file."""

from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

import numpy as np

from simbench.core.identity.hashing import digest, fingerprint
from simbench.core.registration.registry import component_of

LONGEST_LABEL = 60
LARGEST_ARRAY = 1000  # numbers that a file spells out


def is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range | np.ndarray)


def listed(value: Any) -> list[Any]:
    """None is no value, and anything but a list is one."""
    if isinstance(value, np.ndarray):
        return np.atleast_1d(value).tolist()
    return [] if value is None else list(value) if is_list(value) else [value]


def label(value: Any) -> Any:
    """A value as a table can hold it. Different values get different labels."""
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, str | int | float):
        return value
    if component := component_of(value):
        return component.name
    text = str(getattr(value, "__name__", list(value) if isinstance(value, tuple) else value))
    is_plain = value is None or isinstance(value, list | tuple | dict | PurePath)
    if is_plain and " at 0x" not in text and "\n" not in text:
        return text
    text = type(value).__name__ if " at 0x" in text or "\n" in text else text[:LONGEST_LABEL]
    return f"{text} {digest(fingerprint(value))[:6]}"


def plain(value: Any) -> Any:
    """A value as JSON and YAML can hold it. Any other object becomes its label."""
    if isinstance(value, Mapping):
        return {str(key): plain(part) for key, part in value.items()}
    if is_list(value) and getattr(value, "size", 0) < LARGEST_ARRAY:
        return [plain(part) for part in listed(value)]
    return value if value is None else str(value) if isinstance(value, PurePath) else label(value)
