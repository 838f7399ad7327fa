"""The one decorator behind every compiled kernel."""

import logging
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property, update_wrapper
from typing import Any, TypeVar, cast

from simbench.core.errors import MachineError
from simbench.core.identity.sources import module_digest

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered, so that they vectorise. Full fastmath would also break tests for NaN.
FAST_SUMS = {"reassoc", "nsz", "contract"}


def kernel(function: F) -> F:
    """Compile with numba on the first call, and keep the machine code on disk.

    Each new combination of argument types compiles again, and a read-only or strided array is a
    type of its own. So kernels are private, and a thin wrapper converts their arguments.
    """
    return cast(F, _Kernel(function))


class _Kernel:
    """Stands in for numba's dispatcher, so that listing the estimators never imports numba."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        update_wrapper(self, function)

    def __call__(self, *arguments: Any) -> Any:
        return self._dispatcher(*arguments)

    def __reduce__(self) -> str:
        return self._function.__name__

    @property
    def _numba_type_(self) -> Any:  # lets one kernel call another
        return self._dispatcher._numba_type_

    @cached_property
    def _dispatcher(self) -> Any:
        import numba

        if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
            raise MachineError("NUMBA_DISABLE_JIT is set, but the kernels need numba. Unset it.")
        # numba notices only edits to a kernel's own file. Its cache is named after the function,
        # so a digest of the callees' files in that name makes it notice those too.
        digest = module_digest(self._function.__module__, "simbench.numerics")
        self._function.__qualname__ += f"_{digest[:8]}"
        dispatcher: Any = numba.njit(error_model="numpy", fastmath=FAST_SUMS)(self._function)
        try:
            dispatcher.enable_caching()
        except RuntimeError:  # no writable folder anywhere: compile in every process
            return dispatcher
        _use_safely(dispatcher._cache)
        return dispatcher


def _use_safely(disk: Any) -> None:
    """Do without a cache that is damaged or has no room, and say when compiling begins."""
    load, save = disk.load_overload, disk.save_overload

    def load_overload(*arguments: Any) -> Any:
        try:
            loaded = load(*arguments)
        except Exception:  # a damaged pickle may raise anything
            with suppress(OSError):
                disk.flush()
            loaded = None
        if loaded is None:
            _announce()
        return loaded

    def save_overload(*arguments: Any) -> None:
        with suppress(OSError):
            save(*arguments)

    disk.load_overload, disk.save_overload = load_overload, save_overload


@cache
def _announce() -> None:
    logging.getLogger("simbench").warning(
        "Compiling numerical kernels. This takes some seconds, and is cached for later runs."
    )
