"""A Dask cluster as a back end.

Chunks run in a child of each Dask worker, so a crash or a timeout costs the cluster nothing, and
gives the same failed row as it would here.
"""

import logging
import sys
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager, suppress
from functools import cache
from importlib.metadata import version
from threading import get_ident
from typing import Any

from simbench.core.errors import MachineError, UsageError, reason
from simbench.core.identity.sources import package_digest
from simbench.engine.chunk import ChunkRequest, ChunkResult
from simbench.engine.parallel.tasks import Batch
from simbench.engine.parallel.worker import Worker

CONNECT_SECONDS = 10
# An adaptive cluster asks for one worker for every 5 s of the work that it has been handed.
BACKLOG = 15.0  # seconds
# The client's own, its stream's, and that of the event loop that they run on.
CLIENT_LOGS = ("distributed.client", "distributed.batched", "tornado.application")

_workers: defaultdict[str, dict[int, Worker]] = defaultdict(dict)  # by run, then Dask's thread


@contextmanager
def cluster(address: str, timeout: float | None) -> Iterator[tuple[Any, Any]]:
    """The two functions of a `Backend`."""
    with _quietly(), _connect(address) as client, _losses_explained(client, address):
        executor = client.get_executor(pure=False)

        def submit(batch: Batch, request: ChunkRequest) -> Future[ChunkResult]:
            return executor.submit(_run, client.id, _installation(), batch.packed, request, timeout)

        _check(client)
        try:
            yield submit, lambda: max(sum(client.nthreads().values()), 1)
        finally:
            with suppress(Exception):  # the cluster may be gone
                executor.shutdown(wait=False)
                if client.status == "running":
                    client.run(_end, client.id, on_error="ignore")


@contextmanager
def _losses_explained(client: Any, address: str) -> Iterator[None]:
    from distributed import KilledWorker
    from distributed.comm import CommClosedError

    try:
        yield
    except KilledWorker:
        raise MachineError("Dask's workers keep dying. They may be short of memory.") from None
    except Exception as error:
        if client.status == "running" and not isinstance(error, CancelledError | CommClosedError):
            raise
        raise MachineError(f"the Dask scheduler at {address} has gone away.") from error


@contextmanager
def _quietly() -> Iterator[None]:
    """Dask's client logs a lost scheduler with a traceback, even as it closes."""
    logs = [logging.getLogger(name) for name in CLIENT_LOGS]

    def quiet(record: logging.LogRecord) -> bool:
        return record.levelno < logging.ERROR and not record.exc_info

    for log in logs:
        log.addFilter(quiet)
    try:
        yield
    finally:
        for log in logs:
            log.removeFilter(quiet)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise UsageError('backend=dask needs Dask: pip install "dask[distributed]"') from None
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise UsageError(
            f"cannot reach a Dask scheduler at {address}: {reason(error)}\n"
            "Start one with `dask scheduler`, and give the address that it prints."
        ) from None


def _check(client: Any) -> None:
    from importlib.util import find_spec

    found = client.run(find_spec, "simbench")
    if not found:
        logging.getLogger("simbench").warning("The cluster has no workers yet. Waiting for one.")
    if lacking := [worker for worker, spec in found.items() if spec is None]:
        raise UsageError(f"simbench is not installed on the Dask worker {lacking[0]}.")


@cache
def _installation() -> dict[str, str]:
    """Functions travel as one Python's byte code, and rows are stored under these versions."""
    return {
        "Python": "{}.{}".format(*sys.version_info),
        "simbench": f"with the code {package_digest()[:8]}",
        **{name: version(name) for name in ("numpy", "scipy", "numba")},
    }


def _run(
    run: str, wanted: dict[str, str], packed: bytes, request: ChunkRequest, timeout: float | None
) -> ChunkResult:
    for name, found in _installation().items():
        if found != wanted[name]:
            raise MachineError(
                f"a Dask worker has {name} {found}, but this process has {name} {wanted[name]}. "
                "Install the same on all."
            )
    if get_ident() not in _workers[run]:
        _workers[run][get_ident()] = Worker()
    return _workers[run][get_ident()].run(packed, request, timeout)


def _end(run: str) -> None:
    for worker in _workers.pop(run, {}).values():
        worker.close()
