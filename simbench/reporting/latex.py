"""Tables for LaTeX. They need only the package booktabs, and compile with pdflatex."""

import re
import unicodedata
from collections.abc import Sequence
from functools import cache
from itertools import product

from pylatexenc.latexencode import unicode_to_latex

from simbench.reporting.tables import HEAVY_MARK, Entry, Table
from simbench.reporting.text import MISSING, printable

LINES_A_PAGE = 44
LETTERS_A_LINE = 104  # about 15 cm
LETTERS_A_NAME = 32  # longer text is wrapped
POINTS_A_LETTER = 4.1
TABLES_BEFORE_A_BREAK = 12  # LaTeX can hold only so many floats back

# pylatexenc leaves these as they are, or changes them. A bare [ or * could be read as an argument.
_SIGNS = {"[": "{[}", "]": "{]}", "*": "{*}", "|": "$|$", "`": r"\`{}", '"': r"\texttt{\char34}"}
# Its other signs need further packages or fonts.
_IN_PLAIN_LATEX = re.compile(
    "(?![\u00b8«»ÐðÞþĄąĐđĘęĮįŉŊŋŲų])[ -ž\u0391-\u03a1Σ-Ωα-ω\u2013\u2014\u2018\u2019“”…€\u2212≤≥≈≠∞]"
)
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))

_PREAMBLE = r"""\documentclass{article}
\usepackage{booktabs}
\addtolength{\textwidth}{4cm}
\addtolength{\oddsidemargin}{-2cm}
\begin{document}
"""


def escaped(text: object) -> str:
    """Text that LaTeX prints as it is. A sign that pdflatex lacks is given by its code."""
    return "".join(map(_sign, printable(text))).replace("--", "-{}-")


def latex_table(table: Table, legend: Sequence[str] = ()) -> str:
    """One float, or several if the table is longer or wider than a page."""
    parts = list(product(_column_groups(table), _pages(table)))
    return "\n".join(
        _float(
            table,
            columns,
            rows,
            title=table.title + " (continued)" * (count > 1),
            notes=[*table.notes, *legend] if count == len(parts) else [],
        )
        for count, (columns, rows) in enumerate(parts, 1)
    )


def latex_document(tables: Sequence[str]) -> str:
    body = (
        table + "\\clearpage\n" * (count % TABLES_BEFORE_A_BREAK == 0)
        for count, table in enumerate(tables, 1)
    )
    return _PREAMBLE + "\n".join(body) + "\\end{document}\n"


def _column_groups(table: Table) -> list[list[int]]:
    """The columns of each float. All start with those that name the row."""
    lines = [table.header, *([entry.text for entry in row] for row in table.rows)]
    widths = [min(max(map(len, column)), LETTERS_A_NAME) + 2 for column in zip(*lines, strict=True)]
    names = list(range(table.left))
    groups = [names.copy()]
    for column in range(table.left, len(widths)):
        if groups[-1] != names and sum(widths[i] for i in [*groups[-1], column]) > LETTERS_A_LINE:
            groups.append(names.copy())
        groups[-1].append(column)
    return groups


def _pages(table: Table) -> list[list[list[Entry]]]:
    pages: list[list[list[Entry]]] = [[]]
    room = LINES_A_PAGE
    for row in table.rows:
        height = 1 + max(len(entry.text) for entry in row) // LETTERS_A_NAME
        if height > room and pages[-1]:
            pages.append([])
            room = LINES_A_PAGE
        pages[-1].append(row)
        room -= height
    return pages


def _float(
    table: Table, columns: list[int], rows: list[list[Entry]], title: str, notes: list[str]
) -> str:
    entries = [
        [_text(table.header[i]) for i in columns],
        *(
            [_text(row[i].text) if i < table.left else _number(row[i]) for i in columns]
            for row in rows
        ),
    ]
    header, *body = (" & ".join(line) + r" \\" for line in entries)
    lines = [
        r"\begin{table}[htbp]",
        rf"\caption{{{escaped(title)}}}",
        r"\smallskip\centering\footnotesize\setlength{\tabcolsep}{4pt}",
        rf"\begin{{tabular}}{{{'l' * table.left}{'r' * (len(columns) - table.left)}}}",
        *(r"\toprule", header, r"\midrule", *body, r"\bottomrule"),
        r"\end{tabular}",
        *([r"\par\smallskip\raggedright", *map(escaped, notes)] if notes else []),
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _text(text: str) -> str:
    if len(text) <= LETTERS_A_NAME:
        return escaped(text)
    # A long name has no spaces to break at.
    pieces = re.findall(r"[^ _]{0,17}.", printable(text))
    body = "".join(escaped(piece) + r"\allowbreak{}" * (piece[-1] != " ") for piece in pieces)
    return rf"\parbox[t]{{{LETTERS_A_NAME * POINTS_A_LETTER:.0f}pt}}{{\raggedright {body}\strut}}"


def _number(entry: Entry) -> str:
    if entry.value is None:
        return escaped(entry.text)
    if entry.text == MISSING:
        return "--"
    text = re.sub(r"e\+?(-?)0*(\d+)", r"${}\\times10^{\1\2}$", escaped(entry.text))
    text = re.sub(r"(?<!\{)-", "$-$", text).replace("inf", r"$\infty$")
    return text + rf"\rlap{{{HEAVY_MARK}}}" * entry.marked


@cache
def _sign(sign: str) -> str:
    if _IN_PLAIN_LATEX.match(sign):
        return _SIGNS.get(sign) or unicode_to_latex(sign)
    base, *accents = list(unicodedata.normalize("NFD", sign))
    if base.isascii() and base.isalpha() and len(accents) == 1 and accents[0] in _ACCENTS:
        return f"\\{_ACCENTS[accents[0]]}{{{base}}}"
    return f"(U+{ord(sign):04X})"
