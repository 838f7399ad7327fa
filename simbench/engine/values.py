"""The values of a graph's nodes on one sample: each is computed at most once."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from copy import copy
from dataclasses import dataclass, field
from functools import partial
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from simbench.core.arrays import Rows, locked
from simbench.core.blocks import Block, BlockSize, Uneven
from simbench.core.current import CURRENT_SAMPLE
from simbench.core.draw import resampled
from simbench.core.errors import UsageError
from simbench.core.fit import Fit
from simbench.core.identity.hashing import digest
from simbench.core.needs import Node
from simbench.engine.randomness.ambient import Ambient
from simbench.engine.randomness.streams import Streams
from simbench.engine.series import Series


@dataclass(slots=True)
class Notes:
    """What is noted across the replicates of a chunk."""

    seconds: defaultdict[Node, float] = field(default_factory=lambda: defaultdict(float))
    warnings: list[str] = field(default_factory=list)  # raised, and not yet traced to a node
    resamples: BlockSize = field(default_factory=BlockSize)  # of the bootstraps
    verified: set[Hashable] = field(default_factory=set)  # series that blocks were shown to suit
    ambient: Ambient | None = field(default_factory=Ambient)  # None while no code has a use for it


class Inputs(NamedTuple):
    """All that a node's value depends on."""

    draw: Any  # a Draw, or a Block of them
    streams: Streams
    replicate: int
    notes: Notes
    resample: int = 0  # the bootstrap's draws count from 1
    train: Rows = slice(None)

    @property
    def stream(self) -> str:
        rows = "" if isinstance(self.train, slice) else digest(np.asarray(self.train).tobytes())
        return f"{self.streams.label} {self.replicate} {self.resample} {rows}"


class Values(dict[Node, Any]):
    """One replicate's values, computed when first read. A node that failed fails each reader."""

    __slots__ = ("_block", "errors", "inputs", "warnings")

    def __init__(self, inputs: Inputs, block: tuple["Values", int] | None = None) -> None:
        """`block` gives the values of a block that holds this draw, and its number there."""
        self.inputs, self._block = inputs, block
        self.errors: dict[Node, Exception] = {}
        self.warnings: dict[Hashable, dict[str, None]] = {}  # by node or series, each in order

    def __missing__(self, node: Node) -> Any:
        if node in self.errors:
            raise self.errors[node]
        if node.lazy:
            value = node.call(self)
        elif not (self._block and (value := _fit_of_member(node, *self._block))):
            value = self._call(node, [self[need] for need in node.needs])
        if isinstance(value, Fit):
            if "_refit" in vars(value):  # handed on from the node behind, which keeps its own
                value = copy(value)
            value._refit = partial(refit, node, self.inputs)
        elif isinstance(value, np.ndarray) and value.flags.writeable:
            value = locked(value.view())
        self[node] = value
        return value

    def warnings_of(self, series: Series) -> list[str]:
        """Those of the nodes behind it, and then its own."""
        sources = [*reversed(series.node.closure()), series] if self.warnings else []
        return [text for source in sources for text in self.warnings.get(source, ())]

    def add_warnings(self, source: Hashable, texts: Iterable[str]) -> None:
        for text in texts:
            self.warnings.setdefault(source, {})[text] = None

    def claim_warnings(self, source: Hashable) -> None:
        """Trace those that have been raised to this node or series."""
        self.add_warnings(source, self.inputs.notes.warnings)
        self.inputs.notes.warnings.clear()

    def release(self) -> None:
        """Free the sample now: a traceback leads back here, and would wait for the collector."""
        self.errors.clear()
        self.clear()

    def _call(self, node: Node, arguments: list[Any]) -> Any:
        notes, start = self.inputs.notes, perf_counter()
        draw = self.inputs.draw
        outer = CURRENT_SAMPLE.set((draw.sample, type(draw) is Block))
        try:
            if notes.ambient and node.callee:
                call = partial(node.call, *arguments)
                return notes.ambient.call(
                    node.callee, self.inputs.stream, call, type(draw) is Block
                )
            return node.call(*arguments)
        except Exception as error:
            self.errors[node] = error
            raise
        finally:
            CURRENT_SAMPLE.reset(outer)
            notes.seconds[node] += perf_counter() - start
            if notes.warnings:
                self.claim_warnings(node)


def _fit_of_member(node: Node, block: Values, number: int) -> Fit | None:
    fit = block.get(node)
    if not isinstance(fit, Fit):
        return None
    warned = block.warnings and any(behind in block.warnings for behind in node.closure())
    return None if warned else fit.member(number)


def refit(node: Node, inputs: Inputs, rows: ArrayLike, *, alone: bool = False) -> Any:
    if isinstance(inputs.draw, Block):
        raise Uneven
    if alone:
        draw = resampled(inputs.draw, np.arange(len(inputs.draw.sample))[np.asarray(rows)])
        return Values(inputs._replace(draw=draw, notes=Notes()))[node]
    if not any(behind.key == "train" for behind in node.closure()):
        raise UsageError(
            "this learner cannot refit on some rows. Give it the argument `train`, "
            "and fit on those rows alone."
        )
    train = locked(np.arange(len(inputs.draw.sample))[np.asarray(rows)])
    # Notes of its own: the time and the warnings of a refit are its caller's.
    notes = Notes(ambient=inputs.notes.ambient)
    return Values(inputs._replace(train=train, notes=notes))[node]
