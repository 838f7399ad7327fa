"""What a report adds for a plasmode: its likeness to the real data, and whom to trust on them."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import compress

from simbench.analysis.paired import WORSE, Comparison, best_of, compare
from simbench.analysis.replicates import Replicates
from simbench.analysis.settings import Setting, settings
from simbench.analysis.summary import CellSummary
from simbench.reporting.documents import Passage, Section
from simbench.reporting.files import file_name
from simbench.reporting.tables import Entry, Table, name_of
from simbench.reporting.text import number, percent, with_error

Likeness = Mapping[str, Mapping[str, Sequence[float]]]  # by population, and then by feature

# As multiples of the nominal share of misses. The first is Bradley's (1978) liberal bound.
TOLERATED, RULED_OUT = 1.5, 2.0
CONFIDENCE = 0.95
MOST_SETTINGS = 200
VERDICTS = ("Kept their coverage", "Lost it", "Too few replicates to tell", "No intervals")
KEPT, LOST, UNDECIDED, NO_INTERVALS = VERDICTS


def plasmode_sections(
    likeness: Likeness,
    cells: Sequence[CellSummary],
    replicates: Callable[[], Iterable[Replicates]],
    level: float,
) -> list[Section]:
    """The report's last sections; none unless it is of a plasmode. `replicates()` are `cells`'."""
    if not likeness:
        return []
    designs = {title.partition(",")[0] for title in likeness}
    own = [cell for cell in cells if cell.keys["design"] in designs]
    sound = [_is_sound(cell, level) for cell in cells]
    compared = compare(
        lambda: compress(replicates(), sound), list(compress(cells, sound)), with_best=True
    )
    beaten = [one for setting in compared for one in setting.cells if one.verdict == WORSE]
    return [_likeness_section(likeness), _trust_section(settings(own), beaten, level)]


def coverage_verdict(cell: CellSummary, level: float) -> str:
    """A replicate without an interval counts as a miss, so failing is no way to pass."""
    from scipy.stats import binomtest

    coverage = cell["coverage"]
    if not coverage.reps or math.isnan(coverage.value):
        return LOST if cell.failed == cell.attempted else NO_INTERVALS
    misses = cell.attempted - round(coverage.value * coverage.reps)
    low, high = binomtest(misses, cell.attempted).proportion_ci(CONFIDENCE, "wilson")
    if misses / cell.attempted > TOLERATED * (1 - level):
        return LOST if low > 1 - level else UNDECIDED
    return KEPT if high < RULED_OUT * (1 - level) else UNDECIDED


def _is_sound(cell: CellSummary, level: float) -> bool:
    return not cell.oracle and coverage_verdict(cell, level) == KEPT


def _likeness_section(likeness: Likeness) -> Section:
    tables = {}
    for title, features in list(likeness.items())[:MOST_SETTINGS]:
        rows = [
            [Entry(name), Entry(number(real), real), Entry(with_error(mean, error), mean)]
            for name, (real, mean, error) in features.items()
        ]
        header = ["Feature", "Real data", "Simulated"]
        tables[file_name("likeness", title)] = Table(f"Real and simulated: {title}", header, rows)
    notes = [
        "Simulated: the mean over samples of the real data's size, with its Monte Carlo standard "
        "error in brackets. Any treated rows have the effect that was set, and not the real one.",
        "Imbalance: the covariates' absolute standardised differences of means. Overlap is that "
        "of a logistic regression on the covariates, fitted to each sample. The effective share "
        "is what inverse probability weights leave of a group's rows.",
    ]
    return Section("Likeness to the real data", notes, tables)


def _trust_section(
    groups: Sequence[Setting[CellSummary]], beaten: Sequence[Comparison], level: float
) -> Section:
    rule = (
        f"An estimator kept its coverage if at least {1 - TOLERATED * (1 - level):.1%} of its "
        f"intervals covered, and the replicates rule out {1 - RULED_OUT * (1 - level):.1%}. It "
        f"lost it if fewer covered, and they rule out {level:.1%}. A failed replicate counts as a "
        "miss. Monte Carlo standard errors are in brackets. A plasmode cannot "
        "show whether the covariates are enough."
    )
    notes = [rule]
    if len(groups) > MOST_SETTINGS:
        notes.append(f"These are {MOST_SETTINGS} of {len(groups):,} settings.")
    prose = [Passage(_conclusion(group, beaten, level)) for group in groups[:MOST_SETTINGS]]
    return Section("Which estimators to trust", notes, prose=prose)


def _conclusion(group: Setting[CellSummary], beaten: Sequence[Comparison], level: float) -> str:
    by_verdict: dict[str, list[CellSummary]] = {verdict: [] for verdict in VERDICTS}
    for cell in group.cells:
        by_verdict[coverage_verdict(cell, level)].append(cell)
    sentences = [f"{group.title}."]
    nobody = "none is shown to have" if by_verdict[UNDECIDED] else "none"
    for verdict, cells in by_verdict.items():
        if cells or verdict == KEPT:
            sentences.append(f"{verdict}: {'; '.join(map(_with_coverage, cells)) or nobody}.")
    if sound := [cell for cell in group.cells if _is_sound(cell, level)]:
        best = best_of(sound)
        sentences.append(f"Of those that kept it, the most precise is {_with_precision(best)}.")
        settled = {id(best), *(id(one.cell) for one in beaten if one.reference is best)}
        if equals := [cell.estimator for cell in sound if id(cell) not in settled]:
            sentences.append(f"The replicates do not tell it from {', '.join(equals)}.")
    return " ".join(sentences)


def _with_coverage(cell: CellSummary) -> str:
    parts, coverage = [name_of(cell.estimator, cell.oracle)], cell["coverage"]
    if coverage.reps:
        parts.append(f"{percent(coverage.value)} ({100 * coverage.mcse:.1f})")
    if cell.failed:
        parts.append(f"{cell.failed:,} of {cell.attempted:,} failed")
    return ", ".join(parts)


def _with_precision(cell: CellSummary) -> str:
    rmse, width = (with_error(cell[name].value, cell[name].mcse) for name in ("rmse", "ci_width"))
    return f"{cell.estimator}, with an RMSE of {rmse} and intervals {width} wide"
