"""Means, shares, medians and spreads of replicates, each with its Monte Carlo standard error.

Callers silence numpy's floating-point warnings: an undefined value is NaN, not a fault.
"""

import math
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from simbench.core.arrays import Array

NAN = float("nan")
HEAVY_KURTOSIS = 10.0  # a normal law has 3, and t with five degrees of freedom 9
ROUNDING = 1e-13  # a spread this small beside the mean is noise, and has no tails to speak of
MEDIAN_WINDOW = 15  # in standard deviations of the median's rank; weights beyond are under 1e-48


class Measured(NamedTuple):
    """A measure's value, its Monte Carlo standard error, and the count of replicates used."""

    value: float
    mcse: float
    reps: int
    heavy_tail: bool = False

    def marked(self, heavy_tail: bool) -> "Measured":
        return Measured(self.value, self.mcse, self.reps, heavy_tail)

    def times(self, factor: float) -> "Measured":
        return Measured(self.value * factor, self.mcse * abs(factor), self.reps, self.heavy_tail)

    def root(self) -> "Measured":
        """The square root, with its error by the delta method."""
        root = math.sqrt(self.value)
        return Measured(root, self.mcse / (2 * root) if root else self.mcse, *self[2:])


UNDEFINED = Measured(NAN, NAN, 0)


class Moments:
    """The moments of some values, centred and scaled first so that no power overflows."""

    def __init__(self, values: Array) -> None:
        self.reps = len(values)
        # Measured from one of them, constant values have a spread of exactly zero.
        origin = float(values[0]) if self.reps and math.isfinite(values[0]) else 0.0
        deviations = values - origin
        self.unit = unit_of(deviations)
        deviations /= self.unit
        shift = _average(deviations)
        deviations -= shift
        self.centre = origin + shift * self.unit
        self._squares = np.square(deviations, out=deviations)
        self._m2 = _average(self._squares)

    @property
    def mean(self) -> Measured:
        mcse = math.sqrt(self._m2 / (self.reps - 1)) * self.unit if self.reps > 1 else NAN
        return Measured(self.centre, mcse, self.reps)

    @property
    def variance(self) -> Measured:
        return self._scaled_variance.times(self.unit).times(self.unit)

    @property
    def sd(self) -> Measured:
        return self._scaled_variance.root().times(self.unit)

    @property
    def relative_squares(self) -> Array:
        """Each squared deviation over their mean: its influence on the log of the variance."""
        return self._squares / self._m2

    @property
    def kurtosis(self) -> float:
        spread = math.sqrt(self._m2) * self.unit
        return self._m4 / self._m2**2 if spread > ROUNDING * abs(self.centre) else NAN

    @property
    def heavy_tail(self) -> bool:
        return self.kurtosis > HEAVY_KURTOSIS

    @cached_property
    def _m4(self) -> float:
        return _average(np.square(self._squares))

    @cached_property
    def _scaled_variance(self) -> Measured:
        reps = self.reps
        if reps < 2:
            return Measured(NAN, NAN, reps)
        variance = self._m2 * reps / (reps - 1)
        # From the fourth moment: the usual formula holds only for normal estimates.
        spread = self._m4 - variance * variance * (reps - 3) / (reps - 1)
        return Measured(variance, math.sqrt(max(spread, 0.0) / reps), reps)


def unit_of(values: Array) -> float:
    """A power of two near the largest magnitude. Dividing by it loses no digits."""
    largest = max(values.max(), -values.min()) if len(values) else 0.0
    return math.ldexp(0.5, math.frexp(largest)[1]) if 0 < largest < math.inf else 1.0


def mean(values: Array) -> Measured:
    return Moments(values).mean


def marked_mean(values: Array) -> Measured:
    moments = Moments(values)
    return moments.mean.marked(moments.heavy_tail)


def mean_square(values: Array) -> tuple[Measured, Measured]:
    """The mean square and its root. The root can be finite where the mean square is not."""
    unit = unit_of(values)
    squares = values / unit
    scaled = mean(np.square(squares, out=squares))
    return scaled.times(unit).times(unit), scaled.root().times(unit)


def share(hits: Array) -> Measured:
    reps = len(hits)
    if not reps:
        return UNDEFINED
    part = int(np.count_nonzero(hits)) / reps
    return Measured(part, math.sqrt(part * (1 - part) / reps) if reps > 1 else NAN, reps)


def median(values: Array) -> Measured:
    """The median, with the standard error of Maritz and Jarrett (1978)."""
    reps = len(values)
    if reps < 2:
        return Measured(float(values[0]), NAN, 1) if reps else UNDEFINED
    ordered, weights = np.sort(values), _median_weights(reps)
    middle = float(ordered[(reps - 1) // 2] / 2 + ordered[reps // 2] / 2)
    skipped = (reps - len(weights)) // 2
    near = ordered[skipped : reps - skipped] - middle
    unit = unit_of(near)
    near /= unit
    near -= (weights * near).sum()
    return Measured(middle, math.sqrt((weights * near * near).sum()) * unit, reps)


@lru_cache(maxsize=256)
def _median_weights(reps: int) -> Array:
    """The probability that a resample's median is each of the central order statistics."""
    from scipy.special import betainc

    half, shape = reps // 2, (reps + 1) / 2
    first = max(0, half - math.ceil(MEDIAN_WINDOW * math.sqrt(reps) / 2))
    # The upper half mirrors the lower, where the distribution function keeps all its digits.
    below = betainc(shape, shape, np.arange(first, half + 1) / reps)
    lower = np.diff(below)
    return np.concatenate([lower, [1 - 2 * below[-1]] * (reps % 2), lower[::-1]])


def _average(values: Array) -> float:
    return float(values.sum()) / len(values) if len(values) else NAN
