"""Tables of results in the terminal."""

import textwrap
from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

from simbench.analysis.settings import Setting, settings
from simbench.analysis.summary import CellSummary, cell_summaries
from simbench.reporting.tables import HEAVY_MARK, Entry, Table, legend, measures_table
from simbench.reporting.text import counted, printable, show, terminal_width, text_table

MOST_TABLES = 100
MOST_NAMES = 6


def print_summary(summary: pd.DataFrame) -> None:
    show(summary_text(summary))


def summary_text(summary: pd.DataFrame, width: int = 0) -> str:
    """The main measures, in one table for each setting, and then the legend."""
    cells, width = cell_summaries(summary), width or terminal_width()
    groups = settings(cells)
    tables = [_compact_table(setting) for setting in groups[:MOST_TABLES]]
    notes = legend(cells) + _missing_se_note(cells)
    if len(groups) > MOST_TABLES:
        notes.append(f"These are {MOST_TABLES} of {len(groups):,} settings; summary.csv has all.")
    return "\n\n".join([*(table_text(table, width) for table in tables), wrapped(notes, width)])


def table_text(table: Table, width: int = 0) -> str:
    columns = [_aligned(column) for column in zip(*table.rows, strict=True)]
    for place in range(table.left if table.rows else 0):
        columns[place] = [row[place].text for row in table.rows]
    body = text_table(table.header, list(zip(*columns, strict=True)), left=table.left, width=width)
    parts = [wrapped([table.title], width), body, wrapped(table.notes, width)]
    return "\n".join(filter(None, parts))


def wrapped(paragraphs: Iterable[str], width: int = 0) -> str:
    """Put each paragraph on lines of its own, broken only at spaces."""
    wrapper = textwrap.TextWrapper(
        width or terminal_width(),
        subsequent_indent="  ",
        break_long_words=False,
        break_on_hyphens=False,
    )
    return "\n".join(wrapper.fill(printable(paragraph)) for paragraph in paragraphs)


def hanging(start: str, text: str) -> str:
    return textwrap.fill(
        printable(text),
        terminal_width(),
        initial_indent=start,
        subsequent_indent=" " * max(len(start), 4),
        break_long_words=False,
        break_on_hyphens=False,
    )


def _aligned(column: tuple[Entry, ...]) -> list[str]:
    """Pad a column so that the brackets of the errors open one under another."""
    marks = any(entry.marked for entry in column)
    parts = [entry.text.partition(" (") for entry in column]
    tails = [
        bracket + rest + (HEAVY_MARK if entry.marked else " " * marks)
        for entry, (_, bracket, rest) in zip(column, parts, strict=True)
    ]
    longest = max(map(len, tails))
    return [part[0] + tail.ljust(longest) for part, tail in zip(parts, tails, strict=True)]


def _compact_table(setting: Setting[CellSummary]) -> Table:
    """Leave out the column of counts if the title can give them; the notes give the failures."""
    table, attempted = measures_table(setting), {cell.attempted for cell in setting.cells}
    if len(attempted) > 1:
        return table
    outcome = "with failures" if any(cell.failed for cell in setting.cells) else "none failed"
    title = f"{table.title} ({counted(attempted.pop(), 'replicate')}, {outcome})".lstrip()
    return replace(table, title=title, header=table.header[:-1], rows=[r[:-1] for r in table.rows])


def _missing_se_note(cells: list[CellSummary]) -> list[str]:
    lacking = (cell for cell in cells if cell.used and "ci_width" not in cell.measures)
    names = list(dict.fromkeys(cell.estimator for cell in lacking))
    if not names:
        return []
    who = ", ".join(names) if len(names) <= MOST_NAMES else counted(len(names), "estimator")
    return [f"No standard error, and so no coverage, from {who}: se=bootstrap gives one."]
