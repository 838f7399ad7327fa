"""The generators behind `np.random.*` and `random.*`, of which each process has its own."""

import hashlib
import random
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

GLOBAL_GENERATORS: dict[str, Any] = {"numpy": np.random.mtrand._rand, "python": random._inst}
_NAMES = {id(one): name for name, one in GLOBAL_GENERATORS.items()}
_ENTROPY = random.Random()
_SEEDED = GLOBAL_GENERATORS | {"entropy": _ENTROPY}

# Generators, warning filters and thread limits belong to the process, so threads take turns.
TURN = threading.RLock()


def global_name(value: Any) -> str | None:
    """Each scipy distribution holds numpy's. A copy of it would repeat the same numbers."""
    return _NAMES.get(id(value))


def global_generator(name: str) -> Any:
    return GLOBAL_GENERATORS[name]


def seed(stream: str, further: dict[str, Any] | None = None) -> None:
    """Seed the global generators, and any further ones by their names."""
    for name, generator in ((further or {}) | _SEEDED).items():
        key = hashlib.sha256(f"{stream}\0{name}".encode(errors="backslashreplace")).digest()
        if isinstance(generator, random.Random):
            generator.seed(int.from_bytes(key, "little"))
        elif isinstance(generator, np.random.RandomState):
            generator.seed(np.frombuffer(key, "<u4"))
        else:
            generator.state = type(generator)(np.frombuffer(key, "<u4")).state


def has_drawn(stream: str) -> bool:
    """Whether a global generator has moved since it was seeded from this stream."""
    following = [one.random() for one in _SEEDED.values()]
    seed(stream)
    return following != [one.random() for one in _SEEDED.values()]


@contextmanager
def borrowed() -> Iterator[None]:
    """The caller's own global generators go on afterwards from where they were.

    Meanwhile a numpy generator that is given no seed takes one that follows from `seed`.
    """
    source: Any = np.random.bit_generator
    with TURN, restored(_SEEDED.values()):
        before, source.randbits = source.randbits, _ENTROPY.getrandbits
        try:
            yield
        finally:
            source.randbits = before


@contextmanager
def restored(generators: Iterable[Any]) -> Iterator[None]:
    states = [(one, _state(one)) for one in generators]
    try:
        yield
    finally:
        for one, state in states:
            if isinstance(one, random.Random):
                one.setstate(state)
            elif isinstance(one, np.random.RandomState):
                one.set_state(state)
            else:
                one.state = state


def _state(generator: Any) -> Any:
    if isinstance(generator, random.Random):
        return generator.getstate()
    is_legacy = isinstance(generator, np.random.RandomState)
    return generator.get_state(legacy=False) if is_legacy else generator.state
