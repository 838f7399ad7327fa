"""The regular stretch of a large text file, which Arrow parses ten times faster than Python."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import IO

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

BLOCK_CHARACTERS = 2**21


def read_bulk(
    file: IO[str], separator: str, width: int, places: Sequence[int], most_rows: float
) -> tuple[list[pa.Table], Iterator[str]]:
    """Blocks of rows up to the first that is in any way unusual, and then the lines left over.

    A full block is always left over, since the end of a file may hold totals and notes.
    """
    tables: list[pa.Table] = []
    block, following = (file.readlines(BLOCK_CHARACTERS) for _ in range(2))
    while beyond := file.readlines(BLOCK_CHARACTERS):
        most_rows -= len(block)
        table = _regular(block, separator, width, places) if most_rows >= 0 else None
        if table is None:
            break
        tables.append(table)
        block, following = following, beyond
    return tables, chain(block, following, beyond, file)


def _regular(
    lines: list[str], separator: str, width: int, places: Sequence[int]
) -> pa.Table | None:
    """The wanted columns, if each line is one row of `width` fields that both parsers agree on."""
    text = "".join(lines)
    if separator == " " or not separator.isascii():
        return None
    if '"' in text and (' "' in text or _leaves_quote_open(lines[-1], separator)):
        return None
    names = list(map(str, range(width)))
    wanted = [names[place] for place in places]
    content = text.encode()
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(content),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=len(content)),
            arrow_csv.ParseOptions(delimiter=separator, newlines_in_values=True),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(wanted, pa.string()), include_columns=wanted
            ),
        )
    except pa.ArrowInvalid:
        return None
    return table if len(table) == len(lines) and not _has_blank_row(table.columns) else None


def _leaves_quote_open(line: str, separator: str) -> bool:
    try:
        return len(list(csv.reader([line, "next"], delimiter=separator))) == 1
    except csv.Error:
        return True


def _has_blank_row(columns: Iterable[pa.ChunkedArray]) -> bool:
    blank = pa.scalar(True)
    for column in columns:
        blank = pc.and_(blank, pc.equal(pc.utf8_trim_whitespace(column), ""))
        if not pc.any(blank).as_py():
            return False
    return True
