"""A start for the propensity's index, from the data alone.

The estimating equation has many roots, and a small score is no sign of a good one. So this search
climbs the leave-one-out likelihood from many directions, in whitened covariates.
"""

import heapq
from collections.abc import Iterable, Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from simbench.core.arrays import Array
from simbench.numerics.index.link import Link, Treatment, bandwidth_of, index_of
from simbench.numerics.index.whitening import Whitened, hessian_directions, polar

# By dimension: the random directions drawn, and how many of the best are climbed.
DRAWN = {1: 50, 2: 300}
KEPT = {1: 6, 2: 10}
FIRST_STEPS, FINALISTS, LAST_STEPS = 4, 3, 25
STEP_FRACTIONS = (1.0, 0.5, 0.25)
LEAST_GAIN = 0.01  # in log-likelihood


class Candidate(NamedTuple):
    basis: Array  # p by d, orthonormal
    link: Link
    at_top: bool = False

    @property
    def cv(self) -> float:
        return self.link.cv


class Search:
    """The search for an index of `d` columns."""

    def __init__(self, white: Whitened, treatment: Treatment, d: int) -> None:
        self.white, self.z, self.treatment, self.d = white, white.z, treatment, d
        self.bandwidth = bandwidth_of(self.z[:, :d])  # every orthonormal index has sd 1

    def best(self, slopes: Array, residual: Array, rng: np.random.Generator) -> Candidate:
        """The best basis found, given the slopes and residuals of a logistic regression on z."""
        p, d = self.z.shape[1], self.d
        if d == p:
            return self._candidate(np.eye(p))
        drawn = _top(map(self._candidate, self._random_starts(rng)), KEPT[d])
        starts = [*map(self._candidate, self._fitted_starts(slopes, residual)), *drawn]
        finalists = _top((self._climb(start, FIRST_STEPS) for start in starts), FINALISTS)
        return _top((c if c.at_top else self._climb(c, LAST_STEPS) for c in finalists), 1)[0]

    def _fitted_starts(self, slopes: Array, residual: Array) -> Iterator[Array]:
        """The logistic direction, and those along which its residuals curve most."""
        curved = hessian_directions(self.z, residual).T[: 3 if self.d == 1 else 2]
        directions = [polar(slopes[:, None])[:, 0], *curved]
        return (polar(np.column_stack(chosen)) for chosen in combinations(directions, self.d))

    def _random_starts(self, rng: np.random.Generator) -> Array:
        """Normal coefficients of the standardised covariates, as bases in the whitened ones."""
        to_white = np.linalg.inv(self.white.back * self.white.spread[:, None])
        drawn = to_white @ rng.standard_normal((DRAWN[self.d], self.z.shape[1], self.d))
        return polar(drawn / np.linalg.norm(drawn, axis=1, keepdims=True))

    def _climb(self, best: Candidate, steps: int) -> Candidate:
        for _ in range(steps):
            step, before = self._scoring_step(best.basis, best.link), best.cv
            for fraction in STEP_FRACTIONS:
                trial = self._candidate(polar(best.basis + fraction * step))
                if trial.cv > before:
                    best = trial
                    break
            if best.cv < before + LEAST_GAIN:
                return best._replace(at_top=True)
        return best

    def _scoring_step(self, basis: Array, link: Link) -> Array:
        """Fisher scoring across the other directions, with a unit ridge for flat links."""
        others = np.eye(len(basis)) - basis @ basis.T  # projects on them
        q = link.derivative(index_of(self.z, others))
        information = (q.T * link.weight) @ q + np.eye(q.shape[1])
        step = np.linalg.solve(information, link.residual @ q)
        return others @ step.reshape(basis.shape[1], -1).T

    def _candidate(self, basis: Array) -> Candidate:
        return Candidate(basis, Link(index_of(self.z, basis), self.treatment, self.bandwidth))


def _top(candidates: Iterable[Candidate], count: int) -> list[Candidate]:
    return heapq.nlargest(count, candidates, key=lambda candidate: candidate.cv)
