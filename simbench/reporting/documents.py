"""A report's sections, written as one HTML page, as Markdown and as LaTeX."""

import base64
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

from simbench.reporting.files import file_name, write_text
from simbench.reporting.html import render
from simbench.reporting.latex import latex_document, latex_table
from simbench.reporting.tables import Table
from simbench.reporting.text import markdown_table, markdown_text, printable

PAGE = "report.html"
FIGURES, TABLES = "figures", "tables"


class Image(NamedTuple):
    stem: str  # of its files, under FIGURES
    caption: str


class Passage(NamedTuple):
    """A piece of prose."""

    text: str
    kind: Literal["paragraph", "heading", "name", "code"] = "paragraph"


@dataclass(frozen=True)
class Section:
    heading: str
    notes: list[str] = field(default_factory=list)
    tables: dict[str, Table] = field(default_factory=dict)  # by the stem of their files
    legends: dict[str, list[str]] = field(default_factory=dict)  # for a table that stands alone
    images: list[Image] = field(default_factory=list)
    prose: list[Passage] = field(default_factory=list)

    @property
    def anchor(self) -> str:
        return file_name(self.heading.lower().replace(" ", "-"))


def write_documents(title: str, lead: str, sections: Sequence[Section], folder: Path) -> Path:
    """Write all but the figures, which are already in the folder. Returns the page's path."""
    floats = []
    for section in sections:
        for stem, table in section.tables.items():
            floats.append(write_table(table, folder / TABLES / stem, section.legends.get(stem, ())))
    write_text(latex_document(floats), folder / "tables.tex")
    parts = [f"# {markdown_text(title)}", markdown_text(lead), *map(_section_markdown, sections)]
    write_text("\n\n".join(parts) + "\n", folder / "report.md")

    def embedded(image: Image) -> str:
        return base64.b64encode((folder / FIGURES / f"{image.stem}.png").read_bytes()).decode()

    page = render("report.html", title=title, lead=lead, sections=sections, embedded=embedded)
    write_text(page, folder / PAGE)
    return folder / PAGE


def write_table(table: Table, stem: Path, legend: Sequence[str] = ()) -> str:
    """Write `stem.md` and `stem.tex`, and return the LaTeX."""
    latex = latex_table(table, legend)
    write_text(latex, stem.with_name(f"{stem.name}.tex"))
    write_text(table_markdown(table, legend) + "\n", stem.with_name(f"{stem.name}.md"))
    return latex


def table_markdown(table: Table, legend: Sequence[str] = ()) -> str:
    rows = [list(map(str, row)) for row in table.rows]
    body = markdown_table(table.header, rows, left=table.left)
    notes = map(markdown_text, [*table.notes, *legend])
    return "\n\n".join([f"### {markdown_text(table.title)}", body, *notes])


def _section_markdown(section: Section) -> str:
    parts = [f"## {markdown_text(section.heading)}", *map(markdown_text, section.notes)]
    parts += map(table_markdown, section.tables.values())
    parts += [
        f"![{markdown_text(one.caption)}]({FIGURES}/{one.stem}.png)" for one in section.images
    ]
    return "\n\n".join([*parts, *map(_passage_markdown, section.prose)])


def _passage_markdown(passage: Passage) -> str:
    if passage.kind != "code":
        prefix = {"heading": "### ", "name": "#### "}.get(passage.kind, "")
        return prefix + markdown_text(passage.text)
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", passage.text))])
    return "\n".join([fence, *map(printable, passage.text.splitlines()), fence])
