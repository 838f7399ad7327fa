"""Standard errors from resamples, with every fit made again on each."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from simbench.core.blocks import Members, Resamples, capacity
from simbench.core.draw import BaseSample, Draw, bootstrap_draw
from simbench.engine.answers import Row
from simbench.engine.blocks import InBlocks, vectorized
from simbench.engine.rows import Begin, Result, attempt
from simbench.engine.series import Series
from simbench.engine.values import Values


def bootstrap(
    series: Mapping[int, Series], rows: Mapping[int, dict[str, Row]], values: Values, begin: Begin
) -> None:
    """Fill in the standard errors of these series' rows, which `values` gave."""
    spread: dict[tuple[int, str], list[float]] = {
        (place, parameter): [] for place in series for parameter in rows[place]
    }
    for place, result in _results(series, values, begin):
        for parameter, row in result.items() if isinstance(result, dict) else ():
            if math.isfinite(row.value):  # a failure is counted by its absence
                spread.get((place, parameter), []).append(row.value)
    for (place, parameter), usable in spread.items():
        row = rows[place][parameter]
        se = float(np.std(usable, ddof=1)) if len(usable) > 1 else math.nan
        info = {**(row.info or {}), "bootstrap_failed": float(series[place].draws - len(usable))}
        rows[place][parameter] = Row(row.value, se, math.nan, math.nan, info)


def _results(
    series: Mapping[int, Series], original: Values, begin: Begin
) -> Iterator[tuple[int, Result]]:
    """Each series' place and result, resample by resample. Their warnings join the original's."""
    inputs, done, size = original.inputs, 0, original.inputs.notes.resamples
    rng = inputs.streams.generator(inputs.replicate, "bootstrap")
    for draws in sorted({one.draws for one in series.values()}):
        running = {place: one for place, one in series.items() if one.draws >= draws}
        blocked = vectorized(running)
        while done < draws:
            count = min(size.most, capacity(inputs.draw.sample), draws - done) if blocked else 1
            members = _resamples(inputs.draw, rng, count)
            found = InBlocks(blocked, members, inputs, lambda _, place: begin(place))
            for member, known in enumerate(found.rows):
                done += 1
                yield from known.items()
                if len(known) == len(running):
                    continue
                resample = inputs._replace(draw=members[member], resample=done)
                values = Values(resample, found.fits[member])
                for place, one in running.items():
                    if place not in known:
                        yield place, attempt(one, place, values, begin)
                        original.add_warnings(one, values.warnings_of(one))
                values.release()
            size.done(count)


def _resamples(draw: Draw, rng: np.random.Generator, count: int) -> Members:
    sample = draw.sample
    is_vector = isinstance(sample, np.ndarray) and sample.ndim == 1
    if is_vector or (isinstance(sample, BaseSample) and sample.cluster is None):
        return Resamples(draw, rng.integers(len(sample), size=(count, len(sample))))
    return Members([bootstrap_draw(draw, rng) for _ in range(count)])
