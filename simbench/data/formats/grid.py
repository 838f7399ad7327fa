"""Finding the table among a text file's or a sheet's rows: titles above, totals and notes below."""

import re
from collections.abc import Sequence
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
    best, candidates = Header(0, 0, 0, ()), []
    for number, row in enumerate(head, 1):
        width = len(filled(row))
        # Folding every cell of a wide file is slow, so skip a row that cannot beat the best.
        if reading.header in (None, number) and (len(names), width) > best[:2]:
            found = len(names.intersection(map(folded, set(row))))
            candidates.append(Header(found, width, number, row))
            best = max(candidates, key=lambda header: header[:2])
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


def foot_notes(rows: Sequence[Numbered], header: Header, reading: Reading) -> list[str]:
    """A note for each closing row of totals and each footnote, which are to be left out."""
    if reading.skip_rows is not None:
        return []
    start = len(rows)
    while start > max(1, len(rows) - FOOT_ROWS) and _foot_kind(rows[start - 1][1], header):
        start -= 1
    # A label that also opens rows of data is a category, such as "average".
    labels = {folded(filled(row)[0]) for _, row in rows[:start]} if start < len(rows) else set()
    for place in range(start, len(rows)):
        if folded(filled(rows[place][1])[0]) in labels:
            start = place + 1
    return [
        f"Row {number} ({shown(filled(row)[0])}) was left out as {_foot_kind(row, header)}. "
        "To keep it, pass read.skip_rows=[]."
        for number, row in rows[start:]
    ]


def _foot_kind(row: Row, header: Header) -> str:
    first, *others = filled(row)
    if not isinstance(first, str):
        return ""
    if SUMMARY_LABEL.fullmatch(folded(first)):
        return "a summary of the rows above"
    is_prose = re.match(r"#|```|\*|.*\w\W* \W*\w", first.strip())
    return "a footnote" if not others and header.width > 2 and is_prose else ""
