"""Formats whose columns have types: data frames, Stata, SPSS, Parquet and R's files."""

import warnings
from collections.abc import Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from simbench.core.errors import UsageError, unknown
from simbench.data.table import Column, Reading, StoredTable, check_size, positions

Labels = Mapping[str, Mapping[Any, str]]  # by column, then by code

NUMBER_KINDS = ("integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty")


def read_frame(
    frame: pd.DataFrame, wanted: Sequence[str], reading: Reading, labels: Labels | None = None
) -> StoredTable:
    check_size(rows=len(frame), columns=frame.shape[1])
    rows = np.arange(1, len(frame) + 1)
    kept = ~np.isin(rows, reading.skip_rows) if reading.skip_rows else slice(None)
    columns = {}
    for name, place in positions(wanted, list(frame.columns)).items():
        columns[name] = column = _column(name, frame.iloc[kept, place])
        if labels and reading.labels and column.numbers is not None:
            codes = labels.get(frame.columns[place], {})
            column.labels = {float(code): str(label) for code, label in codes.items()}
    return StoredTable(columns, rows[kept], typed=True)


def read_stata(path: Path, wanted: Sequence[str], reading: Reading) -> StoredTable:
    with pd.io.stata.StataReader(path, convert_categoricals=False) as reader:
        names = list(reader.variable_labels())
        check_size(rows=reader._nobs)
        frame = reader.read(columns=[names[at] for at in positions(wanted, names).values()])
    # pandas has no public way to tell which set of labels belongs to a column.
    sets = dict(zip(frame.columns, reader._lbllist, strict=True))
    with pd.io.stata.StataReader(path) as reader:
        codes = reader.value_labels()
    return read_frame(frame, wanted, reading, {c: codes.get(sets[c], {}) for c in frame.columns})


def read_spss(path: Path, wanted: Sequence[str], reading: Reading) -> StoredTable:
    # pandas.read_spss would number the labels alphabetically, and could swap the arms.
    read = _import_optional("pyreadstat", "spss").read_sav
    _, about = read(str(path), metadataonly=True, encoding=reading.encoding)
    check_size(rows=about.number_rows or 0)
    used = [about.column_names[at] for at in positions(wanted, about.column_names).values()]
    frame, about = read(str(path), usecols=used, encoding=reading.encoding)
    return read_frame(frame, wanted, reading, about.variable_value_labels)


def read_parquet(path: Path, wanted: Sequence[str], reading: Reading) -> StoredTable:
    from pyarrow.parquet import ParquetFile

    with ParquetFile(path) as file:
        names = file.schema_arrow.names
        check_size(rows=file.metadata.num_rows, columns=len(names))
        stored = file.read([names[at] for at in positions(wanted, names).values()])
    return read_frame(stored.to_pandas(ignore_metadata=True), wanted, reading)


def read_r(path: Path, wanted: Sequence[str], reading: Reading) -> StoredTable:
    """An RDS file of one data frame, or an RData file, whose data frames count as sheets."""
    rdata = _import_optional("rdata", "r")
    with warnings.catch_warnings(action="ignore"):  # of classes that it has no use for, as tibble
        stored = rdata.read_rds(path, default_encoding=reading.encoding or "utf-8")
    objects = stored if isinstance(stored, dict) else {"": stored}
    frames = {str(name): it for name, it in objects.items() if isinstance(it, pd.DataFrame)}
    if not frames:
        raise UsageError("it holds no data frame. In R, save one with saveRDS(frame, file).")
    if reading.sheet is None and len(frames) > 1:
        raise UsageError(
            f"it holds the data frames {', '.join(frames)}. Choose one with read.sheet=NAME."
        )
    name = next(iter(frames)) if reading.sheet is None else str(reading.sheet)
    if name not in frames:
        raise unknown("data frame", name, frames)
    table = read_frame(frames[name], wanted, reading)
    if name:
        table.settings["sheet"] = name
    return table


def _import_optional(package: str, extra: str) -> Any:
    try:
        return import_module(package)
    except ImportError:
        raise UsageError(
            f"this format needs the package {package}: pip install 'simbench-mc[{extra}]'"
        ) from None


def _column(name: str, values: pd.Series) -> Column:
    """Numbers become float64, whatever they were: the square of an int8 would overflow."""
    categorical = isinstance(values.dtype, pd.CategoricalDtype)
    if categorical:
        values = values.astype(object)
    kind = pd.api.types.infer_dtype(values, skipna=True)
    if kind in NUMBER_KINDS:
        numbers = values.to_numpy(dtype=np.float64, na_value=np.nan)
        return Column(name, numbers=numbers, categorical=categorical)
    if kind == "bytes":
        values = values.str.decode("utf-8", errors="replace")
    text = pa.array(values.astype("string"), pa.large_string(), from_pandas=True)
    return Column(name, text=text, categorical=categorical)
