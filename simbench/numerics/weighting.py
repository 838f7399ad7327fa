"""The row-wise arithmetic of a weighted mean. In numpy it would cost more than the fits do."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from simbench.core.arrays import Array, locked
from simbench.core.errors import EstimationError
from simbench.numerics.jit import kernel
from simbench.numerics.linear import frozen


class Weights(NamedTuple):
    values: Array
    slope: Array  # their derivative in the fitted propensity


class WeightedMean(NamedTuple):
    """A mean, its influence terms with the fits held fixed, and those terms' derivatives."""

    value: float
    influence: Array
    in_propensity: Array
    in_prediction: Array


def arm_outcomes(t: Array, y: Array, treated: bool) -> tuple[Array, Array, float, bool]:
    """An arm's indicator, its outcomes with 0 elsewhere, its size, and whether all are finite."""
    in_arm, outcomes, size, finite = _arm_outcomes(frozen(t), frozen(y), float(treated))
    return locked(in_arm), locked(outcomes), size, finite


def inverse_weights(in_arm: Array, p: Array, q: Array, *, treated: bool, odds: bool) -> Weights:
    """`in_arm / p` for the treated, or `in_arm / q` with q = 1 - p; as `odds`, times p."""
    numerator = _one_a_row(p, in_arm) if odds else _constant(len(p), 1.0)
    own, sign = (p, 1.0) if treated else (q, -1.0)
    values, slope, positive = _inverse_weights(in_arm, _one_a_row(own, in_arm), numerator, sign)
    if not positive:
        raise EstimationError("a row's fitted probability of its own treatment is 0")
    return Weights(locked(values), locked(slope))


def weighted_mean(
    y: Array, m: Array | None, weights: Weights | None, s: Array | None, *, ratio: bool = False
) -> WeightedMean:
    """`sum(s * m + w * (y - m)) / sum(s)`. By default m and w are 0, and s is 1.

    With `ratio`, s is w.
    """
    zeros = _constant(len(y), 0.0)
    w, slope = weights or (zeros, zeros)
    s = w if ratio else _constant(len(y), 1.0) if s is None else s
    m = zeros if m is None else _one_a_row(m, y)
    return WeightedMean(*_weighted_mean(y, m, w, slope, s, ratio))


def _one_a_row(fitted: Array, rows: Array) -> Array:
    if fitted.shape != rows.shape:  # a user's learner may be wrong, and kernels check no bounds
        raise ValueError(f"a fit needs one value a row, of shape {rows.shape}, not {fitted.shape}")
    return frozen(fitted)


@lru_cache(maxsize=4)
def _constant(n: int, value: float) -> Array:
    return locked(np.full(n, value))


@kernel
def _arm_outcomes(t: Array, y: Array, arm: float) -> tuple[Array, Array, float, bool]:
    in_arm, outcomes = np.empty(len(t)), np.empty(len(t))
    size, unusable = 0.0, 0
    for i in range(len(t)):
        inside, outcome = t[i] == arm, y[i]
        in_arm[i], outcomes[i] = (1.0, outcome) if inside else (0.0, 0.0)
        size += in_arm[i]
        unusable += not math.isfinite(outcomes[i])
    return in_arm, outcomes, size, unusable == 0


@kernel
def _inverse_weights(
    in_arm: Array, own: Array, numerator: Array, sign: float
) -> tuple[Array, Array, bool]:
    values, slope = np.empty(len(own)), np.empty(len(own))
    impossible = 0
    for i in range(len(own)):
        probability = own[i] + (1.0 - in_arm[i])
        impossible += not probability > 0.0
        inverse = in_arm[i] / probability
        values[i], slope[i] = inverse * numerator[i], -sign * inverse * inverse
    return values, slope, impossible == 0


@kernel
def _weighted_mean(
    y: Array, m: Array, w: Array, slope: Array, s: Array, ratio: bool
) -> tuple[float, Array, Array, Array]:
    n, total, size = len(y), 0.0, 0.0
    for i in range(n):
        total += s[i] * m[i] + w[i] * (y[i] - m[i])
        size += s[i]
    value, scale = total / size, n / size
    centre = value if ratio else 0.0  # the denominator then moves with the propensity too
    influence, in_propensity, in_prediction = np.empty(n), np.empty(n), np.empty(n)
    for i in range(n):
        influence[i] = scale * (s[i] * (m[i] - value) + w[i] * (y[i] - m[i]))
    for i in range(n):
        in_propensity[i] = scale * slope[i] * (y[i] - m[i] - centre)
    for i in range(n):
        in_prediction[i] = scale * (s[i] - w[i])
    return value, influence, in_propensity, in_prediction
