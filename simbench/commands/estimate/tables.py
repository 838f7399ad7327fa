"""Estimates from real data, and the checks behind them, as tables."""

import math

import numpy as np
import pandas as pd

from simbench.commands.estimate.diagnostics import BALANCED, Weighting
from simbench.reporting.tables import Entry, Table
from simbench.reporting.text import LARGEST_PRECISE, MISSING, counted, decimals_for, number

MOST_COVARIATES = 40


def estimate_tables(estimates: pd.DataFrame, level: float, draws: int | None) -> list[Table]:
    """One for each parameter. `draws` is the bootstrap's count, if there was one."""
    header = ["Estimator", "Estimate", "SE", f"{level * 100:g}% interval"]
    method = f" (standard errors from {counted(draws, 'bootstrap draw')})" if draws else ""
    tables = []
    for parameter, rows in estimates.groupby("parameter", sort=False):
        errors = rows["se"][rows["se"] > 0]
        precision = errors.min() if len(errors) else rows["estimate"].abs().max() / 10
        shown = precision / 10 if precision < 0.01 else precision  # not 0.001 for 0.0014
        decimals = decimals_for(shown) if math.isfinite(shown) else None
        body = []
        for row in rows.to_dict("records"):
            value, se, low, high = (
                number(row[name], decimals, LARGEST_PRECISE)
                for name in ("estimate", "se", "ci_low", "ci_high")
            )
            interval = MISSING if low == MISSING else f"{low} to {high}"
            body.append([Entry(text) for text in (row["estimator"], value, se, interval)])
        tables.append(Table(f"Estimates of {parameter}{method}", header, body, _remarks(rows)))
    return tables


def weights_table(weighting: Weighting) -> Table:
    kinds = list(weighting.groups)
    rows = []
    for groups in zip(*weighting.groups.values(), strict=True):
        quantiles = np.quantile(weighting.propensity[groups[0].in_arm], [0, 0.5, 1])
        cells = [groups[0].name, f"{groups[0].size:,}", *map(_probability_text, quantiles)]
        rows.append([*map(Entry, cells), *(Entry(f"{it.effective_size:,.0f}") for it in groups)])
    effective = [f"Effective ({kind})" if len(kinds) > 1 else "Effective rows" for kind in kinds]
    header = ["Group", "Rows", "Lowest", "Median", "Highest", *effective]
    return Table("Fitted propensity, and what its weights leave of each group", header, rows)


def balance_table(balance: pd.DataFrame) -> Table:
    shown = least_balanced(balance)
    after = list(balance.columns[2:])
    header = ["Covariate", "Unweighted", *(weighted_heading(name, after) for name in after)]
    rows = [
        [Entry(name), *(Entry(number(gap, 3)) for gap in gaps)]
        for name, *gaps in shown.itertuples(index=False)
    ]
    notes = []
    if len(shown) < len(balance):
        notes.append(f"These are the {len(shown)} least balanced of {len(balance):,}.")
    if unbalanced := int((balance[after].abs() > BALANCED).any(axis=1).sum()):
        notes.append(
            f"Weighting leaves {counted(unbalanced, 'difference')} above {BALANCED}. "
            "Squares or products in ps_model may help."
        )
    sides = "observed minus all rows" if "weighted_mean" in after else "treated minus controls"
    return Table(f"Balance: {sides}, in standard deviations", header, rows, notes)


def least_balanced(balance: pd.DataFrame) -> pd.DataFrame:
    """As many rows as can be read, in their own order."""
    worst = balance.iloc[:, 2:].abs().max(axis=1).fillna(0)
    return balance.loc[worst.nlargest(MOST_COVARIATES).index.sort_values()]


def weighted_heading(column: str, all_weighted: list[str]) -> str:
    return f"Weighted ({column.removeprefix('weighted_')})" if len(all_weighted) > 1 else "Weighted"


def _probability_text(value: float) -> str:
    """Never rounded to 0 or to 1."""
    if 0 < value < 0.001 or 0.999 < value < 1:
        return f"{value:.1e}" if value < 0.5 else f"1 - {1 - value:.1e}"
    return f"{value:.3f}"


def _remarks(rows: pd.DataFrame) -> list[str]:
    remarks = []
    for row in rows.to_dict("records"):
        name = row["estimator"]
        if row["error"]:
            remarks.append(f"{name} failed: {row['error']}")
        if (lost := row.get("bootstrap_failed", 0)) > 0:
            remarks.append(
                f"{name} failed in {counted(int(lost), 'bootstrap draw')}, which its standard "
                "error leaves out. It may be too small."
            )
        stalled = [key for key in row if "converged" in key and not math.isnan(row[key])]
        remarks += [f"{name}: a fit did not converge ({key})." for key in stalled if row[key] < 1]
    return remarks
