"""A file of replicates that were made elsewhere, as a data frame."""

import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from simbench.analysis.frames import REQUIRED
from simbench.analysis.replicates import STANDARD_KEYS
from simbench.store.chunks import NUMBERS, TESTS

KNOWN = (*REQUIRED, *STANDARD_KEYS, *NUMBERS, *TESTS, "oracle")
LARGEST_WHOLE = 2**53


def is_file(given: Any) -> bool:
    """A name that is missing counts as a file's if it has a suffix, for the sake of the message."""
    if not isinstance(given, str | os.PathLike):
        return False
    path = os.path.expanduser(given)  # noqa: PTH111 (pathlib raises on an unknown user)
    missing = not os.path.exists(path)  # noqa: PTH110
    return os.path.isfile(path) or (missing and Path(path).suffix[1:].isalpha())  # noqa: PTH113


def read_replicates(path: Any, read: Mapping[str, Any] | None, by: Collection[str]) -> pd.DataFrame:
    """Rows count from 1. Our columns may be in any letter case, and whole numbers stay whole."""
    from simbench.data.read import read_data_frame
    from simbench.data.table import folded, tidy

    frame = read_data_frame(path, read)
    frame.index = pd.RangeIndex(1, len(frame) + 1)
    ours = {name: folded(name) for name in frame if folded(name) in KNOWN and name not in by}
    frame = frame.rename(columns={name: own for name, own in ours.items() if own not in frame})
    for name, column in list(frame.items()):
        if column.dtype.kind != "f" and name in (*KNOWN, *by):
            frame[name] = column.map({text: tidy(text) for text in column.dropna().unique()})
        elif column.dtype.kind == "f" and name not in NUMBERS and _is_whole(column.dropna()):
            frame[name] = column.astype("Int64")
        elif name in by and column.equals(column.astype("float32").astype(float)):
            # Stata keeps 0.1 in single precision, where it reads as 0.10000000149.
            frame[name] = column.to_numpy("float32").astype(str).astype(float)
    if "oracle" in frame:
        frame["oracle"] = frame["oracle"].astype(str).str.lower().isin(["true", "1"])
    return frame


def _is_whole(numbers: pd.Series) -> bool:
    return bool(((numbers % 1 == 0) & (numbers.abs() < LARGEST_WHOLE)).all())
