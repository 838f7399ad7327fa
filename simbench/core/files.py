"""Text from a file's bytes, and files that are written whole or not at all."""

import json
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def decoded(content: bytes) -> str:
    """The text of a file, in whichever encoding it was saved."""
    return text_and_encoding(content)[0] if content else ""


def text_and_encoding(content: bytes) -> tuple[str, str]:
    """A byte order mark decides; then UTF-8, 16 or 32 if it fits; then Windows' cp1252."""
    from bs4 import UnicodeDammit

    # Encodings given by position would come before the mark, and misread big-endian UTF-16.
    found = UnicodeDammit(content, user_encodings=[json.detect_encoding(content), "cp1252"])
    return found.unicode_markup or "", str(found.original_encoding)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch file that takes the place of `path` once it is complete."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        yield scratch
        scratch.replace(path)
    except OSError as error:
        error.filename = str(path)
        raise
    finally:
        scratch.unlink(missing_ok=True)


def write_durably(path: Path, text: str) -> None:
    """For a file that could not be made again if a power cut left it empty."""
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
