"""Numbers and users' names as text, and tables of them for the terminal and Markdown."""

import math
import re
import shutil
import sys
from collections.abc import Sequence

from rich.cells import cell_len

MISSING = "-"
GAP = "  "
NARROWEST = 80
LARGEST_FIXED, SMALLEST_FIXED = 1e6, 1e-5  # beyond these a number gets an exponent
LARGEST_PRECISE = 1e15  # but up to here, one with a known error keeps the digits that it calls for
ROUNDING = 1e-13  # an error this small beside its figure is shown as none

TextRows = Sequence[Sequence[str]]


def printable(text: object) -> str:
    """One line, with each control character spelt out so that it cannot drive a terminal."""
    return "".join(sign if sign.isprintable() else ascii(sign)[1:-1] for sign in str(text))


def show(text: str) -> None:
    """Print, escaping what the stream cannot encode."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))


def number(value: float, decimals: int | None = None, largest: float = LARGEST_FIXED) -> str:
    """With these decimals, or by default enough of them for its size."""
    if math.isnan(value):
        return MISSING
    if abs(value) >= largest or (decimals is None and 0 < abs(value) < SMALLEST_FIXED):
        return f"{value:.2e}"
    return f"{value:z.{decimals_for(value) if decimals is None else decimals}f}"


def with_error(value: float, error: float) -> str:
    """Such as `0.267 (0.207)`, both to the decimals that the error calls for."""
    if not math.isfinite(value) or not math.isfinite(error):
        return number(value)
    error = 0.0 if error < ROUNDING * abs(value) else error
    if 0 < error < SMALLEST_FIXED or error >= LARGEST_FIXED or abs(value) >= LARGEST_PRECISE:
        return f"{number(value)} ({error:.1e})"
    decimals = decimals_for(error or value / 10)
    return f"{number(value, decimals, LARGEST_PRECISE)} ({number(error, decimals)})"


def percent(part: float) -> str:
    """To one decimal, but never rounded to all or to none."""
    if 0 < part < 0.0005 or 0.9995 <= part < 1:
        return "<0.1%" if part < 0.5 else ">99.9%"
    return MISSING if math.isnan(part) else f"{part:.1%}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def spelt(value: object) -> str:
    """As on the command line, but without quotes."""
    if isinstance(value, list | tuple):
        return f"[{','.join(map(spelt, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    return "null" if value is None else str(value)


def terminal_width(fallback: int = NARROWEST) -> int:
    """The fallback serves where the output goes to no terminal."""
    return max(shutil.get_terminal_size((fallback, 0)).columns, NARROWEST)


def text_table(header: Sequence[str], rows: TextRows, *, left: int = 1, width: int = 0) -> str:
    """Columns under a rule: the first `left` name the row, and the others are set to the right.

    Nothing is ever cut. To fit the width (by default the terminal's), a long name takes a line of
    its own, or else the columns are stacked in several tables.
    """
    lines = [[printable(entry) for entry in line] for line in (header, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    names = [GAP.join(map(to_left, line[:left], widths)).rstrip() for line in lines]
    width, longest = width or terminal_width(), max(map(cell_len, names))

    stacks: list[list[int]] = [[]]
    needed = [len(GAP) + one for one in widths]
    reserved = cell_len(names[0]) if left == 1 else longest
    for column in range(left, len(widths)):
        if stacks[-1] and reserved + sum(needed[i] for i in [*stacks[-1], column]) > width:
            stacks.append([])
        stacks[-1].append(column)

    tables = []
    for stack in stacks:
        figures = sum(needed[i] for i in stack)
        room = max(min(longest, width - figures), reserved)
        text = []
        for name, line in zip(names, lines, strict=True):
            start = to_left(name, room) if cell_len(name) <= room else f"{name}\n{' ' * room}"
            text.append((start + "".join(to_right(line[i], needed[i]) for i in stack)).rstrip())
        tables.append("\n".join([text[0], "-" * (room + figures), *text[1:]]))
    return "\n\n".join(tables)


def markdown_text(text: object) -> str:
    """Text that Markdown shows as it is. An underscore inside a word needs no escape."""
    escaped = re.sub(r"[\\`*\[\]|~$]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", printable(text))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def markdown_table(header: Sequence[str], rows: TextRows, *, left: int = 1) -> str:
    """A table of plain text, with all but the first `left` columns set to the right."""
    rule = ["---" if column < left else "---:" for column in range(len(header))]
    lines = [[markdown_text(entry).strip() for entry in line] for line in (header, *rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in (lines[0], rule, *lines[1:]))


def decimals_for(size: float) -> int:
    """Three, or fewer for a large number, or more to give a small one two digits."""
    magnitude = math.floor(math.log10(abs(size))) if size else -1
    return 1 - magnitude if magnitude < -3 else min(max(2 - magnitude, 0), 3)


def to_left(text: str, width: int) -> str:
    return text + " " * (width - cell_len(text))


def to_right(text: str, width: int) -> str:
    return " " * (width - cell_len(text)) + text
