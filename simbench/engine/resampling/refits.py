"""Series on samples that are made from one draw: its resamples, and it less a row or a cluster."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from simbench.core.arrays import Array
from simbench.core.blocks import Members, capacity
from simbench.core.draw import resampled, units_of
from simbench.engine.answers import Row
from simbench.engine.blocks import InBlocks, vectorized
from simbench.engine.rows import Begin, attempt
from simbench.engine.series import Series
from simbench.engine.values import Values

# By a series' place and a parameter: its estimate on each sample, or NaN where it has none.
Refits = defaultdict[tuple[int, str], Array]


def refitted(
    series: Mapping[int, Series],
    original: Values,
    begin: Begin,
    numbers: range,
    samples: Callable[[range], Members],
    into: Refits,
) -> None:
    """Record the estimates on the samples of these numbers. Their warnings join the original's."""
    inputs, size, blocked = original.inputs, original.inputs.notes.resamples, vectorized(series)
    while numbers:
        count = min(size.most, capacity(inputs.draw.sample), len(numbers)) if blocked else 1
        members = samples(numbers[:count])
        found = InBlocks(blocked, members, inputs, lambda _, place: begin(place))
        for member, (number, known) in enumerate(zip(numbers, found.rows, strict=False)):
            if len(known) < len(series):
                resample = inputs._replace(draw=members[member], resample=number + 1)
                _complete(known, series, Values(resample, found.fits[member]), original, begin)
            for place, rows in known.items():
                for parameter, row in rows.items():
                    if math.isfinite(row.value):
                        into[place, parameter][number] = row.value
        size.done(count)
        numbers = numbers[count:]


def no_refits(count: int) -> Refits:
    return defaultdict(lambda: np.full(count, np.nan))


def without_each(
    series: Mapping[int, Series],
    original: Values,
    begin: Begin,
    deleted: Sequence[int] | None = None,
) -> Refits:
    """The estimates without each of these rows or clusters in turn. By default, of them all."""
    draw = original.inputs.draw
    units = units_of(draw.sample)
    chosen = range(units.max(initial=-1) + 1) if deleted is None else deleted

    def samples(numbers: range) -> Members:
        return Members([resampled(draw, np.flatnonzero(units != chosen[k])) for k in numbers])

    found = no_refits(len(chosen))
    if len(chosen) > 1:
        refitted(series, original, begin, range(len(chosen)), samples, found)
    return found


def _complete(
    known: dict[int, dict[str, Row]],
    series: Mapping[int, Series],
    values: Values,
    original: Values,
    begin: Begin,
) -> None:
    """Add the rows of the series that no block gave, unless they fail."""
    for place, one in series.items():
        if place not in known:
            if isinstance(rows := attempt(one, place, values, begin), dict):
                known[place] = rows
            original.add_warnings(one, values.warnings_of(one))
    values.release()
