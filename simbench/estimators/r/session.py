"""The one R process of this Python process. `server.R` is the other end."""

import atexit
import os
import shutil
import subprocess
import sys
import uuid
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from simbench.core.errors import EstimationError, MachineError, UsageError
from simbench.core.identity.opened import note_read

SERVER = Path(__file__).with_name("server.R")
NULL, LOGICAL, INTEGER, DOUBLE, CHARACTER, MATRIX, LIST, NAMED_LIST = range(1, 9)
MOST_INTEGER = 2**31 - 1

Reply = defaultdict[str, list[list[str]]]  # the fields of its lines, by their kind


class RCrashError(EstimationError):
    """The R process ended before it had answered."""


class Session:
    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._token = uuid.uuid4().hex.encode()
        self._loaded: dict[str, tuple[list[str], Any]] = {}  # each file's sources, as they were
        self._read: dict[str, dict[str, Any]] = {}  # and the data that it has read since

    def load(self, file: str) -> Reply:
        """Run the file. The reply has its sources, packages, functions and their options."""
        try:
            reply = self._ask({"file": file})
        except RCrashError as error:
            raise UsageError(f"{file}: {error} as it ran this file.") from None
        for (why,) in reply["error"]:
            raise UsageError(f"{file}: {why}")
        sources = [source for (source,) in reply["file"]]
        self._loaded[file] = sources, _stamps(sources)
        self._read[file] = {
            path: _version(path) for (path,) in reply["read"] if path not in sources
        }
        return reply

    def call(self, file: str, request: Mapping[str, Any]) -> Reply:
        """One crash may come from outside, as when memory runs short. Two are the call's own."""
        with suppress(RCrashError):
            return self._call(file, request)
        return self._call(file, request)

    def close(self) -> int:
        """End the process, and give its exit code."""
        process, self._process = self._process, None
        self._loaded.clear()
        if process is None:
            return 0
        with suppress(OSError, subprocess.TimeoutExpired):
            process.communicate(timeout=1)  # it quits at the end of its input
        process.kill()
        return process.wait()

    def _call(self, file: str, request: Mapping[str, Any]) -> Reply:
        sources, stamps = self._loaded.get(file, ([], None))
        if _stamps(sources) != stamps or any(_version(k) != v for k, v in self._read[file].items()):
            self.load(file)
        reply, read = self._ask({"file": file, **request}), self._read[file]
        for (path,) in reply["read"]:
            read.setdefault(path, _version(path))
        note_read(read)  # all of them, since R may keep what it has read once
        return reply

    def _ask(self, request: Mapping[str, Any]) -> Reply:
        message = encoded(request)
        process = self._process = self._process or self._start()
        try:
            reply = self._exchange(process, message)
        except BaseException:  # after Ctrl-C, the next reply would be this one
            self.close()
            raise
        if reply is None:
            raise RCrashError(f"R crashed or quit (exit code {self.close()})")
        for (package,) in reply["lacking"]:
            raise MachineError(
                f"{request['file']} needs the R package {package}, which is not installed. "
                f'In R, run install.packages("{package}").'
            )
        return reply

    def _exchange(self, process: Any, message: bytes) -> Reply | None:
        with suppress(OSError):  # it has ended, as its output will show
            process.stdin.write(message)
            process.stdin.flush()
        reply: Reply = defaultdict(list)
        for line in process.stdout:
            token, *fields = line.rstrip(b"\r\n").split(b" ")
            if token != self._token:
                if line.strip():
                    print(line.decode(errors="replace").rstrip(), file=sys.stderr)
            elif not fields:
                return reply
            else:
                kind, *rest = (bytes.fromhex(f.decode()).decode(errors="replace") for f in fields)
                reply[kind].append(rest)
        return None

    def _start(self) -> subprocess.Popen[bytes]:
        if not (program := shutil.which("Rscript")):
            raise MachineError(
                "an estimator in R needs R. Install it, and put Rscript on the PATH."
            )
        # One thread, so that no sum's last bits depend on the number of jobs.
        threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        return subprocess.Popen(
            [program, "--no-save", "--no-restore", str(SERVER), self._token.decode()],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=os.environ | threads,
        )


_sessions: dict[int, Session] = {}  # by process, since a fork must not share its parent's


def session() -> Session:
    if os.getpid() not in _sessions:
        _sessions[os.getpid()] = Session()
        atexit.register(_sessions[os.getpid()].close)
    return _sessions[os.getpid()]


def encoded(value: Any) -> bytes:
    """A type, a length and the content, for `receive` in server.R. No text is ever run as code."""
    if value is None:
        return _integers([NULL, 0])
    if isinstance(value, Mapping):
        parts = b"".join(map(encoded, value.values()))
        return _integers([NAMED_LIST, len(value)]) + _texts(value) + parts
    if isinstance(value, list | tuple) and not _is_vector(value):
        return _integers([LIST, len(value)]) + b"".join(map(encoded, value))
    array = np.atleast_1d(os.fspath(value) if isinstance(value, os.PathLike) else value)
    if array.ndim == 2:
        return _integers([MATRIX, len(array)]) + encoded(array.ravel(order="F"))
    kind = array.dtype.kind if array.ndim == 1 else ""
    if kind == "b" or (kind in ("i", "u") and abs(array).max(initial=0) <= MOST_INTEGER):
        return _integers([LOGICAL if kind == "b" else INTEGER, len(array)]) + _integers(array)
    if kind in ("i", "u", "f"):
        return _integers([DOUBLE, len(array)]) + array.astype(np.float64).tobytes()
    if kind in ("U", "O") and all(isinstance(one, str | float | None) for one in array):
        missing = [not isinstance(one, str) for one in array]
        return _integers([CHARACTER, len(array)]) + _texts(array) + _integers(missing)
    raise UsageError(f"R can be given numbers, text, lists and dicts, but not {value!r:.60}.")


def _is_vector(values: Any) -> bool:
    kinds = (str, (int, float, np.number, np.bool_))
    return any(all(isinstance(one, kind) for one in values) for kind in kinds)


def _integers(values: Any) -> bytes:
    return np.asarray(values, dtype=np.int32).tobytes()


def _texts(values: Any) -> bytes:
    return b"".join(str(one).replace("\0", "").encode(errors="replace") + b"\0" for one in values)


def _version(file: str) -> tuple[int, int] | None:
    with suppress(OSError):
        status = Path(file).stat()
        return status.st_mtime_ns, status.st_size
    return None


def _stamps(files: list[str]) -> Any:
    try:
        return [Path(file).read_bytes() for file in files]
    except OSError as error:
        raise MachineError(f"cannot read {error.filename}: {error.strerror}.") from None
