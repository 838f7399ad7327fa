"""True values from many of a design's draws, pooled. Their errors are a jackknife's over parts."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from time import process_time
from typing import Any, NamedTuple

import numpy as np

from simbench.core.blocks import detached
from simbench.core.draw import BaseSample, Draw, standard_error_of_mean
from simbench.core.errors import EstimationError
from simbench.core.estimands import ESTIMANDS, truth_of
from simbench.core.truths import TruthRule
from simbench.engine.sampling import Population

PARTS = 40
MOST_SECONDS, FIRST_SECONDS = 120.0, 2.0  # of the processor: in all, and before that is projected
ROUNDING = 1e-12  # relative to the size of the numbers that are averaged
SURE = 5.0  # standard errors
COMPARED = 400  # draws whose means must vary no more than their rows explain
ROUGH = 0.02  # of a row's spread and of the value: a design's truth may be rounded, or simulated
VARIES = "its truth varies between replicates"


class Size(NamedTuple):
    """The draws stop at whichever of these comes first."""

    rows: int
    draws: int


class Worked(NamedTuple):
    value: float
    error: float
    rows: int

    def agrees_with(self, other: "Worked") -> bool:
        allowed = SURE * math.hypot(self.error, other.error) + ROUNDING * abs(self.value)
        return abs(self.value - other.value) <= allowed


def pooled_truths(
    population: Population, n: int, size: Size, rule: TruthRule, narrowing: Any
) -> dict[str, Worked]:
    """Of all that the rule covers. It fails unless the draws come from one population."""
    draws, parts, moments, rows = _draws(population, n, size.draws), [], [], 0
    first = next(draws)
    own = {name: value for name, value in first.truth.items() if rule.covers(name)}
    length = len(rule.columns(first)[0])
    count = math.ceil(min(size.rows / length, size.draws) / PARTS)
    for part in _parts(draws, count):
        if not all(_same(draw.truth, own) for draw in part):
            raise EstimationError(VARIES)
        parts.append(rule.totals(part, narrowing))
        moments += [_moments(draw, rule) for draw in part[: COMPARED // PARTS]]
        rows += count * length
    means, errors = np.transpose(moments, (1, 0, 2))
    noise = ROUNDING * np.abs(means).max()
    explained = np.mean(errors**2, axis=0) * (1 + 7 * math.sqrt(2 / len(means)))
    if np.any(means.var(axis=0) > explained + noise**2):
        raise EstimationError(f"{VARIES}, or its rows depend on each other outside any cluster")
    found = _jackknife(parts, rows, noise)
    if narrowing is None:
        _require_agreement(own, found)
    return found


def _require_agreement(own: Mapping[str, Any], found: Mapping[str, Worked]) -> None:
    """If the design's own truth is not its oracle's, it means another population."""
    for name in (name for name in own if name in found and own[name] is not None):
        value, error, rows = found[name]
        allowed = SURE * error + ROUGH * (error * math.sqrt(rows) + abs(value)) + ROUNDING
        if abs(value - own[name]) > allowed:
            raise EstimationError(f"its oracle gives {name} {value:.4g}, its truth {own[name]:.4g}")


def _draws(population: Population, n: int, most: int) -> Iterator[Draw]:
    draws = population.large_sample(n, n * (most + 1))
    return draws if population.design.built_in else map(detached, draws)


def _parts(draws: Iterator[Draw], count: int) -> Iterator[list[Draw]]:
    begun, part = process_time(), []
    for number, draw in enumerate(islice(draws, PARTS * count), 1):
        spent = process_time() - begun
        if spent > FIRST_SECONDS and spent / number * PARTS * count > MOST_SECONDS:
            raise EstimationError(f"a large population would take over {MOST_SECONDS:g} s to draw")
        part.append(draw)
        if len(part) == count:
            yield part
            part = []


def _same(truth: Mapping[str, Any], own: Mapping[str, Any]) -> bool:
    return all(
        (other := truth.get(name)) == value
        or value != value
        or (
            other is not None and value is not None and math.isclose(other, value, abs_tol=ROUNDING)
        )
        for name, value in own.items()
    )


def _moments(draw: Draw, rule: TruthRule) -> tuple[list[float], list[float]]:
    """Each column's mean, and its standard error."""
    columns, sample = rule.columns(draw), draw.sample
    error = sample.standard_error if isinstance(sample, BaseSample) else standard_error_of_mean
    return [column.mean() for column in columns], [*map(error, columns)]


def _jackknife(
    parts: Sequence[Mapping[str, tuple[float, float]]], rows: int, noise: float
) -> dict[str, Worked]:
    totals = {name: np.array([part[name] for part in parts]) for name in parts[0]}
    whole = {name: np.divide(*each.sum(axis=0)) for name, each in totals.items()}
    without = {name: np.divide(*(each.sum(axis=0) - each).T) for name, each in totals.items()}
    # A contrast has no truth if a mean may be outside its domain, as 0 is for a ratio.
    edges = {name: whole[name] + SURE * _error(without[name]) * np.r_[-1, 1] for name in whole}
    found = {}
    for name in ESTIMANDS:
        value, error = float(truth_of(name, whole)), _error(truth_of(name, without))
        if np.isfinite([value, error]).all() and np.isfinite(truth_of(name, edges)).all():
            if 0 < noise >= error:  # as of a constant effect, which may be exactly 0
                value, error = round(value, -math.ceil(math.log10(noise))) + 0.0, 0.0
            found[name] = Worked(value, error, rows)
    return found


def _error(each_left_out: Any) -> float:
    return math.sqrt((PARTS - 1) * np.var(each_left_out))
