"""The performance measures of one cell, after Morris, White and Crowther (2019)."""

import math
from collections.abc import Iterator

import numpy as np

from simbench.analysis.mcse import (
    NAN,
    UNDEFINED,
    Measured,
    Moments,
    marked_mean,
    mean,
    mean_square,
    median,
    share,
    unit_of,
)
from simbench.analysis.replicates import Replicates, chosen
from simbench.core.arrays import Array

METRICS = {
    "mean": "mean estimate",
    "bias": "bias",
    "relative_bias": "relative bias",
    "median": "median estimate",
    "variance": "variance",
    "sd": "empirical standard deviation",
    "mse": "mean squared error",
    "rmse": "root mean squared error",
    "mae": "median absolute error",
    "mean_abs_error": "mean absolute error",
    "mean_se": "mean standard error",
    "median_se": "median standard error",
    "rms_se": "root mean square of the standard errors",
    "se_rel_error": "relative error of the standard error",
    "coverage": "coverage",
    "be_coverage": "bias-eliminated coverage",
    "ci_width": "mean width of the interval",
    "power": "share of intervals that exclude the null",
}
SHARES = ("coverage", "be_coverage", "power")

Named = Iterator[tuple[str, Measured]]


def measures(cell: Replicates, *, null: float = 0.0) -> dict[str, Measured]:
    """Every measure that the cell has the input for, and then the means of its `info`.

    Each uses the replicates that have its own input. Nothing is trimmed: a figure that a few
    huge values may rule is marked `heavy_tail`.
    """
    with np.errstate(all="ignore"):
        spread = _spread(cell, cell.usable)
        found = dict(_of_estimates(cell, spread))
        # Where every replicate failed, the truth may have been lost with them.
        if cell.with_truth.any() or cell.failed == cell.attempted:
            found.update(_of_errors(cell, spread.heavy_tail))
        heavy_se = False
        if cell.with_se.any():
            found.update(_of_standard_errors(cell, spread))
            heavy_se = found["mean_se"].heavy_tail
        if cell.with_interval.any():
            found.update(_of_intervals(cell, null, spread.heavy_tail, heavy_se))
        return {name: found[name] for name in METRICS if name in found} | dict(_of_info(cell))


def measured(cell: Replicates, metric: str, *, null: float = 0.0) -> Measured:
    """One measure by name: NaN, from no replicates, if the cell lacks its input."""
    return measures(cell, null=null).get(metric, UNDEFINED)


def has_heavy_tail(cell: Replicates) -> bool:
    with np.errstate(all="ignore"):
        return _spread(cell, cell.usable).heavy_tail


def errors(cell: Replicates, mask: Array) -> Array:
    rows = chosen(mask)
    return cell.estimate[rows] - cell.truth[rows]


def covers(cell: Replicates, mask: Array, target: Array | float) -> Array:
    rows = chosen(mask)
    return (cell.ci_low[rows] <= target) & (target <= cell.ci_high[rows])


def _spread(cell: Replicates, mask: Array) -> Moments:
    """Of the estimates, or of their errors when the truth moves with them."""
    if cell.truth_varies:
        return Moments(errors(cell, mask & cell.with_truth))
    return Moments(cell.estimate[chosen(mask)])


def _of_estimates(cell: Replicates, spread: Moments) -> Named:
    estimates, heavy = cell.estimate[chosen(cell.usable)], spread.heavy_tail
    yield "mean", (mean(estimates) if cell.truth_varies else spread.mean).marked(heavy)
    yield "median", median(estimates)
    yield "variance", spread.variance.marked(heavy)
    yield "sd", spread.sd.marked(heavy)


def _of_errors(cell: Replicates, heavy: bool) -> Named:
    error = errors(cell, cell.with_truth)
    bias = mean(error).marked(heavy)
    yield "bias", bias
    if abs(cell.fixed_truth) > 0:
        yield "relative_bias", bias.times(1 / cell.fixed_truth)
    mse, rmse = mean_square(error)
    yield "mse", mse.marked(heavy)
    yield "rmse", rmse.marked(heavy)
    size = np.abs(error, out=error)
    yield "mae", median(size)
    yield "mean_abs_error", mean(size).marked(heavy)


def _of_standard_errors(cell: Replicates, spread: Moments) -> Named:
    se = cell.se[chosen(cell.with_se)]
    average = marked_mean(se)
    heavy = average.heavy_tail
    yield "mean_se", average
    yield "median_se", median(se)
    yield "rms_se", mean_square(se)[1].marked(heavy)

    heavy |= spread.heavy_tail
    if len(se) < cell.attempted - cell.failed or cell.truth_varies:
        own = cell.with_se & cell.with_truth if cell.truth_varies else cell.with_se
        se, spread = cell.se[chosen(own)], _spread(cell, own)
    yield "se_rel_error", _relative_error(se, spread).marked(heavy)


def _relative_error(se: Array, spread: Moments) -> Measured:
    """Of the standard error. Its Monte Carlo error allows for the two parts' correlation."""
    sd = spread.sd.value
    if not sd > 0:
        return Measured(NAN, NAN, len(se))
    unit = unit_of(se)
    influence = se / unit  # worked on in place: a cell may have ten million replicates
    average = float(np.square(influence, out=influence).mean())
    ratio = math.sqrt(average) * unit / sd
    influence /= average or 1.0
    influence -= spread.relative_squares
    return Measured(ratio - 1, ratio / 2 * mean(influence).mcse, len(se))


def _of_intervals(cell: Replicates, null: float, heavy: bool, heavy_se: bool) -> Named:
    given, judged = cell.with_interval, cell.with_interval & cell.with_truth
    rows = chosen(given)
    width = marked_mean(cell.ci_high[rows] - cell.ci_low[rows])
    yield "ci_width", width.marked(heavy_se or width.heavy_tail)
    yield "power", share(~covers(cell, given, null))
    if judged.any():
        yield "coverage", share(covers(cell, judged, cell.truth[chosen(judged)]))
    if cell.truth_varies:
        centres = cell.truth[chosen(judged)] + mean(errors(cell, judged)).value
        yield "be_coverage", share(covers(cell, judged, centres)).marked(heavy)
    else:
        centre = mean(cell.estimate[rows]).value
        yield "be_coverage", share(covers(cell, given, centre)).marked(heavy)


def _of_info(cell: Replicates) -> Named:
    for name, values in cell.info.items():
        given = values[chosen(np.isfinite(values))]
        if len(given):
            yield f"info_{name}" if name in METRICS else name, mean(given)
