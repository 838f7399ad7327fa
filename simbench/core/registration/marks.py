"""What a leaderboard must know of a few built-ins, beyond what their decorators declare."""

from collections.abc import Callable

from simbench.core.registration.components import Design, Estimator, F
from simbench.core.registration.variants import bases_of


def in_family(name: str) -> Callable[[F], F]:
    """Mark a design that is nearly the same as those of another module."""

    def attach(function: F) -> F:
        vars(function)["family"] = name
        return function

    return attach


def family(design: Design) -> str:
    """A built-in's family is its module. A user's design has its own, with its variants."""
    if design.built_in:
        return str(getattr(design.function, "family", design.function.__module__.split(".")[-1]))
    return [design, *bases_of(design)][-1].name


def assumes_linear_outcome(function: F) -> F:
    """Mark an estimator whose `ps_model` is really a model of the outcome."""
    vars(function)["linear_outcome"] = True
    return function


def has_linear_outcome(estimator: Estimator) -> bool:
    return hasattr(estimator.function, "linear_outcome")
