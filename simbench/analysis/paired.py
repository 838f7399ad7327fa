"""Two estimators on the same replicates.

Shared data make their estimates correlated, so each error here is that of a difference within
replicates. Adding the two cells' own errors in quadrature would overstate it.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from math import comb
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from simbench.analysis.mcse import NAN, UNDEFINED, Measured, Moments, mean, unit_of
from simbench.analysis.measures import has_heavy_tail
from simbench.analysis.replicates import STANDARD_KEYS, Replicates
from simbench.analysis.resampling import MOST_REPLICATES, resampled_medians
from simbench.analysis.settings import Setting, settings
from simbench.analysis.summary import CellSummary
from simbench.core.arrays import Array
from simbench.core.errors import unknown

BETTER, WORSE, NOT_RESOLVED = "better", "worse", "not resolved"
FALSE_ALARMS = 0.05  # the probability of any wrong "better" or "worse" in a table of equals
FEWEST_PAIRS = 20  # with fewer, the Monte Carlo error is itself too uncertain to judge by
TIE = 1e-6  # of a typical error: two programs for one estimator differ by less than this
NEVER_MARKED = ("win_share", "mae_diff", "coverage_diff")


@dataclass(frozen=True)
class Comparison:
    """An estimator against the reference of its setting."""

    cell: CellSummary
    reference: CellSummary
    measures: dict[str, Measured]
    verdict: str

    def __getitem__(self, measure: str) -> Measured:
        return self.measures.get(measure, UNDEFINED)

    @property
    def keys(self) -> dict[str, Any]:
        return self.cell.keys

    @property
    def is_tie(self) -> bool:
        """Whether the two have the same estimates throughout, whatever their intervals."""
        gap = self["bias_diff"]
        same_replicates = gap.reps == self.cell["bias"].reps == self.reference["bias"].reps
        return same_replicates and gap.value == gap.mcse == 0


def paired_measures(reference: Replicates, other: Replicates) -> dict[str, Measured]:
    """Compare `other` with `reference`, where both have an estimate and a truth."""
    first, second = _common_rows(reference, other, reference.with_truth, other.with_truth)
    heavy = has_heavy_tail(reference) or has_heavy_tail(other)
    with np.errstate(all="ignore"):
        a = reference.estimate[first] - reference.truth[first]
        b = other.estimate[second] - other.truth[second]
        found = dict(_compare_errors(a, b)) | dict(_compare_intervals(reference, other))
    return {name: one.marked(heavy and name not in NEVER_MARKED) for name, one in found.items()}


def verdict(gain: Measured, comparisons: int) -> str:
    """Whether a gain is beyond chance, allowing for the comparisons shown together."""
    z = NormalDist().inv_cdf(1 - FALSE_ALARMS / 2 / max(comparisons, 1))
    if gain.reps >= FEWEST_PAIRS and abs(gain.value) > z * gain.mcse:
        return BETTER if gain.value > 0 else WORSE
    return NOT_RESOLVED


def judged_by(measures: dict[str, Measured]) -> str:
    return "win_share" if measures["mse_diff"].heavy_tail else "mse_diff"


def judge(measures: dict[str, Measured], comparisons: int) -> str:
    """The verdict goes by the mean squared error or, under heavy tails, by who wins more often."""
    if judged_by(measures) == "mse_diff":
        return verdict(measures["mse_diff"].times(-1), comparisons)
    wins = measures["win_share"]
    return verdict(wins._replace(value=wins.value - 0.5), comparisons)


def best_of(cells: Sequence[CellSummary]) -> CellSummary:
    """The one with the smallest RMSE or, if that has heavy tails, the smallest median error.

    An oracle, and an estimator that fails in half its replicates, is chosen only among its like.
    """

    def handicap(cell: CellSummary) -> tuple[bool, bool]:
        return cell.oracle, cell.used <= cell.failed

    least = min(map(handicap, cells))
    rivals = [cell for cell in cells if handicap(cell) == least]
    best = min(rivals, key=lambda cell: np.nan_to_num(cell["rmse"].value, nan=np.inf))
    return min(rivals, key=lambda cell: cell["mae"].value) if best["rmse"].heavy_tail else best


def compare(
    cells: Callable[[], Iterable[Replicates]],
    summaries: list[CellSummary],
    reference: str | None = None,
    *,
    with_best: bool = False,
) -> list[Setting[Comparison]]:
    """Compare each estimator with its setting's reference: by default, the first with results.

    `with_best` takes the best of the setting instead. Chosen for its results, it could have been
    any of them, so the verdicts then allow for all the pairs in the setting.
    `cells()` yields the cells of `summaries`, in their order. Only the references stay in memory.
    """
    names = {cell.estimator for cell in summaries}
    if reference is not None and reference not in names:
        raise unknown("reference", reference, sorted(names), "It is an estimator of the study.")
    place = {id(cell): number for number, cell in enumerate(summaries)}
    groups = []
    references_of: dict[int, set[int]] = {}
    for setting in settings(summaries):
        judged = [cell for cell in setting.cells if cell["bias"].reps]
        base = next((cell for cell in judged if reference in (None, cell.estimator)), None)
        if with_best and judged:
            base = best_of(judged)
        if base is not None and (others := [cell for cell in judged if cell is not base]):
            groups.append((setting.keys, base, others))
            for cell in others:
                references_of.setdefault(place[id(cell)], set()).add(place[id(base)])

    wanted = set().union(*references_of.values())
    bases = {number: cell for number, cell in enumerate(cells()) if number in wanted}
    found = {
        (base, number): paired_measures(bases[base], cell)
        for number, cell in enumerate(cells())
        for base in references_of.get(number, ())
    }

    def comparison(base: CellSummary, cell: CellSummary, count: int) -> Comparison:
        measures = found[place[id(base)], place[id(cell)]]
        comparisons = comb(count + 1, 2) if with_best else count
        return Comparison(cell, base, measures, judge(measures, comparisons))

    return [
        Setting(keys, [comparison(base, cell, len(others)) for cell in others])
        for keys, base, others in groups
    ]


def paired_frame(compared: Iterable[Setting[Comparison]]) -> pd.DataFrame:
    """One row for each measure of each comparison. Its keys are those of the setting."""
    own = ["reference", "metric", *Measured._fields, "verdict", "judged_by"]
    own += ["coverage", "reference_coverage"]
    rows: list[dict[str, Any]] = [
        {name + "_" * (name in own): setting.keys.get(name, "") for name in one.keys}
        | {"estimator": one.cell.estimator, "reference": one.reference.estimator}
        | {"metric": measure, **measured._asdict()}
        | {"verdict": one.verdict, "judged_by": judged_by(one.measures)}
        | {"coverage": one.cell["coverage"].value}
        | {"reference_coverage": one.reference["coverage"].value}
        for setting in compared
        for one in setting.cells
        for measure, measured in one.measures.items()
    ]
    return pd.DataFrame(rows, columns=None if rows else [*STANDARD_KEYS, *own])


def _common_rows(
    first: Replicates, second: Replicates, mask: Array, other_mask: Array
) -> tuple[Array, Array]:
    """The rows of each cell whose replicates are in both masks."""
    rows, other_rows = np.flatnonzero(mask), np.flatnonzero(other_mask)
    _, left, right = np.intersect1d(
        first.replicate[rows], second.replicate[other_rows], assume_unique=True, return_indices=True
    )
    return rows[left], other_rows[right]


def _compare_errors(a: Array, b: Array) -> Iterator[tuple[str, Measured]]:
    tie = TIE * float(np.median(np.abs(a))) if len(a) else 0.0
    b = np.where(np.abs(b - a) <= tie, a, b)
    unit, loss = max(unit_of(a), unit_of(b)), np.abs(b) - np.abs(a)
    yield "bias_diff", mean(b - a)
    yield "mse_diff", mean(np.square(b / unit) - np.square(a / unit)).times(unit).times(unit)
    yield "mean_abs_error_diff", mean(loss)
    if 1 < len(a) <= MOST_REPLICATES:
        draws = resampled_medians(np.abs(b)) - resampled_medians(np.abs(a))
        change = float(np.median(np.abs(b)) - np.median(np.abs(a)))
        yield "mae_diff", Measured(change, Moments(draws).sd.value, len(a))
    yield "rel_precision", _relative_precision(Moments(a), Moments(b))
    yield "win_share", mean(np.where(np.abs(loss) <= tie, 0.5, loss < 0))


def _relative_precision(a: Moments, b: Moments) -> Measured:
    if not b.sd.value > 0:
        return Measured(NAN, NAN, a.reps)
    ratio = a.sd.value / b.sd.value
    spread = mean(a.relative_squares - b.relative_squares).mcse
    return Measured(1.0, spread, a.reps).times(ratio * ratio)


def _compare_intervals(a: Replicates, b: Replicates) -> Iterator[tuple[str, Measured]]:
    rows = _common_rows(a, b, a.with_interval & a.with_truth, b.with_interval & b.with_truth)
    if not len(rows[0]):
        return
    hits, widths = [], []
    for cell, own in zip((a, b), rows, strict=True):
        low, high, truth = cell.ci_low[own], cell.ci_high[own], cell.truth[own]
        hits.append(1.0 * ((low <= truth) & (truth <= high)))
        widths.append(high - low)
    yield "coverage_diff", mean(hits[1] - hits[0])
    yield "ci_width_diff", mean(widths[1] - widths[0])
