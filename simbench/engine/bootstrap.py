"""Standard errors from resampled rows, with every fit made again."""

import math
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from simbench.causal.sample import Sample, resampled
from simbench.core.errors import UsageError
from simbench.engine.needs import Inputs, Values
from simbench.engine.target import NO_INTERVAL, Row, Target


def add_standard_errors(
    estimates: Mapping[Target, dict[str, Row]], inputs: Inputs, begin: Callable[[Target], None]
) -> None:
    """Fill in the rows of these targets, which share the resamples and the fits to them."""
    spread: dict[tuple[Target, str], list[float]] = {
        (target, parameter): [] for target, rows in estimates.items() for parameter in rows
    }
    for values in _resamples(inputs, max(target.draws for target in estimates)):
        for target in estimates:
            if values.inputs.resample <= target.draws:
                begin(target)
                for parameter, value in _attempt(target, values):
                    spread.get((target, parameter), []).append(value)
        values.errors.clear()
    for (target, parameter), usable in spread.items():
        row = estimates[target][parameter]
        se = float(np.std(usable, ddof=1)) if len(usable) > 1 else math.nan
        info = {**(row.info or {}), "bootstrap_failed": float(target.draws - len(usable))}
        estimates[target][parameter] = Row(row.value, se, *NO_INTERVAL, info)


def _resamples(inputs: Inputs, draws: int) -> Iterator[Values]:
    sample = inputs.draw.sample
    if not isinstance(sample, Sample | np.ndarray):
        kind = type(sample).__name__
        raise UsageError(f"se=bootstrap resamples the rows of a Sample or an array, not a {kind}.")
    rng = inputs.streams.generator(inputs.replicate, "bootstrap")
    for number in range(1, draws + 1):
        draw = resampled(inputs.draw, rng.integers(len(sample), size=len(sample)))
        yield Values(inputs._replace(draw=draw, resample=number))


def _attempt(target: Target, values: Values) -> list[tuple[str, float]]:
    try:
        rows = target.rows(values)
    except UsageError:
        raise
    except (Exception, SystemExit):  # counted by its absence
        return []
    return [(parameter, row.value) for parameter, row in rows.items() if math.isfinite(row.value)]
