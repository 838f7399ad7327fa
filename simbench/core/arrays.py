"""Arrays that are shared between estimators, and so must not change."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]
Rows: TypeAlias = Array | slice


def locked(array: Array) -> Array:
    """Make an array that nobody else holds read-only, without a copy."""
    array.setflags(write=False)
    return array.view()  # unlike its owner, a view cannot be made writable again


def locked_copy(values: ArrayLike) -> Array:
    """A read-only float copy, stored column by column as the kernels read it."""
    return locked(np.array(values, dtype=np.float64, order="F"))


def read_only(value: Any) -> Any:
    """The value with read-only views for its arrays, also in plain dicts, lists and tuples."""
    if isinstance(value, np.ndarray):
        return locked(value.view())
    if type(value) is dict:
        return {key: read_only(part) for key, part in value.items()}
    return type(value)(map(read_only, value)) if type(value) in (list, tuple) else value
