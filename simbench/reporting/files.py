"""Files of results: written whole or not at all, with names and contents that stay text."""

import hashlib
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from simbench.core.files import replacing

LONGEST_NAME = 100
_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def write_text(text: str, path: str | Path) -> None:
    with replacing(Path(path)) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="backslashreplace", newline="\n")


def write_csv(frame: pd.DataFrame, path: str | Path) -> None:
    """At full precision. Text that a spreadsheet would run as a formula gets a leading `'`."""
    safe = frame.copy(deep=False)
    for name in frame.select_dtypes(exclude=["number", "bool"]):
        if any(_is_formula(value) for value in set(map(str, frame[name]))):
            safe[name] = frame[name].map(_as_text)
    with replacing(Path(path)) as scratch:
        header = [_as_text(str(name)) for name in frame.columns]
        safe.to_csv(scratch, index=False, header=header, errors="backslashreplace")


def file_name(*parts: object) -> str:
    """A stem that is safe in any file system, shell or LaTeX, and differs where the parts do."""
    text = "-".join(str(part) for part in parts if part != "")
    safe = re.sub(r"[^a-z0-9_-]+", "_", text.lower()).strip("_-")[:LONGEST_NAME]
    if safe == text and safe:
        return safe
    digest = hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:6]
    return f"{safe}-{digest}".lstrip("-")


def stem(kind: str, keys: Mapping[str, Any]) -> str:
    """Such as `boxplot-kang_schafer-n_200-ps_x-or_z-ate`."""
    return file_name(
        kind,
        *(
            value if name in ("design", "parameter") else f"{name.removesuffix('_model')}_{value}"
            for name, value in keys.items()
        ),
    )


def _is_formula(text: str) -> bool:
    return bool(_FORMULA.match(text)) and not _NUMBER.fullmatch(text)


def _as_text(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and _is_formula(value) else value
