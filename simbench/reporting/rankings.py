"""A leaderboard's tables and plot."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from simbench.analysis.paired import FALSE_ALARMS, WORSE
from simbench.analysis.ranking import Ranking
from simbench.reporting.plots.figure import FONT_SIZE, GREY, add_title, new_figure, short
from simbench.reporting.plots.marks import PLAIN
from simbench.reporting.tables import HEAVY_MARK, ORACLE_MARK, Entry, Table, name_of, used_of
from simbench.reporting.text import MISSING, counted, number, percent, with_error

Standing = Mapping[Any, Any]  # a row of a ranking's table


class RegimeNames(NamedTuple):
    column: str
    title: str


REGIME_NAMES = {
    "both": RegimeNames("Both", "Both models right"),
    "propensity": RegimeNames("PS", "Only the propensity right"),
    "outcome": RegimeNames("OR", "Only the outcome right"),
    "neither": RegimeNames("None", "Neither model right"),
    "unstated": RegimeNames("?", "Right models not stated"),
}
TIED_MARK, LOW_MARK = "=", "<"
NOT_APPLICABLE, EXACT = "n/a", "exact"
ERROR_NOTE = (
    "Rel. MAE: median absolute error over the best in each setting, as a geometric mean with equal "
    "weight for each family of designs. Monte Carlo standard errors are in brackets."
)
COVERAGE_NOTE = (
    "Coverage: the lowest among the settings where the estimator claims to be consistent "
    f"({LOW_MARK} if too low for chance; {MISSING} with no such setting, or no interval)."
)
ROW_HEIGHT = 0.135
BAR = np.array([-2, 2])  # in Monte Carlo standard errors
CAPTION = (
    "Estimators are numbered by their rank over all settings. Bars are \N{PLUS-MINUS SIGN}2 Monte "
    "Carlo standard errors, and a cross marks failed replicates.\nA filled coverage is the lowest "
    "where the estimator claims to be consistent. A hollow one is of a regime where it makes no "
    "claim."
)


def distinct(table: pd.DataFrame) -> list[dict[Any, Any]]:
    """The rows, but for an estimator's second names."""
    return table[table["same_as"] == ""].to_dict("records")


def by_regime(ranking: Ranking) -> dict[str, list[dict[Any, Any]]]:
    return {
        str(name): distinct(rows) for name, rows in ranking.regimes.groupby("regime", sort=False)
    }


def _ranked_name(row: Standing) -> Entry:
    name = name_of(row["estimator"], row["oracle"])
    return Entry(name if row["oracle"] else f"{row['rank']}. {name}", row["rank"])


def ranking_table(ranking: Ranking, parameter: str) -> Table:
    standings, regimes = distinct(ranking.table), by_regime(ranking)
    places = [{row["estimator"]: _place(row) for row in rows} for rows in regimes.values()]
    rows = [
        [_ranked_name(row), *(place[row["estimator"]] for place in places), *_figures(row)]
        for row in standings
    ]
    names = [REGIME_NAMES[regime] for regime in regimes]
    header = ["Estimator", *(one.column for one in names), "Rel. MAE", "Coverage", "Failed"]
    spans = [(), *[("Rank if right",)] * len(names), *[("Over all settings",)] * 3]
    key = "; ".join(f"{one.column}: {one.title.lower()}" for one in names)
    notes = [
        f"{key}. {TIED_MARK} marks the first, and those not resolved as worse in paired "
        f"comparisons, at {FALSE_ALARMS:.0%} for all of a regime's pairs together (Bonferroni).",
        ERROR_NOTE,
        COVERAGE_NOTE,
        *_exceptions(ranking.table),
    ]
    settings = counted(standings[0]["of_settings"], "setting")
    designs = counted(ranking.designs["design"].nunique(), "design")
    families = counted(ranking.designs["family"].nunique(), "family").replace("ys", "ies")
    title = f"Ranking for {parameter}, over {settings} of {designs} in {families}"
    return Table(title, header, rows, notes, spans=spans)


def regime_tables(ranking: Ranking, parameter: str) -> dict[str, Table]:
    header = ["Estimator", "Rel. MAE", "Coverage", "Failed", "Against first"]
    tables = {}
    for regime, standings in by_regime(ranking).items():
        rows = [
            [_ranked_name(row), *_figures(row), Entry(row["against_first"] * bool(row["settings"]))]
            for row in standings
            if row["attempted"]
        ]
        settings = counted(standings[0]["of_settings"], "setting")
        title = f"{REGIME_NAMES[regime].title}: {parameter} in {settings}"
        tables[regime] = Table(title, header, rows, [ERROR_NOTE, COVERAGE_NOTE])
    return tables


def standings_table(ranking: Ranking, parameter: str) -> Table:
    standings = distinct(ranking.table)
    rows = [
        [
            _ranked_name(row),
            Entry(number(row["worst_relative_mae"], 2), row["worst_relative_mae"]),
            Entry(number(row["relative_rmse"], 2), row["relative_rmse"], row["heavy_tail"]),
            Entry(number(row["median_coverage"], 2), row["median_coverage"]),
            used_of(row["better_than"], len(standings) - 1),
            used_of(row["worse_than"], len(standings) - 1),
            Entry(number(1000 * row["seconds"], 1), row["seconds"]),
        ]
        for row in standings
    ]
    header = ["Estimator", "Max. rel. MAE", "Rel. RMSE", "Median coverage", "Beats", "Loses to"]
    notes = [
        "Over the settings: the largest relative MAE, the average root mean squared error over the "
        f"best ({HEAVY_MARK} with heavy tails in some) and the median coverage. These only "
        "describe this run. Beats and loses to: of the other estimators, in paired comparisons. "
        "ms: time per replicate, with its fits."
    ]
    return Table(f"Further standings for {parameter}", [*header, "ms"], rows, notes)


def designs_table(ranking: Ranking, parameter: str) -> Table:
    found = {
        (row["estimator"], row["design"]): _error(row) for row in ranking.designs.to_dict("records")
    }
    designs = list(dict.fromkeys(ranking.designs["design"]))
    rows = [
        [_ranked_name(row), *(found[row["estimator"], design] for design in designs)]
        for row in distinct(ranking.table)
    ]
    title = f"Median absolute error for {parameter} over the best, by design"
    notes = ["Monte Carlo standard errors are in brackets."]
    return Table(title, ["Estimator", *designs], rows, notes)


def ranking_plot(
    ranking: Ranking, parameter: str, colours: Mapping[str, str], level: float
) -> Figure:
    standings, regimes = distinct(ranking.table), by_regime(ranking)
    places = {row["estimator"]: place for place, row in enumerate(standings)}
    height = 1.2 + ROW_HEIGHT * len(places)
    if len(regimes) == 1:
        figure, grid = new_figure(1, 2, height=height + 0.4, sharey=True)
        grid = grid.T
    else:
        figure, grid = new_figure(2, len(regimes), height=2 * height, sharey=True, sharex="row")
    for (regime, rows), (errors, coverage) in zip(regimes.items(), grid.T, strict=True):
        for row in (row for row in rows if row["settings"]):
            style = {"color": colours[row["estimator"]], "markersize": 3.5, "lw": 1}
            _mark(errors, coverage, row, places[row["estimator"]], style)
        for axes, ideal in ((errors, 1.0), (coverage, level)):
            axes.axvline(ideal, color=GREY, linestyle="--", linewidth=0.8, zorder=1)
            axes.grid(axis="y", color="#EEEEEE")
            axes.set_axisbelow(True)
        errors.set_title(REGIME_NAMES[regime].title, size=FONT_SIZE - 1)
        errors.set_xlabel("MAE over the best")
        coverage.set_xlabel("Lowest coverage")
    errors, coverage = grid[:, 0]
    _ratio_axis(errors)
    coverage.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    coverage.set_xlim(max(coverage.get_xlim()[0], -0.04), min(coverage.get_xlim()[1], 1.04))
    errors.set_ylim(len(places) - 0.4, -0.6)
    errors.set_yticks(range(len(places)), [short(_ranked_name(row).text) for row in standings])
    figure.supxlabel(CAPTION, size=FONT_SIZE - 2)
    add_title(figure, f"Ranking for {parameter}")
    return figure


def why_unscored(row: Standing) -> str:
    if not row["attempted"]:
        return NOT_APPLICABLE
    return EXACT if row["exact"] else "failed"


def _place(row: Standing) -> Entry:
    if not row["settings"] or row["oracle"]:
        return Entry("" if row["oracle"] else why_unscored(row))
    tied = row["against_first"] != WORSE and not row["mostly_failed"]
    return Entry(str(row["rank"]), row["rank"], signs=TIED_MARK * (tied or row["rank"] == 1))


def _error(row: Standing) -> Entry:
    if not row["settings"]:
        return Entry(why_unscored(row))
    return Entry(with_error(row["relative_mae"], row["mcse"]), row["relative_mae"])


def _figures(row: Standing) -> list[Entry]:
    coverage = with_error(row["claimed_coverage"], row["claimed_coverage_mcse"])
    return [
        _error(row),
        Entry(coverage, row["claimed_coverage"], signs=LOW_MARK * bool(row["undercovered"])),
        Entry(percent(row["failure_rate"]), row["failure_rate"]),
    ]


def _exceptions(table: pd.DataFrame) -> Iterator[str]:
    standings = distinct(table)
    if twins := table[table["same_as"] != ""].to_dict("records"):
        names = ", ".join(f"{row['estimator']} is {row['same_as']}" for row in twins)
        yield f"Counted once, as their errors and intervals are equal: {names}."
    if any(row["failed"] for row in standings):
        yield "Where replicates failed, the measures are conditional on success."
    if any(row["oracle"] for row in standings):
        yield f"{ORACLE_MARK} Uses the truth, so it has no rank and sets no standard."
    if not standings[0]["of_settings"]:
        yield "No estimator mostly succeeds in any setting, so this order means nothing."
    for column, sentence in (
        ("mostly_failed", "Ranked lower, since they mostly fail in so many settings"),
        ("not_applicable", "Not applicable in so many settings, which their figures leave out"),
        ("exact", "Exact in so many settings, which their figures leave out"),
    ):
        if some := [f"{row['estimator']} ({row[column]})" for row in standings if row[column]]:
            yield f"{sentence}: {', '.join(some)}."


def _mark(errors: Axes, coverage: Axes, row: Standing, place: int, style: dict[str, Any]) -> None:
    error = row["relative_mae"]
    errors.plot(error * np.exp(BAR * row["mcse"] / error), [place] * 2, **style)
    errors.plot(error, place, "X" if row["failed"] else "o", **style)
    column = "claimed_coverage" if row["claimed_settings"] else "worst_coverage"
    coverage.plot(row[column] + BAR * row[f"{column}_mcse"], [place] * 2, **style)
    fill = style["color"] if row["claimed_settings"] else "white"
    coverage.plot(row[column], place, "o", markerfacecolor=fill, **style)


def _ratio_axis(axes: Axes) -> None:
    axes.set_xscale("log")
    low, high = axes.get_xlim()
    if high < 3 * low:
        axes.xaxis.set_major_locator(MaxNLocator(4))
    elif high < 300 * low:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 30 * low else (1, 3)))
    axes.xaxis.set_major_formatter(PLAIN)
    axes.xaxis.set_minor_formatter(NullFormatter())
