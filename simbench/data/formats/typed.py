"""Formats whose columns have types: data frames, Stata, SPSS, SAS, Parquet and Feather."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from simbench.core.errors import UsageError
from simbench.data.dates import SECONDS_A_DAY, moments_of
from simbench.data.table import Column, Reading, StoredTable, check_size, positions, tidy

Labels = Mapping[str, Mapping[Any, str]]  # by column, then by code

NUMBER_KINDS = ("integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty")
STATA_EPOCH = -3653  # 1960, in days since 1970


def read_frame(
    frame: pd.DataFrame, wanted: Sequence[str], reading: Reading, labels: Labels | None = None
) -> StoredTable:
    check_size(rows=len(frame), columns=frame.shape[1])
    rows = np.arange(1, len(frame) + 1)
    kept = ~np.isin(rows, reading.skip_rows) if reading.skip_rows else slice(None)
    table = StoredTable({}, rows[kept], typed=True, header=list(frame.columns))
    for name, place in positions(wanted, list(frame.columns)).items():
        values = frame.iloc[kept, place]
        if pd.api.types.infer_dtype(values, skipna=True).startswith("timedelta"):
            values = pd.to_timedelta(values) / pd.Timedelta(days=1)
            table.notes.append(f"{name!r} is a duration, and is counted in days.")
        table.columns[name] = column = _column(name, values)
        if labels and reading.labels:
            _label(column, labels.get(frame.columns[place], {}))
    return table


def read_stata(path: Path, wanted: Sequence[str], reading: Reading) -> StoredTable:
    with pd.io.stata.StataReader(path, convert_categoricals=False, convert_dates=False) as reader:
        names = list(reader.variable_labels())
        check_size(rows=reader._nobs)
        frame = reader.read(columns=[names[at] for at in positions(wanted, names).values()])
    # pandas has no public way to tell a column's set of labels, or its format.
    sets = dict(zip(frame.columns, reader._lbllist, strict=True))
    for name, form in zip(frame.columns, reader._fmtlist, strict=True):
        # Years, quarters, months and weeks stay the counts that they are in Stata.
        if unit := re.match(r"%-?(t?d|t[cC])", form):
            per_day = 1 if unit[1].endswith("d") else 1000 * SECONDS_A_DAY
            frame[name] = moments_of(frame[name].to_numpy(np.float64) / per_day + STATA_EPOCH)
    with pd.io.stata.StataReader(path) as reader:
        codes = reader.value_labels()
    labels = {name: codes.get(sets[name], {}) for name in frame.columns}
    return replace(read_frame(frame, wanted, reading, labels), header=names)


def read_with_readstat(
    function: str, extra: str, path: Path, wanted: Sequence[str], reading: Reading
) -> StoredTable:
    """SPSS and SAS. pandas would number SPSS's labels alphabetically, and could swap the arms."""
    read = getattr(import_optional("pyreadstat", extra), function)
    options = {"encoding": reading.encoding} if reading.encoding else {}
    _, about = read(str(path), metadataonly=True, **options)
    check_size(rows=about.number_rows or 0)
    names = about.column_names
    used = [names[at] for at in positions(wanted, names).values()]
    frame, about = read(str(path), usecols=used, **options)
    return replace(read_frame(frame, wanted, reading, about.variable_value_labels), header=names)


def read_parquet(path: Path, wanted: Sequence[str], reading: Reading) -> StoredTable:
    from pyarrow.parquet import ParquetFile

    with ParquetFile(path) as file:
        schema = file.schema_arrow
        check_size(rows=file.metadata.num_rows, columns=len(schema))
        stored = file.read([schema.names[at] for at in positions(wanted, schema.names).values()])
    return _read_arrow(stored, schema, wanted, reading)


def read_feather(path: Path, wanted: Sequence[str], reading: Reading) -> StoredTable:
    with pa.OSFile(str(path)) as file:
        schema = pa.ipc.open_file(file).schema
        check_size(columns=len(schema))
        used = pa.ipc.IpcReadOptions(included_fields=[*positions(wanted, schema.names).values()])
        stored = pa.ipc.open_file(file, options=used).read_all()
    return _read_arrow(stored, schema, wanted, reading)


def import_optional(package: str, extra: str) -> Any:
    try:
        return import_module(package)
    except ImportError:
        raise UsageError(
            f"this format needs the package {package}: pip install 'simbench-mc[{extra}]'"
        ) from None


def _read_arrow(
    stored: pa.Table, schema: pa.Schema, wanted: Sequence[str], reading: Reading
) -> StoredTable:
    frame = stored.to_pandas(ignore_metadata=True)
    # Parquet keeps categories of text, but those of numbers only in pandas' metadata.
    for about in (schema.pandas_metadata or {}).get("columns", ()):
        if about["pandas_type"] == "categorical" and (name := about["field_name"]) in frame:
            frame[name] = frame[name].astype("category")
    table = replace(read_frame(frame, wanted, reading), header=schema.names)
    for field in stored.schema:
        if kind := (field.metadata or {}).get(b"ARROW:extension:name"):
            table.notes.append(
                f"{field.name!r} has the type {kind.decode()}, of which only the stored values are "
                "read, without any labels or codes for missing values."
            )
    return table


def _column(name: str, values: pd.Series) -> Column:
    """Numbers become float64, whatever they were: the square of an int8 would overflow."""
    categorical = isinstance(values.dtype, pd.CategoricalDtype) or (
        isinstance(values.dtype, pd.ArrowDtype)
        and pa.types.is_dictionary(values.dtype.pyarrow_dtype)
    )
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


def _label(column: Column, labels: Mapping[Any, str]) -> None:
    for code, label in labels.items():
        with suppress(TypeError, ValueError):  # the code may be text
            column.labels[float(code)] = str(label)
        if column.text is not None:
            column.text_labels[tidy(code)] = tidy(label)
