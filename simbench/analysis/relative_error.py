"""An estimator's error over another's, averaged across settings, with its Monte Carlo error.

The error is the median absolute error: unlike the mean square, it has a Monte Carlo error that
can be trusted under the heavy tails of inverse weighting. Ratios are averaged geometrically: over
a design's settings, then over its family's designs, and then over the families.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from simbench.analysis.mcse import NAN, UNDEFINED, Measured
from simbench.analysis.measures import measures
from simbench.analysis.regimes import claims_consistency
from simbench.analysis.replicates import Replicates, plain_keys
from simbench.analysis.resampling import resampled_medians
from simbench.core.arrays import Array

ERROR_RANGE = (1e-12, 1e50)  # errors are clipped to it, so that their ratios stay finite


@dataclass(eq=False)
class RankedCell:
    """What the ranking keeps of a cell."""

    keys: dict[str, Any]
    measures: dict[str, Measured]
    errors: Array  # absolute, and NaN where it failed
    widths: Array  # of the intervals
    failed: int
    oracle: bool
    claimed: bool  # the estimator claims to be consistent here
    level: float
    seconds: float
    _logs: dict[bytes, Array] = field(default_factory=dict)

    @classmethod
    @np.errstate(invalid="ignore", over="ignore")
    def of(cls, cell: Replicates) -> "RankedCell":
        errors = np.full(cell.attempted, np.nan)
        np.subtract(cell.estimate, cell.truth, out=errors, where=cell.with_truth)
        keys = plain_keys(cell)
        return cls(
            keys=keys,
            measures=measures(cell),
            errors=np.abs(errors),
            widths=cell.ci_high - cell.ci_low,
            failed=cell.failed,
            oracle=cell.oracle,
            claimed=claims_consistency(keys, cell.oracle),
            level=cell.level,
            seconds=cell.seconds,
        )

    @cached_property
    def usable(self) -> Array:
        return ~np.isnan(self.errors)

    @property
    def mostly_succeeds(self) -> bool:
        """Whether most replicates succeeded. A median says nothing of one that mostly fails."""
        return 2 * int(np.count_nonzero(self.usable)) > len(self.errors)

    def log_error(self, rows: Array) -> Array:
        """The log of the median over these replicates, and then over each resample of them."""
        key = np.packbits(rows).tobytes()
        if key not in self._logs:
            own = np.where(rows, self.errors, np.nan)
            medians = np.append(np.median(own[rows]), resampled_medians(own))
            self._logs[key] = np.log(medians.clip(*ERROR_RANGE))
        return self._logs[key]


class RankedSetting(NamedTuple):
    design: Any
    family: Any
    regime: str
    title: str
    entered: dict[str, RankedCell]  # by estimator: all that apply here
    scored: dict[str, RankedCell]  # those that mostly succeed, but for oracles that are exact

    def best(self, measure: str) -> RankedCell:
        """The cell with the least of this measure. An oracle sets no standard for the others."""
        return min(self.scored.values(), key=lambda one: (one.oracle, one.measures[measure].value))

    def ratio(self, name: str, measure: str) -> float:
        own, best = (one.measures[measure].value for one in (self.scored[name], self.best(measure)))
        return float(np.clip(own, *ERROR_RANGE) / np.clip(best, *ERROR_RANGE))


def weights(groups: Sequence[RankedSetting]) -> list[float]:
    """Of each setting: equal for the families, for a family's designs, and for their settings."""
    settings = Counter(group.design for group in groups)
    designs = Counter({group.design: group.family for group in groups}.values())
    return [1 / (len(designs) * designs[one.family] * settings[one.design]) for one in groups]


def relative_error(name: str, scored_in: Sequence[RankedSetting]) -> Measured:
    """Over the best of each setting."""
    log = log_ratio(name, None, scored_in)
    return log._replace(value=1.0).times(math.exp(log.value))


def log_ratio(name: str, against: str | None, groups: Sequence[RankedSetting]) -> Measured:
    """Against another, on the replicates that both have; or against the best, each on its own.

    A design's settings share their samples, so they are resampled together. Designs are
    independent, so their variances add.
    """
    if not groups:
        return UNDEFINED
    by_design: dict[Any, Array] = {}
    reps = []
    for group, weight in zip(groups, weights(groups), strict=True):
        own = group.scored[name]
        other = group.best("mae") if against is None else group.scored[against]
        rows, other_rows = own.usable, other.usable
        if against is not None:
            rows = other_rows = rows & other_rows
        share = weight * (own.log_error(rows) - other.log_error(other_rows))
        by_design[group.design] = by_design.get(group.design, 0.0) + share
        reps.append(int(np.count_nonzero(rows)))
    logs = np.array(list(by_design.values()))
    mcse = math.sqrt(np.nanvar(logs[:, 1:], axis=1, ddof=1).sum())
    return Measured(float(logs[:, 0].sum()), mcse if min(reps) > 1 else NAN, min(reps))
