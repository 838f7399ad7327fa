"""Estimates from real data, and the checks behind them, as tables."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from simbench.commands.estimate.balance import (
    BALANCED,
    DISTRIBUTIONS_ALIKE,
    STATISTICS,
    UNWEIGHTED,
    VARIANCES_ALIKE,
    departure,
)
from simbench.commands.estimate.checks import Checks
from simbench.commands.estimate.diagnostics import Weighting
from simbench.core.estimands import estimand_named
from simbench.reporting.tables import Entry, Table
from simbench.reporting.text import LARGEST_PRECISE, MISSING, counted, decimals_for, number

MOST_COVARIATES = 40
HEADINGS = {"mean_difference": "Diff.", "variance_ratio": "Var. ratio", "ks": "KS"}
POOR_MARK = "!"


def estimate_tables(estimates: pd.DataFrame, level: float, draws: int | None) -> list[Table]:
    """One for each parameter. `draws` is the bootstrap's count, if there was one."""
    interval = f"{level * 100:g}% interval"
    method = f" (standard errors from {counted(draws, 'bootstrap draw')})" if draws else ""
    tables = []
    for parameter, rows in estimates.groupby("parameter", sort=False):
        header = ["Estimator", "Estimate", "SE", interval]
        value, se, low, high = _texts(rows, rows["se"], "estimate", "se", "ci_low", "ci_high")
        columns = [value, se, _intervals(low, high)]
        if scale := estimand_named(str(parameter)).scale:
            header = ["Estimator", scale.name.capitalize(), interval, "Log", "SE of log"]
            errors = rows["se"] * rows["ratio"]
            ratio, low, high = _texts(rows, errors / 10, "ratio", "ratio_low", "ratio_high")
            columns = [ratio, _intervals(low, high), value, se]
        body = [list(map(Entry, row)) for row in zip(rows["estimator"], *columns, strict=True)]
        tables.append(Table(f"Estimates of {parameter}{method}", header, body, _remarks(rows)))
    return tables


def check_tables(checks: Checks) -> list[Table]:
    tables = [_groups_table(checks)] if checks.weightings else []
    tables += [_effective_table(checks)] if len(checks.weightings) > 1 else []
    if (details := checks.details) is not None:
        tables += [_balance_table(details, one) for one in checks.weightings]
    return tables


def least_balanced(details: pd.DataFrame) -> list[str]:
    """As many terms as can be read, in their own order: the worst after weighting, and before."""
    terms, before = details["covariate"], details["weights"] == UNWEIGHTED
    rankings = [
        departure(details[statistic][rows], statistic)
        .groupby(terms, sort=False)
        .max()
        .rank(ascending=False, method="first")
        for statistic in STATISTICS
        for rows in (~before, before)
    ]
    best = pd.concat(rankings, axis=1).min(axis=1).fillna(np.inf)
    chosen = set(best.nsmallest(MOST_COVARIATES).index)
    return [name for name in terms.unique() if name in chosen]


def weighted_heading(weighting: Weighting, weightings: Sequence[Weighting]) -> str:
    several = len({one.population for one in weightings}) > 1
    plain = "Propensity" if any(one.estimator for one in weightings) else "Weighted"
    return (weighting.estimator or plain) + f" ({weighting.population})" * several


def _texts(rows: pd.DataFrame, errors: pd.Series, *names: str) -> list[list[str]]:
    """These columns, with the decimals that the smallest error calls for."""
    precision = errors[errors > 0].min() if (errors > 0).any() else rows[names[0]].abs().max() / 10
    shown = precision / 10 if precision < 0.01 else precision  # not 0.001 for 0.0014
    decimals = decimals_for(shown) if math.isfinite(shown) else None
    return [[number(it, decimals, LARGEST_PRECISE) for it in rows[name]] for name in names]


def _intervals(lows: list[str], highs: list[str]) -> list[str]:
    pairs = zip(lows, highs, strict=True)
    return [MISSING if low == MISSING else f"{low} to {high}" for low, high in pairs]


def _groups_table(checks: Checks) -> Table:
    groups, propensity = checks.before.groups, checks.propensity
    columns = {"Group": [it.name for it in groups], "Rows": [f"{it.size:,}" for it in groups]}
    if propensity is not None:
        for name, share in {"Lowest": 0, "Median": 0.5, "Highest": 1}.items():
            found = (float(np.quantile(propensity[it.in_arm], share)) for it in groups)
            columns[name] = list(map(_probability_text, found))
    if len(checks.weightings) == 1:
        columns["Effective rows"] = _effective_rows(checks.weightings[0], checks.before)
    rows = [list(map(Entry, row)) for row in zip(*columns.values(), strict=True)]
    title = "The groups" if propensity is None else "The groups, and their fitted propensity"
    return Table(title, list(columns), rows)


def _effective_table(checks: Checks) -> Table:
    rows = [
        [weighted_heading(one, checks.weightings), *_effective_rows(one, checks.before)]
        for one in checks.weightings
    ]
    header = ["Weights", *(group.name.capitalize() for group in checks.before.groups)]
    return Table("Effective rows", header, [list(map(Entry, row)) for row in rows])


def _effective_rows(weighting: Weighting, before: Weighting) -> list[str]:
    pairs = zip(weighting.groups, before.groups, strict=True)
    return [f"{own.effective_size:,.0f}" if own.name == it.name else MISSING for own, it in pairs]


def _balance_table(details: pd.DataFrame, weighting: Weighting) -> Table:
    own = details[details["weights"].isin([UNWEIGHTED, weighting.name])]
    before, after = (rows.set_index("covariate") for _, rows in own.groupby("weights", sort=False))
    shown, rows = least_balanced(own), []
    for name in shown:
        cells = [Entry(name)]
        for statistic in STATISTICS:
            mark = POOR_MARK * (statistic in after.loc[name, "imbalance"])
            was, now = (float(side.loc[name, statistic]) for side in (before, after))
            cells += [Entry(number(was, 3), was), Entry(number(now, 3), now, signs=mark)]
        rows.append(cells)
    first, second = (group.name for group in weighting.groups)
    notes = [
        f"Diff.: {first} minus {second}, in standard deviations. Var. ratio: the ratio of their "
        "variances. KS: the largest gap between their distribution functions."
    ]
    if after["imbalance"].any():
        notes.append(f"{POOR_MARK} Past its usual bound, and more than chance explains.")
    if len(shown) < len(after):
        notes.append(f"These are the {len(shown)} least balanced of {len(after):,}.")
    if past := list(_past_bounds(after)):
        notes.append(f"Weighting leaves {', '.join(past)}.")
    header = ["Covariate", *(side for _ in STATISTICS for side in ("Before", "After"))]
    spans = [(), *((HEADINGS[statistic],) for statistic in STATISTICS for _ in range(2))]
    return Table(f"Balance under {weighting.description}", header, rows, notes, spans=spans)


def _past_bounds(after: pd.DataFrame) -> Iterator[str]:
    """Whether or not chance explains it: in a small sample it nearly always does."""
    ratios = f"outside {1 / VARIANCES_ALIKE:g} to {VARIANCES_ALIKE}"
    for statistic, noun, bound, where in (
        ("mean_difference", "difference", BALANCED, f"above {BALANCED}"),
        ("variance_ratio", "variance ratio", math.log(VARIANCES_ALIKE), ratios),
        ("ks", "KS statistic", DISTRIBUTIONS_ALIKE, f"above {DISTRIBUTIONS_ALIKE}"),
    ):
        if count := int((departure(after[statistic], statistic) > bound).sum()):
            yield f"{counted(count, noun)} {where}"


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
    return remarks
