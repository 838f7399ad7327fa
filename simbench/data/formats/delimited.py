"""CSV, TSV and their kin, as people save them."""

import io
import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from statistics import mode
from typing import IO, TextIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simbench.core.arrays import Array
from simbench.core.errors import UsageError
from simbench.core.files import text_and_encoding
from simbench.data.formats import grid
from simbench.data.formats.grid import Header, Row
from simbench.data.formats.packed import opened
from simbench.data.formats.records import LONGEST_ROW, Records, as_rows, read_blocks, read_rows
from simbench.data.table import SEPARATORS, Column, Reading, StoredTable, check_size, positions

SAMPLE_BYTES = 2**16
END_CELLS = 50_000  # at each end of a file, to tell a closing total from a category


def read_delimited(path: Path, wanted: Sequence[str], reading: Reading) -> StoredTable:
    with opened(path) as (binary, _):
        encoding = str(reading.encoding or text_and_encoding(_sample(binary))[1])
        binary.seek(0)
        try:
            file = io.TextIOWrapper(binary, encoding)
        except LookupError:
            raise UsageError(f"unknown read.encoding {encoding!r}. Try utf-8 or cp1252.") from None
        try:
            table = _read(file, wanted, reading)
        except UnicodeError:
            raise UsageError(
                f"it is not text in {encoding}. If it is a text file, name its encoding, "
                "as in read.encoding=shift_jis."
            ) from None
    table.settings = {"encoding": encoding, **table.settings}
    return table


def _sample(file: IO[bytes]) -> bytes:
    """The start, and the first stretch beyond ASCII: a large file need not fit in memory."""
    sample = b""
    while block := file.read(SAMPLE_BYTES):
        check_size(size=file.tell())
        if not (sample and block.isascii() and sample.isascii()):
            sample += block
            if not sample.isascii() and block[-2:].isascii():  # so no character is cut
                break
    return sample


def _read(file: TextIO, wanted: Sequence[str], reading: Reading) -> StoredTable:
    start = file.read(LONGEST_ROW).lstrip("\ufeff")
    separator, header, head = _layout(start, wanted, reading)
    grid.require(header, reading)
    if row_names := _has_row_names(start, separator, header, head):
        header = header._replace(cells=("", *header.cells))
    named = max(place for place, cell in enumerate(header.cells, 1) if cell.strip())
    usual = mode([len(row) for row in head[header.number :] if grid.filled(row)] or [named])
    width = max(usual, len(header.cells))
    check_size(columns=width)
    places = positions(wanted, header.cells)
    file.seek(0)

    pieces, count = [], 0
    first, last, end_rows = None, None, max(END_CELLS // width, 2 * grid.FOOT_ROWS)
    for block in read_blocks(file, separator, width, header.width):
        numbers, lengths, cells = _data_rows(block, header, reading)
        check_size(rows=(count := count + len(cells)), size=file.buffer.tell())
        first = first or cells[:end_rows]
        last = pa.concat_tables([last, cells] if last else [cells])[-end_rows:]
        # A field more or less shifts the columns. Only a separator after every row is harmless.
        harmless = (lengths == usual) & _blank(cells.columns[len(header.cells) :], len(cells))
        fits = (named <= lengths) & ((lengths <= len(header.cells)) | harmless)
        pieces.append((numbers, np.where(fits, 0, lengths), cells.select([*places.values()])))
    numbers, misfits = (np.concatenate([piece[part] for piece in pieces]) for part in (0, 1))

    ends = dict(zip(numbers, as_rows(first), strict=False))
    ends.update(zip(numbers[-end_rows:], as_rows(last), strict=True))
    notes = grid.foot_notes(list(ends.items()), header, reading)
    count -= len(notes)
    if misfits[:count].any():
        place = np.flatnonzero(misfits)[0]
        raise _width_error(numbers[place], misfits[place], header, named, usual)

    texts = pa.concat_tables(piece[2] for piece in pieces)[:count].columns
    columns = {name: Column(name, text=text) for name, text in zip(places, texts, strict=True)}
    sign = {sign: name for name, sign in SEPARATORS.items()}.get(separator, repr(separator))
    settings = {"separator": sign, "header": str(header.number)}
    if row_names:
        notes.append(
            "Each row has one field more than the header, so the first is taken for a row name, "
            "as R writes it."
        )
    return StoredTable(columns, numbers[:count], False, settings, notes, header=header.cells)


def _layout(text: str, wanted: Sequence[str], reading: Reading) -> tuple[str, Header, list[Row]]:
    """The separator that finds the most wanted names, and then gives the steadiest field count."""
    declared = re.match(r'"?sep=(.)"?\n', text)  # Excel's convention
    chosen = reading.separator or (declared[1] if declared else None)
    length = grid.head_length(reading)
    text = "\n".join(text.split("\n", 2 * length)[: 2 * length]) + "\n"  # a row may span lines
    layouts = []
    for separator in [chosen] if chosen else SEPARATORS.values():
        head = read_rows(text, separator)[:length]
        header = grid.find_header(head, wanted, reading)
        lengths = [len(row) for row in head[header.number :] if row != ("",)]
        steady = lengths.count(len(header.cells)) > 0.9 * len(lengths)
        fit = (header.found, header.width > 1 and separator != " ", steady, header.width)
        layouts.append((fit, separator, header, head))
    return max(layouts, key=lambda layout: layout[0])[1:]


def _has_row_names(text: str, separator: str, header: Header, head: list[Row]) -> bool:
    """R's rule: the header lacks one field, and the first fields differ from each other."""
    rows = [row for row in head[header.number : -1] if grid.filled(row)]  # the last may be cut
    if not rows or any(len(row) != len(header.cells) + 1 for row in rows):
        return False
    columns = list(zip(*rows, strict=True))
    if len(set(columns[0])) < len(rows) or not grid.filled(columns[-1]):
        return False
    if separator != "," or f'\n"{rows[0][0]}",' in text:
        return True
    # A comma within each row's number also adds a field.
    has_points = any(re.fullmatch(r"-?\d*\.\d+", cell) for row in rows for cell in row)
    split = re.compile(r"-?\d{1,3},\d{3}(\.\d+)?" if has_points else r"-?\d+,\d+")
    return not all(any(split.fullmatch(f"{a},{b}") for a, b in pairwise(row)) for row in rows)


def _data_rows(block: Records, header: Header, reading: Reading) -> Records:
    numbers, lengths, cells = block
    kept = (numbers > header.number) & ~np.isin(numbers, reading.skip_rows or ())
    kept &= ~_blank(cells.columns, len(cells))
    return block if kept.all() else Records(numbers[kept], lengths[kept], cells.filter(kept))


def _blank(columns: Sequence[pa.ChunkedArray], rows: int) -> Array:
    blank = np.ones(rows, dtype=bool)
    for column in columns:
        blank &= pc.equal(pc.utf8_trim_whitespace(column), "").to_numpy()
        if not blank.any():  # nearly always the first column settles it
            break
    return blank


def _width_error(number: int, length: int, header: Header, named: int, usual: int) -> UsageError:
    cause = (
        "Put quotes around a value that holds the separator, such as a decimal comma"
        if length > len(header.cells)
        else "Give every row all its fields, with empty ones for missing values"
    )
    if length == usual == len(header.cells) + 1:
        cause += "; if the first column holds row names, give it a name"
    return UsageError(
        f"row {number} has {length} field{'' if length == 1 else 's'}, but the header "
        f"(row {header.number}) has {named}. {cause}. "
        f"To leave the row out, pass read.skip_rows=[{number}]."
    )
