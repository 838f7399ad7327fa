"""Standard errors and intervals from resamples, with every fit made again on each."""

import math
from collections.abc import Mapping
from functools import partial
from statistics import NormalDist

import numpy as np

from simbench.core.arrays import Array
from simbench.core.blocks import Members, Resamples
from simbench.core.draw import BaseSample, Draw, bootstrap_draw
from simbench.engine.answers import Row
from simbench.engine.resampling.refits import no_refits, refitted, without_each
from simbench.engine.rows import Begin
from simbench.engine.series import Series
from simbench.engine.values import Values

NO_BCA = "the draws lie too far to one side of the estimate for BCa, so the interval is normal"


def bootstrap(
    series: Mapping[int, Series], rows: Mapping[int, dict[str, Row]], values: Values, begin: Begin
) -> None:
    """Fill in the standard errors and intervals of these series' rows, which `values` gave."""
    inputs, counts = values.inputs, sorted({one.draws for one in series.values()})
    samples = partial(
        _resamples, inputs.draw, inputs.streams.generator(inputs.replicate, "bootstrap")
    )
    drawn = no_refits(counts[-1])
    for done, draws in zip([0, *counts], counts, strict=False):
        running = {place: one for place, one in series.items() if one.draws >= draws}
        refitted(running, values, begin, range(done, draws), samples, drawn)
    accelerated = {place: one for place, one in series.items() if one.interval == "bca"}
    deleted = without_each(accelerated, values, begin) if accelerated else no_refits(0)
    for place, one in series.items():
        for name, row in rows[place].items():
            estimates = drawn[place, name][: one.draws]
            rows[place][name], warning = from_draws(one, row, estimates, deleted[place, name])
            values.add_warnings(one, filter(None, [warning]))


def from_draws(series: Series, row: Row, draws: Array, deleted: Array) -> tuple[Row, str]:
    """The row with the standard error and interval of these estimates, and any warning.

    `deleted` are the estimates without each row or cluster, which only BCa reads. NaN marks a
    failure, which is left out and counted.
    """
    usable, kind = draws[np.isfinite(draws)], series.interval
    info = {**(row.info or {}), "bootstrap_failed": float(len(draws) - len(usable))}
    if kind == "bca":
        info["jackknife_failed"] = float(np.isnan(deleted).sum())
    se = float(np.std(usable, ddof=1)) if len(usable) > 1 else math.nan
    normal = Row(row.value, se, math.nan, math.nan, info)
    if kind == "normal" or math.isnan(se) or not math.isfinite(row.value):
        return normal, ""
    shares = [0.5 - series.level / 2, 0.5 + series.level / 2]
    if kind == "bca" and not (shares := _bca(shares, row.value, usable, deleted)):
        return normal, NO_BCA
    low, high = map(float, np.quantile(usable, shares))
    if kind == "basic":
        low, high = 2 * row.value - high, 2 * row.value - low
    return normal._replace(ci_low=low, ci_high=high), ""


def _bca(shares: list[float], estimate: float, draws: Array, deleted: Array) -> list[float]:
    """Efron's (1987) shares in place of the nominal ones, or none where they are not defined."""
    below = float(np.mean(draws < estimate) + np.mean(draws <= estimate)) / 2
    if not 0 < below < 1:
        return []
    normal, deleted = NormalDist(), deleted[np.isfinite(deleted)]
    bias, acceleration = normal.inv_cdf(below), 0.0
    if len(deleted) and np.ptp(deleted):
        influence = (deleted.mean() - deleted) / np.ptp(deleted)
        acceleration = float(np.sum(influence**3) / (6 * np.sum(influence**2) ** 1.5))
    shifted = [bias + normal.inv_cdf(share) for share in shares]
    if any(acceleration * z >= 1 for z in shifted):
        return []
    return [normal.cdf(bias + z / (1 - acceleration * z)) for z in shifted]


def _resamples(draw: Draw, rng: np.random.Generator, numbers: range) -> Members:
    sample = draw.sample
    is_vector = isinstance(sample, np.ndarray) and sample.ndim == 1
    if is_vector or (isinstance(sample, BaseSample) and sample.cluster is None):
        return Resamples(draw, rng.integers(len(sample), size=(len(numbers), len(sample))))
    return Members([bootstrap_draw(draw, rng) for _ in numbers])
