"""The performance measures of one cell, after Morris, White and Crowther (2019).

To add one, write a function under `@register`. The summary lists them in the order of this file.
A user adds one with `@measure`.
"""

import inspect
import math
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from simbench.analysis import mcse
from simbench.analysis.mcse import NAN, UNDEFINED, Measured, Moments
from simbench.analysis.own_measures import OwnMeasure
from simbench.analysis.replicates import Replicates, chosen
from simbench.core.arrays import Array
from simbench.core.errors import UsageError


class Statistics:
    """What several measures of a cell share. Few arrays are kept, since they can be very long."""

    def __init__(self, cell: Replicates, null: float) -> None:
        self.cell, self.null = cell, null
        self.spread = _spread(cell, cell.usable)
        self.heavy_tail = self.spread.heavy_tail

    @cached_property
    def bias(self) -> Measured:
        return mcse.mean(errors(self.cell, self.cell.with_truth)).marked(self.heavy_tail)

    @cached_property
    def mse_and_rmse(self) -> tuple[Measured, Measured]:
        return mcse.mean_square(errors(self.cell, self.cell.with_truth))

    @cached_property
    def mean_se(self) -> Measured:
        return mcse.marked_mean(self.cell.se[chosen(self.cell.with_se)])


Function = Callable[[Replicates, Statistics], Measured | None]


class Measure(NamedTuple):
    """A performance measure. A cell lacks it if it lacks the input, or the function gives None."""

    name: str  # in the summary's `metric` column
    heading: str  # of a table's column
    description: str  # in sentences and on axes
    function: Function
    needs: Literal["estimate", "truth", "se", "interval", "bound"] = "estimate"
    is_share: bool = False  # of the replicates, so the gate tests its bounds exactly
    ideal: float | Literal["level"] | None = None  # where a plot draws a dashed line
    is_relative: bool = False  # like a share, it reads best as a percentage

    @property
    def is_own(self) -> bool:
        """Whether a user wrote it."""
        return isinstance(self.function, OwnMeasure)

    @property
    def on_request(self) -> bool:
        """Whether it is computed only where it is asked for. A user may take such a name."""
        return self.is_own or self.needs == "bound"

    def try_out(self) -> None:
        if isinstance(self.function, OwnMeasure):
            self.function.try_out()


MEASURES: dict[str, Measure] = {}
ATTRIBUTE = "__simbench_measure__"  # where a user's function keeps its record
RESERVED = ("failure_rate",)  # by the gate


def register(heading: str, description: str, **fields: Any) -> Callable[[Function], Function]:
    """Add a function to `MEASURES` under its own name. `fields` are those of `Measure`."""

    def add(function: Function) -> Function:
        name = function.__name__
        MEASURES[name] = Measure(name, heading, description, function, **fields)
        return function

    return add


def measure(function: Any = None, /, *, name: str | None = None) -> Any:
    """Make a function of a cell's replicates a measure, with a Monte Carlo error by resampling.

    Its arguments name the arrays that it needs: estimate, truth, se, ci_low, ci_high, df, p_value
    or a key of the estimator's `info`. It may also name the numbers `null` and `level`. It gets
    the replicates that have them all, and returns one number.
    """
    if function is None:
        return lambda function: measure(function, name=name)
    if not inspect.isfunction(function):
        raise UsageError(f"@simbench.measure decorates a function, not {function!r}.")
    name = function.__name__ if name is None else name
    if not isinstance(name, str) or not name.isidentifier():
        raise UsageError(f"a measure's name must be one word, not {name!r}. Pass name=...")
    if name in RESERVED or (name in MEASURES and not MEASURES[name].on_request):
        raise UsageError(f"the measure name {name!r} is taken. Choose another, or pass name=...")
    description = (inspect.getdoc(function) or name).partition("\n")[0].removesuffix(".")
    MEASURES[name] = Measure(name, name, description, OwnMeasure(function, name))
    vars(function)[ATTRIBUTE] = MEASURES[name]
    return function


def measures(
    cell: Replicates, *, null: float = 0.0, own: Iterable[Measure] = ()
) -> dict[str, Measured]:
    """The built-in measures that the cell has the input for, the means of its `info`, and `own`.

    Each uses the replicates that have its own input. Nothing is trimmed: a value that a few huge
    estimates may rule is marked `heavy_tail`.
    """
    has = {"estimate": True, "se": cell.with_se.any(), "interval": cell.with_interval.any()}
    # Where every replicate failed, the truth may have been lost with them.
    has["truth"] = cell.with_truth.any() or cell.failed == cell.attempted
    found = {}
    with np.errstate(all="ignore"):
        shared = Statistics(cell, null)
        built_in = {name: one for name, one in MEASURES.items() if not one.on_request}
        for name, one in built_in.items():
            if has[one.needs] and (result := one.function(cell, shared)):
                found[name] = result
        for name, values in cell.info.items():
            if len(finite := values[chosen(np.isfinite(values))]):
                found[f"info_{name}" if name in built_in else name] = mcse.mean(finite)
        for one in own:
            if result := one.function(cell, shared):
                add_own(found, one.name, result)
    return found


def add_own(found: dict[str, Measured], name: str, result: Measured) -> None:
    """The mean of an `info` value of the same name makes way, as it does for a built-in."""
    if name in found:
        found.setdefault(f"info_{name}", found.pop(name))
    found[name] = result


def measured(cell: Replicates, name: str, *, null: float = 0.0) -> Measured:
    """One measure by name. It is NaN, from no replicates, if the cell lacks its input."""
    own = [MEASURES[name]] if name in MEASURES and MEASURES[name].on_request else []
    return measures(cell, null=null, own=own).get(name, UNDEFINED)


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
    """The moments of the estimates, or of their errors when the truth moves with them."""
    if cell.truth_varies:
        return Moments(errors(cell, mask & cell.with_truth))
    return Moments(cell.estimate[chosen(mask)])


@register("Mean", "mean estimate")
def mean(cell: Replicates, shared: Statistics) -> Measured:
    moments = Moments(cell.estimate[chosen(cell.usable)]) if cell.truth_varies else shared.spread
    return moments.mean.marked(shared.heavy_tail)


@register("Bias", "bias", needs="truth", ideal=0.0)
def bias(cell: Replicates, shared: Statistics) -> Measured:
    return shared.bias


@register("Rel. bias", "relative bias", needs="truth", is_relative=True)
def relative_bias(cell: Replicates, shared: Statistics) -> Measured | None:
    return shared.bias.times(1 / cell.fixed_truth) if abs(cell.fixed_truth) > 0 else None


@register("Median", "median estimate")
def median(cell: Replicates, shared: Statistics) -> Measured:
    return mcse.median(cell.estimate[chosen(cell.usable)])


@register("Variance", "variance")
def variance(cell: Replicates, shared: Statistics) -> Measured:
    return shared.spread.variance.marked(shared.heavy_tail)


@register("SD", "empirical standard deviation")
def sd(cell: Replicates, shared: Statistics) -> Measured:
    return shared.spread.sd.marked(shared.heavy_tail)


@register("MSE", "mean squared error", needs="truth")
def mse(cell: Replicates, shared: Statistics) -> Measured:
    return shared.mse_and_rmse[0].marked(shared.heavy_tail)


@register("RMSE", "root mean squared error", needs="truth")
def rmse(cell: Replicates, shared: Statistics) -> Measured:
    return shared.mse_and_rmse[1].marked(shared.heavy_tail)


@register("MAE", "median absolute error", needs="truth")
def mae(cell: Replicates, shared: Statistics) -> Measured:
    return mcse.median(abs(errors(cell, cell.with_truth)))


@register("Mean abs. error", "mean absolute error", needs="truth")
def mean_abs_error(cell: Replicates, shared: Statistics) -> Measured:
    return mcse.mean(abs(errors(cell, cell.with_truth))).marked(shared.heavy_tail)


@register("Mean SE", "mean standard error", needs="se")
def mean_se(cell: Replicates, shared: Statistics) -> Measured:
    return shared.mean_se


@register("Median SE", "median standard error", needs="se")
def median_se(cell: Replicates, shared: Statistics) -> Measured:
    return mcse.median(cell.se[chosen(cell.with_se)])


@register("RMS SE", "root mean square of the standard errors", needs="se")
def rms_se(cell: Replicates, shared: Statistics) -> Measured:
    return mcse.mean_square(cell.se[chosen(cell.with_se)])[1].marked(shared.mean_se.heavy_tail)


@register(
    "SE/SD - 1", "relative error of the standard error", needs="se", ideal=0.0, is_relative=True
)
def se_rel_error(cell: Replicates, shared: Statistics) -> Measured:
    """The standard errors are set against the spread of the very replicates that have them."""
    rows = cell.with_se & cell.with_truth if cell.truth_varies else cell.with_se
    se = cell.se[chosen(rows)]
    spread = shared.spread if len(se) == shared.spread.reps else _spread(cell, rows)
    return _relative_error(se, spread).marked(shared.heavy_tail or shared.mean_se.heavy_tail)


def _relative_error(se: Array, spread: Moments) -> Measured:
    """Its Monte Carlo error allows for the correlation of the standard errors with the spread."""
    sd = spread.sd.value
    if not sd > 0:
        return Measured(NAN, NAN, len(se))
    unit = mcse.unit_of(se)
    influence = se / unit  # worked on in place: a cell may have ten million replicates
    average = float(np.square(influence, out=influence).mean())
    ratio = math.sqrt(average) * unit / sd
    influence /= average or 1.0
    influence -= spread.relative_squares
    return Measured(ratio - 1, ratio / 2 * mcse.mean(influence).mcse, len(se))


@register("Coverage", "coverage", needs="interval", is_share=True, ideal="level")
def coverage(cell: Replicates, shared: Statistics) -> Measured | None:
    rows = cell.with_interval & cell.with_truth
    return mcse.share(covers(cell, rows, cell.truth[chosen(rows)])) if rows.any() else None


@register("BE coverage", "bias-eliminated coverage", needs="interval", is_share=True)
def be_coverage(cell: Replicates, shared: Statistics) -> Measured:
    if cell.truth_varies:
        rows = cell.with_interval & cell.with_truth
        centre: Array | float = cell.truth[chosen(rows)] + mcse.mean(errors(cell, rows)).value
    else:
        rows = cell.with_interval
        centre = mcse.mean(cell.estimate[chosen(rows)]).value
    return mcse.share(covers(cell, rows, centre)).marked(shared.heavy_tail)


@register("Width", "mean width of the interval", needs="interval")
def ci_width(cell: Replicates, shared: Statistics) -> Measured:
    rows = chosen(cell.with_interval)
    width = mcse.marked_mean(cell.ci_high[rows] - cell.ci_low[rows])
    return width.marked(width.heavy_tail or shared.mean_se.heavy_tail)


@register("Power", "rejection rate of the null", is_share=True)
def power(cell: Replicates, shared: Statistics) -> Measured | None:
    """A replicate's p-value decides, or else whether its interval excludes the null."""
    rejects, rows = ~covers(cell, np.ones_like(cell.usable), shared.null), cell.with_interval
    if cell.p_value is not None:
        tested = cell.usable & (cell.p_value >= 0) & (cell.p_value <= 1)
        alpha = round(1 - cell.level, 15)  # 1 - 0.9 falls just short of 0.1
        rejects, rows = np.where(tested, cell.p_value <= alpha, rejects), rows | tested
    return mcse.share(rejects[chosen(rows)]) if rows.any() else None


def _bound(cell: Replicates, known: str) -> Measured | None:
    """A bound is for a population's parameter, so a truth that varies has none."""
    found = cell.bound(known) if cell.bound and not cell.truth_varies else None
    return found and found._replace(reps=cell.attempted - cell.failed)


@register("Efficiency", "efficiency bound over the variance", needs="bound", ideal=1.0)
def efficiency(cell: Replicates, shared: Statistics) -> Measured | None:
    """Its Monte Carlo error includes that of the bound, which is independent of the replicates."""
    bound, spread = _bound(cell, "nothing"), shared.spread.variance
    if not bound or not spread.value > 0:
        return None
    ratio = bound.value / spread.value
    error = math.hypot(bound.mcse, ratio * spread.mcse) / spread.value
    return Measured(ratio, error, spread.reps, shared.heavy_tail or bound.heavy_tail)


@register("Bound", "efficiency bound of the variance", needs="bound")
def variance_bound(cell: Replicates, shared: Statistics) -> Measured | None:
    return _bound(cell, "nothing")


@register("Bound, logistic", "efficiency bound under a logistic propensity", needs="bound")
def variance_bound_logistic(cell: Replicates, shared: Statistics) -> Measured | None:
    return _bound(cell, "logistic")


@register("Bound, known", "efficiency bound under a known propensity", needs="bound")
def variance_bound_known(cell: Replicates, shared: Statistics) -> Measured | None:
    return _bound(cell, "all")
