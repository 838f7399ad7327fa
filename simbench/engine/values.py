"""The values of a graph's nodes on one sample: each is computed at most once."""

from collections import defaultdict
from copy import copy
from dataclasses import dataclass, field
from functools import partial
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from simbench.core.arrays import Rows, locked
from simbench.core.current import CURRENT_SAMPLE
from simbench.core.draw import Draw
from simbench.core.errors import UsageError
from simbench.core.fit import Fit
from simbench.core.needs import Node
from simbench.engine.streams import Streams


@dataclass(slots=True)
class Notes:
    """What is noted across the replicates of a chunk."""

    seconds: defaultdict[Node, float] = field(default_factory=lambda: defaultdict(float))
    warnings: list[str] = field(default_factory=list)  # raised, and not yet traced to a node


class Inputs(NamedTuple):
    """All that a node's value depends on."""

    draw: Draw
    streams: Streams
    replicate: int
    notes: Notes
    resample: int = 0  # the bootstrap's draws count from 1
    train: Rows = slice(None)


class Values(dict[Node, Any]):
    """One replicate's values, computed when first read. A node that failed fails each reader."""

    __slots__ = ("errors", "inputs", "warnings")

    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs
        self.errors: dict[Node, Exception] = {}
        self.warnings: dict[Node, str] = {}

    def __missing__(self, node: Node) -> Any:
        if node in self.errors:
            raise self.errors[node]
        if node.lazy:
            value = node.call(self)
        else:
            value = self._call(node, [self[need] for need in node.needs])
        if isinstance(value, Fit):
            if "_refit" in vars(value):  # handed on from the node behind, which keeps its own
                value = copy(value)
            value._refit = partial(_refit, node, self.inputs)
        elif isinstance(value, np.ndarray) and value.flags.writeable:
            value = locked(value.view())
        self[node] = value
        return value

    def warning(self, node: Node) -> str | None:
        """The first that this node raised, or one behind it."""
        behind = node.closure() if self.warnings else ()
        return next((self.warnings[each] for each in behind if each in self.warnings), None)

    def release(self) -> None:
        """Free the sample now: a traceback leads back here, and would wait for the collector."""
        self.errors.clear()
        self.clear()

    def _call(self, node: Node, arguments: list[Any]) -> Any:
        notes, start = self.inputs.notes, perf_counter()
        outer = CURRENT_SAMPLE.set((self.inputs.draw.sample, 0))
        try:
            return node.call(*arguments)
        except Exception as error:
            self.errors[node] = error
            raise
        finally:
            CURRENT_SAMPLE.reset(outer)
            notes.seconds[node] += perf_counter() - start
            if notes.warnings:
                self.warnings[node] = notes.warnings[0]
                notes.warnings.clear()


def _refit(node: Node, inputs: Inputs, rows: ArrayLike) -> Any:
    if not any(behind.key == "train" for behind in node.closure()):
        raise UsageError(
            "this learner cannot refit on some rows. Give it the argument `train`, "
            "and fit on those rows alone."
        )
    train = locked(np.arange(len(inputs.draw.sample))[np.asarray(rows)])
    # Notes of its own: the time and the warnings of a refit are its caller's.
    return Values(inputs._replace(train=train, notes=Notes()))[node]
