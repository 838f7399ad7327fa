"""The weights behind an analysis: the fitted propensity's, and any that an estimator has."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simbench.causal.estimands import EVERYONE, target_of
from simbench.causal.fits import Propensity
from simbench.causal.sample import Sample
from simbench.core.arrays import Array

# Overlap is poor if over FEW of a population's rows have a probability of an arm below RARE times
# the arm's share of all rows, or if weighting leaves the arm less than SMALL of its worth.
RARE, FEW, SMALL = 0.1, 0.01, 0.25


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

    @cached_property
    def shares(self) -> Array:
        """The weights over their sum. NaN if they have none."""
        total = self.weights.sum()
        return self.weights / (total if 0 < abs(total) < np.inf else np.nan)

    @cached_property
    def effective_size(self) -> float:
        """Kish's: so many unweighted rows would give a mean as precise."""
        return float(np.nan_to_num(1 / (self.shares @ self.shares)))


@dataclass(frozen=True)
class Weighting:
    """Two groups that should be alike once they are weighted."""

    population: str  # such as `att`, or `mean`; empty before any weighting
    groups: tuple[Group, Group]
    estimator: str = ""  # whose own weights these are

    @classmethod
    def before(cls, sample: Sample, has_arms: bool) -> "Weighting":
        """With sampling weights alone."""
        treated = sample.t == 1
        if has_arms:
            sides = {"treated": treated, "controls": ~treated}
        else:
            sides = {"observed": treated, "all rows": np.ones(len(sample), dtype=bool)}
        base = 1.0 if sample.weights is None else sample.weights
        first, second = (Group(name, rows, base * rows) for name, rows in sides.items())
        return cls("", (first, second))

    def by_propensity(self, population: str, propensity: Propensity) -> "Weighting":
        """Each arm has the population's tilt over its own probability of that arm."""
        target, groups = target_of(population), []
        tilt = target.tilt(propensity.fitted)
        probabilities = propensity.fitted, propensity.complement
        for treated, group, own in zip((True, False), self.groups, probabilities, strict=True):
            if treated == target.arm or group.in_arm.all():
                groups.append(group)
                continue
            with np.errstate(all="ignore"):  # a learner may rule out a row's own treatment
                weights = np.where(group.weights > 0, group.weights * tilt / own, 0.0)
            rows = self._rows_of(population)
            groups.append(
                Group(group.name, group.in_arm, weights, None if rows is None else own[rows])
            )
        return Weighting(population, (groups[0], groups[1]))

    def by_estimator(self, population: str, estimator: str, weights: Array) -> "Weighting":
        """`weights` multiply the sampling weights.

        An estimate of one mean weights one arm, which is then compared with its population.
        """
        groups, rows = [], self._rows_of(population)
        for group in self.groups:
            own = np.where(group.in_arm, weights * group.weights, 0.0)
            if group.in_arm.all():
                groups.append(group)
            elif own.any() or rows is None:
                groups.append(Group(group.name, group.in_arm, own))
            else:
                groups.append(Group("population", rows, rows * self.row_weights))
        return Weighting(population, (groups[0], groups[1]), estimator)

    @property
    def name(self) -> str:
        """As a column's name ends."""
        return "_".join(filter(None, [self.population, self.estimator]))

    @property
    def description(self) -> str:
        owner = self.estimator or "the propensity"
        return f"the weights of {owner} for the {self.population}"

    @property
    def row_weights(self) -> Array:
        """Each row's, in its own arm."""
        arms = [it for it in self.groups if it.name not in ("all rows", "population")]
        return np.sum([group.weights for group in arms], axis=0)

    def is_like(self, other: "Weighting") -> bool:
        pairs = zip(self.groups, other.groups, strict=True)
        return other.population in (self.population, "") and all(
            np.allclose(one.shares, two.shares, rtol=1e-8, atol=0, equal_nan=True)
            for one, two in pairs
        )

    def poor_overlap(self) -> Iterator[str]:
        """Each sign of it, as a clause."""
        for group in self.groups:
            if group.probability is None:
                continue
            bound = RARE * group.in_arm.mean()
            rare, count = np.count_nonzero(group.probability < bound), len(group.probability)
            if rare > FEW * count:
                yield (
                    f"{rare:,} of the {count:,} rows that the {self.population} is about have a "
                    f"probability below {bound:.2g} of being among the {group.name}"
                )
            if group.effective_size < SMALL * min(group.size, count):
                yield (
                    f"weighted for the {self.population}, the {group.size:,} {group.name} count as "
                    f"{group.effective_size:,.1f}"
                )

    def _rows_of(self, population: str) -> Array | None:
        """None for one that is defined by the propensity, and so has overlap by design."""
        target, treated = target_of(population), self.groups[0].in_arm
        if target.arm is not None:
            return treated == target.arm
        return np.ones(len(treated), dtype=bool) if target is EVERYONE else None


def population_of(estimand: str) -> str:
    return "mean" if estimand == "mean" else target_of(estimand).effect
