"""An arm's true mean in each population, E[h(p) y] / E[h(p)], from a design's oracle."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from simbench.causal.estimands import EVERYONE, ArmMean, Target, target_of
from simbench.causal.sample import Sample
from simbench.causal.trimming import kept_rows
from simbench.core.arrays import Array
from simbench.core.draw import Draw
from simbench.core.errors import EstimationError
from simbench.core.estimands import ESTIMANDS, estimand_named
from simbench.core.truths import TruthRule


def _covers(estimand: str) -> bool:
    return all(isinstance(part, ArmMean) for part in estimand_named(estimand).parts)


def _lacks(estimand: str, draw: Draw, trim: Any) -> list[str]:
    parts: Any = estimand_named(estimand).parts
    lacking = [f"y{part.treated:d}" for part in parts if _outcome(draw, part.treated) is None]
    return lacking + ["propensity"] * (not _knows(target_of(estimand), draw, trim))


def _totals(draws: Sequence[Draw], trim: Any) -> dict[str, tuple[float, float]]:
    means = [one for one in ESTIMANDS.values() if isinstance(one, ArmMean)]
    means = [one for one in means if not _lacks(one.name, draws[0], trim)]
    outcomes = {
        treated: np.concatenate([_outcome(draw, treated) for draw in draws])
        for treated in {one.treated for one in means}
    }
    p, weights = (np.concatenate([*map(part, draws)]) for part in (_propensity, _weights))
    if not (p.min() >= 0 and p.max() <= 1):
        raise EstimationError("its oracle's propensity is not between 0 and 1")
    if trim:
        weights = weights * kept_rows(p, trim)
    tilted = {target: weights * target.tilt(p) for target in {one.target for one in means}}
    return {
        one.name: (tilted[one.target] @ outcomes[one.treated], tilted[one.target].sum())
        for one in means
    }


def _columns(draw: Draw) -> list[Array]:
    outcomes = _outcomes(draw)
    return [_propensity(draw), *outcomes, *np.diff(outcomes, axis=0)]


def _rows(draw: Draw) -> Array:
    return draw.sample.x if isinstance(draw.sample, Sample) else _outcomes(draw)[0]


def _knows(target: Target, draw: Draw, trim: Any) -> bool:
    """Without the propensity, the treatment still marks the treated and the controls."""
    if "propensity" in (draw.oracle or {}):
        return True
    marked = target.arm is not None and isinstance(draw.sample, Sample)
    return not trim and (target is EVERYONE or marked)


def _outcome(draw: Draw, treated: bool) -> Any:
    """Its mean given the covariates, if the oracle has it, as that has less noise."""
    names = [name for name in (f"m{treated:d}", f"y{treated:d}") if name in (draw.oracle or {})]
    return _part(draw, names[0]) if names else None


def _outcomes(draw: Draw) -> list[Array]:
    return [y for treated in (True, False) if (y := _outcome(draw, treated)) is not None]


def _propensity(draw: Draw) -> Array:
    if "propensity" in (draw.oracle or {}):
        return _part(draw, "propensity")
    return draw.sample.t if isinstance(draw.sample, Sample) else np.ones(len(_outcomes(draw)[0]))


def _weights(draw: Draw) -> Array:
    weights = draw.sample.weights if isinstance(draw.sample, Sample) else None
    return np.ones(len(_outcomes(draw)[0])) if weights is None else weights


def _part(draw: Draw, name: str) -> Array:
    values = np.asarray((draw.oracle or {})[name], dtype=np.float64)
    if not values.ndim:
        return np.full(len(draw.sample), values)
    if values.ndim > 1 or (isinstance(draw.sample, Sample) and len(values) != len(draw.sample)):
        raise EstimationError(f"its oracle's {name} does not have one number for each row")
    return values


FROM_POTENTIAL_OUTCOMES = TruthRule(_covers, _lacks, _totals, _columns, _rows)
