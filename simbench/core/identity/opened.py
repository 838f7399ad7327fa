"""The content of the files that a user's code declares, or just opens."""

import hashlib
import os
import sys
import threading
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from types import CodeType, FrameType
from typing import Any, NamedTuple, TypeVar

from simbench.core.errors import UsageError
from simbench.core.identity.sources import is_library

T = TypeVar("T")
Opened = dict[str, str]  # each path as it was given, with a hash of what it held

ABSENT = ""
WRITTEN = "written"  # the code's own output, which is no input
NO_DATA = ("/dev/", "/proc/", "/sys/")
# What these read is source code, for an import or a traceback.
SOURCE_READERS = ("<frozen importlib", "<frozen zipimport", "linecache.py", f"numba{os.sep}core")


class _Watch(NamedTuple):
    opened: Opened
    declared: Mapping[CodeType, list[Path]]


# Since this process began its study, because code may read a file once and keep what it holds.
OPENED: Opened = {}
_watches: list[_Watch] = []
_hashing = threading.local()


def content_of(value: Any) -> Any:
    """The value, with a hash in place of each file or folder that it names."""
    if isinstance(value, Mapping):
        return {key: content_of(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return list(map(content_of, value))
    try:
        return next(map(_content, paths_in(value)), value)
    except OSError as error:
        raise UsageError(f"cannot read {error.filename}: {error.strerror}.") from None


def paths_in(value: Any) -> list[Path]:
    """The files and folders that a value names."""
    if isinstance(value, Mapping | list | tuple):
        parts = value.values() if isinstance(value, Mapping) else value
        return [path for part in parts for path in paths_in(part)]
    with suppress(OSError, TypeError, ValueError, RuntimeError):  # it names none
        return [Path(value).expanduser().resolve(strict=True)] if str(value) else []
    return []


def watched(
    call: Callable[[], T], opened: Opened, declared: Mapping[CodeType, list[Path]] | None = None
) -> T:
    """Make the call, and add to `opened` the files that a user's code reads meanwhile.

    declared: for some functions, the paths that need no watching while they run.
    """
    _listen()
    _watches.append(_Watch(opened, declared or {}))
    before = set(opened)
    try:
        return call()
    finally:
        _watches.pop()
        for path in opened.keys() - before:  # drop temporary files
            if opened[path] != ABSENT and not Path(path).exists():
                del opened[path]


def note_read(paths: Iterable[str]) -> None:
    """Files that another program has read for the call that is being watched."""
    for path in paths if _watches else ():
        if path not in (opened := _watches[-1].opened) and not path.startswith(NO_DATA):
            opened[path] = _held(Path(path))


def changed(opened: Mapping[str, str], known: Opened | None = None) -> list[str]:
    """The files that hold something else now. `known` saves hashing one twice."""
    known = {} if known is None else known
    inputs = {path: held for path, held in opened.items() if held != WRITTEN}
    known |= {path: _held(Path(path)) for path in inputs if path not in known}
    return [path for path, held in inputs.items() if known[path] != held]


def _content(path: Path) -> Any:
    if not path.is_dir():
        return _file_digest(path) if path.is_file() else str(path)
    parts = (path / name for name in _listing(path) if not _is_output(path / name))
    # A link to a folder above would never end.
    return {one.name: content_of(one) for one in parts if not path.is_relative_to(one.resolve())}


def _is_output(path: Path) -> bool:
    """A run's own folder may lie among its data."""
    return (path / "simbench.json").is_file()


def _listing(folder: Path) -> list[str]:
    names = (path.name for path in folder.iterdir())
    return sorted(name for name in names if not name.startswith((".", "__pycache__")))


def _file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _held(path: Path) -> str:
    """Of a folder, the names in it: the files that are read count for themselves."""
    with suppress(OSError, ValueError):
        if path.is_dir():
            return hashlib.sha256(ascii(_listing(path)).encode()).hexdigest()
        if path.is_file():  # reading a pipe would empty it
            return _file_digest(path)
    return ABSENT


@cache
def _listen() -> None:
    from pyarrow.parquet import ParquetDataset, ParquetFile

    sys.addaudithook(_on_event)
    # Arrow opens files in C++, which raises no audit event, and pandas reads Parquet through it.
    for reader in (ParquetDataset, ParquetFile):
        reader.__init__ = _announcing(reader.__init__)


def _announcing(read: Callable[..., None]) -> Callable[..., None]:
    """Its first argument is a file, a folder of them, a list of those, or an open stream."""

    @wraps(read)
    def announced(self: Any, *arguments: Any, **options: Any) -> None:
        given = arguments[0] if arguments else options.get("source", options.get("path_or_paths"))
        for one in given if isinstance(given, list) else [given]:
            if _watches and isinstance(one, str | os.PathLike):
                for path in (one, *Path(one).rglob("*")):
                    _on_event("open", (path, "r", os.O_RDONLY))
        read(self, *arguments, **options)

    return announced


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if not _watches or event not in ("open", "os.listdir", "os.scandir"):
        return
    if getattr(_hashing, "busy", False) or isinstance(arguments[0], int):
        return
    path, (opened, declared) = os.fsdecode(arguments[0] or "."), _watches[-1]
    writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_CREAT)
    is_known = opened.get(path) == WRITTEN if writes else path in opened
    if is_known or is_library(path) or path.startswith(NO_DATA):
        return
    _hashing.busy = True
    try:
        callers = list(_users_callers(sys._getframe(1)))
        covered = (parent for code in callers for parent in declared.get(code, ()))
        if callers and not any(map(Path(os.path.realpath(path)).is_relative_to, covered)):
            opened[path] = WRITTEN if writes else _held(Path(path))
    finally:
        _hashing.busy = False


def _users_callers(frame: FrameType | None) -> Iterable[CodeType]:
    while frame and frame.f_code is not watched.__code__:
        file = frame.f_code.co_filename
        if any(reader in file for reader in SOURCE_READERS):
            return
        if not is_library(file):
            yield frame.f_code
        frame = frame.f_back
