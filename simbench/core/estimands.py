"""Estimands as records. A name that has no record is the user's to define."""

from collections.abc import Callable, Collection
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeVar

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


def offered(declared: Collection[str]) -> tuple[str, ...]:
    """What an estimator of these estimands gives unasked: they, and what it sees through views."""
    viewed = [one for one in ESTIMANDS.values() if one.is_viewed_by(declared)]
    viewed.sort(key=lambda one: not one.of)
    return tuple(dict.fromkeys([*declared, *(one.name for one in viewed)]))


def supported(declared: Collection[str]) -> tuple[str, ...]:
    """Those, and the contrasts of which it declares every part."""
    made = (name for name, one in ESTIMANDS.items() if all(p.name in declared for p in one.parts))
    return tuple(dict.fromkeys([*offered(declared), *made]))


def by_default(names: Collection[str]) -> list[str]:
    """Those that are estimated when none is asked for. If there are none, all."""
    return [name for name in names if estimand_named(name).by_default] or list(names)
