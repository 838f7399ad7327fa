"""HTML from the templates beside this file. Every value is escaped on its way in."""

from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup

from simbench.analysis.settings import settings
from simbench.analysis.summary import cell_summaries
from simbench.reporting.tables import Table, legend, measures_table
from simbench.reporting.text import printable

MOST_NOTEBOOK_TABLES = 20


def summary_html(summary: pd.DataFrame) -> str:
    """The main measures, as a notebook shows them."""
    cells = cell_summaries(summary)
    groups, notes = settings(cells), legend(cells)
    if len(groups) > MOST_NOTEBOOK_TABLES:
        notes.append(f"{MOST_NOTEBOOK_TABLES} of {len(groups):,} settings; .summary has all.")
    return tables_html([measures_table(one) for one in groups[:MOST_NOTEBOOK_TABLES]], notes)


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
