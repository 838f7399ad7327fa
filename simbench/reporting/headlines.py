"""What a leaderboard found, in sentences."""

import math
from collections.abc import Iterable, Iterator

import pandas as pd

from simbench.analysis.paired import BETTER, NOT_RESOLVED, WORSE
from simbench.analysis.ranking import Ranking
from simbench.reporting.rankings import REGIME_NAMES, Standing, by_regime, distinct, why_unscored
from simbench.reporting.text import counted, with_error

MOST_NAMED = 3  # estimators in one sentence


def headlines(ranking: Ranking, own: Iterable[str]) -> Iterator[str]:
    """Where each of the user's estimators wins and loses, and who leads in each regime."""
    for name in own:
        yield from _wins_and_losses(ranking, name)
    for regime, standings in by_regime(ranking).items():
        if rivals := _rivals(standings):
            first, *others = rivals
            tied = [row["estimator"] for row in others if row["against_first"] != WORSE]
            close = f"not resolved against {_some(tied)}" if tied else "and better than all others"
            leader = f"{REGIME_NAMES[regime].title}: “{first['estimator']}” is first"
            yield f"{leader}, {close}. {_coverage(first)}"


def head_to_head(ranking: Ranking, name: str) -> Iterator[str]:
    """One estimator against each of the others over all settings, in words."""
    pairs = _against_distinct(ranking, ranking.pairs, name)
    for verdict, link in ((BETTER, "than"), (NOT_RESOLVED, "against"), (WORSE, "than")):
        if others := list(pairs.loc[pairs["verdict"] == verdict, "against"]):
            yield f"{name} is {verdict} {link}: {', '.join(others)}."


def _wins_and_losses(ranking: Ranking, name: str) -> Iterator[str]:
    overall = ranking.table.set_index("estimator").loc[name].to_dict()
    if overall["same_as"]:
        yield f"{name} has the errors and intervals of {overall['same_as']}, and shares its rank."
    oracles = ranking.table.loc[ranking.table["oracle"], "estimator"]
    pairs = _against_distinct(ranking, ranking.regime_pairs, name)
    for row in ranking.regimes[ranking.regimes["estimator"] == name].to_dict("records"):
        where = f"{name}, with {REGIME_NAMES[row['regime']].title.lower()}"
        if not row["settings"]:
            yield f"{where}: {why_unscored(row)}."
            continue
        own = pairs[(pairs["regime"] == row["regime"]) & ~pairs["against"].isin(oracles)]
        above = list(own.loc[own["verdict"] == WORSE, "against"])
        beaten = (own["verdict"] == BETTER).sum()
        rivals = len(_rivals(by_regime(ranking)[row["regime"]]))
        place = "an oracle" if row["oracle"] else f"rank {row['rank']} of {rivals}"
        yield (
            f"{where}: {place}, at {with_error(row['relative_mae'], row['mcse'])} times the best "
            f"error. It beats {beaten or 'none'} and loses to {_some(above)}."
        )
    scored = ranking.designs.query("estimator == @name and settings > 0")
    if len(designs := scored.sort_values("relative_mae").to_dict("records")) > 1:
        best, worst = (
            f"{row['design']}, at {with_error(row['relative_mae'], row['mcse'])}"
            for row in (designs[0], designs[-1])
        )
        yield f"{name} is nearest the best on {best}, and furthest on {worst}."
    if overall["claimed_settings"]:
        lowest = with_error(overall["claimed_coverage"], overall["claimed_coverage_mcse"])
        yield (
            f"{name} covers too seldom in {overall['undercovered'] or 'none'} of the "
            f"{counted(overall['claimed_settings'], 'setting')} where it claims to be consistent. "
            f"Its lowest is {lowest}, in {overall['claimed_coverage_setting']}."
        )
    if overall["failed"]:
        yield f"{name} failed in {overall['failed']:,} of {overall['attempted']:,} replicates."


def _coverage(row: Standing) -> str:
    """A rank is about the estimates alone, so a leader's intervals are reported beside it."""
    column = "claimed_coverage" if row["claimed_settings"] else "worst_coverage"
    if math.isnan(row[column]):
        return "It has no intervals."
    lowest = f"lowest coverage is {with_error(row[column], row[f'{column}_mcse'])}."
    if row["claimed_settings"]:
        return f"Where it claims to be consistent, its {lowest}"
    return f"It does not claim to be consistent there, and its {lowest}"


def _against_distinct(ranking: Ranking, pairs: pd.DataFrame, name: str) -> pd.DataFrame:
    others = [row["estimator"] for row in distinct(ranking.table)]
    return pairs[(pairs["estimator"] == name) & pairs["against"].isin(others)]


def _rivals(standings: Iterable[Standing]) -> list[Standing]:
    return [row for row in standings if row["settings"] and not row["oracle"]]


def _some(names: list[str]) -> str:
    """In quotes, since an estimator may be called `or`."""
    named, more = ", ".join(f"“{name}”" for name in names[:MOST_NAMED]), len(names) - MOST_NAMED
    return (named or "none") + f" and {more} more" * (more > 0)
