"""From a file, a data frame or a data set's name to the columns that are wanted of it."""

import logging
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from simbench.core.errors import UsageError, reason, unknown
from simbench.data import datasets
from simbench.data.formats import typed
from simbench.data.formats.delimited import read_delimited
from simbench.data.formats.packed import opened, unpacked
from simbench.data.formats.r_files import read_r
from simbench.data.formats.workbook import read_workbook
from simbench.data.table import Reading, StoredTable, check_size
from simbench.data.variables import read_plainly


class Format(NamedTuple):
    name: str
    read: Callable[[Path, Sequence[str], Reading], StoredTable]
    signatures: tuple[bytes, ...] = ()
    suffixes: tuple[str, ...] = ()  # that decide it when the first bytes do not
    settings: tuple[str, ...] = ()  # that it has beyond those of every format


def _readstat(kind: str, extra: str) -> Callable[..., StoredTable]:
    return partial(typed.read_with_readstat, f"read_{kind}", extra)


R_SUFFIXES = (".rds", ".rda", ".rdata")
TEXT = Format("text", read_delimited, settings=("encoding", "separator", "header"))
FORMATS = (
    Format("workbook", read_workbook, (b"PK\3\4", b"\xd0\xcf\x11\xe0"), (), ("sheet", "header")),
    Format("Stata", typed.read_stata, (b"<stata_dta>",), (".dta",)),
    Format("SPSS", _readstat("sav", "spss"), (b"$FL2", b"$FL3"), (".sav", ".zsav"), ("encoding",)),
    Format("SPSS portable", _readstat("por", "spss"), (), (".por",)),
    Format("SAS", _readstat("sas7bdat", "sas"), (), (".sas7bdat",), ("encoding",)),
    Format(
        "SAS transport", _readstat("xport", "sas"), (b"HEADER RECORD***",), (".xpt",), ("encoding",)
    ),
    Format("Parquet", typed.read_parquet, (b"PAR1\x15",), (".parquet", ".pq")),
    Format("Feather", typed.read_feather, (b"ARROW1\0\0",), (".feather", ".arrow")),
    Format("R", read_r, (b"RDX2\n", b"RDX3\n", b"X\n\0"), R_SUFFIXES, ("sheet", "encoding")),
)
REFUSED_SUFFIXES = {
    **dict.fromkeys((".pkl", ".pickle"), "a pickle can run code"),
    **dict.fromkeys((".tar", ".tgz", ".7z", ".rar", ".zst"), "it must be unpacked first"),
    **dict.fromkeys(
        (".json", ".jsonl", ".sas7bcat", ".fst", ".qs", ".h5", ".mat", ".pdf", ".docx", ".numbers"),
        "its format is not supported",
    ),
}


def read_data_frame(path: str | Path, read: Mapping[str, Any] | None = None) -> pd.DataFrame:
    """Every named column of a file, as numbers or else as text. Labels replace their codes."""
    reading = Reading.of(read)
    table = read_table(path, (), reading)
    frame = pd.DataFrame(read_plainly(table, reading))
    for note in table.notes:
        logging.getLogger("simbench").warning("%s", note)
    return frame


def read_table(data: Any, wanted: Sequence[str], reading: Reading) -> StoredTable:
    """A file of that name beats a data set of that name."""
    if not isinstance(data, str | os.PathLike):
        _check_settings(reading, "a data frame", ())
        frame = _as_frame(data)
        levels = [it for it in frame.index.names if it in wanted and it not in frame.columns]
        columns = frame.reset_index(levels) if levels else frame
        return replace(typed.read_frame(columns, wanted, reading), index=frame.index)
    path = Path(os.path.expanduser(data))  # noqa: PTH111 (pathlib raises on an unknown user)
    if data in datasets.NAMES and not os.path.isfile(path):  # noqa: PTH113
        _check_settings(reading, "a built-in data set", ())
        table = typed.read_frame(datasets.load(str(data)), wanted, reading)
        return replace(table, source=f"{data}: {datasets.DATASETS[str(data)].credit}")
    try:
        return _read_file(path, wanted, reading)
    except UsageError as error:
        raise UsageError(f"{path}: {error}") from None
    except OSError as error:
        raise UsageError(f"cannot read {path}: {error.strerror or error}.") from None


def _read_file(path: Path, wanted: Sequence[str], reading: Reading) -> StoredTable:
    _check_file(path)
    kind = "a compressed file"
    try:
        form = _format_of(path)
        kind = f"a {form.name} file"
        _check_settings(reading, kind, form.settings)
        # Text is unpacked as it is read, and rdata unpacks R's own files.
        as_it_is = form is TEXT or path.suffix.lower() in R_SUFFIXES
        with (
            nullcontext(path) if as_it_is else unpacked(path) as plain,
            warnings.catch_warnings(record=True) as caught,
        ):
            for category in (UserWarning, UnicodeWarning):
                warnings.simplefilter("always", category)
            table = form.read(plain, wanted, reading)
    except (UsageError, MemoryError, PermissionError):
        raise
    except Exception as error:  # each library has errors of its own for a damaged file
        raise UsageError(
            f"it cannot be read as {kind} ({reason(error)}). It may be damaged or "
            "protected by a password. Save it again, or as CSV."
        ) from error
    for text in dict.fromkeys(" ".join(str(warning.message).split()) for warning in caught):
        table.notes.append(f"The reader of {path.name} warns: {text}")
    return replace(table, source=str(path), settings={"format": form.name, **table.settings})


def _check_file(path: Path) -> None:
    if not path.exists():
        beside = [file.name for file in path.parent.glob("*")]
        hint = f"The built-in data sets are {', '.join(datasets.NAMES)}."
        nearest = unknown("file", path.name, [*beside, *datasets.NAMES], hint)
        raise UsageError(str(nearest).replace(f"unknown file {path.name!r}", "no such file", 1))
    if not path.is_file():
        raise UsageError(f"it is {'a folder' if path.is_dir() else 'a stream'}, not a file.")
    check_size(size=path.stat().st_size)


def _format_of(path: Path) -> Format:
    suffixes = {_check_suffix(path.name)}
    with opened(path) as (file, inner):
        start = file.read(16)
        suffixes.add(_check_suffix(inner or path.name))
    if not start:
        raise UsageError("the file is empty.")
    if start.lstrip().lower().startswith((b"<!doctype", b"<html", b"<table", b"<?xml")):
        raise UsageError("it holds HTML or XML. Open it in a spreadsheet, and save it as xlsx.")
    by_content = [form for form in FORMATS if start.startswith(form.signatures)]
    return [*by_content, *(form for form in FORMATS if suffixes & {*form.suffixes}), TEXT][0]


def _check_suffix(name: str) -> str:
    suffix = Path(name).suffix.lower()
    if suffix in REFUSED_SUFFIXES:
        raise UsageError(
            f"{REFUSED_SUFFIXES[suffix]}. Give CSV, Excel, Stata, SPSS, SAS, Parquet, Feather or "
            "RDS; in Python, any data frame."
        )
    return suffix


def _check_settings(reading: Reading, source: str, allowed: tuple[str, ...]) -> None:
    for name in ("encoding", "separator", "header", "sheet"):
        if getattr(reading, name) is not None and name not in allowed:
            raise UsageError(f"read.{name} does not apply to {source}. Leave it out.")


def _as_frame(data: Any) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return data
    if hasattr(data, "to_pandas"):  # polars and pyarrow
        return data.to_pandas()
    if isinstance(data, Mapping):
        try:
            return pd.DataFrame(data)
        except ValueError as error:
            raise UsageError(f"data is no table: {error}.") from None
    raise UsageError(f"data must be a file's name or a data frame, not a {type(data).__name__}.")
