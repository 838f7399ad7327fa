"""CSV, TSV and their kin, as people save them."""

import codecs
import csv
import gzip
import io
import math
import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from simbench.core.errors import UsageError
from simbench.data import grid
from simbench.data.bulk import read_bulk
from simbench.data.grid import Header, Numbered, Row
from simbench.data.table import SEPARATORS, Column, Reading, StoredTable, check_size, positions

GZIP = b"\x1f\x8b"
HEAD_CHARACTERS = 2**22
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def read_delimited(path: Path, wanted: Sequence[str], reading: Reading) -> StoredTable:
    encoding = _encoding(path, reading)
    with io.TextIOWrapper(_open(path), encoding, newline="") as file:
        separator, header, head = _layout(file.read(HEAD_CHARACTERS), wanted, reading)
        grid.require(header, reading)
        check_size(columns=len(header.cells))
        places = positions(wanted, header.cells)
        file.seek(0)

        deque(islice(_records(file, separator, header, 1), header.number), maxlen=0)
        skipped = (row for row in reading.skip_rows or () if row > header.number)
        unskipped = min(skipped, default=math.inf) - header.number - 1
        blocks, lines = read_bulk(file, separator, len(header.cells), [*places.values()], unskipped)
        pieces = {
            name: [chunk for block in blocks for chunk in block.column(at).chunks]
            for at, name in enumerate(places)
        }
        start = header.number + 1 + sum(map(len, blocks))
        numbers = [np.arange(header.number + 1, start)]

        notes: list[str] = []
        usual = _usual_length(head[header.number :])
        for batch in grid.body(_records(lines, separator, header, start), header, reading, notes):
            _check_lengths(batch, header, usual)
            numbers.append(np.array([number for number, _ in batch]))
            cells = list(zip(*(row for _, row in batch), strict=False))
            for name, place in places.items():
                pieces[name].append(pa.array(cells[place], pa.string()))

    columns = {
        name: Column(name, text=pa.chunked_array(pieces[name], pa.string())) for name in places
    }
    sign = {sign: name for name, sign in SEPARATORS.items()}.get(separator, repr(separator))
    settings = {"encoding": encoding, "separator": sign, "header": str(header.number)}
    return StoredTable(columns, np.concatenate(numbers), False, settings, notes)


def _open(path: Path) -> Any:
    with path.open("rb") as file:
        packed = file.read(2) == GZIP
    return gzip.open(path) if packed else path.open("rb")


def _encoding(path: Path, reading: Reading) -> str:
    """The first likely encoding that reads the whole file. Guessers misread small files."""
    with _open(path) as file:
        start = file.read(4096)
    marked = [name for mark, name in BYTE_ORDER_MARKS.items() if start.startswith(mark)]
    if reading.encoding:
        candidates = [str(reading.encoding)]
    elif marked:
        candidates = marked[:1]
    elif start.count(0) > len(start) / 4:
        candidates = ["utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"]
    else:
        candidates = ["utf-8", "cp1252"]
    for encoding in candidates:
        try:
            _scan(path, encoding)
        except LookupError:
            raise UsageError(f"unknown read.encoding {encoding!r}. Try utf-8 or cp1252.") from None
        except UnicodeError:
            continue
        return encoding
    raise UsageError(
        f"it is not text in {' or '.join(candidates)}. If it is a text file, name its encoding, "
        "as in read.encoding=shift_jis."
    )


def _scan(path: Path, encoding: str) -> None:
    """Decode it all, and check the limits before any parsing."""
    lines = size = 0
    with io.TextIOWrapper(_open(path), encoding) as file:
        while block := file.read(HEAD_CHARACTERS):
            breaks = block.count("\n")
            if not breaks and len(block) == HEAD_CHARACTERS:
                raise UsageError(f"it has a line of more than {HEAD_CHARACTERS:,} characters.")
            lines, size = lines + breaks, size + len(block)
            check_size(rows=lines - 1, size=size)


def _layout(text: str, wanted: Sequence[str], reading: Reading) -> tuple[str, Header, list[Row]]:
    """The separator that finds the most wanted names, and then gives the steadiest field count."""
    declared = re.match(r'"?sep=(.)"?[\r\n]', text)  # Excel's convention
    chosen = reading.separator or (declared[1] if declared else None)
    layouts = []
    for separator in [chosen] if chosen else SEPARATORS.values():
        head: list[Row] = []
        records = csv.reader(io.StringIO(text, newline=""), **_dialect(separator))
        with suppress(csv.Error):  # reported with its row, if this separator is the one
            head.extend(islice(records, grid.head_length(reading)))
        header = grid.find_header(head, wanted, reading)
        lengths = [len(row) for row in head[header.number :] if row]
        steady = lengths.count(len(header.cells)) > 0.9 * len(lengths)
        fit = (header.found, header.width > 1 and separator != " ", steady, header.width)
        layouts.append((fit, separator, header, head))
    return max(layouts, key=lambda layout: layout[0])[1:]


def _dialect(separator: str) -> dict[str, Any]:
    return {"delimiter": separator, "skipinitialspace": True}


def _records(
    lines: Iterable[str], separator: str, header: Header, start: int
) -> Iterator[Numbered]:
    """Each record. A stray quote would swallow the rows after it, so that is refused."""
    reader = csv.reader(lines, **_dialect(separator))
    number, line = start - 1, 0
    stray = 'a quote (") opens in row {} and is not closed on that row. Remove or close it.'
    try:
        for number, row in enumerate(reader, start):
            if reader.line_num > line + 1 and any(
                re.search("[\r\n]", cell) and cell.count(separator) >= max(header.width - 1, 1)
                for cell in row
            ):
                raise UsageError(stray.format(number))
            line = reader.line_num
            yield number, row
    except csv.Error:
        raise UsageError(
            f"row {number + 1} has a field of more than {csv.field_size_limit():,} characters. "
            'Look there for a quote (") that is not closed.'
        ) from None


def _usual_length(rows: Sequence[Row]) -> int:
    lengths = Counter(len(row) for row in rows if grid.filled(row))
    return max(lengths, key=lengths.__getitem__, default=0)


def _check_lengths(batch: list[Numbered], header: Header, usual: int) -> None:
    """A field more or less shifts the columns. Only a separator after every row is harmless."""
    width = len(header.cells)
    named = max(place for place, cell in enumerate(header.cells, 1) if cell.strip())
    for number, row in batch:
        if named <= len(row) <= width or (
            len(row) == usual > width and not grid.filled(row[width:])
        ):
            continue
        cause = (
            "Put quotes around a value that holds the separator, such as a decimal comma"
            if len(row) > width
            else "Give every row all its fields, with empty ones for missing values"
        )
        if len(row) == usual == width + 1:
            cause += "; if the first column holds row names, give it a name"
        raise UsageError(
            f"row {number} has {len(row)} field{'s' * (len(row) > 1)}, but the header "
            f"(row {header.number}) has {named}. {cause}. "
            f"To leave the row out, pass read.skip_rows=[{number}]."
        )
