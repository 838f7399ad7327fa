"""Arrays that remember how they were computed, so that an estimate knows its own sandwich.

Give each row of the sample a weight, now 1. A row's term of the sandwich of all the stacked
estimating equations is the estimate's derivative in that weight. One backward pass through the
computation gives it for all rows, exactly, and for about the cost of the estimate itself.
"""

from collections.abc import Callable
from heapq import heappop, heappush
from itertools import count
from typing import Any, TypeAlias, Union

import numpy as np

from simbench.core.arrays import Array

Operand: TypeAlias = Union["Tracked", Array, float]
# An input, and the map from a derivative in the result to the derivative in that input.
Link: TypeAlias = tuple[Operand, Callable[[Any], Any]]

_births = count()


class Tracked:
    """A number, or an array whose last axis is the rows. Untracked inputs are constants."""

    __slots__ = ("_birth", "_links", "value")
    __array_ufunc__ = None  # so that `array * tracked` comes here too

    def __init__(self, value: Any, *links: Link) -> None:
        self.value, self._links, self._birth = value, links, next(_births)

    def __add__(self, other: Operand) -> "Tracked":
        return Tracked(self.value + value_of(other), (self, unchanged), (other, unchanged))

    def __mul__(self, other: Operand) -> "Tracked":
        a, b = self.value, value_of(other)
        return Tracked(a * b, (self, lambda d: d * b), (other, lambda d: d * a))

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Tracked":
        return Tracked(-self.value, (self, np.negative))

    def __sub__(self, other: Operand) -> "Tracked":
        return self + -other

    def __rsub__(self, other: Operand) -> "Tracked":
        return -self + other

    def __truediv__(self, other: Operand) -> "Tracked":
        return _ratio(self, other)

    def __rtruediv__(self, other: Operand) -> "Tracked":
        return _ratio(other, self)

    def influence(self) -> Array:
        """Of a number: its terms of the sandwich, scaled so that its error is about their mean."""
        derivatives: dict[Tracked, Any] = {self: 1.0}
        waiting = [(-self._birth, self)]  # youngest first, so each derivative is complete when read
        while (result := heappop(waiting)[1]) is not ROW_WEIGHTS:
            in_result = derivatives.pop(result)
            for source, pull_back in result._links:
                if not isinstance(source, Tracked):
                    continue
                derivative = pull_back(in_result)
                while np.ndim(derivative) > np.ndim(source.value):  # it was broadcast
                    derivative = derivative.sum(axis=0)
                if source in derivatives:
                    derivatives[source] = derivatives[source] + derivative
                else:
                    derivatives[source] = derivative
                    heappush(waiting, (-source._birth, source))
        return derivatives[ROW_WEIGHTS] * len(derivatives[ROW_WEIGHTS])


ROW_WEIGHTS = Tracked(np.ones(1))  # the oldest of all; only its number of axes matters


def value_of(operand: Operand) -> Any:
    return operand.value if isinstance(operand, Tracked) else operand


def unchanged(derivative: Any) -> Any:
    return derivative


def total(terms: Tracked | Array) -> Tracked:
    """The sum over the rows."""
    values = value_of(terms)
    return Tracked(
        values.sum(),
        (terms, lambda d: np.full(len(values), d)),
        (ROW_WEIGHTS, lambda d: d * values),
    )


def mapped(operand: Operand, values: Array, slope: Array | float) -> Tracked:
    """A row-wise function of `operand`, given its values and its derivative."""
    return Tracked(values, (operand, lambda d: d * slope))


def exp(operand: Operand) -> Tracked:
    values = np.exp(value_of(operand))
    return mapped(operand, values, values)


def log(operand: Operand) -> Tracked:
    values = value_of(operand)
    return Tracked(np.log(values), (operand, lambda d: d / values))


def _ratio(numerator: Operand, denominator: Operand) -> Tracked:
    below = value_of(denominator)
    ratio = value_of(numerator) / below
    return Tracked(
        ratio, (numerator, lambda d: d / below), (denominator, lambda d: -d * ratio / below)
    )
