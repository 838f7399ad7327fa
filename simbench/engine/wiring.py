"""From an estimator and a run's settings to the graph of its needs."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from enum import Enum
from functools import partial
from operator import methodcaller
from typing import Any, cast

from simbench.causal.formula import Formula
from simbench.core.components import GIVEN_NEEDS, PINNABLE, ROLES, Estimator, Learner, Shared
from simbench.core.errors import UsageError, unknown
from simbench.core.estimands import ATE
from simbench.core.hashing import fingerprint
from simbench.core.registry import LEARNERS, SHARED
from simbench.core.requirements import check_requirements
from simbench.engine import given
from simbench.engine.answers import arm_difference, arm_mean
from simbench.engine.needs import Node
from simbench.engine.options import completed

Origin = tuple[str, str]  # the name that an option was given under, and the option's own
Handed = Mapping[str, tuple[Origin, Any]]  # options on their way to the needs behind a component


class View(Enum):
    """How much of the sample an estimator sees. The arms' values end the names of their `info`."""

    WHOLE = "whole"
    OBSERVED = "observed"  # for `mean`: outcomes where t is 1
    TREATED = "_y1"  # an estimator of `mean`, serving one arm of an experiment
    CONTROL = "_y0"


@dataclass
class Wiring:
    """Builds one estimator's graph, and notes which of the settings it turned out to use."""

    settings: Mapping[str, Any]  # estimand, level, se, options, and each role's learner
    formulas: Mapping[str, Formula | None]  # by role
    nodes: dict[Hashable, Node]  # shared between the estimators of one design

    used: set[str] = field(default_factory=set)
    components: dict[Shared, None] = field(default_factory=dict)
    options: dict[Origin, Any] = field(default_factory=dict)  # those given, as they took effect
    in_effect: dict[Origin, Any] = field(default_factory=dict)  # all, by the one that has them
    fits: dict[Node, str] = field(default_factory=dict)  # with a pattern for their info's names
    oracle: bool = False
    _path: list[Shared] = field(default_factory=list)

    def estimator(self, estimator: Estimator) -> Node:
        estimand = self.settings["estimand"]
        for role in estimator.parametric:
            if not (learner := self._learner(role)).parametric:
                allowed = [name for name, each in LEARNERS[role].items() if each.parametric]
                raise UsageError(
                    f"{estimator} needs a parametric {role} model, so it cannot work with "
                    f"{ROLES[role].learner}={learner.name}. Use one of: {', '.join(allowed)}."
                )
        if estimand in estimator.estimands:
            return self._component(estimator, self.view(), {})
        views = [view for view, mean in ((View.TREATED, ATE[1]), (View.CONTROL, ATE[2]))
                 if estimand in (ATE[0], mean)]  # fmt: skip
        arms = tuple(self._component(estimator, view, {}) for view in views)
        combine = arm_difference if len(arms) == 2 else arm_mean
        return self._node(("arms", *(arm.key for arm in arms)), partial(combine, estimator), arms)

    def view(self) -> View:
        return View.OBSERVED if self.settings["estimand"] == "mean" else View.WHOLE

    def need(self, name: str, view: View, handed: Handed) -> Node:
        match name:
            case "sample":
                return self._sample(view)
            case "estimand":
                return self._constant(self.settings[name] if view is View.WHOLE else "mean")
            case "level":
                self.used.add(name)
                return self._constant(self.settings[name])
            case "se":
                return self._constant(self.settings[name] is True)
            case "train":
                return self._node(name, given.train, lazy=True)
            case "rng":  # never shared: reading a stream changes it
                purpose = f"{self._path[-1].kind}\0{self._path[-1].name}"
                purpose += "\0control" * (view is View.CONTROL)
                return Node((name, purpose), partial(given.rng, purpose), lazy=True)
            case "oracle":
                self.oracle, flipped = True, view is View.CONTROL
                return self._node((name, flipped), partial(given.oracle, flipped), lazy=True)
            case "ps_columns" | "or_columns":
                role = "propensity" if name == "ps_columns" else "outcome"
                self.used.add(ROLES[role].model)
                formula = self.formulas[role]
                return self._node(("columns", repr(formula)), partial(given.columns, formula),
                                  lazy=True)  # fmt: skip
            case "propensity" | "outcome":
                self.used.add(ROLES[name].learner)
                return self._private(self._fit(self._learner(name), view, handed))
        reader = self._path[-1] if self._path else None
        piece = _named(name, reader)
        is_model = isinstance(piece, Learner) and (piece.role == "outcome" or view is View.TREATED)
        if is_model and not isinstance(reader, Learner):
            return self._private(self._fit(cast(Learner, piece), view, handed))
        return self._private(self._component(piece, view, handed))

    def _private(self, node: Node) -> Node:
        """A user's function gets a copy, so that it cannot change what others see."""
        if not self._path or self._path[-1].built_in:
            return node
        return Node(node.key, partial(given.own_piece, node), (node,), lazy=True)

    def _sample(self, view: View) -> Node:
        seen = self._node("drawn", given.drawn, lazy=True)
        if view is not View.WHOLE:
            treated = view is not View.CONTROL
            seen = self._node(("arm", treated), partial(given.one_arm, treated), (seen,))
        return Node(seen.key, partial(given.own_copy, seen), (seen,), lazy=True)  # never shared

    def _fit(self, learner: Learner, view: View, handed: Handed) -> Node:
        """A working model's fit, which the two arms share unless the learner says otherwise."""
        afresh = view is View.OBSERVED or (view is View.CONTROL and learner.per_arm)
        fit = self._component(learner, view if afresh else View.WHOLE, handed)
        by_arm = learner.per_arm and view in (View.TREATED, View.CONTROL)
        self.fits[fit] = f"{ROLES[learner.role].prefix}{{}}{view.value if by_arm else ''}"
        if view is View.OBSERVED and learner.role == "propensity":
            call = partial(given.unless_complete, fit)
            return self._node(("observed", fit.key), call, (fit,), lazy=True)
        if afresh or view is View.WHOLE:
            return fit
        if learner.role == "outcome":
            call = methodcaller("only", view is View.TREATED)  # type: ignore[assignment]
            return self._node((view.value, fit.key), call, (fit,))
        if view is View.TREATED:
            return fit
        return self._node((view.value, fit.key), methodcaller("flipped"), (fit,))

    def _component(self, component: Shared, view: View, handed: Handed) -> Node:
        if component in self._path:
            circle = " -> ".join(each.name for each in [*self._path, component])
            raise UsageError(f"{component.location}: needs run in a circle: {circle}.")
        self.components[component] = None
        options, handed_on = self._options(component, handed)
        check_requirements(component.function, {**self.settings, **options})
        reads_oracle = all(options.get(k) == value for k, value in component.oracle_if.items())
        self._path.append(component)
        needs = tuple(
            self.need(name, view, handed_on)
            if name != "oracle" or reads_oracle
            else self._constant(None)
            for name in component.needs
        )
        self._path.pop()
        name = f"{getattr(component, 'role', '')} {component}"  # two roles may share a name
        key = (name, fingerprint(options), *(need.key for need in needs))
        call: Callable[..., Any] = partial(component.function, **options)
        if not component.built_in:
            call = partial(given.contained, call)
        if isinstance(component, Learner):
            call = partial(given.as_fit, component, call)
            needs = (self._node("drawn", given.drawn, lazy=True), *needs)
        return self._node(key, call, needs)

    def _options(self, component: Shared, handed: Handed) -> tuple[dict[str, Any], Handed]:
        """Its own options, and those that it lacks and so hands on to its needs."""
        pinned = {name: value for name, value in component.pinned.items() if name not in PINNABLE}
        own_run, own_pins = (
            {name: ((component.name, name), value) for name, value in source.items()}
            for source in (self.settings["options"].get(component.name, {}), pinned)
        )
        offers = [own_run, handed, own_pins]  # the last wins
        chosen = {name: offer for source in offers for name, offer in source.items()}
        options = completed(component, {name: value for name, (_, value) in chosen.items()})
        self.in_effect |= {(component.name, name): value for name, value in options.items()}
        for source in offers:
            self.options |= {
                at: options[name] for name, (at, _) in source.items() if name in options
            }
        return options, {name: offer for name, offer in chosen.items() if name not in options}

    def _learner(self, role: str) -> Learner:
        return LEARNERS[role].find(self.settings[ROLES[role].learner])

    def _constant(self, value: Any) -> Node:
        return self._node(repr(value), partial(_first, value), lazy=True)

    def _node(
        self, key: Hashable, call: Any, needs: tuple[Node, ...] = (), lazy: bool = False
    ) -> Node:
        return self.nodes.setdefault(key, Node(key, call, needs, lazy))


def behind(component: Shared, settings: Mapping[str, Any]) -> list[Shared]:
    """The component, and then its needs' components: where its options may end up."""
    found, settings = [component], {**settings, **component.pinned}
    for reader in found:
        for name in reader.needs:
            if name in ROLES:
                piece: Shared = LEARNERS[name].find(settings[ROLES[name].learner])
            else:
                piece = reader if name in GIVEN_NEEDS else _named(name, reader)
            found += [piece] * (piece not in found)
    return found


def _named(name: str, reader: Shared | None) -> Shared:
    own = [LEARNERS[reader.role]] if isinstance(reader, Learner) else []
    registries: list[Mapping[str, Shared]] = [SHARED, *own, *LEARNERS.values()]
    for registry in registries:
        if name in registry:
            return registry[name]
    hint = f"Needs are {', '.join(GIVEN_NEEDS)}, and shared pieces. Options go after a *."
    error = unknown("need", name, [*GIVEN_NEEDS, *SHARED], hint)
    raise UsageError(f"{reader.location}: {reader} takes the {error}") if reader else error


def _first(value: Any, _: object) -> Any:
    return value
