"""The record of a computation, and the backward pass that turns it into influence terms."""

from collections.abc import Callable
from heapq import heappop, heappush
from itertools import count
from typing import Any, TypeAlias

import numpy as np

from simbench.core.arrays import Array
from simbench.core.errors import UsageError

Shape: TypeAlias = tuple[int, ...]
PullBack: TypeAlias = Callable[[Any], Any]  # from a derivative in a result to that in an input


class Kind:
    """What a step does. As an enum, looking these up would take a tenth of the pass."""

    ROWWISE = "row by row, with numpy's broadcasting"
    SELECTION = "row by row, and may leave rows out"
    TOTAL = "a sum over the rows"
    FIT = "a working model's predictions"
    GENERAL = "any other map"


# Its place in the order of computing (the latest is least), its result's shape, and its inputs.
Step: TypeAlias = tuple[int, Shape, str, list[tuple["Step", PullBack]]]

_places = count(0, -1)


def new_step(shape: Shape, kind: str, links: list[tuple[Step, PullBack]]) -> Step:
    return next(_places), shape, kind, links


ROW_WEIGHTS = new_step((1,), Kind.GENERAL, [])


def influence(last: Step, *, doubly_robust: bool) -> Array | None:
    """The terms of a number's sandwich, scaled so that its error is about their mean.

    Beside a fit that is not parametric, only a doubly robust estimator has any: those with all
    the fits held fixed.
    """
    with np.errstate(all="ignore"):  # rows that were left out may hold anything
        terms = _Terms(max(len(last[1]), 1))
        fits = _back_to_the_rows(last, terms)
        if all(links for (_, _, _, links), _ in fits):
            for (_, shape, _, ((_, correction),)), derivative in fits:
                terms.add(correction(_spread(derivative, shape)))
        elif not doubly_robust:
            return None
        return terms.scaled()


class _Terms:
    """The derivative in the row weights, added up in place."""

    def __init__(self, ndim: int) -> None:
        self._ndim = ndim
        self._sum: Any = None
        self._of_every_row: Any = 0.0

    def add(self, part: Any) -> None:
        if part.ndim > self._ndim:
            part = _summed_to(part, part.shape[-1:])
        if not part.ndim or part.shape[-1] == 1:
            self._of_every_row = self._of_every_row + part
        elif self._sum is None:
            self._sum = part.copy()
        elif self._sum.shape[-1] == part.shape[-1]:
            self._sum += part
        else:
            raise UsageError(
                "the totals of one formula must run over the same rows, not over "
                f"{part.shape[-1]} and {self._sum.shape[-1]}. "
                "To leave rows out, multiply by an indicator or use np.where."
            )

    def scaled(self) -> Array | None:
        if self._sum is not None:
            self._sum += self._of_every_row
            self._sum *= self._sum.shape[-1]
        return self._sum


def from_shape(shape: Shape, source: Step, pull: PullBack) -> PullBack:
    """`pull`, for a source that may have been broadcast to this shape."""
    if shape == source[1]:
        return pull
    return lambda d: _summed_to(_spread(pull(d), shape), source[1])


def _back_to_the_rows(last: Step, terms: _Terms) -> list[tuple[Step, Any]]:
    """Add the terms with the fits held fixed. The result is the derivative in each fit.

    A derivative that is the same in all rows stays one number until a step needs them all.
    """
    derivatives: dict[int, Any] = {last[0]: np.ones(last[1])}
    waiting, fits, selected = [last], [], False
    while waiting:  # the latest first, so each derivative is complete when it is read
        place, shape, kind, links = step = heappop(waiting)
        in_result = derivatives.pop(place)
        if kind is Kind.FIT:
            fits.append((step, in_result))
            continue
        if kind is Kind.GENERAL:
            in_result = _spread(in_result, shape)
        selected |= kind is Kind.SELECTION
        for source, pull_back in links:
            derivative = pull_back(in_result)
            if source is ROW_WEIGHTS:
                terms.add(derivative)
                continue
            if kind is Kind.GENERAL:
                derivative = _summed_to(derivative, source[1])
            elif kind is not Kind.TOTAL:
                if selected:  # 0 times a missing outcome must be 0
                    derivative = np.where(in_result == 0.0, 0.0, derivative)
                if source[1] != shape:
                    derivative = _summed_to(_spread(derivative, shape), source[1])
            if source[0] in derivatives:
                derivatives[source[0]] = derivatives[source[0]] + derivative
            else:
                derivatives[source[0]] = derivative
                heappush(waiting, source)
    return fits


def _spread(derivative: Any, shape: Shape) -> Any:
    return derivative if derivative.shape == shape else np.full(shape, derivative)


def _summed_to(derivative: Any, shape: Shape) -> Any:
    """Over the axes along which an input of this shape was broadcast."""
    if derivative.shape == shape:
        return derivative
    extra = derivative.ndim - len(shape)
    axes = (*range(extra), *(extra + axis for axis, size in enumerate(shape) if size == 1))
    return np.add.reduce(np.ascontiguousarray(derivative), axis=axes).reshape(shape)
