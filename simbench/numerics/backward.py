"""The record of a computation, and the backward pass that turns it into influence terms."""

from collections.abc import Callable
from enum import Enum
from heapq import heappop, heappush
from itertools import count
from typing import Any, TypeAlias

import numpy as np

from simbench.core.arrays import Array
from simbench.core.errors import UsageError

Shape: TypeAlias = tuple[int, ...]
PullBack: TypeAlias = Callable[[Any], Any]  # from a derivative in a result to that in an input


class Kind(Enum):
    ROWWISE = "row by row, with numpy's broadcasting"
    SELECTION = "row by row, and may leave rows out"
    TOTAL = "a sum over the rows"
    FIT = "a working model's predictions"
    GENERAL = "any other map"


# Its place in the order of computing (the latest is least), its result's shape, and its inputs.
Step: TypeAlias = tuple[int, Shape, Kind, list[tuple["Step", PullBack]]]

_places = count(0, -1)


def new_step(shape: Shape, kind: Kind, links: list[tuple[Step, PullBack]]) -> Step:
    return next(_places), shape, kind, links


ROW_WEIGHTS = new_step((1,), Kind.GENERAL, [])


def influence(last: Step, *, doubly_robust: bool) -> Array | None:
    """The terms of a number's sandwich, scaled so that its error is about their mean.

    Beside a fit that is not parametric, only a doubly robust estimator has any: those with all
    the fits held fixed.
    """
    with np.errstate(all="ignore"):  # rows that were left out may hold anything
        terms, fits = _back_to_the_rows(last)
        if all(links for (_, _, _, links), _ in fits):
            terms += [links[0][1](_spread(d, shape)) for (_, shape, _, links), d in fits]
        elif not doubly_robust:
            return None
        sizes = {each.shape[-1] for each in terms if each.ndim}
        if len(sizes := sizes - {1} or sizes) > 1:
            raise UsageError(
                f"the totals of one formula must run over the same rows, not {sorted(sizes)} rows. "
                "To leave rows out, multiply by an indicator or use np.where."
            )
        return sum(terms[1:], terms[0]) * sizes.pop() if sizes else None


def from_shape(shape: Shape, source: Step, pull: PullBack) -> PullBack:
    """`pull`, for a source that may have been broadcast to this shape."""
    if shape == source[1]:
        return pull
    return lambda d: _summed_to(_spread(pull(d), shape), source[1])


def _back_to_the_rows(last: Step) -> tuple[list[Array], list[tuple[Step, Any]]]:
    """The derivative in the row weights with the fits held fixed, and that in each fit.

    A derivative that is the same in all rows stays one number until a step needs them all.
    """
    derivatives: dict[int, Any] = {last[0]: np.ones(last[1])}
    waiting, fits, selected = [last], [], False
    terms: list[Array] = []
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
                if derivative.ndim > max(len(last[1]), 1):
                    derivative = _summed_to(derivative, derivative.shape[-1:])
                if terms and terms[-1].shape == derivative.shape:
                    derivative = terms.pop() + derivative
                terms.append(derivative)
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
    return terms, fits


def _spread(derivative: Any, shape: Shape) -> Any:
    return derivative if derivative.shape == shape else np.full(shape, derivative)


def _summed_to(derivative: Any, shape: Shape) -> Any:
    """Over the axes along which an input of this shape was broadcast."""
    if derivative.shape == shape:
        return derivative
    extra = derivative.ndim - len(shape)
    axes = (*range(extra), *(extra + axis for axis, size in enumerate(shape) if size == 1))
    return np.add.reduce(np.ascontiguousarray(derivative), axis=axes).reshape(shape)
