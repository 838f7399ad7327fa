"""The findings of `check`, as text."""

from collections.abc import Iterator

import pandas as pd

from simbench.reporting.terminal import hanging
from simbench.reporting.text import printable

MOST_IN_FULL = 3  # with more estimators than this, only failures and exemptions are spelt out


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
        yield hanging(f"  {status.upper() if status == 'failed' else status:8}{check:21}", detail)
