"""Designs, estimators, learners and shared pieces: a function, and what is declared of it."""

import inspect
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, TypeVar

from simbench.core.estimands import offered, supported

F = TypeVar("F", bound=Callable[..., Any])


class Role(NamedTuple):
    """The names that go with one working model."""

    columns: str
    model: str
    learner: str
    default_learner: str
    prefix: str


ROLES = {
    "propensity": Role("ps_columns", "ps_model", "ps_learner", "logistic", "ps_"),
    "outcome": Role("or_columns", "or_model", "or_learner", "auto", "or_"),
}

ALL_COVARIATES = "x"  # the one working model of a design that lists none

# The settings of a run that a variant of an estimator may pin.
PINNABLE = ("ps_model", "or_model", "ps_learner", "or_learner", "se", "draws", "interval")


def needed_if(**conditions: Mapping[str, Any]) -> Callable[[F], F]:
    """Mark needs of a built-in that only some options call for. Otherwise they are not computed."""

    def attach(function: F) -> F:
        vars(function)["needed_if"] = conditions
        return function

    return attach


def needed_for(**estimands: Collection[str]) -> Callable[[F], F]:
    """Mark needs of a built-in that only these estimands call for."""

    def attach(function: F) -> F:
        vars(function)["needed_for"] = estimands
        return function

    return attach


def narrowed_by(option: str) -> Callable[[F], F]:
    """Mark the option of a built-in estimator that narrows its population."""

    def attach(function: F) -> F:
        vars(function)["narrowed_by"] = option
        return function

    return attach


def cross_fitted_by_default(function: F) -> F:
    """Mark a built-in learner whose predictions for its own rows are too good to use."""
    vars(function)["overfits"] = True
    return function


@dataclass(frozen=True, eq=False, kw_only=True)
class Component:
    kind: ClassVar[str]

    name: str
    function: Callable[..., Any]
    paper: str = ""
    pinned: Mapping[str, Any] = field(default_factory=dict)
    variant_of: str = ""
    note: str = ""  # a variant's own description
    files: tuple[str, ...] = ()  # the options that name files, whose content keys its rows
    stamp: str = ""  # of the code, as it was when the function was defined

    def __call__(self, *needs: Any, **options: Any) -> Any:
        own = {name: value for name, value in self.pinned.items() if name in self.options}
        return self.function(*needs, **options | own)

    def __str__(self) -> str:
        return f"{self.kind} {self.name!r}"

    @cached_property
    def needs(self) -> tuple[str, ...]:
        """The positional arguments."""
        positional = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
        return tuple(p.name for p in self._parameters() if p.kind in positional)

    @cached_property
    def options(self) -> dict[str, Any]:
        """The keyword-only arguments, with their defaults."""
        keywords = (p for p in self._parameters() if p.kind is p.KEYWORD_ONLY)
        return {p.name: p.default for p in keywords if p.name != "setup"}

    @property
    def doc(self) -> str:
        return "\n\n".join(filter(None, [self.note, inspect.getdoc(self.function)]))

    @property
    def headline(self) -> str:
        return " ".join(self.doc.split("\n\n")[0].split())

    @property
    def location(self) -> str:
        code = getattr(inspect.unwrap(self.function), "__code__", None)
        return f"{code.co_filename}, line {code.co_firstlineno}" if code else repr(self.function)

    @property
    def built_in(self) -> bool:
        return str(getattr(self.function, "__module__", "")).startswith("simbench.")

    def _parameters(self) -> Iterator[inspect.Parameter]:
        return iter(inspect.signature(self.function).parameters.values())


@dataclass(frozen=True, eq=False, kw_only=True)
class Design(Component):
    kind = "design"

    estimands: tuple[str, ...] = ()
    models: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # by role, then name
    correct: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # by role
    setup: Callable[..., Any] | None = None
    paper_streams: Callable[[int, range], Iterator[Any]] | None = None

    def model_names(self, role: str) -> list[str]:
        return list(self.models.get(role, {})) or [ALL_COVARIATES]


@dataclass(frozen=True, eq=False, kw_only=True)
class Shared(Component):
    kind = "shared piece"

    oracle_if: Mapping[str, Any] = field(default_factory=dict)

    def reads(self, need: str, options: Mapping[str, Any]) -> bool:
        """Whether it has any use for this need under these options. If not, it is given None."""
        conditions = getattr(self.function, "needed_if", {}).get(need, {})
        return all(options[name] == value for name, value in conditions.items())

    def needs_for(self, estimand: str | None) -> tuple[str, ...]:
        """Its needs that this estimand calls for. With none, all."""
        only = getattr(self.function, "needed_for", {}) if estimand else {}
        return tuple(need for need in self.needs if need not in only or estimand in only[need])

    def __str__(self) -> str:  # a run may hold both a user's piece and ours of the same name
        ours = type(self) is Shared and self.built_in
        return "built-in " * ours + super().__str__()


@dataclass(frozen=True, eq=False, kw_only=True)
class Learner(Shared):
    kind = "learner"

    role: str
    parametric: bool = False
    per_arm: bool = False
    sampling_weights: bool = False

    @property
    def overfits(self) -> bool:
        return hasattr(self.function, "overfits")

    def __str__(self) -> str:  # the two roles have learners of the same name
        return f"{self.role} learner {self.name!r}"


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimator(Shared):
    kind = "estimator"

    estimands: tuple[str, ...]
    consistent: bool = True
    doubly_robust: bool = False
    shift_invariant: bool = False
    parametric: tuple[str, ...] = ()
    slow: bool = False
    vectorized: bool = False
    sampling_weights: bool = False
    exempt: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def offers(self) -> tuple[str, ...]:
        return offered(self.estimands, built_in=self.built_in)

    def narrowing(self, options: Mapping[str, Any]) -> Any:
        """The value of the option that narrows its population, or None if that is whole."""
        return options.get(getattr(self.function, "narrowed_by", "")) or None

    @property
    def supports(self) -> tuple[str, ...]:
        return supported(self.estimands)
