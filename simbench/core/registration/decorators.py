"""The four decorators. Each registers a function and returns it, still callable as written.

Positional arguments are needs, given by name. Keyword-only arguments are options (of a design:
parameters); annotate one with `Literal[...]` to have its value checked before any work.
"""

import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar, overload

from simbench.core.errors import UsageError, unknown
from simbench.core.identity.hashing import source_file
from simbench.core.identity.user_code import as_run
from simbench.core.needs import built_in_needs
from simbench.core.registration.components import (
    ROLES,
    Component,
    Design,
    Estimator,
    Learner,
    Shared,
)
from simbench.core.registration.registry import ATTRIBUTE, registry_of

F = TypeVar("F", bound=Callable[..., Any])
Models = Mapping[str, str | Sequence[str]]
Files = str | Path | Iterable[str | Path]


@overload
def design(function: F, /) -> F: ...
@overload
def design(
    *,
    name: str | None = None,
    paper: str = "",
    estimands: Iterable[str] = (),
    ps_models: Models | None = None,
    or_models: Models | None = None,
    correct_ps: Iterable[str] = (),
    correct_or: Iterable[str] = (),
    setup: Callable[..., Any] | None = None,
    files: Files = (),
    paper_streams: Callable[[int, range], Iterator[Any]] | None = None,
) -> Callable[[F], F]: ...
def design(
    function: Any = None,
    /,
    *,
    name: str | None = None,
    paper: str = "",
    estimands: Iterable[str] = (),
    ps_models: Models | None = None,
    or_models: Models | None = None,
    correct_ps: Iterable[str] = (),
    correct_or: Iterable[str] = (),
    setup: Callable[..., Any] | None = None,
    files: Files = (),
    paper_streams: Callable[[int, range], Iterator[Any]] | None = None,
) -> Any:
    """Register `function(rng, n, *, parameters)`, which returns a `Draw`.

    estimands: what its samples can estimate. By default, the keys of a first draw's truth.
    ps_models, or_models: named sets of columns, each a formula or a list of expressions such as
        `["x1", "x1**2"]`. By default there is one set, `x`, of all the covariates.
    correct_ps, correct_or: the sets with which the default learner's model is right.
    setup: runs once per parameter set, and takes `rng` and any of the parameters by name. The
        design receives its result as the argument `setup`.
    files: parameters that name files or folders, or such paths themselves. Stored rows are keyed
        by their content.
    paper_streams: `(n, replicates)` to the generators that redraw a paper's own samples.
    """
    register = _registering(
        Design,
        name,
        paper=paper,
        estimands=_names(estimands),
        models={"propensity": dict(ps_models or {}), "outcome": dict(or_models or {})},
        correct={"propensity": _names(correct_ps), "outcome": _names(correct_or)},
        setup=setup,
        files=_names(files),
        paper_streams=paper_streams,
    )
    return register if function is None else register(function)


def estimator(
    function: None = None,
    /,
    *,
    estimands: Iterable[str] = (),
    name: str | None = None,
    paper: str = "",
    consistent: bool = True,
    doubly_robust: bool = False,
    shift_invariant: bool = False,
    parametric: Iterable[str] = (),
    slow: bool = False,
    vectorized: bool = False,
    sampling_weights: bool = False,
    exempt: Mapping[str, str] | None = None,
    oracle_if: Mapping[str, Any] | None = None,
    files: Files = (),
) -> Callable[[F], F]:
    """Register a function that returns a float, an `Estimate`, or a dict of them by parameter.

    estimands: what it estimates. One of `mean` also serves `ate`, arm by arm.
    consistent: it converges to the truth when its working models are right.
    doubly_robust: one right model of the two is enough.
    shift_invariant: adding a constant to the outcome adds it to a mean, and leaves an effect alone.
    parametric: the fits (`propensity`, `outcome`) whose learner must be parametric.
    slow: leave it out of the default leaderboard.
    vectorized: it also works on a block of samples, with the rows on the last axis.
    sampling_weights: it allows for `sample.weights`. Without this it refuses a weighted sample.
    exempt: checks of `simbench check` that it is not held to, each with the reason.
    oracle_if: the options under which it reads `oracle`. Under any others that need is None.
    files: options that name files or folders, or such paths themselves, as for a design.
    """
    if function is not None or not estimands:
        raise UsageError('say what it estimates, as in @simbench.estimator(estimands=["ate"]).')
    return _registering(
        Estimator,
        name,
        paper=paper,
        estimands=_names(estimands),
        consistent=consistent,
        doubly_robust=doubly_robust,
        shift_invariant=shift_invariant,
        parametric=tuple(map(_role, _names(parametric))),
        slow=slow,
        vectorized=vectorized,
        sampling_weights=sampling_weights,
        exempt=dict(exempt or {}),
        oracle_if=dict(oracle_if or {}),
        files=_names(files),
    )


def learner(
    function: None = None,
    /,
    *,
    role: str = "",
    name: str | None = None,
    paper: str = "",
    parametric: bool = False,
    per_arm: bool = False,
    sampling_weights: bool = False,
    oracle_if: Mapping[str, Any] | None = None,
    files: Files = (),
) -> Callable[[F], F]:
    """Register a fit of a working model. It fits on the rows `train` and predicts for all.

    role: `propensity`, which returns the fitted probabilities, or `outcome`, which returns the
        pair (treated, control) of predictions.
    parametric: its fit has a sandwich `correction`.
    per_arm: for the controls' mean, fit 1 - t afresh in place of taking 1 - fitted.
    sampling_weights, oracle_if, files: as for an estimator.
    """
    if function is not None or not role:
        raise UsageError('say what it fits, as in @simbench.learner(role="propensity").')
    return _registering(
        Learner,
        name,
        paper=paper,
        role=_role(role),
        parametric=parametric,
        per_arm=per_arm,
        sampling_weights=sampling_weights,
        oracle_if=dict(oracle_if or {}),
        files=_names(files),
    )


@overload
def shared(function: F, /) -> F: ...
@overload
def shared(
    *, name: str | None = None, oracle_if: Mapping[str, Any] | None = None, files: Files = ()
) -> Callable[[F], F]: ...
def shared(
    function: Any = None,
    /,
    *,
    name: str | None = None,
    oracle_if: Mapping[str, Any] | None = None,
    files: Files = (),
) -> Any:
    """Register a further need: computed at most once per replicate, for all that name it."""
    register = _registering(Shared, name, oracle_if=dict(oracle_if or {}), files=_names(files))
    return register if function is None else register(function)


def _registering(kind: type[Component], name: str | None, **declared: Any) -> Callable[[F], F]:
    def register(function: F) -> F:
        if not inspect.isfunction(function):
            raise UsageError(f"a {kind.kind} must be a function, not {function!r}.")
        component = kind(name=name or function.__name__, function=function, **declared)
        if not component.built_in and source_file(function):
            as_run(inspect.unwrap(function).__globals__)  # the file may be edited before a run
        _check_signature(component)
        registry_of(component).add(component, built_in=component.built_in)
        setattr(function, ATTRIBUTE, component)
        return function

    return register


def _check_signature(component: Component) -> None:
    if type(component) is Shared and component.name in built_in_needs():
        raise UsageError(f"the need {component.name!r} is built in. Choose another name.")
    if isinstance(component, Design):
        expected = ("rng", "n", "setup") if component.setup else ("rng", "n")
        if component.needs[:1] == ("n",) or component.needs[1:2] == ("rng",):
            raise UsageError(f"{component} must take rng first, and then n. Swap the two.")
        if len(component.needs) < 2 or component.needs[2:] not in ((), expected[2:]):
            raise UsageError(
                f"{component} must take ({', '.join(expected)}, *, parameters...), "
                f"but takes ({', '.join(component.needs)}). Put * before its parameters."
            )


def _names(given: Files) -> tuple[str, ...]:
    return (str(given),) if isinstance(given, str | Path) else tuple(map(str, given))


def _role(role: str) -> str:
    if role not in ROLES:
        raise unknown("role", role, ROLES)
    return role
