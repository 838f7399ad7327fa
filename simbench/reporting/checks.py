"""The findings of `check` and of `gate`, as text."""

import textwrap
from collections.abc import Iterator
from typing import Any

import pandas as pd

from simbench.reporting.text import counted, number, percent, printable, terminal_width

MOST_IN_FULL = 3  # with more estimators than this, only failures and exemptions are spelt out
MOST_CELLS = 50
SHARES = {
    "coverage": "coverage",
    "be_coverage": "bias-eliminated coverage",
    "power": "power",
    "failure_rate": "failure rate",
    "extremes": "share outside the baseline's range",
    "share_with_se": "share with a standard error",
    "share_with_interval": "share with an interval",
}
RATIOS = {"spread": "spread (10% to 90%)", "median_se": "median standard error"}


def checks_text(table: pd.DataFrame) -> str:
    in_full, lines = table["estimator"].nunique() <= MOST_IN_FULL, []
    for estimator, rows in table.groupby("estimator", sort=False):
        tally = rows["status"].value_counts().items()
        counts = ", ".join(f"{count} {status}" for status, count in sorted(tally))
        lines.append(f"{printable(estimator)}: {counts}")
        shown = rows if in_full else rows[rows["status"].isin(["failed", "exempt"])]
        lines += _checks(shown, rows["parameter"].nunique() > 1)
        lines += [""] * in_full
    failing = table.loc[table["status"] == "failed", "estimator"].unique()
    closing = (
        f"Failed: {', '.join(map(printable, failing))}." if len(failing) else "No check failed."
    )
    return "\n".join([*lines, closing])


def _checks(rows: pd.DataFrame, name_parameters: bool) -> Iterator[str]:
    """Parameters with the same finding share a line."""
    for (check, status, detail), same in rows.groupby(["check", "status", "detail"], sort=False):
        everywhere = len(same) > 1 and len(same) == (rows["check"] == check).sum()
        if name_parameters and not everywhere:
            detail = f"{', '.join(same['parameter'])}: {detail}"
        yield _hanging(f"  {status.upper() if status == 'failed' else status:8}{check:21}", detail)


def gate_text(table: pd.DataFrame, baseline: str) -> str:
    """Each failed test, under its cell."""
    failed, lines = table[~table["passed"]], []
    for cell, rows in list(failed.groupby("cell", sort=False))[:MOST_CELLS]:
        lines += [printable(cell), *(_hanging("  ", _change(row)) for row in rows.itertuples()), ""]
    cells, changed = counted(table["cell"].nunique(), "cell"), failed["cell"].nunique()
    if not changed:
        return f"The gate passed: no clear change in {cells} of {printable(baseline)}."
    some = f" (the first {MOST_CELLS} are shown)" * (changed > MOST_CELLS)
    lines.append(f"The gate failed in {changed:,} of {cells} of {printable(baseline)}{some}.")
    if not failed["test"].str.startswith("at_").all():
        lines.append('If the change is meant, record it with update=true reason="...".')
    return "\n".join(lines)


def _change(row: Any) -> str:
    if row.test == "presence":
        return "it is missing from this run" if row.baseline else "it is not in the baseline"
    shown = percent if row.measure in SHARES else number
    name = (SHARES | RATIOS | {"centre": "centre (median)"}).get(row.measure, row.measure)
    if row.test == "change":
        text = f"{name} went from {shown(row.baseline)} to {shown(row.now)}"
        if row.measure in RATIOS and row.baseline:
            text += f", {row.now / row.baseline:.2f} times as large"
        if pd.notna(row.shift):
            text += f", a shift of {row.shift:+.2f} sd"
    else:
        bound = f"{row.test.replace('_', ' ')} {row.baseline:g}"
        text = f"{name} is {shown(row.now)}, but must be {bound}"
    return f"{text} (p = {row.p:.1g})"


def _hanging(start: str, text: str) -> str:
    return textwrap.fill(
        printable(text),
        terminal_width(),
        initial_indent=start,
        subsequent_indent=" " * max(len(start), 4),
        break_long_words=False,
        break_on_hyphens=False,
    )
