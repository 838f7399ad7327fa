"""Inverse probability weights for each population, with trimming and a cap."""

from collections.abc import Callable
from copy import copy
from typing import Any

import numpy as np

from simbench.causal.estimands import EVERYONE, MATCHED, OVERLAP, target_of
from simbench.causal.fits import Outcome, Propensity
from simbench.causal.trimming import kept_rows
from simbench.core.arrays import Array
from simbench.core.blocks import holds, takes_blocks
from simbench.core.errors import EstimationError
from simbench.core.registration.decorators import shared
from simbench.learners.inputs import Arms
from simbench.numerics.sandwich.tracked import Fitted, Tracked, value_of


class InverseWeights:
    """Calling it gives the weights that make an arm stand for the estimand's population."""

    def __init__(self, arms: Arms, propensity: Propensity) -> None:
        self._arms, self.propensity, self.p = arms, propensity, propensity.tracked
        self.kept: Array | None = None  # by trimming
        self._refitted, self._cap = False, 1.0
        self._inverses: dict[bool, Tracked] = {}

    def __call__(self, treated: bool, estimand: str) -> Tracked:
        w = self._tilted(treated, estimand)
        if self._cap == 1:
            return w
        largest = self._largest(estimand)
        return np.where(w > largest, largest, w)  # type: ignore[return-value]

    def limited(self, trim: float | str, refit: bool, cap: float) -> "InverseWeights":
        if not trim and cap == 1:
            return self
        other = copy(self)
        other._inverses, other._cap = {}, cap
        if trim:
            other.kept = kept = kept_rows(self.propensity.fitted, trim)
            if not holds(kept.any(axis=-1)):
                raise EstimationError("no overlap: trimming leaves no rows")
            if refit and not kept.all():
                fit = self.propensity.afresh(kept)
                other.p, other._refitted = _on_all_rows(fit, fit.fitted, fit.correction, kept), True
        return other

    def predictions(self, outcome: Outcome) -> Callable[[bool, Any], Tracked]:
        """Each arm's fit for the population s, made on the same rows as the propensity's."""
        if not self._refitted or (kept := self.kept) is None:
            return lambda treated, s: outcome.within(value_of(s)).tracked.arm(treated)
        fit = outcome.afresh(kept)
        corrections = {True: fit.correction, False: lambda d: fit.correction(None, d)}
        return lambda treated, s: _on_all_rows(
            fit, fit.within(value_of(s)[kept]).arm(treated), corrections[treated], kept
        )

    def _in_arm(self, treated: bool) -> Array:
        in_arm = self._arms(treated).in_arm
        return in_arm if self.kept is None else in_arm * self.kept

    def _tilted(self, treated: bool, estimand: str) -> Any:
        target, p = target_of(estimand), self.p
        if target in (OVERLAP, MATCHED):  # the arm's own probability cancels, and so may be 0
            w = self._in_arm(treated) * (1 - p if treated else p)
            return w if target is OVERLAP else w / np.maximum(p, 1 - p)
        if treated not in self._inverses:
            self._inverses[treated] = self._inverse(treated)
        inverse = self._inverses[treated]
        return inverse if target is EVERYONE else target.tilt(p) * inverse

    def _inverse(self, treated: bool) -> Any:
        in_arm, own = self._in_arm(treated), self.p if treated else 1 - self.p
        if not own.value.min() > 0:
            own = own + (1 - in_arm)  # outside the arm it does not matter
            if not own.value.min() > 0:
                raise EstimationError("a row's fitted probability of its own treatment is 0")
        return in_arm / own

    def _largest(self, estimand: str) -> Array:
        """The weight of rank round(cap * N), among the N rows of the arms that are weighted."""
        own = False if estimand == "mean" else target_of(estimand).arm
        arms = [treated for treated in (True, False) if treated != own]
        counted = np.add.reduce([self._in_arm(treated) for treated in arms]) > 0
        weights = np.add.reduce([self._tilted(treated, estimand).value for treated in arms])
        rank = np.round(self._cap * counted.sum(axis=-1, keepdims=True)).astype(int).clip(1)
        return np.take_along_axis(np.sort(np.where(counted, weights, np.inf)), rank - 1, axis=-1)


@shared
@takes_blocks
def inverse_probability_weights(observed_arms: Arms, propensity: Propensity) -> InverseWeights:
    """Each arm's inverse probability weights, neither normalised nor clipped."""
    return InverseWeights(observed_arms, propensity)


def _on_all_rows(fit: Any, fitted: Array, correction: Callable[..., Array], kept: Array) -> Tracked:
    """A fit to the kept rows alone. The others get a harmless 1/2, and have no weight."""

    def padded(values: Array, rest: float) -> Array:
        whole = np.full(len(kept), rest)
        whole[kept] = values
        return whole

    def corrected(derivative: Array) -> Array:
        return padded(correction(derivative[kept]), 0.0)

    return Fitted(padded(fitted, 0.5), corrected if fit.parametric else None)
