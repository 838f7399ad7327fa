"""A standard error that holds where a few rows carry the estimate.

A heavy row pulls the fits towards itself, so its influence term understates its effect. The
heaviest are therefore deleted in fact, and the terms stand in for the deletion of the others.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from simbench.core.arrays import Array
from simbench.core.draw import units_of
from simbench.core.errors import EstimationError
from simbench.engine.answers import Row, influence_terms
from simbench.engine.resampling.refits import without_each
from simbench.engine.rows import Begin
from simbench.engine.series import Series
from simbench.engine.values import Values

HEAVIEST = 10  # rows or clusters

Deleted = tuple[int, ...] | None  # None stands for all


def jackknife(
    series: Mapping[int, Series], rows: Mapping[int, dict[str, Row]], values: Values, begin: Begin
) -> None:
    """Fill in the standard errors and degrees of freedom of these series' rows."""
    units = units_of(values.inputs.draw.sample)
    if units.max(initial=0) < 1:
        raise EstimationError("a jackknife needs two or more rows, or two or more clusters")
    sharing: defaultdict[Deleted, dict[tuple[int, str], Array | None]] = defaultdict(dict)
    for place, one in series.items():
        for name in (name for name, row in rows[place].items() if math.isfinite(row.value)):
            effects = _linear_effects(one, name, values, units)
            deleted = None if effects is None else _heaviest(one, values, units, effects)
            sharing[deleted][place, name] = effects
    for deleted, cells in sharing.items():
        refits = without_each({place: series[place] for place, _ in cells}, values, begin, deleted)
        for (place, name), effects in cells.items():
            row, without = rows[place][name], refits[place, name]
            if effects is None:
                effects = _exact_effects(without[np.isfinite(without)])
            else:
                at = np.array(deleted)
                effects[at] = np.where(np.isnan(without), effects[at], row.value - without)
            se, df = _error_and_df(effects)
            info = {**(row.info or {}), "jackknife_failed": float(np.isnan(without).sum())}
            rows[place][name] = Row(row.value, se, math.nan, math.nan, info, df)


def _linear_effects(series: Series, name: str, values: Values, units: Array) -> Array | None:
    """What each row or cluster adds to the estimate, if it has influence terms to say so."""
    if (influence := values[series.node][name].influence) is None:
        return None
    terms = influence_terms(series.estimator, influence, units.shape)
    return np.bincount(units, terms - terms.mean()) / len(terms)


def _exact_effects(without: Array) -> Array:
    """Scaled so that their sum of squares is Tukey's variance."""
    count = len(without)
    return (without.mean() - without) * math.sqrt(1 - 1 / count) if count else without


def _heaviest(series: Series, values: Values, units: Array, effects: Array) -> Deleted:
    """By the weights that the estimand gives the rows, and failing that by their effects."""
    weights: Array = np.zeros(len(effects))
    if series.row_weights:
        with suppress(EstimationError):
            weights = np.bincount(units, values[series.row_weights])
    return tuple(sorted(np.lexsort((abs(effects), weights))[-HEAVIEST:].tolist()))


def _error_and_df(effects: Array) -> tuple[float, float]:
    """The degrees of freedom are Satterthwaite's, and are few if few effects make the variance."""
    count, variance = len(effects), float(effects @ effects)
    if count < 2 or not math.isfinite(variance):
        return math.nan, math.nan
    excess = float(np.sum((effects**2 / variance) ** 2)) - 1 / count if variance else 0.0
    return math.sqrt(variance), max(2 / max(excess, 2 / count), 1.0)
