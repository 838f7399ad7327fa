"""What is shown of a study when no layout is asked for: one table for each parameter."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from simbench.analysis.settings import settings
from simbench.analysis.summary import CellSummary
from simbench.reporting.layout import Layout
from simbench.reporting.measures_table import table_of
from simbench.reporting.tables import Table
from simbench.reporting.text import counted

MOST_SETTINGS = 200  # on a screen
MOST_NAMES = 6


def main_tables(cells: Sequence[CellSummary], measures: Sequence[str] = ()) -> dict[str, Table]:
    """By parameter. The settings that vary group the rows."""
    by_parameter: dict[str, list[CellSummary]] = {}
    for cell in cells:
        by_parameter.setdefault(cell.keys["parameter"], []).append(cell)
    return {name: table_of(own, Layout(measures=measures)) for name, own in by_parameter.items()}


def overview(
    cells: Sequence[CellSummary], measures: Sequence[str] = ()
) -> tuple[list[Table], list[str]]:
    """The tables for a screen, and the notes to follow them. A shared note is given once."""
    groups = settings(cells)
    kept = {id(cell) for setting in groups[:MOST_SETTINGS] for cell in setting.cells}
    tables = list(main_tables([cell for cell in cells if id(cell) in kept], measures).values())
    counts = Counter(note for table in tables for note in table.notes)
    shared = [note for note, count in counts.items() if count == len(tables)]
    tables = [replace(one, notes=[n for n in one.notes if n not in shared]) for one in tables]
    if len(groups) > MOST_SETTINGS:
        shared.append(
            f"These are {MOST_SETTINGS} of {len(groups):,} settings; the summary has all."
        )
    return tables, shared if cells else ["There are no estimates."]


def missing_se_note(cells: Sequence[CellSummary]) -> list[str]:
    lacking = (cell for cell in cells if cell.used and "ci_width" not in cell.measures)
    names = list(dict.fromkeys(cell.estimator for cell in lacking))
    if not names:
        return []
    who = ", ".join(names) if len(names) <= MOST_NAMES else counted(len(names), "estimator")
    return [f"No standard error, and so no coverage, from {who}: se=bootstrap gives one."]
