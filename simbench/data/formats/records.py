"""Delimited text as rows of fields. Arrow parses it, a block at a time."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import IO, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from simbench.core.arrays import Array
from simbench.core.errors import UsageError
from simbench.data.formats.grid import Row

BLOCK_CHARACTERS = 2**21
LONGEST_ROW = 2**22  # characters


class Records(NamedTuple):
    """Successive rows, padded to one width. A longer row's surplus is joined in its last cell."""

    numbers: Array
    lengths: Array  # how many fields each row had
    cells: pa.Table


def read_rows(text: str, separator: str) -> list[Row]:
    table, others = _parse(text, separator, 1)
    single = iter(as_rows(table))
    return [others.get(place) or next(single) for place in range(len(table) + len(others))]


def read_blocks(file: IO[str], separator: str, width: int, named: int) -> Iterator[Records]:
    """The whole file, whose header has `named` names."""
    size = BLOCK_CHARACTERS * (1 + width // 500)  # each column of each block has a fixed cost
    start, text = 1, ""
    while more := file.read(size) + file.readline(LONGEST_ROW):
        text = (text + more).removeprefix("\ufeff")
        # An empty row is added, which goes missing if the text ends inside quotes.
        lines = text + ("\n" if text.endswith("\n") else "\n\n")
        block = _block(lines, separator, width, start)
        if '"' in lines and len(block.cells) < lines.count("\n"):
            _refuse_stray_quote(block, separator, named)
        if text.endswith("\n") and not any(column[-1].as_py() for column in block.cells.columns):
            yield Records(block.numbers[:-1], block.lengths[:-1], block.cells[:-1])
            start, text = block.numbers[-1], ""
        elif len(text) >= size + LONGEST_ROW:
            raise UsageError(
                f"it has a row of more than {LONGEST_ROW:,} characters, from row {start} on. "
                'Look for a quote (") that is not closed.'
            )
    if text:
        yield block


def as_rows(table: pa.Table) -> list[Row]:
    return list(zip(*(column.to_numpy().tolist() for column in table.columns), strict=True))


def _block(text: str, separator: str, width: int, start: int) -> Records:
    table, others = _parse(text, separator, width)
    places = np.arange(len(table) + len(others))
    lengths = np.full(len(places), width)
    if others:
        lengths[list(others)] = list(map(len, others.values()))
        fitted = (
            [*row[: width - 1], *[""] * (width - 1 - len(row)), "".join(row[width - 1 :])]
            for row in others.values()
        )
        rest = pa.table(list(zip(*fitted, strict=True)), schema=table.schema)
        order = np.argsort(np.r_[np.delete(places, list(others)), list(others)])
        table = pa.concat_tables([table, rest]).take(order)
    return Records(start + places, lengths, table)


def _parse(text: str, separator: str, width: int) -> tuple[pa.Table, dict[int, Row]]:
    """The rows of `width` fields, an empty line among them, and the others by their place."""
    sign = separator if separator.isascii() else "\x1f"  # Arrow splits at a single byte
    text = text.replace(separator, sign)
    if separator == " " or ('"' in text and ' "' in text):  # Arrow keeps a field's leading spaces
        field_start = rf'([{re.escape(sign)}\n])(?: *("[^"]*(?:""[^"]*)*"?)| +)'
        text = re.sub(field_start, r"\1\2", "\n" + text)[1:]
    content, names = text.encode(), list(map(str, range(width)))
    by_width: dict[int, dict[int, str]] = defaultdict(dict)

    def set_aside(row: csv.InvalidRow) -> str:
        by_width[row.actual_columns][row.number - 1] = row.text
        return "skip"

    table = csv.read_csv(
        pa.BufferReader(content),
        csv.ReadOptions(column_names=names, use_threads=False, block_size=len(content) + 1),
        csv.ParseOptions(
            delimiter=sign,
            newlines_in_values=True,
            ignore_empty_lines=False,
            invalid_row_handler=set_aside,
        ),
        csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
    )
    if sign != separator:
        table = pa.table([pc.replace_substring(it, sign, separator) for it in table.columns], names)
    others: dict[int, Row] = {}
    for count, lines in by_width.items():
        alike, _ = _parse("\n".join(lines.values()) + "\n", separator, count)
        others.update(zip(lines, as_rows(alike), strict=True))
    return table, others


def _refuse_stray_quote(block: Records, separator: str, named: int) -> None:
    """It would swallow the rows after it."""
    stray = np.zeros(len(block.cells), dtype=bool)
    for column in block.cells.columns:
        holds_row = pc.greater_equal(pc.count_substring(column, separator), max(named - 1, 1))
        stray |= pc.and_(holds_row, pc.match_substring(column, "\n")).to_numpy()
    if stray.any():
        raise UsageError(
            f'a quote (") opens in row {block.numbers[stray.argmax()]} and is not closed on that '
            "row. Remove or close it."
        )
