"""Series on one sample: the one way in which any command gets an estimate."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from simbench.core.components import Estimator, Learner
from simbench.core.draw import BaseSample, bootstrap_draw
from simbench.core.errors import EstimationError, UsageError
from simbench.core.estimate import Estimate, interval
from simbench.core.needs import Node
from simbench.engine import answers
from simbench.engine.series import Series
from simbench.engine.values import Inputs, Values

NO_INTERVAL = (math.nan, math.nan)


class Row(NamedTuple):
    """An estimate of one parameter. Without an interval of its own, a normal one follows later."""

    value: float
    se: float
    ci_low: float
    ci_high: float
    info: dict[str, float] | None
    df: float = math.nan
    p_value: float = math.nan


Result = dict[str, Row] | BaseException  # a series' rows by parameter, or why it has none
Begin = Callable[[int], None]  # is told a series' place before each of its steps


def evaluate(
    series: Sequence[Series], values: Values, begin: Begin = lambda place: None
) -> list[Result]:
    """The series share each need, and a bootstrap's resamples. One's failure leaves the others."""
    if isinstance(sample := values.inputs.draw.sample, BaseSample) and sample.weights is not None:
        _require_sampling_weights(series)
    results = [_attempt(one, place, values, begin) for place, one in enumerate(series)]
    resampled = {
        place: rows
        for place, rows in enumerate(results)
        if series[place].se == "bootstrap" and isinstance(rows, dict)
    }
    if resampled:
        _bootstrap(series, resampled, values.inputs, begin)
    return results


class Evaluation:
    """The results of one sample, for a caller that wants their errors raised."""

    def __init__(self, series: Sequence[Series], needs: Mapping[str, Node], inputs: Inputs) -> None:
        self._values, self._needs = Values(inputs), needs
        self._results = dict(zip(series, evaluate(series, self._values), strict=True))

    def need(self, name: str) -> Any:
        """One of the further needs of the plan."""
        return self._values[self._needs[name]]

    def estimates(self, series: Series) -> dict[str, Estimate]:
        """By parameter, with the standard error and the interval filled in where there are any."""
        if isinstance(rows := self._results[series], BaseException):
            raise rows
        if not any(math.isfinite(row.value) for row in rows.values()):
            raise not_finite(next(iter(rows.values())).value)
        returned = self._values[series.node]
        estimates = {}
        for name, row in rows.items():
            own = row.ci_low, row.ci_high
            low, high = interval(row.value, row.se, series.level, own, row.df)
            se = row.se if 0 <= row.se < math.inf else None
            ci = None if math.isnan(low) else (float(low), float(high))
            estimates[name] = replace(returned[name], se=se, ci=ci, info=row.info)
        return estimates


def not_finite(value: float) -> EstimationError:
    return EstimationError(f"the estimate is {value}")


def _require_sampling_weights(series: Sequence[Series]) -> None:
    for component in (component for one in series for component in one.code):
        if isinstance(component, Estimator | Learner) and not component.sampling_weights:
            raise UsageError(
                f"{component} does not allow for sampling weights, and this sample has some. "
                "Leave one or the other out; `simbench list` marks those that do."
            )


def _attempt(series: Series, place: int, values: Values, begin: Begin) -> Result:
    try:
        begin(place)
        return _rows(series, values)
    except UsageError:
        raise
    except (Exception, SystemExit) as error:  # or sys.exit(0) would pass for success
        return error


def _rows(series: Series, values: Values) -> dict[str, Row]:
    estimator, rows = series.estimator, {}
    estimates = values[series.node]
    fit_info = {
        pattern.format(name): value
        for node, pattern in series.fits
        if node in values
        for name, value in values[node].info.items()
    }
    for parameter, estimate in estimates.items():
        se, (low, high), info = math.nan, NO_INTERVAL, None
        if series.se is True:
            se = answers.standard_error(estimator, estimate, values.inputs.draw.sample)
            if estimate.ci is not None:
                low, high = answers.own_interval(estimator, estimate.ci)
        if fit_info or estimate.info is not None:
            info = answers.numeric_info(estimator, fit_info, estimate.info)
        rows[parameter] = Row(estimate.value, se, low, high, info)
        if series.se is True and (estimate.df is not None or estimate.p_value is not None):
            rows[parameter] = rows[parameter]._replace(**answers.own_test(estimator, estimate))
    return rows


def _bootstrap(
    series: Sequence[Series], rows: Mapping[int, dict[str, Row]], inputs: Inputs, begin: Begin
) -> None:
    """Fill in these rows' standard errors, with every fit made again on each resample."""
    spread: dict[tuple[int, str], list[float]] = {
        (place, parameter): [] for place in rows for parameter in rows[place]
    }
    rng = inputs.streams.generator(inputs.replicate, "bootstrap")
    for number in range(1, max(series[place].draws for place in rows) + 1):
        values = Values(inputs._replace(draw=bootstrap_draw(inputs.draw, rng), resample=number))
        for place in (place for place in rows if number <= series[place].draws):
            result = _attempt(series[place], place, values, begin)
            for parameter, row in result.items() if isinstance(result, dict) else ():
                if math.isfinite(row.value):  # a failure is counted by its absence
                    spread.get((place, parameter), []).append(row.value)
        values.release()
    for (place, parameter), usable in spread.items():
        row = rows[place][parameter]
        se = float(np.std(usable, ddof=1)) if len(usable) > 1 else math.nan
        info = {**(row.info or {}), "bootstrap_failed": float(series[place].draws - len(usable))}
        rows[place][parameter] = Row(row.value, se, *NO_INTERVAL, info)
