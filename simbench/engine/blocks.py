"""Vectorized series on several draws at once.

A block either gives clean rows for all its draws, or none. After any error or warning, each draw is
tried as a block of one, and then as a plain sample. So its rows depend on that draw alone.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from simbench.core.blocks import Block, Members, Resamples, Uneven, capacity, layout
from simbench.core.errors import UsageError, reason
from simbench.engine.answers import Row
from simbench.engine.rows import rows_of, rows_of_block
from simbench.engine.series import Series
from simbench.engine.values import Inputs, Notes, Values

BUFFER = 512  # numbers; numpy copies rows shorter than its buffer, to broadcast a total over them
ALWAYS_VERIFIED = 16  # samples; of smaller blocks, for which it costs more, one of each size is
TOLERANCE = {"rel_tol": 1e-6, "abs_tol": 1e-10}


def vectorized(series: Mapping[int, Series]) -> dict[int, Series]:
    """Those whose every step takes blocks."""
    return {
        place: one
        for place, one in series.items()
        if all(node.vectorized for node in one.node.closure())
    }


class InBlocks:
    """What blocks gave for each of some draws. Whatever is missing is left to the caller."""

    def __init__(
        self,
        series: Mapping[int, Series],
        members: Members,
        inputs: Inputs,
        begin: Callable[[int, int], None],
    ) -> None:
        """The series are vectorized. `begin` is told of a member and a place before each step."""
        self.rows: list[dict[int, dict[str, Row]]] = [{} for _ in range(len(members))]
        self.fits: list[tuple[Values, int] | None] = [None] * len(members)
        self._inputs, self._begin = inputs, begin
        with np.errstate():  # which also restores the buffer's size
            np.setbufsize(BUFFER)
            for numbers, alike in _groups(members) if series else ():
                self._evaluate(series, alike, numbers)

    def _evaluate(
        self, series: Mapping[int, Series], members: Members, numbers: Sequence[int]
    ) -> None:
        values, left = Values(self._inputs._replace(draw=Block.of(members))), {}
        for place, one in series.items():
            try:
                self._begin(numbers[0], place)
                rows = rows_of_block(one, values)
            except (Exception, SystemExit):
                rows = []
            values.claim_warnings(one)
            if not rows or values.warnings_of(one):
                left[place] = one
                continue
            if len(rows) > 1 and not one.estimator.built_in:
                self._verify(one, members, rows[0])
            for number, found in zip(numbers, rows, strict=True):
                self.rows[number][place] = found
        values.errors.clear()  # their tracebacks lead back here
        for member, number in enumerate(numbers):
            self.fits[number] = self.fits[number] or (values, member)
            if left and len(numbers) > 1:
                self._evaluate(left, Members([members[member]]), [number])

    def _verify(self, series: Series, members: Members, rows: dict[str, Row]) -> None:
        """Make sure that a user's estimator does not mix the samples up, as a rare branch may."""
        if len(members) < ALWAYS_VERIFIED and (series, len(members)) in self._inputs.notes.verified:
            return
        self._inputs.notes.verified.add((series, len(members)))
        inputs = self._inputs._replace(draw=members[0], notes=Notes())
        why = _disagreement(series, rows, inputs)
        self._inputs.notes.warnings.clear()
        if why:
            raise UsageError(
                f"{series.estimator.location}: {series.estimator} is marked vectorized, but {why}. "
                "Work along the last axis only, or leave out vectorized=True."
            )


def block_fault(series: Series, inputs: Sequence[Inputs]) -> str | None:
    """How a series' rows for a block of these draws differ from those for each draw by itself.

    It is None if they do not, or if the series or its samples are never put in blocks. Draws that
    fail by themselves are left out.
    """
    if not vectorized({0: series}):
        return None
    usable = [one for one in inputs if not isinstance(_alone(series, one), Exception)]
    for numbers, members in _groups(Members([one.draw for one in usable])):
        try:
            rows = rows_of_block(series, Values(usable[0]._replace(draw=Block.of(members))))
        except Uneven:
            continue
        except Exception as error:
            return f"it fails on a block of samples: {reason(error)}"
        for number, found in zip(numbers, rows, strict=True):
            if why := _disagreement(series, found, usable[number]):
                return why
    return None


def _groups(members: Members) -> list[tuple[Sequence[int], Members]]:
    """Those that can be stacked together, with their numbers."""
    if isinstance(members, Resamples):
        return [(range(len(members)), members)] if capacity(members.example.sample) > 1 else []
    groups: defaultdict[Hashable, list[int]] = defaultdict(list)
    for number in range(len(members)):
        if capacity(sample := members[number].sample) > 1:
            groups[layout(sample)].append(number)
    return [(numbers, Members([members[one] for one in numbers])) for numbers in groups.values()]


def _alone(series: Series, inputs: Inputs) -> dict[str, Row] | Exception:
    try:
        return rows_of(series, Values(inputs))
    except Exception as error:
        return error


def _disagreement(series: Series, in_block: dict[str, Row], inputs: Inputs) -> str | None:
    if isinstance(alone := _alone(series, inputs), Exception):
        return f"it works in a block and fails on one sample ({reason(alone)})"
    ours, theirs = _numbers(in_block), _numbers(alone)
    for name in ours | theirs:
        first, second = ours.get(name, math.nan), theirs.get(name, math.nan)
        if not (math.isclose(first, second, **TOLERANCE) or (first != first and second != second)):
            return f"a sample's {name} is {first:.8g} in a block and {second:.8g} by itself"
    return None


def _numbers(rows: dict[str, Row]) -> dict[str, Any]:
    return {
        f"{name} of {parameter}": number
        for parameter, row in rows.items()
        for name, number in (row._asdict() | (row.info or {})).items()
        if isinstance(number, float)
    }
