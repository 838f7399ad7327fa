"""A report's sections, written as one HTML page, as Markdown and as LaTeX."""

import base64
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal, NamedTuple

from simbench.reporting.files import file_name, write_text
from simbench.reporting.html import render
from simbench.reporting.latex import latex_document, latex_table
from simbench.reporting.tables import Table
from simbench.reporting.text import markdown_text, printable

PAGE = "report.html"
FIGURES, TABLES = "figures", "tables"


class Image(NamedTuple):
    stem: str  # of its files, under FIGURES
    caption: str


class Passage(NamedTuple):
    """A piece of prose."""

    text: str
    kind: Literal["paragraph", "heading", "name", "item", "code"] = "paragraph"


@dataclass(frozen=True)
class Section:
    """It shows its prose, then its notes, images and tables."""

    heading: str
    notes: list[str] = field(default_factory=list)
    tables: dict[str, Table] = field(default_factory=dict)  # by the stem of their files
    filed: dict[str, Table] = field(default_factory=dict)  # those that are not on the page
    images: list[Image] = field(default_factory=list)
    prose: list[Passage] = field(default_factory=list)

    @property
    def anchor(self) -> str:
        return file_name(self.heading.lower().replace(" ", "-"))


def write_documents(title: str, lead: str, sections: Sequence[Section], folder: Path) -> Path:
    """Write all but the figures, which are already in the folder. Returns the page's path."""
    floats = []
    for section in sections:
        for stem, table in (section.tables | section.filed).items():
            floats.append(write_table(table, folder / TABLES / stem))
    write_text(latex_document(floats), folder / "tables.tex")
    parts = [f"# {markdown_text(title)}", markdown_text(lead), *map(_section_markdown, sections)]
    write_text("\n\n".join(parts) + "\n", folder / "report.md")

    def embedded(image: Image) -> str:
        return base64.b64encode((folder / FIGURES / f"{image.stem}.png").read_bytes()).decode()

    page = render("report.html", title=title, lead=lead, sections=sections, embedded=embedded)
    write_text(page, folder / PAGE)
    return folder / PAGE


def write_table(table: Table, stem: Path, notes: Sequence[str] = ()) -> str:
    """Write `stem.md` and `stem.tex`, and return the LaTeX."""
    table = replace(table, notes=[*table.notes, *notes])
    latex = latex_table(table)
    write_text(latex, stem.with_name(f"{stem.name}.tex"))
    write_text(table.to_markdown() + "\n", stem.with_name(f"{stem.name}.md"))
    return latex


def _section_markdown(section: Section) -> str:
    parts = [
        f"## {markdown_text(section.heading)}",
        *map(_passage_markdown, section.prose),
        *map(markdown_text, section.notes),
        *(f"![{markdown_text(one.caption)}]({FIGURES}/{one.stem}.png)" for one in section.images),
        *(table.to_markdown() for table in section.tables.values()),
    ]
    return "\n\n".join(parts)


def _passage_markdown(passage: Passage) -> str:
    if passage.kind != "code":
        prefix = {"heading": "### ", "name": "#### ", "item": "- "}.get(passage.kind, "")
        return prefix + markdown_text(passage.text)
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", passage.text))])
    return "\n".join([fence, *map(printable, passage.text.splitlines()), fence])
