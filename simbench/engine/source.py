"""A design with its parameters, n and seed: where one group of replicates' data come from."""

import inspect
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from simbench.causal.sample import Draw
from simbench.core.arrays import read_only
from simbench.core.components import Design
from simbench.core.errors import UsageError, reason
from simbench.core.hashing import file_digest, fingerprint
from simbench.engine.streams import PAPER, Seed, Streams
from simbench.engine.threads import one_thread

DEFAULT_N = 1000
PROBES = 20  # draws tried, to learn what a design gives


@dataclass(eq=False)
class Population:
    """A design with all its parameters. Its set-up runs once, and only if something is drawn."""

    design: Design
    params: dict[str, Any]
    seed: Seed

    @cached_property
    def key(self) -> str:
        """A file counts by its content, wherever it lies."""
        files = {name: _content(self.params[name]) for name in self.design.files}
        return fingerprint([self.design.name, self.params | files])

    @cached_property
    def setup(self) -> Any:
        if (setup := self.design.setup) is None:
            return None
        offered = {
            **self.params,
            "rng": Streams(self.seed, self.design.name, 0).generator(0, "setup"),
        }
        wanted = inspect.signature(setup).parameters
        if not any(each.kind is each.VAR_KEYWORD for each in wanted.values()):
            offered = {name: value for name, value in offered.items() if name in wanted}
        try:
            with one_thread():
                return setup(**offered)
        except UsageError:
            raise
        except Exception as error:
            raise UsageError(
                f"{self.design.location}: the set-up of {self.design} failed: {reason(error)}\n"
                "A set-up takes `rng` and any of the design's parameters, by name."
            ) from error

    @property
    def default_n(self) -> int:
        return int(getattr(self.setup, "default_n", DEFAULT_N))


@dataclass(eq=False)
class Source:
    population: Population
    n: int
    nodes: dict[Any, Any] = field(default_factory=dict)  # the needs that its estimators share

    @property
    def design(self) -> Design:
        return self.population.design

    @cached_property
    def drawer(self) -> "Drawer":
        population = self.population
        setup = {"setup": population.setup} if self.design.setup else {}
        streams = Streams(population.seed, self.design.name, self.n)
        return Drawer(self.design, population.params | setup, self.n, population.seed, streams)

    @cached_property
    def example(self) -> Draw:
        """A first draw, for what a design does not declare."""
        for rng in self.drawer.generators(range(PROBES)):
            try:
                return self.drawer.draw(rng)
            except UsageError:
                raise
            except Exception as error:
                failure = error
        raise UsageError(
            f"{self.design.location}: {self.design} fails on every draw: {reason(failure)}"
        ) from failure


@dataclass(frozen=True, eq=False)
class Drawer:
    """All that a worker needs to draw a source's samples."""

    design: Design
    arguments: Mapping[str, Any]
    n: int
    seed: Seed
    streams: Streams

    def generators(self, replicates: range) -> Iterator[Any]:
        if self.seed == PAPER and self.design.paper_streams:
            return self.design.paper_streams(self.n, replicates)
        return map(self.streams.generator, replicates)

    @cached_property
    def _locked(self) -> Mapping[str, Any]:
        """A draw that shuffled its set-up in place would change the draws after it."""
        return self.arguments if self.design.built_in else read_only(self.arguments)

    def __reduce__(self) -> tuple[Any, ...]:  # without `_locked`: a pickle may unlock arrays
        return Drawer, (self.design, self.arguments, self.n, self.seed, self.streams)

    def draw(self, rng: Any) -> Draw:
        draw = self.design.function(rng, self.n, **self._locked)
        if not isinstance(draw, Draw):
            raise UsageError(
                f"{self.design.location}: {self.design} must return "
                f"simbench.Draw(sample, truth), not {type(draw).__name__}."
            )
        return draw


def _content(value: Any) -> Any:
    if isinstance(value, str | Path) and (path := Path(value).expanduser()).is_file():
        try:
            return file_digest(path)
        except OSError as error:
            raise UsageError(f"cannot read {value}: {error.strerror}.") from None
    return value
