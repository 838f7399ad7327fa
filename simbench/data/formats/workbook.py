"""Excel and OpenDocument workbooks."""

import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, Any
from xml.etree import ElementTree

import numpy as np
import pyarrow as pa
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from simbench.core.errors import UsageError, unknown
from simbench.data.formats import grid
from simbench.data.formats.grid import Header
from simbench.data.table import Column, Reading, StoredTable, check_size, folded, positions

MOST_SHEET_CELLS = 100_000_000  # from A1 to the last cell in use; each takes memory, even if empty

_CELL = re.compile(rb'<(?:\w+:)?c ([^>]*?\br="([A-Z]+)(\d+)"[^>]*)(?<!/)>(.*?)</(?:\w+:)?c>', re.S)
_VALUE = re.compile(rb"<(?:\w+:)?v>([^<]+)")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_ODS_ERROR = re.compile(  # a formula's cell that shows one, and how often it is repeated
    rb'<table:table-cell(?=[^>]* table:formula=)(?=[^>]*( table:number-columns-repeated="\d+")|)'
    rb"[^>]*(?<!/)>(?=\s*<text:p>(?:#[A-Z]|Err:\d))"
)


def read_workbook(path: Path, wanted: Sequence[str], reading: Reading) -> StoredTable:
    parts = _parts(path)
    is_xlsx, is_ods = "xl/workbook.xml" in parts, "content.xml" in parts
    faults = _faulty_cells(path) if is_xlsx else {}
    # From an open file, the format is told by the content and not by the name.
    with (
        _with_errors_as_text(path) if is_ods else path.open("rb") as file,
        CalamineWorkbook.from_filelike(file) as book,
    ):
        sheet, header = _choose_sheet(book, wanted, reading)
        rows: list[list[Any]] = book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
    grid.require(header, reading)
    places = positions(wanted, header.cells)
    for (row, place), text in faults.get(sheet, {}).items():
        if row < len(rows) and place < len(rows[row]):
            rows[row][place] = text

    skipped = {*range(header.number + 1), *(reading.skip_rows or ())}
    data = [(at, row) for at, row in enumerate(rows, 1) if at not in skipped and grid.filled(row)]
    notes = grid.foot_notes(data, header, reading)
    del data[len(data) - len(notes) :]
    columns = {name: _column(name, [row[at] for _, row in data]) for name, at in places.items()}
    if not (is_xlsx or is_ods) and any(row[at] == "" for _, row in data for at in places.values()):
        notes.append(
            "In this format an error such as #DIV/0! reads as an empty cell, and so as missing. "
            "To have errors refused, save the file as xlsx."
        )
    numbers = np.array([number for number, _ in data], dtype=np.int64)
    settings = {"sheet": sheet, "header": str(header.number)}
    return StoredTable(columns, numbers, False, settings, notes, header=header.cells)


def _choose_sheet(book: Any, wanted: Sequence[str], reading: Reading) -> tuple[str, Header]:
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets]
    if reading.sheet is None:
        names = [s.name for s in sheets if s.visible == SheetVisibleEnum.Visible] or names
    elif called := [name for name in names if folded(name) == folded(reading.sheet)]:
        names = called
    elif type(reading.sheet) is int and 1 <= reading.sheet <= len(names):
        names = [names[reading.sheet - 1]]
    else:
        raise unknown("sheet", reading.sheet, names)

    headers = {}
    for name in names:
        head = book.get_sheet_by_name(name).to_python(False, nrows=grid.head_length(reading))
        headers[name] = grid.find_header([list(map(_text, row)) for row in head], wanted, reading)
    complete = [name for name in names if headers[name].found == len(set(map(folded, wanted)))]
    if len(complete) > 1:
        raise UsageError(
            f"the sheets {', '.join(map(repr, complete))} all have these columns. "
            "Choose one with read.sheet=NAME."
        )
    best = max(names, key=lambda name: headers[name][:2])
    return best, headers[best]


def _text(cell: Any) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def _column(name: str, cells: list[Any]) -> Column:
    is_number = [type(cell) in (int, float) for cell in cells]
    pairs = list(zip(cells, is_number, strict=True))
    numbers = np.array([cell if numeric else np.nan for cell, numeric in pairs], dtype=np.float64)
    text = pa.array([None if numeric else str(cell) for cell, numeric in pairs], pa.string())
    return Column(name, numbers, text)


def _parts(path: Path) -> list[str]:
    """The files inside it. The old xls format is no archive, and has none."""
    if not zipfile.is_zipfile(path):
        return []
    with zipfile.ZipFile(path) as archive:
        check_size(size=sum(part.file_size for part in archive.infolist()))
        return archive.namelist()


def _with_errors_as_text(path: Path) -> IO[bytes]:
    """A copy of an ods file. Its errors are stored as nothing or as 0, and only shown as errors."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(path) as archive, zipfile.ZipFile(buffer, "w") as copy:
        for part in ("mimetype", "META-INF/manifest.xml", "content.xml"):
            text = rb'<table:table-cell office:value-type="string"\1>'
            copy.writestr(part, _ODS_ERROR.sub(text, archive.read(part)))
    buffer.seek(0)
    return buffer


def _faulty_cells(path: Path) -> dict[str, dict[tuple[int, int], str]]:
    """An xlsx file's errors and formulas without a result, which calamine reads as empty cells."""
    with zipfile.ZipFile(path) as archive:
        return {name: _faults_in(name, archive.read(part)) for name, part in _sheet_parts(archive)}


def _sheet_parts(archive: zipfile.ZipFile) -> Iterator[tuple[str, str]]:
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).findall(".//{*}sheet"):
        link = next(value for key, value in sheet.items() if key.endswith("}id"))
        part = "xl/" + targets.get(link, "").removeprefix("/").removeprefix("xl/")
        if part in archive.namelist():
            yield sheet.get("name", ""), part


def _faults_in(sheet: str, xml: bytes) -> dict[tuple[int, int], str]:
    faults, columns, height = {}, {b"A"}, 0
    for cell in _CELL.finditer(xml):
        attributes, letters, row, content = cell.groups()
        columns.add(letters)
        height = max(height, int(row))
        if b't="e"' in attributes:
            error = _VALUE.search(content)
            faults[int(row) - 1, _place(letters)] = error[1].decode() if error else "#ERROR!"
        elif (
            _FORMULA.match(content) and b't="str"' not in attributes and not _VALUE.search(content)
        ):
            faults[int(row) - 1, _place(letters)] = "#FORMULA-WITHOUT-A-SAVED-RESULT!"
    width = max(map(_place, columns)) + 1
    if height * width > MOST_SHEET_CELLS:
        raise UsageError(
            f"the sheet {sheet!r} spans {height:,} rows and {width:,} columns; the limit is "
            f"{MOST_SHEET_CELLS:,} cells. Delete any stray cell far from the table, or save as CSV."
        )
    return faults


def _place(letters: bytes) -> int:
    """A is 0, and AA is 26."""
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters))) - 1
