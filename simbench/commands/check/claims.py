"""The checks that need a simulation.

A claim fails only on clear evidence against it. A measure that is beyond its limit, but not
clearly, is measured again with more replicates.
"""

import math
from collections.abc import Callable

from simbench.analysis.mcse import Measured
from simbench.analysis.measures import measured
from simbench.analysis.replicates import Replicates
from simbench.commands.check.verdicts import Verdict, failed, passed, skipped
from simbench.reporting.text import percent, with_error

CLEARLY = 4.0  # Monte Carlo standard errors; chance alone goes so far 6 times in 100,000
SMALL_BIAS = 0.25  # in standard deviations; it costs a 95% interval under one point of coverage
SLOWEST_RATE = 1 / 3  # errors must shrink at least as n to the minus this, as isotonic fits do
LARGER, SMALLER = 8, 4  # the other sample sizes, as multiples and fractions of n
MORE = 4  # times the replicates, for standard errors in doubt
SE_ALLOWANCE = 0.15  # a standard error is only asymptotically right
COVERAGE_ALLOWANCE = 0.04  # about what that costs a 95% interval
MOST_FAILURES = 0.1
FEWEST_REPS = 30  # below this, a Monte Carlo error is itself too uncertain

Rerun = Callable[[int, int], Replicates]  # the same cell, with this n and so many replicates


def too_many_failures(cell: Replicates) -> Verdict | None:
    if cell.failed <= MOST_FAILURES * cell.attempted:
        return None
    count = f"{cell.failed:,} of {cell.attempted:,}"
    return failed(f"{count} replicates failed, most with: {cell.commonest_error}")


def bias_vanishes(cell: Replicates, rerun: Rerun) -> Verdict:
    """A consistent estimator may have a bias, so a clear one is followed to a larger sample."""
    if verdict := too_many_failures(cell):
        return verdict
    bias, sd = measured(cell, "bias"), measured(cell, "sd").value
    if not bias.reps:
        return skipped("the design has no truth for it; give one that has, with design=NAME")
    found = f"bias {_value_at_n(bias, cell)}"
    rounding = 1e-9 * abs(measured(cell, "mean").value)
    if abs(bias.value) <= max(SMALL_BIAS * sd, CLEARLY * bias.mcse, rounding):
        return passed(found)
    for reps in (max(cell.attempted // LARGER, FEWEST_REPS), cell.attempted):
        larger = rerun(LARGER * cell.keys["n"], reps)
        if verdict := too_many_failures(larger):
            return verdict
        later = measured(larger, "bias")
        if _shrinks_too_slowly(bias, later, LARGER):
            return failed(f"{found}, {_value_at_n(later, larger)}: it does not vanish")
        if not _shrinks_too_slowly(bias, later, LARGER, by=0):
            break
    return passed(f"{found}, {_value_at_n(later, larger)}")


def spread_vanishes(smaller: Replicates, cell: Replicates) -> Verdict | None:
    earlier, sd = measured(smaller, "sd"), measured(cell, "sd")
    exact = sd.value <= 1e-9 * abs(measured(cell, "mean").value)
    if exact or too_many_failures(smaller) or not _shrinks_too_slowly(earlier, sd, SMALLER):
        return None
    return failed(
        f"SD {_value_at_n(earlier, smaller)}, {_value_at_n(sd, cell)}: it does not vanish"
    )


def standard_errors(cell: Replicates, level: float, rerun: Rerun) -> Verdict:
    """Judge them by the estimates' own spread and centre, so that a bias is not counted twice."""
    verdict = _match_spread(cell, level, by=CLEARLY)
    if verdict.status == "passed" and _match_spread(cell, level, by=1).status == "failed":
        return _match_spread(rerun(cell.keys["n"], MORE * cell.attempted), level, by=CLEARLY)
    return verdict


def _match_spread(cell: Replicates, level: float, by: float) -> Verdict:
    """Fail if a measure is beyond its allowance by more than `by` Monte Carlo errors."""
    error, coverage = measured(cell, "se_rel_error"), measured(cell, "be_coverage")
    found, faults = [], []
    if math.isfinite(error.value):
        ratio = error.value + 1
        found.append(f"SE/SD {with_error(ratio, error.mcse)}")
        room = math.log1p(SE_ALLOWANCE) + by * error.mcse / ratio if ratio else 0.0
        if not ratio or abs(math.log(ratio)) > room:
            faults.append(f"the standard errors are too {'small' if ratio < 1 else 'large'}")
    if coverage.reps > 1:
        found.append(f"coverage apart from bias {percent(coverage.value)}")
        least = level - COVERAGE_ALLOWANCE
        if coverage.value < least - by * math.sqrt(abs(least * (1 - least)) / coverage.reps):
            faults.append("the intervals cover too seldom")
    if not found:
        return skipped("it gives none")
    lacking = cell.attempted - cell.failed - max(error.reps, coverage.reps)
    if lacking > MOST_FAILURES * cell.attempted:
        return failed(f"{lacking:,} of {cell.attempted:,} replicates have none")
    detail = ", ".join(found)
    return failed(f"{detail}: {faults[0]}") if faults else passed(detail)


def _shrinks_too_slowly(
    before: Measured, after: Measured, growth: float, by: float = CLEARLY
) -> bool:
    """Whether, as n grew by this factor, an error shrank more slowly than it must."""
    share = growth**-SLOWEST_RATE
    excess = abs(after.value) - share * abs(before.value)
    return excess > by * math.hypot(after.mcse, share * before.mcse)


def _value_at_n(result: Measured, cell: Replicates) -> str:
    return f"{with_error(result.value, result.mcse)} at n={cell.keys['n']}"
