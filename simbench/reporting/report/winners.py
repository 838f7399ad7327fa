"""Who wins where: the sentences that a report leads with."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from simbench.analysis.paired import WORSE, Comparison
from simbench.analysis.settings import Setting, describe
from simbench.analysis.summary import CellSummary
from simbench.reporting.documents import Passage
from simbench.reporting.plots.grid import varying_keys
from simbench.reporting.report.methods import listing
from simbench.reporting.tables import name_of
from simbench.reporting.text import counted, percent

MOST_WINNERS = 6  # that get a sentence
MOST_PLACES = 3  # settings that a sentence names one by one
CRITERION = (
    "Best: the smallest root mean squared error or, if that has heavy tails, the smallest median "
    "absolute error. Oracles, and estimators that fail in half the replicates, do not compete. "
    "Clearly: each rival with other estimates is worse beyond Monte Carlo error, allowing for that "
    "choice."
)


class Win(NamedTuple):
    """The best estimator of a setting, and whether each rival is worse beyond chance."""

    keys: dict[str, Any]
    best: CellSummary
    is_clear: bool
    tied: Sequence[CellSummary]  # the others that have its very estimates


def wins_of(compared: Sequence[Setting[Comparison]]) -> list[Win]:
    """From comparisons with the best. Where only oracles are its rivals, it has won nothing."""
    return [
        _win(keys, rivals)
        for keys, cells in compared
        if (rivals := [one for one in cells if not one.cell.oracle])
    ]


def _win(keys: dict[str, Any], rivals: Sequence[Comparison]) -> Win:
    """Of several with the same estimates, the one whose coverage is nearest its level is first."""

    def miscoverage(cell: CellSummary) -> float:
        return abs(cell["coverage"].value - cell.level) if "coverage" in cell.measures else math.inf

    equals = [rivals[0].reference, *(one.cell for one in rivals if one.is_tie)]
    best, *tied = sorted(equals, key=miscoverage)
    return Win(keys, best, {one.verdict for one in rivals if not one.is_tie} == {WORSE}, tied)


def _shares(win: Win) -> Iterator[Win]:
    """The win as each of those that tie for it has it."""
    equals = [win.best, *win.tied]
    for cell in equals:
        yield win._replace(best=cell, tied=[other for other in equals if other is not cell])


def who_wins(wins: Sequence[Win], cells: Sequence[CellSummary]) -> Iterator[Passage]:
    """A sentence for each estimator that is ever best, with its coverage there."""
    names = dict.fromkeys(cell.estimator for cell in cells if not cell.oracle)
    shares = [share for win in wins for share in _shares(win)]
    won = {name: [win for win in shares if win.best.estimator == name] for name in names}
    winners = sorted(filter(won.__getitem__, won), key=lambda name: -len(won[name]))
    for name in winners[:MOST_WINNERS]:
        yield Passage(_sentence(won[name], wins), "item")
    if rest := winners[MOST_WINNERS:]:
        yield Passage(f"Best in fewer settings: {listing(rest, 'estimator')}.", "item")
    if never := [name for name in names if not won[name]]:
        yield Passage(f"Never best: {listing(never, 'estimator')}.", "item")


def _sentence(own: Sequence[Win], wins: Sequence[Win]) -> str:
    best, clear = [win.best for win in own], sum(win.is_clear for win in own)
    text = f"“{name_of(best[0].estimator, best[0].oracle)}” is best"
    if len(wins) > 1:
        text += (
            f" in {len(own):,} of {counted(len(wins), 'setting')} (clearly in {clear or 'none'})"
        )
    else:
        text += ", and clearly so" if clear else ", though not clearly"
    text += _where(own, wins)
    if ties := [win.tied for win in own if win.tied]:
        others = list(dict.fromkeys(f"“{cell.estimator}”" for tied in ties for cell in tied))
        where = "There" if len(ties) == len(own) else f"In {len(ties):,} of these"
        text += f". {where} it has the same estimates as {listing(others, 'other', last='or')}"
    coverage = sorted(v for cell in best if not math.isnan(v := cell["coverage"].value))
    if coverage:
        span = " to ".join(dict.fromkeys(map(percent, (coverage[0], coverage[-1]))))
        levels = listing(sorted({f"{100 * cell.level:g}%" for cell in best}), "level", last="or")
        text += f". Its coverage there is {span}, for a nominal {levels}."
    else:
        text += ". It has no intervals, and so no coverage."
    if failed := sum(cell.failed for cell in best):
        text += f" It failed there in {failed:,} of {sum(c.attempted for c in best):,} replicates."
    return text


def _where(own: Sequence[Win], wins: Sequence[Win]) -> str:
    """The values of each key at which it always wins or, failing any, to which its wins keep."""
    keys = varying_keys([win.keys for win in wins])
    if len(own) == len(wins):
        return ""
    if len(own) <= MOST_PLACES:
        places = (describe({key: win.keys.get(key, "") for key in keys}) for win in own)
        return f": {'; '.join(places)}"
    always, only = [], []
    for key in keys:
        won, held = (Counter(win.keys.get(key, "") for win in one) for one in (own, wins))
        values = [value for value in held if value != "" and won[value]]
        if sure := [value for value in values if won[value] == held[value]]:
            always.append(f"{key} is {listing(sure, 'value', last='or')}")
        elif len(won) < len(held) and not won[""]:
            only.append(f"{key} is {listing(values, 'value', last='or')}")
    if always:
        return f", including all where {', and all where '.join(always)}"
    return f", all where {' and '.join(only)}" if only else ""
