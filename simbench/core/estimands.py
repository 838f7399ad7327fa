"""Estimands as records. A name that has no record is the user's to define."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeVar

from simbench.core.errors import EstimationError

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class View:
    """How an estimator is shown the sample."""

    name: str
    estimand: str = ""  # that of the estimators that can be shown it
    show: Callable[[Any], Any] | None = None  # from the drawn sample to the one that it sees
    stream: str = ""  # sets its random streams apart from those of the other views


WHOLE = View("whole")


@dataclass(frozen=True, eq=False)
class Scale:
    """Estimates, errors and intervals are made on it. A reader may want them on another."""

    name: str  # of the number that a reader is shown, such as "risk ratio"
    shown: Callable[[Any], Any]  # from an estimate, a limit or the null to that number


@dataclass(frozen=True, eq=False)
class Estimand:
    name: str
    description: str = ""
    _: KW_ONLY
    of: tuple["Estimand", ...] = ()  # the parts, if it is a contrast
    contrast: Callable[..., Any] | None = None  # from the parts' estimates to its own
    by_default: bool = True  # or else it is estimated only when asked for by name
    view: View = WHOLE  # of an estimator that declares it
    through: View | None = None  # an estimator of this view's estimand serves it too
    suffix: str = ""  # ends the names of its `info`, where it is a part
    prefix: str = ""  # begins the names of its parameters, if it has several
    null: float = 0.0  # its value if there is no effect
    scale: Scale | None = None  # if it is the transform of a more familiar number
    reserved: bool = True  # or else users had the name first, and may mean their own by it

    @property
    def parts(self) -> tuple["Estimand", ...]:
        return self.of or (self,)

    @property
    def names(self) -> tuple[str, ...]:
        """Its own, and those of the parts of a contrast."""
        return (self.name, *(part.name for part in self.of))

    def combine(self, estimate_of: Callable[[Any], T]) -> T:
        """Its estimate, from that of each of its parts."""
        if self.contrast is None:
            return estimate_of(self)
        return self.contrast(*map(estimate_of, self.of))

    def is_viewed_by(self, declared: Collection[str]) -> bool:
        """Whether an estimator of these estimands serves all its parts, each through a view."""
        return all(part.through and part.through.estimand in declared for part in self.parts)


ESTIMANDS: dict[str, Estimand] = {}


def register(estimand: Any) -> Any:
    ESTIMANDS[estimand.name] = estimand
    return estimand


def estimand_named(name: str) -> Estimand:
    return ESTIMANDS.get(name) or Estimand(name)


def truth_of(name: str, truth: Mapping[str, Any]) -> Any:
    """The design's own value, or else the contrast of its true parts, or else NaN."""
    if name in truth:
        return truth[name]
    try:
        return estimand_named(name).combine(lambda part: truth[part.name])
    except (KeyError, EstimationError):
        return math.nan


def offered(declared: Collection[str], *, built_in: bool = False) -> tuple[str, ...]:
    """What an estimator of these estimands gives unasked: they, and what it sees through views.

    A name that is not reserved may be a design's own, so only a user's declaration offers it.
    """
    own = [name for name in declared if not built_in or estimand_named(name).reserved]
    viewed = [one for one in ESTIMANDS.values() if one.reserved and one.is_viewed_by(declared)]
    viewed.sort(key=lambda one: not one.of)
    return tuple(dict.fromkeys([*own, *(one.name for one in viewed)]))


def supported(declared: Collection[str]) -> tuple[str, ...]:
    """What it gives on request: those, and each contrast of which it serves every part."""
    made = (
        name
        for name, one in ESTIMANDS.items()
        if one.is_viewed_by(declared) or all(part.name in declared for part in one.parts)
    )
    return tuple(dict.fromkeys([*declared, *offered(declared), *made]))


def by_default(names: Collection[str]) -> list[str]:
    """Of those that a design or an estimator lists, the ones to estimate when none is asked for.

    If there are none, all.
    """
    listed = map(estimand_named, names)
    chosen = [one.name for one in listed if one.by_default or (one.of and not one.reserved)]
    return chosen or list(names)
