"""Finding the table among a text file's or a sheet's rows: titles above, totals and notes below."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from simbench.core.errors import UsageError
from simbench.data.table import Reading, folded, shown

HEAD_ROWS = 200  # in which the header is looked for
FOOT_ROWS = 20

SUMMARY_LABEL = re.compile(
    r"((grand|sub|overall|column) ?)?"
    r"(totals?|totale|totaal|sum|summe|gesamt|mean|average|avg|median|count|sd|std\.? ?dev)[:.]?"
)

Row = Sequence[Any]
Numbered = tuple[int, Row]


class Header(NamedTuple):
    """Ordered by how well it fits."""

    found: int  # how many of the wanted columns it names
    width: int  # its cells that are not empty
    number: int
    cells: Row


def find_header(head: Sequence[Row], wanted: Sequence[str], reading: Reading) -> Header:
    """The first row that names the most wanted columns, and of those the fullest."""
    names = set(map(folded, wanted))
    candidates = [
        Header(len(names.intersection(map(folded, row))), len(filled(row)), number, row)
        for number, row in enumerate(head, 1)
        if reading.header in (None, number)
    ]
    best = max(candidates, key=lambda header: header[:2], default=Header(0, 0, 0, ()))
    if best.found or not best.width:
        return best
    # With no name to go by, allow for a header whose first cell is empty, as R writes it.
    return next(
        header for header in candidates if header.width >= max(best.width - 1, 2) or header is best
    )


def head_length(reading: Reading) -> int:
    return HEAD_ROWS + (reading.header or 0)


def require(header: Header, reading: Reading) -> None:
    if not header.width:
        raise UsageError(
            f"row {reading.header} is empty, so it cannot be the header."
            if reading.header
            else "the file is empty."
        )


def filled(row: Row) -> list[Any]:
    return [cell for cell in row if not isinstance(cell, str) or cell.strip()]


def body(
    rows: Iterable[Numbered], header: Header, reading: Reading, notes: list[str]
) -> Iterator[list[Numbered]]:
    """The rows that hold data, in batches."""
    skipped = set(reading.skip_rows or ())
    size = FOOT_ROWS + max(FOOT_ROWS, 200_000 // len(header.cells))
    batch: list[Numbered] = []
    labels: set[str] = set()
    for number, row in rows:
        if number <= header.number or number in skipped or not _has_content(row):
            continue
        batch.append((number, row))
        if len(batch) > size:
            labels = labels or _first_cells(batch[:-FOOT_ROWS])
            yield batch[:-FOOT_ROWS]
            del batch[:-FOOT_ROWS]
    if reading.skip_rows is None:
        _drop_foot(batch, header, labels, notes)
    if batch:
        yield batch


def _has_content(row: Row) -> bool:
    # Nearly always the first cell settles it.
    return bool(row) and (bool(str(row[0]).strip()) or bool(filled(row)))


def _first_cells(rows: Iterable[Numbered]) -> set[str]:
    return {folded(filled(row)[0]) for _, row in rows}


def _drop_foot(last: list[Numbered], header: Header, labels: set[str], notes: list[str]) -> None:
    """Leave out closing rows of totals and footnotes, and say so."""
    start = len(last)
    while start > max(1, len(last) - FOOT_ROWS) and _foot_kind(last[start - 1][1], header):
        start -= 1
    # A label that also opens rows of data is a category, such as "average".
    labels = labels | _first_cells(last[:start])
    for place in range(start, len(last)):
        if folded(filled(last[place][1])[0]) in labels:
            start = place + 1
    for number, row in last[start:]:
        notes.append(
            f"Row {number} ({shown(filled(row)[0])}) was left out as {_foot_kind(row, header)}. "
            "To keep it, pass read.skip_rows=[]."
        )
    del last[start:]


def _foot_kind(row: Row, header: Header) -> str:
    first, *others = filled(row)
    if not isinstance(first, str):
        return ""
    if SUMMARY_LABEL.fullmatch(folded(first)):
        return "a summary of the rows above"
    is_prose = re.match(r"#|```|\*|.*\w\W* \W*\w", first.strip())
    return "a footnote" if not others and header.width > 2 and is_prose else ""
