"""One BLAS thread: with more, a long sum's last bits would depend on the number of jobs."""

import os
import sys
from contextlib import AbstractContextManager
from functools import lru_cache
from importlib import import_module
from typing import Any

ACCELERATE = "VECLIB_MAXIMUM_THREADS"
# The environment of a worker.
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", ACCELERATE), "1"
)


def can_limit_threads() -> bool:
    """Whether `one_thread` works here. macOS's BLAS heeds only the environment that it began in."""
    return sys.platform != "darwin" or os.environ.get(ACCELERATE) == "1"


def one_thread() -> AbstractContextManager[Any]:
    import_module("scipy.linalg")  # its own BLAS would escape a limit set before it loads
    return _libraries(len(sys.modules)).limit(limits=1)


@lru_cache(maxsize=1)
def _libraries(modules_loaded: int) -> Any:
    """Finding them takes milliseconds, and only an import can add one."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
