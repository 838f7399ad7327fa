"""Does a cell clearly miss a bound? No test here is helped by a replicate that moves the wrong way.

That rules out the measure's own Monte Carlo error, which an outlier inflates along with its value.
"""

import math
from collections.abc import Callable, Mapping
from numbers import Real
from statistics import NormalDist
from typing import Any

import numpy as np

from simbench.analysis.measures import MEASURES, errors, measured, measures
from simbench.analysis.own_measures import OwnMeasure
from simbench.analysis.replicates import Replicates
from simbench.analysis.robust import OVERWHELMING, exceedance, squared_deviations
from simbench.commands.gate.drift import FAILURE_RATE, Test, widths
from simbench.core.arrays import Array
from simbench.core.errors import UsageError, unknown

RESAMPLES = 5000  # of a user's measure

Terms = Callable[[Replicates, float], Array]


def _errors(cell: Replicates) -> Array:
    return errors(cell, cell.with_truth)


def _square(bound: float) -> float:
    return bound * abs(bound)


def _se_excess(cell: Replicates, bound: float) -> Array:
    rows = cell.with_se & cell.with_truth if cell.truth_varies else cell.with_se
    return cell.se[rows] ** 2 - _square(1 + bound) * squared_deviations(cell, rows)


def _variance_excess(cell: Replicates, bound: float) -> Array:
    return squared_deviations(cell, cell.usable) - bound


# One term a replicate. The measure is above the bound just when their mean, or median, is above 0.
MEANS: dict[str, Terms] = {
    "mean": lambda cell, bound: cell.estimate[cell.usable] - bound,
    "bias": lambda cell, bound: _errors(cell) - bound,
    "relative_bias": lambda cell, bound: _errors(cell) / cell.fixed_truth - bound,
    "variance": _variance_excess,
    "sd": lambda cell, bound: _variance_excess(cell, _square(bound)),
    "mse": lambda cell, bound: _errors(cell) ** 2 - bound,
    "rmse": lambda cell, bound: _errors(cell) ** 2 - _square(bound),
    "mean_abs_error": lambda cell, bound: abs(_errors(cell)) - bound,
    "mean_se": lambda cell, bound: cell.se[cell.with_se] - bound,
    "rms_se": lambda cell, bound: cell.se[cell.with_se] ** 2 - _square(bound),
    "se_rel_error": _se_excess,
    "ci_width": lambda cell, bound: widths(cell) - bound,
}
MEDIANS: dict[str, Terms] = {
    "median": MEANS["mean"],
    "mae": MEANS["mean_abs_error"],
    "median_se": MEANS["mean_se"],
}


def is_share(measure: str) -> bool:
    return measure == FAILURE_RATE or (measure in MEASURES and MEASURES[measure].is_share)


def missed(cell: Replicates, measure: str, bound: float, *, at_least: bool) -> Test | None:
    """A one-sided test of a bound. It is None if the cell has no such measure."""
    from scipy.stats import binom

    own = MEASURES[measure].function if measure in MEASURES else None
    if measure == FAILURE_RATE:
        value, reps = cell.failed / cell.attempted, cell.attempted
    elif (found := measured(cell, measure)).reps or measure in measures(cell):
        value, reps = found.value, found.reps
    else:
        return None
    sign = -1 if at_least else 1
    with np.errstate(all="ignore"):
        if math.isnan(value):
            p = 0.0
        elif isinstance(own, OwnMeasure):
            values = own.resampled(cell, RESAMPLES)
            far = not at_least and values.min() >= 0 and value > OVERWHELMING * bound > 0
            p = 0.0 if far else float(np.mean(sign * (values - bound) <= 0))
        elif is_share(measure):
            count = round(value * reps)
            p = binom.cdf(count, reps, bound) if at_least else binom.sf(count - 1, reps, bound)
        elif measure in MEDIANS:
            beyond = np.count_nonzero(sign * MEDIANS[measure](cell, bound) > 0)
            p = binom.sf(beyond - 1, reps, 0.5)
        else:
            p = NormalDist().cdf(-exceedance(sign * MEANS[measure](cell, bound)))
    return Test(measure, bound, value, float(p))


def checked_bounds(side: str, stored: Mapping[str, float], given: Any) -> dict[str, float]:
    """A bound of None takes a stored one away."""
    if not isinstance(given, Mapping | None):
        raise UsageError(f"{side} needs a measure, as in {side}.coverage=0.93, not {given!r}.")
    bounds = {
        name: bound for name, bound in {**stored, **(given or {})}.items() if bound is not None
    }
    for name, bound in bounds.items():
        if name not in (known := (*MEASURES, FAILURE_RATE)):
            raise unknown("measure", name, known)
        if name in MEASURES and MEASURES[name].needs == "bound":
            raise UsageError(f"the gate cannot bound {name}. Bound the variance in its place.")
        if name in MEASURES:
            MEASURES[name].try_out()
        if isinstance(bound, bool) or not isinstance(bound, Real) or not math.isfinite(bound):
            raise UsageError(f"{side}.{name} must be a number, not {bound!r}.")
        if is_share(name) and not 0 <= float(bound) <= 1:
            raise UsageError(f"{side}.{name} is a share, such as 0.93, and cannot be {bound}.")
    return {name: float(bound) for name, bound in bounds.items()}
