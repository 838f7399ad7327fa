"""The findings of `gate`, as text."""

from typing import Any

import pandas as pd

from simbench.commands.gate.bounds import is_share
from simbench.reporting.terminal import hanging
from simbench.reporting.text import counted, number, percent, printable

MOST_CELLS = 50
# These name what only the gate tests. A measure goes by the name that its bound was given under.
SHARES = {
    "failure_rate": "failure rate",
    "extremes": "share outside the baseline's range",
    "extreme_se": "share of standard errors above the baseline's largest",
    "extreme_width": "share of intervals wider than the baseline's widest",
    "share_rejected": "share of p-values that reject",
    "share_with_se": "share with a standard error",
    "share_with_interval": "share with an interval",
}
RATIOS = {
    "spread": "spread (10% to 90%)",
    "median_se": "median standard error",
    "upper_se": "90th percentile of the standard errors",
    "median_width": "median width of the intervals",
    "upper_width": "90th percentile of the intervals' widths",
}


def gate_text(table: pd.DataFrame, baseline: str) -> str:
    """Each failed test, under its cell."""
    failed, lines = table[~table["passed"]], []
    for cell, rows in list(failed.groupby("cell", sort=False))[:MOST_CELLS]:
        lines += [printable(cell), *(hanging("  ", _change(row)) for row in rows.itertuples()), ""]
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
    shown = percent if row.measure in SHARES or is_share(row.measure) else number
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
    # A p of 0 is too small to compute, or comes from a rule that has none.
    return f"{text} (p = {row.p:.1g})" if row.p else text
