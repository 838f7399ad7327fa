"""Blocks: samples of one shape, stacked along a new first axis so that one call serves them all."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from time import perf_counter
from typing import Any, TypeVar

import numpy as np

from simbench.core.arrays import Array, locked
from simbench.core.draw import BaseSample, Draw, resampled

F = TypeVar("F", bound=Callable[..., Any])

# Of samples. All that is made from them is ten times that, and should fit the last level of cache.
BLOCK_BYTES = 2_000_000
MOST_MEMBERS = 256
BLOCK_SECONDS = 0.25  # a longer block would save nothing, and might pass for a timeout


class Uneven(Exception):
    """The samples of a block need different treatment. Each is then evaluated by itself."""


def takes_blocks(function: F) -> F:
    """Marks a built-in learner or shared piece that also works on a block."""
    vars(function)["takes_blocks"] = True
    return function


def alike(flags: Any) -> bool:
    """A condition of one sample, or one on which all the samples of a block agree."""
    if not isinstance(flags, np.ndarray):
        return bool(flags)
    if 0 < (count := np.count_nonzero(flags)) < flags.size:
        raise Uneven
    return bool(count)


def holds(flags: Any) -> bool:
    """Whether one sample meets a condition. A block must, or its samples fail one by one."""
    if not (isinstance(flags, np.ndarray) and flags.ndim):
        return bool(flags)
    if np.count_nonzero(flags) < flags.size:
        raise Uneven
    return True


def capacity(sample: Any) -> int:
    """How many such samples make a block. If that is 1, it is never put in one."""
    if type(sample) is not np.ndarray and not isinstance(sample, BaseSample):
        return 1
    size = sample.nbytes
    return max(min(BLOCK_BYTES // size, MOST_MEMBERS), 1) if size else 1


def layout(sample: Any) -> Hashable:
    """Equal for samples that can be stacked."""
    return sample.layout if isinstance(sample, BaseSample) else (sample.shape, sample.dtype)


def detached(draw: Draw) -> Draw:
    """A draw that can wait for its block, even if the design fills the same arrays again."""
    sample = draw.sample.copy(order="K") if type(draw.sample) is np.ndarray else draw.sample
    oracle, latent = (
        parts and {name: _own(part) for name, part in parts.items()}
        for parts in (draw.oracle, draw.latent)
    )
    return Draw(sample, dict(draw.truth), oracle, latent)


def _own(part: Any) -> Any:
    return part.copy() if isinstance(part, np.ndarray) else part


class BlockSize:
    """How many draws to take next. It doubles from 1, so a crash is soon traced to its draw."""

    def __init__(self) -> None:
        self.most, self._begun = 1, perf_counter()

    def done(self, count: int) -> None:
        begun, self._begun = self._begun, perf_counter()
        affordable = count * BLOCK_SECONDS / max(self._begun - begun, 1e-9)
        self.most = max(min(2 * self.most, MOST_MEMBERS, int(affordable)), 1)


class Members:
    """The draws of a block."""

    def __init__(self, draws: Sequence[Draw]) -> None:
        self._draws = draws

    def __len__(self) -> int:
        return len(self._draws)

    def __getitem__(self, member: int) -> Draw:
        return self._draws[member]

    @property
    def example(self) -> Draw:
        """A draw with their layout."""
        return self._draws[0]

    def gather(self, part: Callable[[Draw], Any]) -> Array:
        """A part of each draw, stacked. It must be made row by row, with rows on its last axis."""
        return locked(np.array([part(draw) for draw in self._draws]))


class Resamples(Members):
    """Resamples of one draw, each made only if it is read. `rows` has one line for each."""

    def __init__(self, original: Draw, rows: Array) -> None:
        super().__init__([original])
        self._rows = rows

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, member: int) -> Draw:
        return resampled(self.example, self._rows[member])

    def gather(self, part: Callable[[Draw], Any]) -> Array:
        whole = np.ascontiguousarray(part(self.example))
        if whole.ndim == 1:
            return locked(whole.take(self._rows, mode="wrap"))
        taken = np.empty((len(self), *whole.shape), whole.dtype)
        for rows, out in zip(self._rows, taken, strict=True):
            whole.take(rows, axis=-1, out=out, mode="wrap")  # the default mode would copy `out`
        return locked(taken)


@dataclass(frozen=True, slots=True)
class Block:
    """Stands where a `Draw` does, for the steps of a graph that take blocks."""

    sample: Any
    members: Members

    @classmethod
    def of(cls, members: Members) -> "Block":
        if isinstance(sample := members.example.sample, BaseSample):
            return cls(sample.stacked(members), members)
        return cls(members.gather(lambda draw: draw.sample), members)
