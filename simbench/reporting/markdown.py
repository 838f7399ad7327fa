"""Tables for Markdown, which has no spanning cells."""

import re

from simbench.reporting.tables import Table
from simbench.reporting.text import markdown_table, markdown_text


def table_markdown(table: Table) -> str:
    """A column's heading takes in those that span it, and the groups become a first column."""
    header = [", ".join(filter(None, [*table.above(i), own])) for i, own in enumerate(table.header)]
    rows = [list(map(str, row)) for row in table.rows]
    if grouped := any(table.groups):
        header.insert(0, "")
        for heading, members in table.grouped():
            for row in members:
                rows[row].insert(0, heading if row == members[0] else "")
    title = [f"### {markdown_text(table.title)}"] if table.title else []
    body = markdown_table(header, rows, left=table.left + grouped)
    return "\n\n".join([*title, body, *map(_paragraph, table.notes)])


def _paragraph(note: str) -> str:
    """A note may begin with a user's label, which must not make it a heading or a list."""
    return re.sub(r"^(\d*)([#+=.)-])(?=[\s#=-]|$)", r"\1\\\2", markdown_text(note).strip())
