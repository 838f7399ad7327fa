"""The index of the covariate balancing propensity score (Imai and Ratkovic 2014).

`arm` is the population: the treated (True), the controls (False) or everyone (None). `s` holds the
sampling weights.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simbench.core.arrays import Array
from simbench.core.errors import EstimationError
from simbench.numerics.balance.weights import BALANCED, FLAT
from simbench.numerics.concave import LAST_STEP, MOST_HALVINGS, MOST_STEPS, solve
from simbench.numerics.scores import Score, probabilities

LONGEST_STEP = 1.0  # of the index, in root mean square: the search is for a minimum nearby


class BalancedIndex(NamedTuple):
    coordinates: Array
    correction: Callable[[Array], Array]  # each row's effect on `sum(derivative * index)`


def just_identified(vectors: Array, t: Array, s: Array, arm: bool | None) -> BalancedIndex:
    """The index at which the arms' inverse probability weights give them equal totals."""
    # A row's weight is 1 + exp(u), exp(u) or 1, where u is the logit of the arm that it is not in.
    signed = vectors * (1.0 - 2.0 * t)
    fixed, tilted = (s, s) if arm is None else (s * (t == arm), s * (t != arm))
    coordinates, _, score, curvature, _, converged = solve(
        Score.EXPONENTIAL, signed, -fixed, tilted
    )
    if not (converged or np.abs(signed @ score).max() <= BALANCED * fixed.sum()):
        raise EstimationError("no solution: no propensity balances the propensity model's columns")

    def correction(derivative: Array) -> Array:
        hessian = (vectors * curvature) @ vectors.T
        return score * (np.linalg.lstsq(hessian, vectors @ derivative, rcond=FLAT)[0] @ signed)

    return BalancedIndex(coordinates, correction)


def over_identified(
    vectors: Array, t: Array, s: Array, arm: bool | None, *, continuous: bool
) -> BalancedIndex:
    """The generalised method of moments, on the balance equations and the logistic score."""
    data, start = _Data(vectors, t, s, arm), just_identified(vectors, t, s, arm).coordinates
    with np.errstate(all="ignore"):  # a trial step may overflow, and is then halved
        first = _Moments(data, start, None)
        if continuous:
            logistic = solve(Score.LOGISTIC, vectors, s * t, s).coefficients
            minima = [_descend(one, None) for one in (first, _Moments(data, logistic, None))]
        else:
            minima = [_descend(_Moments(data, start, first.metric), first.metric)]
    if not (found := [one for one in minima if one is not None]):
        raise EstimationError("no solution: the over-identified CBPS has no minimum near its start")
    best = min(found, key=lambda one: one.loss)
    return BalancedIndex(best.b, best.correction)


class _Data(NamedTuple):
    vectors: Array
    t: Array
    s: Array
    arm: bool | None


class _Moments:
    """Q = sum(s (t - p) (H, g H)) and the loss Q'WQ at b. Without a metric W, it moves with b.

    g (t - p) is the difference of the arms' weights. A name that ends in 1 or 2 is a derivative in
    the index.
    """

    def __init__(self, data: _Data, b: Array, metric: Array | None) -> None:
        vectors, t, s, arm = self.data = data
        self.b, self.moving = b, metric is None
        p, q, self.f = probabilities(b @ vectors)
        up, down = 0.0 if arm is False else p / q, 0.0 if arm else q / p
        self.g, self.g1, self.g2 = 1 + (arm is None) + up + down, up - down, up + down
        self.residual, self.residual1, self.skew = s * (t * q - (1 - t) * p), -s * self.f, q - p
        self.stacked = np.concatenate([vectors, vectors * self.g])
        if metric is None:
            metric = _pseudo_inverse((self.stacked * (s * s * self.f)) @ self.stacked.T)
        totals = self.stacked @ self.residual
        self.metric, self.multipliers = metric, metric @ totals
        self.loss = self.multipliers @ totals

    @cached_property
    def step(self) -> Array:
        """Newton's. Where the loss curves downwards, it still leads downhill."""
        vectors, _, s, _ = self.data
        plain, tilted = self.multipliers.reshape(2, -1) @ vectors
        e, e1, e2 = plain + self.g * tilted, self.g1 * tilted, self.g2 * tilted
        r, r1 = self.residual, self.residual1
        slope, bend = r1 * e + r * e1, r1 * (self.skew * e + 2 * e1) + r * e2
        if self.moving:  # half the loss is the largest sum(r e - v e^2 / 2) over the multipliers
            v = s * s * self.f
            slope -= v * e * (self.skew * e / 2 + e1)
            bend -= v * (e * ((0.5 - 3 * self.f) * e + 2 * self.skew * e1 + e2) + e1 * e1)
            r, r1 = r - v * e, r1 - v * (self.skew * e + e1)
        jacobian = self._jacobian(r, r1)
        hessian = (vectors * bend) @ vectors.T + jacobian.T @ self.metric @ jacobian
        return -_pseudo_inverse(hessian) @ (vectors @ slope)

    def correction(self, derivative: Array) -> Array:
        jacobian = self._jacobian(self.residual, self.residual1)
        weighted = self.metric @ jacobian
        direction = _pseudo_inverse(jacobian.T @ weighted) @ (self.data.vectors @ derivative)
        return -self.residual * (weighted @ direction @ self.stacked)

    def _jacobian(self, r: Array, r1: Array) -> Array:
        vectors = self.data.vectors
        return np.concatenate([vectors * r1, vectors * (r1 * self.g + r * self.g1)]) @ vectors.T


def _descend(at: _Moments, metric: Array | None) -> _Moments | None:
    for _ in range(MOST_STEPS):
        length = np.linalg.norm(at.step)
        if not np.isfinite(length):
            return None
        if length <= LAST_STEP:
            return at
        step = at.step * min(1.0, LONGEST_STEP / length)
        for _ in range(MOST_HALVINGS):
            if (trial := _Moments(at.data, at.b + step, metric)).loss < at.loss:
                break
            step = step / 2
            if step @ step <= LAST_STEP**2:  # only rounding is left to gain, or it is stuck
                return at if length <= LAST_STEP**0.5 else None
        at = trial
    return None


def _pseudo_inverse(symmetric: Array) -> Array:
    """With its eigenvalues made positive. It is NaN if the matrix is not finite."""
    if not np.isfinite(symmetric).all():
        return np.full_like(symmetric, np.nan)
    values, directions = np.linalg.eigh(symmetric)
    values = np.abs(values)
    return (directions / np.where(values > FLAT * values.max(), values, np.inf)) @ directions.T
