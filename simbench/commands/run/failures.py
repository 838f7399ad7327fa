"""What a run says of its failed replicates: the commonest reasons, and how to replay one."""

import shlex
from collections import Counter
from typing import Any

from simbench.analysis.stored import cells_of
from simbench.commands.results import Results
from simbench.reporting.text import printable
from simbench.store.manifest import StoredSeries

MOST_REASONS = 5
LONGEST_REASON = 200


def failure_note(results: Results, folder: str) -> str:
    """Empty if nothing failed. `folder` is how the command should name the results."""
    if not results.summary["failed"].any():
        return ""
    counts: Counter[str] = Counter()
    examples: dict[str, tuple[StoredSeries, int]] = {}
    series = results.manifest.series
    for entry in series:
        failed = {
            n: why for cell in cells_of(entry, results.store) for n, why in cell.errors.items()
        }
        counts.update(failed.values())
        for number, why in failed.items():
            examples.setdefault(why, (entry, number))
    commonest = counts.most_common(MOST_REASONS)
    entry, number = examples[commonest[0][0]]
    words = ["simbench", "replay", folder, f"replicate={number}", *_narrowing(entry, series)]
    lines = [f"{count:>9,}  {printable(why)[:LONGEST_REASON]}" for why, count in commonest]
    return "\n".join(
        [
            f"Failed estimates: {counts.total():,}. The commonest reasons:",
            *lines,
            f"To replay one: {shlex.join(words)}",
        ]
    )


def _narrowing(entry: StoredSeries, series: list[StoredSeries]) -> list[str]:
    """The settings that tell this series from the study's others."""
    return [
        f"{key}={_spelt(value)}"
        for key, value in entry.settings.items()
        if any(other.settings.get(key, value) != value for other in series)
    ]


def _spelt(value: Any) -> str:
    if isinstance(value, str):
        return f"'{value}'" if set(value) & set(",[]{}") else value
    return str(value).lower()
