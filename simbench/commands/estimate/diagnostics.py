"""What an analyst checks of a fitted propensity: overlap, effective sample sizes and balance."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from simbench.causal.estimands import ATT
from simbench.causal.fits import Propensity
from simbench.core.arrays import Array

# Overlap is poor if over FEW of a population's rows have a probability of an arm below RARE times
# the arm's share of all rows, or if weighting leaves the arm less than SMALL of its worth.
RARE, FEW, SMALL = 0.1, 0.01, 0.25
BALANCED = 0.1  # the usual bound on a standardised difference


@dataclass(frozen=True)
class Group:
    """An arm, with the weights that make it stand for a population."""

    name: str
    in_arm: Array
    weights: Array  # 0 outside the arm
    # Of being in the arm, for the population's rows, if it is weighted.
    probability: Array | None = None

    @property
    def size(self) -> int:
        return int(np.count_nonzero(self.in_arm))

    @property
    def effective_size(self) -> float:
        """Kish's: so many unweighted rows would give a mean as precise."""
        squares = self.weights @ self.weights
        return float(self.weights.sum() ** 2 / squares) if 0 < squares < np.inf else 0.0


@dataclass(frozen=True)
class Weighting:
    """The propensity's weights for each population that the estimands are about."""

    propensity: Array
    groups: Mapping[str, tuple[Group, Group]]  # by `ate`, `att` or `mean`

    @classmethod
    def of(cls, t: Array, propensity: Propensity, estimands: Sequence[str]) -> "Weighting":
        kinds = ("mean" if e == "mean" else "att" if e in ATT.names else "ate" for e in estimands)
        groups = {kind: _groups(kind, t == 1, propensity) for kind in dict.fromkeys(kinds)}
        return cls(propensity.fitted, groups)

    def balance(self, covariates: Mapping[str, Array]) -> pd.DataFrame:
        """Standardised differences of means. Weighting changes the means, and never the scale."""
        first, second = next(iter(self.groups.values()))
        rows = []
        for name, values in covariates.items():
            scaled = [second] if "mean" in self.groups else [first, second]
            spread = np.sqrt(np.mean([_variance(values[group.in_arm]) for group in scaled]))
            gaps = [values[first.in_arm].mean() - values[second.in_arm].mean()]
            for one, other in self.groups.values():
                gaps.append(_mean(values, one.weights) - _mean(values, other.weights))
            varies = spread > 0 and np.ptp(values) > 0
            rows.append([name, *(gap / spread if varies else np.nan for gap in gaps)])
        after = [f"weighted_{kind}" for kind in self.groups]
        return pd.DataFrame(rows, columns=["covariate", "unweighted", *after])

    def poor_overlap(self) -> Iterator[str]:
        """Each sign of it, as a clause."""
        for kind, groups in self.groups.items():
            for group in groups:
                if group.probability is None:
                    continue
                bound = RARE * group.in_arm.mean()
                rare = np.count_nonzero(group.probability < bound)
                population = len(group.probability)
                if rare > FEW * population:
                    yield (
                        f"{rare:,} of the {population:,} rows that the {kind} is about have a "
                        f"probability below {bound:.2g} of being among the {group.name}"
                    )
                if group.effective_size < SMALL * min(group.size, population):
                    yield (
                        f"weighted for the {kind}, the {group.size:,} {group.name} count as "
                        f"{group.effective_size:,.1f}"
                    )


def _groups(kind: str, treated: Array, propensity: Propensity) -> tuple[Group, Group]:
    p, q, everyone = propensity.fitted, propensity.complement, np.ones(len(treated), dtype=bool)

    def ratio(above: Array | float, below: Array, in_arm: Array) -> Array:
        with np.errstate(divide="ignore"):  # a learner may rule out a row's own treatment
            return np.divide(above, below, out=np.zeros(len(in_arm)), where=in_arm)

    if kind == "att":
        controls = Group("controls", ~treated, ratio(p, q, ~treated), q[treated])
        return Group("treated", treated, 1.0 * treated), controls
    first = Group("observed" if kind == "mean" else "treated", treated, ratio(1, p, treated), p)
    if kind == "mean":
        return first, Group("all rows", everyone, 1.0 * everyone)
    return first, Group("controls", ~treated, ratio(1, q, ~treated), q)


def _mean(values: Array, weights: Array) -> float:
    total = weights.sum()
    return float(values @ weights / total) if 0 < total < np.inf else np.nan


def _variance(values: Array) -> float:
    return float(values.var(ddof=1)) if len(values) > 1 else 0.0
