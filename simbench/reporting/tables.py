"""The one type of table, whether it ends in the terminal, a notebook, Markdown, LaTeX or HTML."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

import pandas as pd

from simbench.analysis.mcse import Measured
from simbench.analysis.measures import MEASURES
from simbench.analysis.summary import CellSummary
from simbench.reporting.text import with_error

HEAVY_MARK = "!"
FAILED_MARK = "*"
ORACLE_MARK = "(oracle)"
MAIN_MEASURES = ("bias", "rmse", "mae", "coverage")
MEASURES_WITHOUT_TRUTH = ("mean", "median", "sd", "mean_se")
ARTICLE_WIDTH = 12.1  # in cm, of the text in LaTeX's article class


class Entry(NamedTuple):
    """What a table shows in one place. One with a `value` is set as a number, and sorts by it."""

    text: str
    value: float | None = None
    marked: bool = False  # as heavy-tailed
    signs: str = ""  # any other marks, which the table's notes explain

    @classmethod
    def of(cls, measured: Measured) -> "Entry":
        return cls(with_error(measured.value, measured.mcse), measured.value, measured.heavy_tail)

    @property
    def marks(self) -> str:
        return HEAVY_MARK * self.marked + self.signs

    @property
    def parts(self) -> tuple[str, str, str]:
        """A number's text before its decimal point, from there on, and its error in brackets."""
        number, bracket, error = self.text.partition(" (")
        whole = re.split(r"[.%]", number)[0]
        return whole, number[len(whole) :], bracket + error

    def __str__(self) -> str:
        return self.text + self.marks


@dataclass(frozen=True, repr=False)
class Table:
    """It prints as text, shows in a notebook, and has `to_latex`, `to_markdown` and `to_html`.

    frame: the values at full precision, if it is a table of measures.
    """

    title: str
    header: list[str]
    rows: list[list[Entry]]
    notes: list[str] = field(default_factory=list)
    left: int = 1  # the number of leading columns that name the row
    spans: Sequence[tuple[str, ...]] = ()  # for each column, the headings above its own
    groups: Sequence[str] = ()  # for each row, the heading that it shares with its neighbours
    nested: bool = False  # in print, a name that repeats the one above it is left out
    frame: pd.DataFrame | None = field(default=None, compare=False)

    def to_text(self, width: int = 0) -> str:
        """For a terminal of this width; by default, for the present one."""
        from simbench.reporting.terminal import table_text

        return table_text(self, width)

    def to_markdown(self) -> str:
        from simbench.reporting.markdown import table_markdown

        return table_markdown(self)

    def to_html(self) -> str:
        from simbench.reporting.html import tables_html

        return tables_html([self], [])

    def to_latex(self, *, label: str = "", width: float = ARTICLE_WIDTH) -> str:
        """A float that needs only booktabs, or several if it passes a page or `width` cm."""
        from simbench.reporting.latex import latex_table

        return latex_table(self, label=label, width=width)

    def __repr__(self) -> str:
        return self.to_text()

    def _repr_html_(self) -> str:
        return self.to_html()

    def above(self, column: int) -> tuple[str, ...]:
        """The headings that span a column, outermost first. All columns have equally many."""
        own = self.spans[column] if self.spans else ()
        return ("",) * (max(map(len, self.spans), default=0) - len(own)) + own

    def spanning(self, columns: Sequence[int] = ()) -> list[list[tuple[str, list[int]]]]:
        """Each line above the header: its headings, with those of the columns that each spans."""
        chosen = columns or range(len(self.header))

        def line(depth: int) -> list[tuple[str, list[int]]]:
            runs = groupby(chosen, lambda column: self.above(column)[: depth + 1])
            return [(path[-1], list(members)) for path, members in runs]

        return [line(depth) for depth in range(len(self.above(0)))]

    def grouped(self, rows: Iterable[int] | None = None) -> list[tuple[str, list[int]]]:
        """These rows, or all, under the headings of their groups."""
        chosen = range(len(self.rows)) if rows is None else rows
        runs = groupby(chosen, lambda row: self.groups[row] if self.groups else "")
        return [(heading, list(members)) for heading, members in runs]

    def names(self, row: int, first: bool) -> list[str]:
        """The names of a row as they are printed. The first of a group or page has them all."""
        names = [entry.text for entry in self.rows[row][: self.left]]
        for place in range(self.left - 1 if self.nested and not first else 0):
            if names[place] != self.rows[row - 1][place].text:
                break
            names[place] = ""
        return names

    def split(self, fits: Callable[[list[int]], bool]) -> list[list[int]]:
        """The columns of numbers in runs that fit. A span is divided only if it fits in none."""

        def pieces(columns: list[int], depth: int) -> Iterator[list[int]]:
            if len(columns) <= 1 or fits(columns):
                yield columns
                return
            for _, members in groupby(columns, lambda c: (*self.above(c), c)[depth]):
                yield from pieces(list(members), depth + 1)

        runs: list[list[int]] = []
        for piece in pieces(list(range(self.left, len(self.header))), 0):
            if runs and fits(runs[-1] + piece):
                runs[-1] += piece
            else:
                runs.append(piece)
        return runs


def name_of(estimator: str, oracle: bool) -> str:
    return f"{estimator} {ORACLE_MARK}" if oracle else estimator


def heading_of(measure: str, cells: Iterable[CellSummary] = ()) -> str:
    """The mean of an `info` value has no record, and goes by its name."""
    if measure == "power" and any(cell.truth_is_null for cell in cells):
        return "Reject"  # a rate of false rejections is no power
    return MEASURES[measure].heading if measure in MEASURES else measure


def description_of(measure: str) -> str:
    return MEASURES[measure].description if measure in MEASURES else measure


def used_of(used: int, attempted: int) -> Entry:
    return Entry(f"{used}/{attempted}", used)


def main_measures(cells: Sequence[CellSummary]) -> tuple[str, ...]:
    judged = [cell for cell in cells if cell.used] or cells
    return MAIN_MEASURES if any("bias" in c.measures for c in judged) else MEASURES_WITHOUT_TRUTH


def available(measures: Iterable[str], cells: Sequence[CellSummary]) -> list[str]:
    """Those of the measures that some cell has."""
    return [measure for measure in measures if any(measure in cell.measures for cell in cells)]
