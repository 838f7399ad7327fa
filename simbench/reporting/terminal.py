"""Tables and paragraphs in the terminal."""

import textwrap
from collections.abc import Iterable, Iterator

from rich.cells import cell_len

from simbench.reporting.tables import Entry, Table
from simbench.reporting.text import GAP, printable, terminal_width, to_left, to_right


def table_text(table: Table, width: int = 0) -> str:
    """Nothing is ever cut. Columns that do not fit go to a further table below."""
    width = width or terminal_width()
    grid = _Grid(table)
    stacks = table.split(lambda columns: grid.least + sum(grid.widths(columns).values()) <= width)
    body = "\n\n".join("\n".join(grid.lines(columns, width)) for columns in stacks)
    parts = [wrapped([table.title], width), body, wrapped(table.notes, width)]
    return "\n".join(filter(None, parts))


class _Grid:
    """A table's entries as padded text."""

    def __init__(self, table: Table) -> None:
        self.table, self.header = table, list(map(printable, table.header))
        self.numbers = {
            column: _aligned([row[column] for row in table.rows])
            for column in range(table.left, len(table.header))
        }
        self._widths = {
            column: len(GAP) + max(map(cell_len, [self.header[column], *texts]))
            for column, texts in self.numbers.items()
        }
        firsts = {rows[0] for _, rows in table.grouped()}
        names = [self.header[: table.left]]
        names += [[*map(printable, table.names(r, r in firsts))] for r in range(len(table.rows))]
        widths = [max(map(cell_len, column)) for column in zip(*names, strict=True)]
        self.corner, *self.names = (GAP.join(map(to_left, one, widths)).rstrip() for one in names)
        self.longest = max(map(cell_len, [self.corner, *self.names]))
        # A name longer than this may take a line of its own.
        self.least = cell_len(self.corner) if table.left == 1 else self.longest

    def widths(self, columns: list[int]) -> dict[int, int]:
        """With the gap before each, and room for the headings that span them."""
        widths = {column: self._widths[column] for column in columns}
        for line in reversed(self.table.spanning(columns) if columns else []):
            for text, members in line:
                needed = len(GAP) + cell_len(printable(text))
                widths[members[0]] += max(needed - sum(widths[one] for one in members), 0)
        return widths

    def lines(self, columns: list[int], width: int) -> Iterator[str]:
        widths = self.widths(columns)
        figures = sum(widths.values())
        room = max(min(self.longest, width - figures), self.least)

        def line(name: str, texts: Iterable[str]) -> str:
            start = to_left(name, room) if cell_len(name) <= room else f"{name}\n{' ' * room}"
            return (start + "".join(map(to_right, texts, widths.values()))).rstrip()

        for spans in self.table.spanning(columns) if columns else []:
            ruled = (_ruled(text, sum(widths[one] for one in members)) for text, members in spans)
            yield (" " * room + "".join(ruled)).rstrip()
        yield line(self.corner, (self.header[column] for column in columns))
        yield "-" * (room + figures)
        for heading, rows in self.table.grouped():
            yield from [""] * (rows[0] > 0) + [wrapped([heading], width)] * bool(heading)
            for row in rows:
                yield line(self.names[row], (self.numbers[column][row] for column in columns))


def _ruled(heading: str, width: int) -> str:
    """Centred in a rule as wide as the columns that it spans."""
    text, room = printable(heading), width - len(GAP)
    if not text:
        return " " * width
    text = f" {text} " if cell_len(text) + 2 <= room else to_right(text, room)
    rule = room - cell_len(text)
    return GAP + "-" * (rule // 2) + text + "-" * (rule - rule // 2)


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


def _aligned(column: list[Entry]) -> list[str]:
    """Pad a column so that its decimal points, and its brackets, stand one under another."""
    parts = [entry.parts for entry in column if entry.value is not None]
    fraction = max((len(one[1]) for one in parts), default=0)
    texts = []
    for entry in column:
        whole, rest, error = entry.parts
        tail = (rest.ljust(fraction) if error else rest) + error + entry.marks
        texts.append((str(entry), None) if entry.value is None else (whole, tail))
    longest = max((len(tail or "") for _, tail in texts), default=0)
    return [printable(head + ("" if tail is None else tail.ljust(longest))) for head, tail in texts]
