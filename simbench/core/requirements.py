"""What a built-in function requires of its options and of the run, checked before any work."""

import math
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, TypeVar

from simbench.core.errors import UsageError

F = TypeVar("F", bound=Callable[..., Any])

Settings = Mapping[str, Any]  # a function's options, and the run's estimand and learners
Requirement = Callable[[Settings], None]


def requires(*requirements: Requirement) -> Callable[[F], F]:
    """Attach requirements, each of which raises a UsageError unless it is met."""

    def attach(function: F) -> F:
        vars(function)["requirements"] = requirements
        return function

    return attach


def check_requirements(function: Callable[..., Any], settings: Settings) -> None:
    for requirement in getattr(function, "requirements", ()):
        requirement(settings)


def between(option: str, low: float, high: float = math.inf) -> Requirement:
    """The option is a number in this range."""

    def requirement(settings: Settings) -> None:
        value = settings[option]
        if not (isinstance(value, Real) and low <= float(value) <= high):
            bounds = f"from {low:g} to {high:g}" if high < math.inf else f"of at least {low:g}"
            raise UsageError(f"{option} must be a number {bounds}, not {value!r}.")

    return requirement


def true_for_ate(option: str, because: str) -> Requirement:
    """The option's other value is a paper's form for one mean, and spoils a difference of two."""

    def requirement(settings: Settings) -> None:
        if settings["estimand"] == "ate" and not settings[option]:
            raise UsageError(
                f"{option}=false cannot estimate an ate: {because}. "
                f"Set {option}=true, or estimand=mean."
            )

    return requirement
