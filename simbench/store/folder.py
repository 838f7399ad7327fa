"""An output folder: that it is ours, of a format we know, of one seed, and used by one run."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from simbench.core.errors import UsageError
from simbench.core.files import write_durably

FORMAT = 1
MARKER = "simbench.json"
SWEPT = "swept"  # the seed of a folder that holds a folder for each seed
LOCK = ".simbench.lock"


def claim(out: str | Path) -> Path:
    """Create and mark the folder, unless it holds somebody else's files."""
    with holding(out) as folder:
        return folder


@contextmanager
def holding(out: str | Path, seed: int | str | None = None) -> Iterator[Path]:
    """Claim the folder for this seed, and keep other runs out of it meanwhile."""
    folder = as_folder(out)
    check(folder, seed)
    lock = FileLock(folder / LOCK, timeout=0, is_singleton=True)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise UsageError(
            f"another run is using {folder}. Wait for it to end, or choose another out.\n"
            f"If that run was killed and its lock has stayed, delete {folder / LOCK}."
        ) from None
    except OSError as error:
        raise UsageError(
            f"cannot write to {folder}: {error.strerror}. Choose another out."
        ) from None
    try:
        marker = check(folder, seed)  # again, now that nobody else can change it
        if not marker or (seed is not None and marker.get("seed") is None):
            write_durably(folder / MARKER, json.dumps({"format": FORMAT, "seed": seed}) + "\n")
        yield folder
    finally:
        lock.release()


def as_folder(out: Any) -> Path:
    if not isinstance(out, str | os.PathLike) or not str(out).strip() or "\0" in str(out):
        raise UsageError(f"{out!r} is not the name of a folder.")
    return Path(out).expanduser().absolute()


def check(folder: Path, seed: int | str | None = None) -> dict[str, Any]:
    """The folder's marker, which is empty if the folder is new. Nothing is written."""
    try:
        names = [path.name for path in folder.iterdir() if not path.name.startswith(".")]
    except FileNotFoundError:
        return {}
    except OSError as error:
        raise UsageError(f"cannot use {folder} as a folder: {error.strerror}.") from None
    if not names:
        return {}
    if MARKER not in names:
        raise UsageError(
            f"{folder} holds files that are not simbench's, such as {min(names)}. "
            "Name a new or empty folder, or one that simbench wrote."
        )
    marker = read_json(folder / MARKER)
    if not isinstance(marker.get("format"), int):
        raise damaged(folder / MARKER)
    if marker["format"] > FORMAT:
        raise UsageError(
            f"{folder} has store format {marker['format']}, which is newer than this simbench "
            f"can read ({FORMAT}). Upgrade simbench."
        )
    if None not in (seed, marker.get("seed")) and marker["seed"] != seed:
        if marker["seed"] == SWEPT:
            raise UsageError(f"{folder} holds a sweep over seeds. Give out={folder}/seed-{seed}.")
        asked = "a sweep over seeds" if seed == SWEPT else f"seed={seed}"
        raise UsageError(
            f"{folder} holds results of seed={marker['seed']}, not {asked}. "
            "A folder belongs to one seed: choose another out."
        )
    return marker


def read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
    except ValueError:
        raise damaged(path) from None
    if not isinstance(content, dict):
        raise damaged(path)
    return content


def damaged(path: Path) -> UsageError:
    return UsageError(f"{path} is damaged. Restore it from a copy, or run in a new folder.")
