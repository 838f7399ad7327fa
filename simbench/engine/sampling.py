"""A design with its parameters, n and seed: where one group of replicates' data come from."""

import inspect
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import redirect_stdout
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from simbench.core.arrays import read_only
from simbench.core.draw import Draw
from simbench.core.errors import UsageError, reason
from simbench.core.identity.hashing import fingerprint
from simbench.core.identity.opened import OPENED, Opened, content_of, watched
from simbench.core.registration.components import Design
from simbench.core.registration.options import with_defaults
from simbench.engine.planning.code import Code, declared_paths, options_code
from simbench.engine.randomness.ambient import Ambient
from simbench.engine.randomness.reach import Callee
from simbench.engine.randomness.streams import Seed, Streams
from simbench.engine.threads import one_thread
from simbench.study.options import PAPER

T = TypeVar("T")

DEFAULT_N = 1000
PROBES = 20  # draws tried, to learn what a design gives


@dataclass(eq=False)
class Population:
    """A design with all its parameters. Its set-up runs once, and only if something is drawn."""

    design: Design
    params: dict[str, Any]
    seed: Seed
    opened: Opened = field(default_factory=lambda: OPENED)  # a worker does not run the set-up

    @classmethod
    def of(cls, design: Design, given: Mapping[str, Any], seed: Seed) -> "Population":
        """What a variant of the design pins beats what is given."""
        return cls(design, with_defaults(design, {**given, **design.pinned}), seed)

    @cached_property
    def key(self) -> str:
        """A file counts by its content, wherever it lies."""
        files = {k: content_of(v) for k, v in self.params.items() if k in self.design.files}
        return fingerprint([self.design.name, self.params | files])

    @cached_property
    def arguments(self) -> dict[str, Any]:
        """Its parameters. A 1 that is typed for a default of 1.0 is that default."""
        defaults = self.design.options
        return {
            name: defaults[name] if _is_typed_default(value, defaults[name]) else value
            for name, value in self.params.items()
        }

    @cached_property
    def code(self) -> Code:
        return options_code(self.design, self.arguments)

    def watching(self, call: Callable[[], T]) -> T:
        """Make a call of the design or its set-up, and note the files that it opens."""
        if self.design.built_in:
            return call()
        paths = declared_paths(self.design, self.params)
        functions = map(inspect.unwrap, filter(None, [self.design.function, self.design.setup]))
        codes = (function.__code__ for function in functions if inspect.isfunction(function))
        with redirect_stdout(sys.stderr):  # what it prints is no result
            return watched(call, self.opened, dict.fromkeys(codes, paths))

    @cached_property
    def setup(self) -> Any:
        if (setup := self.design.setup) is None:
            return None
        streams = Streams(self.seed, self.design.name, 0)
        offered = {**self.arguments, "rng": streams.generator(0, "setup")}
        wanted = inspect.signature(setup).parameters
        if not any(each.kind is each.VAR_KEYWORD for each in wanted.values()):
            offered = {name: value for name, value in offered.items() if name in wanted}
        try:
            with one_thread():
                callee = Callee("setup", None if self.design.built_in else setup, self.arguments)
                call = partial(self.watching, partial(setup, **offered))
                return Ambient().call(callee, streams.label, call)
        except UsageError:
            raise
        except Exception as error:
            raise UsageError(
                f"{self.design.location}: the set-up of {self.design} failed: {reason(error)}\n"
                "A set-up takes `rng` and any of the design's parameters, by name."
            ) from error

    def large_sample(self, n: int, rows: int) -> Iterator[Draw]:
        """Draws of size n until they hold so many rows, from a stream that no replicate uses."""
        sampler = Sampler(self, n)
        rng = sampler.streams.generator(0, "population")
        return (self.watching(partial(sampler.draw, rng)) for _ in range(0, rows, n))

    @property
    def default_n(self) -> int:
        return int(getattr(self.setup, "default_n", DEFAULT_N))


@dataclass(eq=False)
class Sampler:
    """A population at one sample size. The series that share it see the same samples."""

    population: Population
    n: int

    def __reduce__(self) -> tuple[Any, ...]:
        """With the set-up done, and without what is cached here: a pickle may unlock arrays."""
        self.prepare()
        return Sampler, (self.population, self.n)

    @property
    def design(self) -> Design:
        return self.population.design

    @cached_property
    def streams(self) -> Streams:
        return Streams(self.population.seed, self.design.name, self.n)

    def prepare(self) -> Mapping[str, Any]:
        """Run the set-up, unless it has run. The result is the design's arguments."""
        population = self.population
        return population.arguments | ({"setup": population.setup} if self.design.setup else {})

    def generators(self, replicates: range) -> Iterator[Any]:
        if self.population.seed == PAPER and self.design.paper_streams:
            return self.design.paper_streams(self.n, replicates)
        return map(self.streams.generator, replicates)

    @cached_property
    def callee(self) -> Callee | None:
        design = self.design
        return None if design.built_in else Callee("design", design.function, self._arguments)

    def draw(self, rng: Any) -> Draw:
        """It moves `rng` on even if the design does not, so that a second draw is another."""
        before = _state(rng)
        draw = self.seeded_draw(rng, Ambient())
        if before and before == _state(rng):
            rng.random()
        return draw

    def seeded_draw(self, rng: Any, ambient: Ambient) -> Draw:
        """With the other generators seeded from the state of `rng`."""
        if not self.callee:
            return self.plain_draw(rng)
        return ambient.call(self.callee, _state(rng), partial(self.plain_draw, rng))

    def plain_draw(self, rng: Any) -> Draw:
        draw = self.design.function(rng, self.n, **self._arguments)
        if not isinstance(draw, Draw):
            raise UsageError(
                f"{self.design.location}: {self.design} must return "
                f"simbench.Draw(sample, truth), not {type(draw).__name__}."
            )
        return draw

    @property
    def example(self) -> Draw:
        """A first draw, for what a design does not declare. It is not kept, as it may be large."""
        for rng in self.generators(range(PROBES)):
            try:
                return self.population.watching(partial(self.draw, rng))
            except UsageError:
                raise
            except Exception as error:
                failure = error
        raise UsageError(
            f"{self.design.location}: {self.design} fails on every draw: {reason(failure)}"
        ) from failure

    @cached_property
    def _arguments(self) -> Mapping[str, Any]:
        """A draw that shuffled its set-up in place would change the draws after it."""
        return self.prepare() if self.design.built_in else read_only(self.prepare())


def _state(rng: Any) -> str:
    return str(rng.bit_generator.state["state"]) if isinstance(rng, np.random.Generator) else ""


def _is_typed_default(value: Any, default: Any) -> bool:
    return type(value) is int and type(default) is float and value == default
