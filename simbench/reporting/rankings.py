"""A leaderboard's tables and plot."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from simbench.analysis.paired import BETTER, FALSE_ALARMS, NOT_RESOLVED, WORSE
from simbench.analysis.ranking import Ranking
from simbench.reporting.plots.figure import FONT_SIZE, GREY, add_title, new_figure, short
from simbench.reporting.plots.marks import PLAIN
from simbench.reporting.tables import HEAVY_MARK, ORACLE_MARK, Entry, Table, name_of, used_of
from simbench.reporting.text import counted, number, percent, with_error

ROW_HEIGHT = 0.2
LEAST_SHOWN = 0.1  # an oracle can be exact, and would squeeze the others into a corner


def ranking_table(ranking: Ranking, parameter: str) -> Table:
    standings = ranking.table.to_dict("records")
    rows = [
        [
            _ranked_name(row),
            _entry_with_error(row["relative_mae"], row["mcse"]),
            _entry_with_error(row["worst_coverage"], row["worst_coverage_mcse"]),
            Entry(percent(row["failure_rate"]), row["failure_rate"]),
            Entry(number(1000 * row["seconds"], 1), row["seconds"]),
            Entry(row["against_first"]),
        ]
        for row in standings
    ]
    header = ["Estimator", "Rel. MAE", "Min. coverage", "Failed", "ms", "Against first"]
    settings = counted(standings[0]["of_settings"], "setting")
    designs = counted(ranking.designs["design"].nunique(), "design")
    title = f"Ranking for {parameter}, over {settings} of {designs}"
    return Table(title, header, rows, list(_notes(standings)))


def standings_table(ranking: Ranking, parameter: str) -> Table:
    rows = [
        [
            _ranked_name(row),
            Entry(number(row["worst_relative_mae"], 2), row["worst_relative_mae"]),
            Entry(number(row["relative_rmse"], 2), row["relative_rmse"], row["heavy_tail"]),
            Entry(number(row["median_coverage"], 2), row["median_coverage"]),
            used_of(row["better_than"], len(ranking.table) - 1),
            used_of(row["worse_than"], len(ranking.table) - 1),
        ]
        for row in ranking.table.to_dict("records")
    ]
    header = ["Estimator", "Max. rel. MAE", "Rel. RMSE", "Median coverage", "Beats", "Loses to"]
    notes = [
        "Over the settings: the largest relative MAE, the average root mean squared error over the "
        f"best ({HEAVY_MARK} with heavy tails in some) and the median coverage. These only "
        "describe this run. Beats and loses to: of the other estimators, in paired comparisons."
    ]
    return Table(f"Further standings for {parameter}", header, rows, notes)


def designs_table(ranking: Ranking, parameter: str) -> Table:
    found = {
        (row["estimator"], row["design"]): _entry_with_error(row["relative_mae"], row["mcse"])
        for row in ranking.designs.to_dict("records")
    }
    designs = list(dict.fromkeys(ranking.designs["design"]))
    rows = [
        [_ranked_name(row), *(found[row["estimator"], design] for design in designs)]
        for row in ranking.table.to_dict("records")
    ]
    title = f"Median absolute error for {parameter} over the best, by design"
    notes = ["Monte Carlo standard errors are in brackets."]
    return Table(title, ["Estimator", *designs], rows, notes)


def head_to_head(ranking: Ranking, name: str) -> Iterator[str]:
    """One estimator against each of the others, in words."""
    pairs = ranking.pairs[ranking.pairs["estimator"] == name]
    for verdict, link in ((BETTER, "than"), (NOT_RESOLVED, "against"), (WORSE, "than")):
        if others := list(pairs.loc[pairs["verdict"] == verdict, "against"]):
            yield f"{name} is {verdict} {link}: {', '.join(others)}."


def ranking_plot(
    ranking: Ranking, parameter: str, colours: Mapping[str, str], level: float
) -> Figure:
    standings = ranking.table.to_dict("records")
    figure, grid = new_figure(1, 2, height=1.4 + ROW_HEIGHT * len(standings), sharey=True)
    errors, coverage = grid[0]
    panels = [
        (errors, "relative_mae", "worst_relative_mae"),
        (coverage, "median_coverage", "worst_coverage"),
    ]
    for place, row in enumerate(standings):
        style: dict[str, Any] = {"color": colours[row["estimator"]], "markersize": 4, "lw": 1}
        error_bar = row["relative_mae"] + np.array([-2, 2]) * row["mcse"]
        errors.plot(error_bar, [place] * 2, **style)
        for axes, typical, worst in panels:
            axes.plot(row[typical], place, "o", row[worst], place, "x", **style)
    for axes, best in ((errors, 1.0), (coverage, level)):
        axes.axvline(best, color=GREY, linestyle="--", linewidth=0.8, zorder=1)
        axes.grid(axis="y", color="#EEEEEE")
        axes.set_axisbelow(True)
    errors.set(xscale="log", ylim=(len(standings) - 0.4, -0.6), ylabel="Estimator")
    low, high = errors.set_xlim(left=max(errors.get_xlim()[0], LEAST_SHOWN))
    if high < 200 * low:
        steps = (1, 2, 5) if high > 5 * low else (1, 1.2, 1.5, 2, 3, 4, 6, 8)
        errors.xaxis.set_major_locator(LogLocator(subs=steps))
    errors.xaxis.set_major_formatter(PLAIN)
    errors.xaxis.set_minor_formatter(NullFormatter())
    errors.set_yticks(range(len(standings)), [short(_ranked_name(row).text) for row in standings])
    errors.set_xlabel("Median absolute error over the best")
    coverage.set(xlim=(-0.03, 1.03), xlabel="Coverage")
    figure.supxlabel(
        "Dot: the average error over settings (\N{PLUS-MINUS SIGN}2 Monte Carlo standard errors), "
        "and the median coverage. Cross: the worst setting.",
        size=FONT_SIZE - 2,
    )
    add_title(figure, f"Ranking for {parameter}")
    return figure


def _ranked_name(row: Mapping[Any, Any]) -> Entry:
    return Entry(f"{row['rank']}. {name_of(row['estimator'], row['oracle'])}", row["rank"])


def _entry_with_error(value: float, mcse: float) -> Entry:
    return Entry(with_error(value, mcse), value)


def _notes(standings: list[dict[Any, Any]]) -> Iterator[str]:
    yield (
        "Rel. MAE: median absolute error over the best in each setting, as a geometric mean with "
        "equal weight for each design. Min. coverage: in its worst setting. "
        "Monte Carlo standard errors are in brackets. ms: time per replicate, with its fits."
    )
    yield (
        f"Verdicts are paired on the same replicates, at {FALSE_ALARMS:.0%} for all pairs together "
        "(Bonferroni)."
    )
    if any(row["failed"] for row in standings):
        yield "Where replicates failed, the measures are conditional on success."
    if any(row["settings"] and math.isnan(row["worst_coverage"]) for row in standings):
        yield "An estimator without standard errors has no coverage."
    if any(row["oracle"] for row in standings):
        yield f"{ORACLE_MARK} Uses the truth, so it comes last and sets no standard."
    if not standings[0]["of_settings"]:
        yield "No estimator mostly succeeds in any setting, so this order means nothing."
    if partial := [row for row in standings if row["settings"] < row["of_settings"]]:
        counts = ", ".join(f"{row['estimator']} ({row['settings']})" for row in partial)
        yield f"Ranked lower, since they mostly succeed in only so many settings: {counts}."
