"""Files that are compressed, or alone in a zip archive."""

import bz2
import gzip
import lzma
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import IO, Any

from simbench.core.errors import UsageError
from simbench.data.table import check_size

OPENERS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\0": lzma.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
}
ZIP = b"PK\3\4"
WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}  # a workbook is a zip archive too
COPY_BYTES = 2**20


@contextmanager
def opened(path: Path) -> Iterator[tuple[IO[bytes], str | None]]:
    """The file's content, unpacked, and its name inside the packing if it has any."""
    with path.open("rb") as stored:
        start = stored.peek()
        if openers := [it for signature, it in OPENERS.items() if start.startswith(signature)]:
            with openers[0](stored) as file:
                yield file, path.stem if Path(path.stem).suffix else path.name
        elif start.startswith(ZIP) and (member := _only_member(path)):
            with zipfile.ZipFile(stored) as archive, archive.open(member) as file:
                yield file, PurePosixPath(member).name
        else:
            yield stored, None


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """The file itself or a scratch copy of its content, for a library that wants a plain file."""
    with opened(path) as (file, name):
        if name is None:
            yield path
            return
        with TemporaryDirectory() as folder:
            with (copy := Path(folder, "data" + Path(name).suffix)).open("wb") as target:
                while block := file.read(COPY_BYTES):
                    check_size(size=file.tell())
                    target.write(block)
            yield copy


def _only_member(path: Path) -> str | None:
    with zipfile.ZipFile(path) as archive:
        files = [part.filename for part in archive.infolist() if not part.is_dir()]
    if WORKBOOK_PARTS.intersection(files):
        return None
    # A Mac adds hidden files of its own.
    files = [name for name in files if not PurePosixPath(name).name.startswith(".")]
    if len(files) != 1:
        raise UsageError(
            f"it is an archive of {len(files):,} files. Unpack it, and name the one with the data."
        )
    return files[0]
