"""What made a chunk besides its code: the packages' versions, and the files that were opened."""

from collections.abc import Callable
from typing import Any, TypeVar

F = TypeVar("F", bound=Callable[..., Any])


def with_provenance(compute: F) -> F:
    return compute
