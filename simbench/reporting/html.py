"""HTML from the templates beside this file. Every value is escaped on its way in."""

from functools import cache
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from simbench.reporting.tables import Table
from simbench.reporting.text import printable


def tables_html(tables: list[Table], notes: list[str]) -> str:
    return render("notebook.html", tables=tables, notes=notes)


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(values)


@cache
def _environment() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        finalize=lambda value: value if isinstance(value, Markup) else printable(value),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
