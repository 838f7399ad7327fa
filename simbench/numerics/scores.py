"""The row-wise equations that `concave.solve` knows, as functions of an index u."""

import math
from enum import IntEnum

import numpy as np

from simbench.core.arrays import Array
from simbench.numerics.jit import kernel
from simbench.numerics.linear import as_block, like
from simbench.numerics.links import LARGEST_EXPONENT

LOG_2 = math.log(2.0)
ROOT_2 = math.sqrt(2.0)
ROOT_2_PI = math.sqrt(2.0 * math.pi)


class Score(IntEnum):
    """Each but the last has the form `target - weight * h(u)`, for an increasing h."""

    LOGISTIC = 0  # h = expit
    EXPONENTIAL = 1  # h = exp
    RECIPROCAL = 2  # h = -1 / u, for u > 0
    NORMAL = 3  # h = the normal distribution function
    PROBIT = 4  # the likelihood's score, for `target` successes in `weight` trials


LOGISTIC, EXPONENTIAL, RECIPROCAL, NORMAL, PROBIT = map(int, Score)


def probabilities(index: Array, *, probit: bool = False) -> tuple[Array, Array, Array]:
    """The inverse link, its complement and its derivative, each accurate in both tails."""
    p, q, slope = like(index, _probabilities(as_block(index), probit))
    return p, q, slope


@kernel
def _probabilities(index: Array, probit: bool) -> tuple[Array, Array, Array]:
    p, q, slope = np.empty(index.shape), np.empty(index.shape), np.empty(index.shape)
    for b in range(len(index)):
        if probit:
            for i in range(index.shape[1]):
                u = index[b, i]
                p[b, i], q[b, i], slope[b, i] = _normal(u), _normal(-u), _density(u)
        else:
            for i in range(index.shape[1]):
                p[b, i], q[b, i] = _expit_pair(index[b, i])
                slope[b, i] = p[b, i] * q[b, i]
    return p, q, slope


@kernel
def evaluate(
    kind: int, index: Array, target: Array, weight: Array, score: Array, curvature: Array
) -> None:
    """Fill in each row's score and minus its derivative. Outside the domain the score is NaN."""
    n = len(index)
    if kind == LOGISTIC:
        for i in range(n):
            p, q = _expit_pair(index[i])
            # target - weight * p would round to 0 under separation, and look like a solution.
            score[i] = target[i] * q - (weight[i] - target[i]) * p
            curvature[i] = weight[i] * p * q
    elif kind == EXPONENTIAL:
        for i in range(n):
            above, below = _exp_as_ratio(index[i])
            curvature[i] = weight[i] * (above / below)
            score[i] = target[i] - curvature[i]
    elif kind == RECIPROCAL:
        for i in range(n):
            inverse = 1.0 / index[i] if index[i] > 0.0 else math.nan
            inverse = inverse if weight[i] != 0.0 else 0.0
            score[i] = target[i] + weight[i] * inverse
            curvature[i] = weight[i] * inverse * inverse
    elif kind == NORMAL:
        for i in range(n):
            u = index[i]
            score[i] = target[i] * _normal(-u) - (weight[i] - target[i]) * _normal(u)
            curvature[i] = weight[i] * _density(u)
    else:
        for i in range(n):
            u, successes, failures = index[i], target[i], weight[i] - target[i]
            up = _inverse_mills(u) if successes != 0.0 else 0.0
            down = _inverse_mills(-u) if failures != 0.0 else 0.0
            score[i] = successes * up - failures * down
            curvature[i] = successes * up * (up + u) + failures * down * (down - u)


@kernel
def _exp_as_ratio(x: float) -> tuple[float, float]:
    """Pade's approximant of degree 6. Unlike a call of exp, a loop around it vectorises."""
    x = -LARGEST_EXPONENT if x < -LARGEST_EXPONENT else x
    x = LARGEST_EXPONENT if x > LARGEST_EXPONENT else x
    doublings = np.rint(x * (1.0 / LOG_2))
    rest = x - doublings * LOG_2
    square = rest * rest
    even = 1.0 + square * (5 / 44 + square * (1 / 792 + square * (1 / 665280)))
    odd = rest * (1 / 2 + square * (1 / 66 + square * (1 / 15840)))
    power = np.int64((np.int32(doublings) + 1023) << 52).view(np.float64)
    return (even + odd) * power, even - odd


@kernel
def _expit_pair(u: float) -> tuple[float, float]:
    above, below = _exp_as_ratio(u)
    share = 1.0 / (above + below)
    p, q = above * share, below * share
    return (p, 1.0 - p) if u < 0.0 else (1.0 - q, q)


@kernel
def _normal(u: float) -> float:
    return 0.5 * math.erfc(-u / ROOT_2)


@kernel
def _density(u: float) -> float:
    return math.exp(-0.5 * u * u) / ROOT_2_PI


@kernel
def _inverse_mills(u: float) -> float:
    if u > -35.0:
        return _density(u) / _normal(u)
    v = 1.0 / (u * u)  # both would soon underflow, and here the asymptotic series has 12 digits
    return -u / (1.0 - v * (1.0 - v * (3.0 - v * (15.0 - v * 105.0))))
