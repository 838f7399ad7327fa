"""Has a cell's accuracy changed? Tests against a baseline that are exact for any distribution.

B ordered baseline values cut the line into B + 1 gaps. If nothing has changed, the number of R
new values that fall in g chosen gaps is beta-binomial(R, g, B + 1 - g).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from simbench.analysis.measures import covers
from simbench.analysis.replicates import Replicates, plain_keys
from simbench.core.arrays import Array

FALSE_ALARMS = 0.01  # of a whole gate
TESTS_PER_CELL = 13
FAILURE_RATE = "failure_rate"
RESOLUTION = 1e-4  # of the spread: values this close are ties, so a baseline needs few digits
ROUNDING = 1e-9  # of the estimates' size: what another machine's arithmetic may change
WIDEST = 1e300  # stands for the width of an unbounded interval
NORMAL_RANGE = 2 * NormalDist().inv_cdf(0.9)  # from the 10th percentile to the 90th


@dataclass(frozen=True)
class Snapshot:
    """All that is kept of a cell."""

    cell: dict[str, Any]
    counts: dict[str, int]
    # The least, 10th percentile, median, 90th percentile and greatest of the errors, or of the
    # estimates where there is no truth.
    quantiles: list[float]
    median_se: float | None
    # The 90th percentile and greatest of the standard errors; the median and those two of the
    # intervals' widths. A baseline may lack them, and they are then not tested.
    upper_se: list[float]
    widths: list[float]

    @classmethod
    def of(cls, cell: Replicates) -> "Snapshot":
        values, se = np.sort(_errors_or_estimates(cell)), _upper_half(cell.se[cell.with_se])
        quantiles = []
        if len(values):
            middle, tail = _ranks(len(values))
            quantiles = values[[0, tail - 1, middle - 1, -tail, -1]].tolist()
        step = RESOLUTION * (quantiles[3] - quantiles[1]) if quantiles else 0.0
        return cls(
            cell_name(cell),
            _counts(cell),
            [_rounded(value, step) for value in quantiles],
            se[0] if se else None,
            se[1:],
            _upper_half(widths(cell)),
        )


class Test(NamedTuple):
    measure: str
    baseline: float
    now: float
    p: float
    shift: float = math.nan  # of the centre, in standard deviations


def threshold(cells: int, further: int = 0) -> float:
    """The p below which a test fails. Bonferroni's rule holds whatever the cells' dependence."""
    return FALSE_ALARMS / (cells * (TESTS_PER_CELL + further))


def cell_name(cell: Replicates) -> dict[str, Any]:
    """The keys that apply to a cell, as plain Python values."""
    keys = plain_keys(cell).items()
    return {name: np.asarray(value).item() for name, value in keys if value != ""}


def changes(baseline: Snapshot, cell: Replicates) -> Iterator[Test]:
    """At most TESTS_PER_CELL tests, and one of any p-values. A small p is a sign of change."""
    old, new = baseline.counts, _counts(cell)
    noise = ROUNDING * float(np.median(np.abs(cell.estimate[cell.usable]))) if new["used"] else 0.0
    if old["used"] and new["used"]:
        yield from _distribution_tests(baseline, _errors_or_estimates(cell), noise)
    if baseline.median_se is not None and new["with_se"]:
        cuts = [baseline.median_se, *baseline.upper_se]
        yield from _size_tests("se", cuts, old["with_se"], cell.se[cell.with_se], noise)
    if baseline.widths and new["with_interval"]:
        yield from _size_tests("width", baseline.widths, old["with_interval"], widths(cell), noise)
    shares = {
        "coverage": ("covered", "with_interval"),
        "share_rejected": ("rejected", "used"),
        FAILURE_RATE: ("failed", "attempted"),
        "share_with_se": ("with_se", "used"),
        "share_with_interval": ("with_interval", "used"),
    }
    old, new = ({**c, "failed": c["attempted"] - c["used"]} for c in (old, new))
    for measure, (part, whole) in shares.items():
        if old.get(whole) and new.get(whole) and part in old and part in new:
            yield _share_test(measure, old[part], old[whole], new[part], new[whole])


def widths(cell: Replicates) -> Array:
    rows = cell.with_interval
    with np.errstate(all="ignore"):
        return np.fmin(cell.ci_high[rows] - cell.ci_low[rows], WIDEST)


def _upper_half(sizes: Array) -> list[float]:
    """The median, 90th percentile and greatest, if there are any."""
    if not len(sizes):
        return []
    middle, tail = _ranks(len(sizes))
    cuts = np.sort(sizes)[[middle - 1, -tail, -1]].tolist()
    return [_rounded(cut, RESOLUTION * cut) for cut in cuts]


def _size_tests(
    name: str, cuts: list[float], recorded: int, sizes: Array, noise: float
) -> Iterator[Test]:
    """Of standard errors or widths: how many lie above each of the cuts of `_upper_half`."""
    middle, tail = _ranks(recorded)
    p = [
        _p_outside(sizes, -math.inf, cut, RESOLUTION * cut + noise, gaps, recorded)
        for cut, gaps in zip(cuts, (recorded + 1 - middle, tail, 1), strict=False)
    ]
    yield Test(f"median_{name}", cuts[0], float(np.median(sizes)), p[0])
    if len(cuts) > 1:
        yield Test(f"upper_{name}", cuts[1], float(np.quantile(sizes, 0.9)), p[1])
        beyond = float(np.mean(sizes > cuts[2] * (1 + RESOLUTION) + noise))
        yield Test(f"extreme_{name}", 1 / (recorded + 1), beyond, p[2])


def _distribution_tests(baseline: Snapshot, values: Array, noise: float) -> Iterator[Test]:
    least, low, median, high, greatest = baseline.quantiles
    used, tie = baseline.counts["used"], RESOLUTION * (high - low) + noise
    middle, tail = _ranks(used)
    new_low, new_median, new_high = np.quantile(values, [0.1, 0.5, 0.9]).tolist()
    shift = (new_median - median) / (high - low) * NORMAL_RANGE if high > low else math.nan
    yield Test(
        "centre", median, new_median, _p_outside(values, median, math.inf, tie, middle, used), shift
    )
    if used > 1:
        p = _p_outside(values, low, high, tie, 2 * tail, used)
        yield Test("spread", high - low, new_high - new_low, p)
        beyond = float(np.mean((values < least) | (values > greatest)))
        yield Test(
            "extremes", 2 / (used + 1), beyond, _p_outside(values, least, greatest, tie, 2, used)
        )


def _p_outside(values: Array, low: float, high: float, tie: float, gaps: int, used: int) -> float:
    """The two-sided p of the count outside two cut points. Ties count in favour of no change."""
    from scipy.stats import betabinom

    fewest = np.count_nonzero((values < low - tie) | (values > high + tie))
    most = np.count_nonzero((values <= low + tie) | (values >= high - tie))
    probabilities = betabinom.pmf(np.arange(len(values) + 1), len(values), gaps, used + 1 - gaps)
    return min(1.0, 2 * float(min(probabilities[: most + 1].sum(), probabilities[fewest:].sum())))


def _share_test(measure: str, old: int, of_old: int, new: int, of_new: int) -> Test:
    from scipy.stats import fisher_exact

    p = fisher_exact([[old, of_old - old], [new, of_new - new]]).pvalue
    return Test(measure, old / of_old, new / of_new, float(p))


def _errors_or_estimates(cell: Replicates) -> Array:
    estimates, truth = cell.estimate[cell.usable], cell.truth[cell.usable]
    return estimates - truth if np.isfinite(truth).all() else estimates


def _counts(cell: Replicates) -> dict[str, int]:
    marks = {"used": cell.usable, "with_se": cell.with_se, "with_interval": cell.with_interval}
    if cell.with_truth.any():
        marks["covered"] = covers(cell, cell.with_interval, cell.truth[cell.with_interval])
    if cell.p_value is not None:  # which neither the standard errors nor the intervals show
        marks["rejected"] = cell.usable & (cell.p_value <= 1 - cell.level)
    return {"attempted": cell.attempted} | {name: int(mark.sum()) for name, mark in marks.items()}


def _ranks(count: int) -> tuple[int, int]:
    """The ranks of the median and of the 10th percentile, counted from 1."""
    return (count + 1) // 2, math.ceil(count / 10)


def _rounded(value: float, step: float) -> float:
    """Round to the fewest decimals that move the value by at most half a step."""
    return round(value, -math.floor(math.log10(step))) if 0 < step < math.inf else value
