"""Tables for LaTeX. They need only the package booktabs, and compile with pdflatex."""

import re
import textwrap
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, reduce
from itertools import product
from operator import or_

from pylatexenc.latexencode import unicode_to_latex

from simbench.core.errors import UsageError
from simbench.reporting.tables import Entry, Table
from simbench.reporting.text import MISSING, printable

LINES_A_PAGE = 50  # of small type in the article class, beside the rules and the caption
FEWEST_LINES = 12
REPORT_WIDTH = 16.0  # in cm, as the preamble below sets it
POINTS_A_CM = 28.45
COLUMN_GAP = 8  # in points
LETTERS_A_NAME = 32  # longer text is wrapped
NAME_WIDTH = 131  # in points, of such text
# The widths of signs in points, in Computer Modern at that size, rounded up. Others count as wide.
_POINTS = {
    **dict.fromkeys("0123456789acegorstvxyz/_", 4.3),
    **dict.fromkeys("bdhknpqu", 4.8),
    **dict.fromkeys(" .,:;!'fijl", 2.8),
    **dict.fromkeys("()I", 3.4),
    **dict.fromkeys("MW", 8.8),
}
WIDE_SIGN = 7.0
TABLES_BEFORE_A_BREAK = 12  # LaTeX can hold only so many floats back

# pylatexenc leaves these as they are, or changes them. A bare [ or * could be read as an argument.
_SIGNS = {"[": "{[}", "]": "{]}", "*": "{*}", "|": "$|$", "`": r"\`{}", '"': r"\texttt{\char34}"}
_SIGNS["√"] = r"$\surd$"
# Its other signs need further packages or fonts.
_IN_PLAIN_LATEX = re.compile(
    "(?![\u00b8«»ÐðÞþĄąĐđĘęĮįŉŊŋŲų])"
    "[ -ž\u0391-\u03a1Σ-Ωα-ω\u2013\u2014\u2018\u2019“”…€\u2212≤≥≈≠∞→∈\u223c]"
)
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))
_MATH_ACCENTS = {"\u0302": "hat", "\u0303": "tilde", "\u0304": "bar"}
_SCRIPTS = {"<sub>": "textsubscript", "<super>": "textsuperscript"}
_SIGN = re.compile(f"[A-Za-z\u0391-\u03a1Σ-Ωα-ω][{''.join(_MATH_ACCENTS)}]|.", re.DOTALL)

_PREAMBLE = r"""\documentclass{article}
\usepackage{booktabs}
\addtolength{\textwidth}{4cm}
\addtolength{\oddsidemargin}{-2cm}
\begin{document}
"""


def escaped(text: object) -> str:
    """Text that LaTeX prints as it is. A sign that pdflatex lacks is given by its code."""
    return "".join(map(_sign, _SIGN.findall(printable(text)))).replace("--", "-{}-")


def latex_table(
    table: Table, legend: Sequence[str] = (), *, label: str = "", width: float = REPORT_WIDTH
) -> str:
    """One float, or several if the table is longer than a page or wider than `width` cm."""
    if not re.fullmatch(r"[\w:.-]*", label, re.ASCII):
        raise UsageError(f"the label {label!r} may hold only letters, digits and the signs :._-")
    if isinstance(width, bool) or not isinstance(width, int | float) or not width > 0:
        raise UsageError(f"width must be a number of centimetres above 0, not {width!r}.")
    notes, points = [*table.notes, *legend], width * POINTS_A_CM
    around = sum(_points(text) / points for text in [table.title, *notes]) + len(table.above(0))
    pages = _pages(table, max(LINES_A_PAGE - 1.2 * around, FEWEST_LINES))
    parts = list(product(_column_groups(table, points), pages))
    floats = []
    for count, (columns, rows) in enumerate(parts, 1):
        caption = rf"\caption{{{escaped(table.title)}{' (continued)' * (count > 1)}}}"
        lines = [
            r"\begin{table}[htbp]",
            r"\addtocounter{table}{-1}" * (count > 1) + caption,
            *[rf"\label{{{label}}}"] * (count == 1 and bool(label)),
            r"\smallskip\centering\footnotesize\setlength{\tabcolsep}{4pt}",
            *_tabular(table, columns, rows),
            *[r"\par\smallskip\raggedright", *map(escaped, notes)] * (count == len(parts)),
            r"\end{table}",
            *[r"\clearpage"] * (count % TABLES_BEFORE_A_BREAK == 0),
        ]
        floats.append("\n".join(lines) + "\n")
    return "\n".join(floats)


def latex_document(tables: Sequence[str]) -> str:
    body = (
        table + "\\clearpage\n" * (count % TABLES_BEFORE_A_BREAK == 0)
        for count, table in enumerate(tables, 1)
    )
    return _PREAMBLE + "\n".join(body) + "\\end{document}\n"


def _points(text: str) -> float:
    signs = _SIGN.findall(printable(text))
    printed = (_sign(sign) if _sign(sign).startswith("(U+") else sign[0] for sign in signs)
    return sum(_POINTS.get(sign, WIDE_SIGN) for sign in "".join(printed))


def _width(text: str) -> float:
    return COLUMN_GAP + (_points(text) if len(text) <= LETTERS_A_NAME else NAME_WIDTH)


def _column_groups(table: Table, points: float) -> list[list[int]]:
    """The columns of each float. All start with those that name the row."""
    widths = []
    for place, heading in enumerate(table.header):
        column = [row[place] for row in table.rows]
        texts = [one.text + pad for one, pad in zip(column, _padding(column), strict=True)]
        widths.append(max(map(_width, [heading, *texts])))

    def fits(columns: list[int]) -> bool:
        needed = {column: widths[column] for column in columns}
        for line in reversed(table.spanning(columns)):
            for text, members in line:
                needed[members[-1]] += max(_width(text) - sum(needed[i] for i in members), 0)
        return sum(widths[: table.left]) + sum(needed.values()) <= points

    return [[*range(table.left), *columns] for columns in table.split(fits)]


def _pages(table: Table, lines: float) -> list[list[int]]:
    """The rows of each float. A group is divided only if it is longer than a page."""
    pages: list[list[int]] = [[]]
    room = lines
    for heading, rows in table.grouped():
        longest = (max(len(entry.text) for entry in table.rows[row]) for row in rows)
        heights = [1.0 + letters // LETTERS_A_NAME for letters in longest]
        for place, row in enumerate(rows):
            heights[place] += 0.5 * _opens(table, row) + 1.5 * (bool(heading) and not place)
        for place, (row, height) in enumerate(zip(rows, heights, strict=True)):
            needed = sum(heights) if not place and sum(heights) <= lines else height
            if needed > room and pages[-1]:
                pages.append([])
                room = lines
            pages[-1].append(row)
            room -= height
    return pages


def _opens(table: Table, row: int) -> bool:
    """Whether a row is the first under an outer name, and so has space above it."""
    return table.nested and table.left > 1 and any(table.names(row, not row)[:-1])


def _tabular(table: Table, columns: list[int], rows: list[int]) -> Iterator[str]:
    numbers = columns[table.left :]
    yield rf"\begin{{tabular}}{{{'l' * table.left}{'r' * len(numbers)}}}"
    yield r"\toprule"
    for line in table.spanning(columns):
        yield _row(_across(len(members), "c", _text(text)) for text, members in line)
        yield "".join(
            rf"\cmidrule(lr){{{columns.index(members[0]) + 1}-{columns.index(members[-1]) + 1}}}"
            for text, members in line
            if text
        )
    headings = [_text(table.header[column]) for column in columns]
    yield _row([*headings[: table.left], *(_across(1, "c", h) for h in headings[table.left :])])
    yield r"\midrule"
    pads = {
        column: dict(zip(rows, _padding([table.rows[r][column] for r in rows]), strict=True))
        for column in numbers
    }
    for heading, members in table.grouped(rows):
        for row in members:
            first = row == members[0]
            if row != rows[0] and (first or _opens(table, row)):
                yield r"\addlinespace"
            if first and heading:
                yield _row([_across(len(columns), "l", _heading(heading))])
            figures = (_number(table.rows[row][column], pads[column][row]) for column in numbers)
            yield _row([*map(_text, table.names(row, first)), *figures])
    yield from (r"\bottomrule", r"\end{tabular}")


def _row(entries: Iterable[str]) -> str:
    line = " & ".join(entries) + r" \\"
    return "{}" * line.startswith("(") + line  # a rule above would read it as an argument


def _across(columns: int, alignment: str, text: str) -> str:
    return rf"\multicolumn{{{columns}}}{{{alignment}}}{{{text}}}"


def _heading(text: str) -> str:
    """Of a group of rows. It may be twice as long as a name before it is wrapped."""
    lines = textwrap.wrap(printable(text), 2 * LETTERS_A_NAME)
    body = r"\\".join(rf"\textit{{{escaped(line)}}}" for line in lines)
    return body if len(lines) == 1 else rf"\shortstack[l]{{{body}}}"


def _padding(column: Sequence[Entry]) -> list[str]:
    """For each entry, the signs that others have after their decimal points and it lacks.

    Digits are all of one width. So with space for these after it, the points of a column that is
    set to the right stand in line, and no package is needed.
    """
    tails = [
        Counter(re.sub(r"\d", "0", "".join(entry.parts[1:])))
        if entry.value is not None and "e" not in entry.text
        else None
        for entry in column
    ]
    widest = reduce(or_, filter(None, tails), Counter[str]())
    return ["" if tail is None else "".join((widest - tail).elements()) for tail in tails]


def _text(text: str) -> str:
    if len(text) <= LETTERS_A_NAME:
        return escaped(text)
    # A long name has no spaces to break at.
    pieces = re.findall(r"[^ _]{0,17}.", printable(text))
    body = "".join(escaped(piece) + r"\allowbreak{}" * (piece[-1] != " ") for piece in pieces)
    return rf"\parbox[t]{{{NAME_WIDTH}pt}}{{\raggedright {body}\strut}}"


def _number(entry: Entry, padding: str) -> str:
    if entry.value is None:
        text = _text(entry.text)
    elif entry.text == MISSING:
        text = "--"
    else:
        text = re.sub(r"e\+?(-?)0*(\d+)", r"${}\\times10^{\1\2}$", escaped(entry.text))
        text = re.sub(r"(?<!\{)-", "$-$", text).replace("inf", r"$\infty$")
    text += rf"\rlap{{{escaped(entry.marks)}}}" * bool(entry.marks)
    return text + rf"\phantom{{{escaped(padding).replace(' ', '~')}}}" * bool(padding)


@cache
def _sign(sign: str) -> str:
    """One character, or a letter with a hat, tilde or bar over it."""
    if len(sign) > 1:
        return rf"\ensuremath{{\{_MATH_ACCENTS[sign[1]]}{{{_sign(sign[0])}}}}}"
    if sign in _SIGNS or _IN_PLAIN_LATEX.match(sign):
        return _SIGNS.get(sign) or unicode_to_latex(sign)
    if script := _SCRIPTS.get(unicodedata.decomposition(sign).partition(" ")[0]):
        return rf"\{script}{{{escaped(unicodedata.normalize('NFKC', sign))}}}"
    base, *accents = list(unicodedata.normalize("NFD", sign))
    if base.isascii() and base.isalpha() and len(accents) == 1 and accents[0] in _ACCENTS:
        return f"\\{_ACCENTS[accents[0]]}{{{base}}}"
    return f"(U+{ord(sign):04X})"
