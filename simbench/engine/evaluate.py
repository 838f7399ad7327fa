"""Series on one sample: the one way in which any command gets an estimate."""

import math
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import redirect_stdout
from dataclasses import replace
from typing import Any

from simbench.core.draw import BaseSample
from simbench.core.errors import EstimationError, UsageError
from simbench.core.estimate import Estimate, interval
from simbench.core.needs import Node
from simbench.core.registration.components import Estimator, Learner
from simbench.engine.answers import Row
from simbench.engine.resampling.bootstrap import bootstrap
from simbench.engine.resampling.jackknife import jackknife
from simbench.engine.resampling.refits import Refits, without_each
from simbench.engine.rows import Begin, Result, attempt
from simbench.engine.series import Series
from simbench.engine.values import Inputs, Values

BY_REFITTING: Mapping[Any, Callable[..., None]] = {"bootstrap": bootstrap, "jackknife": jackknife}


def evaluate(
    series: Sequence[Series],
    values: Values,
    begin: Begin = lambda place: None,
    known: Mapping[int, dict[str, Row]] | None = None,
) -> list[Result]:
    """The series share each need, and a bootstrap's resamples. One's failure leaves the others.

    `known` has the rows that a block gave already, by the places of their series.
    """
    require_sampling_weights(series, values.inputs.draw.sample)
    results: list[Result] = []
    waiting: dict[Any, dict[int, dict[str, Row]]] = {}
    for place, one in enumerate(series):
        results.append(rows := (known and known.get(place)) or attempt(one, place, values, begin))
        if one.se in BY_REFITTING and isinstance(rows, dict):
            waiting.setdefault(one.se, {})[place] = rows
    for method, own in waiting.items():
        try:
            BY_REFITTING[method]({place: series[place] for place in own}, own, values, begin)
        except EstimationError as error:  # the sample itself does not allow it
            results = [error if place in own else one for place, one in enumerate(results)]
    return results


class Evaluation:
    """The results of one sample, for a caller that wants their errors raised."""

    def __init__(self, series: Sequence[Series], needs: Mapping[str, Node], inputs: Inputs) -> None:
        self._values, self._needs = Values(inputs), needs
        with redirect_stdout(sys.stderr):  # what an estimator prints is no result
            self._results = dict(zip(series, evaluate(series, self._values), strict=True))

    def need(self, name: str) -> Any:
        """One of the further needs of the plan."""
        return self._values[self._needs[name]]

    def without_each(self, series: Sequence[Series]) -> Refits:
        """Their estimates without each row or cluster, by their places in this sequence."""
        with redirect_stdout(sys.stderr):
            return without_each(dict(enumerate(series)), self._values, lambda place: None)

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
            df = None if math.isnan(row.df) else row.df
            estimates[name] = replace(returned[name], se=se, ci=ci, df=df, info=row.info)
        return estimates


def not_finite(value: float) -> EstimationError:
    return EstimationError(f"the estimate is {value}")


def require_sampling_weights(series: Sequence[Series], sample: Any) -> None:
    if not isinstance(sample, BaseSample) or sample.weights is None:
        return
    for component in (component for one in series for component in one.code):
        if isinstance(component, Estimator | Learner) and not component.sampling_weights:
            raise UsageError(
                f"{component} does not allow for sampling weights, and this sample has some. "
                "Leave one or the other out; `simbench list` marks those that do."
            )
