"""The checks that need a simulation.

A claim fails only on clear evidence against it. A measure that is beyond its limit, but not
clearly, is measured again with more replicates. Outliers inflate a Monte Carlo error, so no claim
rests on one alone: a mean has a median beside it, or is tested by `exceedance`.
"""

import math
from collections.abc import Callable
from statistics import NormalDist

import numpy as np

from simbench.analysis import mcse
from simbench.analysis.mcse import Measured
from simbench.analysis.measures import errors, measured
from simbench.analysis.replicates import Replicates
from simbench.analysis.robust import bulk_sd, distances, exceedance, squared_deviations
from simbench.commands.check.verdicts import Verdict, failed, passed, skipped
from simbench.reporting.text import number, percent, with_error

CLEARLY = 4.0  # Monte Carlo standard errors; chance alone goes so far 6 times in 100,000
SMALL_BIAS = 0.25  # in standard deviations; it costs a 95% interval under one point of coverage
SLOWEST_RATE = 1 / 3  # errors must shrink at least as n to the minus this, as isotonic fits do
LARGER, SMALLER = 8, 4  # the other sample sizes, as multiples and fractions of n
MORE = 4  # times the replicates, for standard errors in doubt
SE_ALLOWANCE = 0.10  # a standard error is only asymptotically right
COVERAGE_ALLOWANCE = 0.03  # about what that costs a 95% interval
WIDTH_ALLOWANCE = 0.5  # over a normal interval's; it leaves room for Student's at n = 5
WILD = 20  # standard deviations of the bulk of the errors
ROUNDING = 1e-9  # of the estimates' size
MOST_FAILURES = 0.1
FEWEST_REPS = 30  # below this, a Monte Carlo error is itself too uncertain

Rerun = Callable[[int, int], Replicates]  # the same cell, with this n and so many replicates


def too_many_failures(cell: Replicates) -> Verdict | None:
    if cell.failed <= MOST_FAILURES * cell.attempted:
        return None
    count = f"{cell.failed:,} of {cell.attempted:,}"
    return failed(f"{count} replicates failed, most with: {cell.commonest_error}")


def bias_vanishes(cell: Replicates, rerun: Rerun) -> Verdict:
    """In the mean and in the median, and with no wild errors that stay."""
    if verdict := too_many_failures(cell):
        return verdict
    if not cell.with_truth.any():
        return skipped("the design has no truth for it; give one that has, with design=NAME")
    verdicts = (
        _centre_vanishes("bias", _bias, measured(cell, "sd").value, cell, rerun),
        _centre_vanishes("median error", _median_error, bulk_sd(cell).value, cell, rerun),
    )
    faults = (verdict for verdict in verdicts if verdict.status == "failed")
    return next(faults, None) or _wild_errors_stay(cell, rerun) or verdicts[0]


def _centre_vanishes(
    name: str, centre: Callable[[Replicates], Measured], sd: float, cell: Replicates, rerun: Rerun
) -> Verdict:
    """A consistent estimator may have a bias, so a clear one is followed to a larger sample."""
    bias = centre(cell)
    found = f"{name} {_value_at_n(bias, cell)}"
    if abs(bias.value) <= max(SMALL_BIAS * sd, CLEARLY * bias.mcse, _rounding(cell)):
        return passed(found)
    for reps in (max(cell.attempted // LARGER, FEWEST_REPS), cell.attempted):
        larger = rerun(LARGER * cell.keys["n"], reps)
        if verdict := too_many_failures(larger):
            return verdict
        later = centre(larger)
        if _shrinks_too_slowly(bias, later, LARGER):
            return failed(f"{found}, {_value_at_n(later, larger)}: it does not vanish")
        if not _shrinks_too_slowly(bias, later, LARGER, by=0):
            break
    return passed(f"{found}, {_value_at_n(later, larger)}")


def _wild_errors_stay(cell: Replicates, rerun: Rerun) -> Verdict | None:
    limit = WILD * bulk_sd(cell).value
    if limit <= _rounding(cell) or not (wild := np.count_nonzero(distances(cell) > limit)):
        return None
    larger = rerun(LARGER * cell.keys["n"], cell.attempted)
    if verdict := too_many_failures(larger):
        return verdict
    if not (later := np.count_nonzero(distances(larger) > limit)):
        return None
    return failed(
        f"{wild:,} of {cell.attempted:,} errors are over {number(limit)} from their median at "
        f"n={cell.keys['n']}, and {later:,} at n={larger.keys['n']}: they do not vanish"
    )


def spread_vanishes(smaller: Replicates | None, cell: Replicates, rerun: Rerun) -> Verdict | None:
    """From a smaller sample to this one; or if that is too small for it, from this to a larger."""
    if smaller is None or too_many_failures(smaller):
        smaller, cell = cell, rerun(SMALLER * cell.keys["n"], cell.attempted)
        if verdict := too_many_failures(cell):
            return verdict
    spreads = [("SD", measured(smaller, "sd"), measured(cell, "sd"))]
    if (bulk := bulk_sd(smaller)).value > 0:  # or most estimates are equal, as counts may be
        spreads.append(("SD of the bulk", bulk, bulk_sd(cell)))
    for name, earlier, sd in spreads:
        if sd.value > _rounding(cell) and _shrinks_too_slowly(earlier, sd, SMALLER):
            values = f"{_value_at_n(earlier, smaller)}, {_value_at_n(sd, cell)}"
            return failed(f"{name} {values}: it does not vanish")
    return None


def standard_errors(cell: Replicates, level: float, rerun: Rerun) -> Verdict:
    """Judge them by the estimates' own spread and centre, so that a bias is not counted twice."""
    verdict = _malformed(cell) or _match_spread(cell, level, by=CLEARLY)
    if verdict.status == "passed" and _match_spread(cell, level, by=1).status == "failed":
        more = rerun(cell.keys["n"], MORE * cell.attempted)
        return too_many_failures(more) or _malformed(more) or _match_spread(more, level, by=CLEARLY)
    return verdict


def _malformed(cell: Replicates) -> Verdict | None:
    """The measures leave such replicates out, so they must not go unnoticed here."""
    faults = {
        "an interval whose ends are swapped": (cell.ci_low > cell.ci_high, 0.0),
        "a negative standard error": (cell.se < 0, 0.0),
        "no standard error": (~cell.with_se & cell.with_se.any(), MOST_FAILURES),
        "no interval": (~cell.with_interval & cell.with_interval.any(), MOST_FAILURES),
    }
    for fault, (rows, allowed) in faults.items():
        if (count := np.count_nonzero(rows & cell.usable)) > allowed * cell.attempted:
            return failed(f"{count:,} of {cell.attempted:,} replicates have {fault}")
    return None


@np.errstate(all="ignore")
def _match_spread(cell: Replicates, level: float, by: float) -> Verdict:
    """Fail if a measure is beyond its allowance by more than `by` Monte Carlo errors."""
    error, coverage = measured(cell, "se_rel_error"), measured(cell, "be_coverage")
    known = cell.with_truth if cell.truth_varies else cell.usable
    found, faults = [], []
    if math.isfinite(error.value):
        found.append(f"SE/SD {with_error(error.value + 1, error.mcse)}")
        rows, room = cell.with_se & known, (1 + SE_ALLOWANCE) ** 2
        claimed, actual = cell.se[rows] ** 2, squared_deviations(cell, rows)
        if exceedance(actual - room * claimed) > by:
            faults.append("the standard errors are too small")
        if exceedance(claimed - room * actual) > by:
            faults.append("the standard errors are too large")
    if coverage.reps > 1:
        found.append(f"coverage apart from bias {percent(coverage.value)}")
        least = level - COVERAGE_ALLOWANCE
        if coverage.value < least - by * math.sqrt(abs(least * (1 - least)) / coverage.reps):
            faults.append("the intervals cover too seldom")
        rows = cell.with_interval & known
        widest = 2 * NormalDist().inv_cdf(0.5 + level / 2) * (1 + WIDTH_ALLOWANCE)
        implied = ((cell.ci_high - cell.ci_low)[rows] / widest) ** 2
        if exceedance(implied - squared_deviations(cell, rows) - _rounding(cell) ** 2) > by:
            faults.append("the intervals are too wide")
    if not found:
        return skipped("it gives none")
    detail = ", ".join(found)
    return failed(f"{detail}: {faults[0]}") if faults else passed(detail)


def _bias(cell: Replicates) -> Measured:
    return measured(cell, "bias")


def _median_error(cell: Replicates) -> Measured:
    return mcse.median(errors(cell, cell.with_truth))


def _rounding(cell: Replicates) -> float:
    return ROUNDING * float(np.median(abs(cell.estimate[cell.usable])))


def _shrinks_too_slowly(
    before: Measured, after: Measured, growth: float, by: float = CLEARLY
) -> bool:
    """Whether, as n grew by this factor, an error shrank more slowly than it must."""
    share = growth**-SLOWEST_RATE
    excess = abs(after.value) - share * abs(before.value)
    return excess > by * math.hypot(after.mcse, share * before.mcse)


def _value_at_n(result: Measured, cell: Replicates) -> str:
    return f"{with_error(result.value, result.mcse)} at n={cell.keys['n']}"
