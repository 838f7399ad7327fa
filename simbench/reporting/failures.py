"""Tables of the replicates that failed or warned, by reason."""

import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

from simbench.analysis.replicates import Replicates, plain_keys
from simbench.analysis.settings import describe
from simbench.reporting.tables import Entry, Table, used_of

MOST_REASONS = 3  # of one cell
MOST_ROWS = 500
LONGEST_REASON = 300


def failure_tables(cells: Iterable[Replicates]) -> dict[str, Table]:
    """The tables `failures` and `warnings`, each only if it has rows."""
    rows: dict[str, list[list[Entry]]] = {"failures": [], "warnings": []}
    for cell in cells:
        rows["failures"] += _rows(cell, cell.errors)
        rows["warnings"] += _rows(cell, cell.warnings)
    return {kind: _table(kind, found) for kind, found in rows.items() if found}


def _table(kind: str, rows: list[list[Entry]]) -> Table:
    notes = ["First: the number of the first such replicate."]
    if len(rows) > MOST_ROWS:
        notes.append(f"These are the {MOST_ROWS} commonest of {len(rows):,} rows.")
        rows = sorted(rows, key=lambda row: -(row[2].value or 0))[:MOST_ROWS]
    return Table(
        f"{kind.title()} by reason", ["Cell", "Reason", "Count", "First"], rows, notes, left=2
    )


def _rows(cell: Replicates, reasons: Mapping[int, str]) -> Iterator[list[Entry]]:
    keys = plain_keys(cell)
    place = f"{keys.pop('estimator')} in {describe(keys)}"
    commonest = dict(Counter(reasons.values()).most_common(MOST_REASONS))
    groups: dict[str, list[int]] = {reason: [] for reason in commonest}
    for replicate, reason in reasons.items():
        groups.setdefault(reason if reason in commonest else "other reasons", []).append(replicate)
    for reason, replicates in groups.items():
        text = textwrap.wrap(reason, LONGEST_REASON, max_lines=1)
        count, first = used_of(len(replicates), cell.attempted), min(replicates)
        yield [Entry(place), Entry("".join(text)), count, Entry(str(first), first)]
