"""Random numbers that do not come from `rng`, made to depend on the replicate's stream alone.

Before a call, three kinds of generator are seeded: the global ones of numpy and Python, those that
the function holds, and the entropy from which numpy seeds a generator that is given no seed.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from simbench.core.blocks import Uneven
from simbench.core.generators import borrowed, has_drawn, restored, seed
from simbench.engine.randomness.reach import Callee

T = TypeVar("T")


class Ambient:
    """Seeds those generators for each call, and notes whether any was `used`."""

    def __init__(self, *, used: bool = True) -> None:
        self.used, self._is_borrowed = used, False

    @contextmanager
    def borrowed(self) -> Iterator[None]:
        """For many calls, which then need not each put the global generators back."""
        with borrowed():
            before, self._is_borrowed = self._is_borrowed, True
            try:
                yield
            finally:
                self._is_borrowed = before

    def call(self, callee: Callee, stream: str, call: Callable[[], T], in_block: bool = False) -> T:
        """A block has no one stream, so if it draws, its samples are evaluated one by one."""
        if not self._is_borrowed:
            with self.borrowed():
                return self.call(callee, stream, call, in_block)
        stream, held = f"{stream}\0{callee.label}", callee.reach.generators
        if in_block and held:
            raise Uneven
        with restored(held.values()):
            seed(stream, held)
            self._is_borrowed = False  # a call within this one must put back what it finds
            try:
                result = call()
            finally:
                self._is_borrowed = True
                drew = (in_block or not self.used) and has_drawn(stream)
                self.used |= drew
        if drew and in_block:
            raise Uneven
        return result
