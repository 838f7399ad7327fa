"""From an estimator and one setting to the graph of its needs."""

import warnings
from collections.abc import Callable, Hashable, Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np

from simbench.core.arrays import locked
from simbench.core.draw import BaseSample, Draw
from simbench.core.errors import UsageError, unknown
from simbench.core.estimands import WHOLE, Estimand, estimand_named
from simbench.core.generators import GLOBAL_GENERATORS
from simbench.core.identity.hashing import fingerprint
from simbench.core.needs import NEEDS, ROW_WEIGHTS, Ask, Handed, Node, Origin, built_in_needs
from simbench.core.registration.components import (
    PINNABLE,
    ROLES,
    Design,
    Estimator,
    Learner,
    Shared,
)
from simbench.core.registration.options import check_requirements, with_defaults
from simbench.core.registration.registry import LEARNERS, SHARED, piece_named
from simbench.engine.answers import answer, combined
from simbench.engine.planning.cross_fitting import Split, cross_fitting_piece, median_of, splits_of
from simbench.engine.randomness.reach import Callee
from simbench.engine.values import Values
from simbench.study.study import validate


@dataclass
class Graph:
    """Builds one estimator's graph, and notes which of the settings it turned out to use."""

    settings: dict[str, Any]  # one value of each option that is crossed, and `options`
    design: Design
    example: Callable[[], Draw | None]
    nodes: dict[Hashable, Node]  # shared between the estimators that see the same samples

    used: set[str] = field(default_factory=set)
    components: dict[Shared, None] = field(default_factory=dict)
    options: dict[Origin, Any] = field(default_factory=dict)  # those given, as they took effect
    in_effect: dict[Origin, Any] = field(default_factory=dict)  # all, by the one that has them
    fits: dict[Node, str] = field(default_factory=dict)  # with a pattern for their info's names
    oracle: bool = False
    row_weights: Node | None = None
    split: Split | None = None  # of the cross-fitting, while that split's nodes are built

    def estimator(self, estimator: Estimator) -> Node:
        """What a variant pins beats the settings."""
        self.settings = self.settings | pinned_settings(estimator)
        self._check_settings(estimator)
        behind, handed = dependencies(estimator, self.settings)[1:], self._options(estimator, {})[1]
        self.components[estimator], answers = None, []
        for split in splits_of(self, estimator, behind, handed, self.settings["options"]):
            self.split = split
            answers.append(self._answer(estimator, estimand_named(self.settings["estimand"])))
        if self.split and not self.fits and handed.keys() & cross_fitting_piece().options.keys():
            raise UsageError(f"{estimator} has no working model to cross-fit under these options.")
        self._check_pins()
        node = median_of(self, estimator, answers, self.fits)
        if self.settings["se"] == "jackknife":
            self._prepare_jackknife(estimator, node)
        return node

    def need(self, name: str, ask: Ask) -> Node:
        match name:
            case "sample":
                return self._sample(ask)
            case "estimand":
                return self._constant(ask.estimand)
            case "level":
                return self._constant(self.setting(name))
            case "se":
                return self._constant(self._wants_own_error)
            case "train":
                return self.node(name, attrgetter("inputs.train"), lazy=True, vectorized=True)
            case "rng":  # never shared: reading a stream changes it
                purpose = f"{ask.readers[-1].kind}\0{ask.readers[-1].name}{ask.view.stream}"
                return Node((name, purpose), partial(_generator, purpose), lazy=True)
        if name in NEEDS:
            self.oracle |= NEEDS[name].is_oracle
            node = NEEDS[name].wire(self, ask)
            return _private(node, ask) if name in ROLES else node
        piece = _named(name, ask.readers[-1] if ask.readers else None)
        if isinstance(piece, Learner):
            return _private(NEEDS[piece.role].wire(self, ask._replace(learner=piece)), ask)
        return _private(self.component(piece, ask), ask)

    def component(self, component: Shared, ask: Ask, wrapper: Any = None) -> Node:
        if component in ask.readers:
            circle = " -> ".join(each.name for each in [*ask.readers, component])
            raise UsageError(f"{component.location}: needs run in a circle: {circle}.")
        self.components[component] = None
        options, handed_on = self._options(component, ask.handed)
        check_requirements(component.function, {**self.settings, **options})
        reads_oracle = all(options.get(k) == value for k, value in component.oracle_if.items())
        further = Ask(ask.estimand, ask.view, handed_on, (*ask.readers, component))
        needs = tuple(
            self._constant(None)
            if (name in NEEDS and NEEDS[name].is_oracle and not reads_oracle)
            or not component.reads(name, options)
            or name not in component.needs_for(ask.estimand)
            else self.need(name, further)
            for name in component.needs
        )
        key = (str(component), fingerprint(options), *(need.key for need in needs))
        call: Callable[..., Any] = partial(component.function, **options)
        callee = None
        if not component.built_in:
            call, callee = partial(_contained, call), Callee(repr(key), component.function, options)
        elif "rng" in component.needs:  # it may run a user's model
            callee = Callee(repr(key))
        if isinstance(component, Estimator):
            se = self._wants_own_error
            key, call = (*key, ask.estimand, se), partial(answer, component, ask.estimand, se, call)
        if wrapper:
            call, needs = partial(wrapper, call), (self.draw, *needs)
        declared = isinstance(component, Estimator) and component.vectorized
        vectorized = declared or hasattr(component.function, "takes_blocks")
        return self.nodes.setdefault(key, Node(key, call, needs, False, vectorized, callee))

    @property
    def draw(self) -> Node:
        return self.node("draw", attrgetter("inputs.draw"), lazy=True, vectorized=True)

    def node(
        self,
        key: Hashable,
        call: Any,
        needs: tuple[Node, ...] = (),
        lazy: bool = False,
        vectorized: bool = False,
    ) -> Node:
        return self.nodes.setdefault(key, Node(key, call, needs, lazy, vectorized))

    def setting(self, name: str) -> Any:
        self.used.add(name)
        return self.settings[name]

    def uses(self, name: str) -> bool:
        return name in self.used

    def out_of_fold(self, fit: Node, ask: Ask) -> Node:
        """A fit that another learner starts from is refitted along with that learner."""
        is_inner = ask.learner or any(isinstance(reader, Learner) for reader in ask.readers)
        return fit if self.split is None or is_inner else self.split.out_of_fold(self, fit)

    def record_info(self, fit: Node, pattern: str) -> None:
        self.fits[fit] = pattern

    @property
    def _wants_own_error(self) -> bool:
        return self.settings["se"] in (True, "jackknife")

    def _prepare_jackknife(self, estimator: Estimator, node: Node) -> None:
        if any(isinstance(one.key, tuple) and one.key[0] == "rng" for one in node.closure()):
            raise UsageError(
                f"se=jackknife cannot serve {estimator}: it or its learners take random numbers, "
                "whose noise would pass for a deleted row's effect. Give it se=true or bootstrap."
            )
        ask = Ask(self.settings["estimand"], WHOLE)
        self.row_weights = next(filter(None, (wire(self, ask) for wire in ROW_WEIGHTS)), None)

    def _answer(self, estimator: Estimator, estimand: Estimand) -> Node:
        if estimand.name in estimator.estimands:
            return self.component(estimator, Ask(estimand.name, estimand.view))
        return self._from_parts(estimator, estimand)

    def _from_parts(self, estimator: Estimator, estimand: Estimand) -> Node:
        """An estimand that the estimator does not declare, from a call for each of its parts."""
        viewed = estimand.is_viewed_by(estimator.estimands)
        asks = [
            Ask(part.through.estimand, part.through)
            if viewed and part.through
            else Ask(part.name, part.view)
            for part in estimand.parts
        ]
        parts = tuple(self.component(estimator, ask) for ask in asks)
        call = partial(combined, estimator, estimand, [ask.estimand for ask in asks])
        return self.node(
            (estimand.name, *(part.key for part in parts)), call, parts, vectorized=True
        )

    def _sample(self, ask: Ask) -> Node:
        seen = self.node("drawn", attrgetter("inputs.draw.sample"), lazy=True, vectorized=True)
        if ask.view.show:
            seen = self.node(("view", ask.view.name), ask.view.show, (seen,), vectorized=True)
        # This one is never shared.
        return Node(seen.key, partial(_own_copy, seen), (seen,), lazy=True, vectorized=True)

    def _constant(self, value: Any) -> Node:
        return self.node(repr(value), partial(_first, value), lazy=True, vectorized=True)

    def _options(self, component: Shared, handed: Handed) -> tuple[dict[str, Any], Handed]:
        """Its own options, and those that it lacks and so hands on to its needs."""
        pinned = {k: pin for k, pin in component.pinned.items() if not _is_setting(k, component)}
        own_run, own_pins = (
            {name: ((component.name, name), value) for name, value in source.items()}
            for source in (self.settings["options"].get(component.name, {}), pinned)
        )
        offers = [own_run, handed, own_pins]  # the last wins
        chosen = {name: offer for source in offers for name, offer in source.items()}
        options = with_defaults(component, {name: value for name, (_, value) in chosen.items()})
        self.in_effect |= {(component.name, name): value for name, value in options.items()}
        for source in offers:
            self.options |= {
                at: options[name] for name, (at, _) in source.items() if name in options
            }
        return options, {name: offer for name, offer in chosen.items() if name not in options}

    def _check_settings(self, estimator: Estimator) -> None:
        for need in NEEDS.values():
            if need.validate:
                need.validate(self.design, self.settings)
        for role in estimator.parametric:
            if not (learner := _learner(role, self.settings)).parametric:
                allowed = [name for name, each in LEARNERS[role].items() if each.parametric]
                raise UsageError(
                    f"{estimator} needs a parametric {role} model, so it cannot work with "
                    f"{ROLES[role].learner}={learner.name}. Use one of: {', '.join(allowed)}."
                )

    def _check_pins(self) -> None:
        known = [*PINNABLE, *(name for each in self.components for name in each.options)]
        for component in self.components:
            for name in component.pinned:
                if not _is_setting(name, component) and (component.name, name) not in self.options:
                    raise UsageError(
                        f"the variant {component.name!r} pins an {unknown('option', name, known)}"
                    )


def pinned_settings(estimator: Estimator) -> dict[str, Any]:
    return {k: validate(k, pin) for k, pin in estimator.pinned.items() if _is_setting(k, estimator)}


def _is_setting(name: str, component: Shared) -> bool:
    """`interval` is also a likely name for a function's own option, which then comes first."""
    return name in PINNABLE and not (name == "interval" and name in component.options)


def dependencies(component: Shared, settings: Mapping[str, Any]) -> list[Shared]:
    """The component, and then its needs' components: where its options may end up."""
    found, settings = [component], {**settings, **component.pinned}
    for reader in found:
        for name in reader.needs_for(settings.get("estimand")):
            if name in ROLES:
                piece: Shared = _learner(name, settings)
            else:
                piece = reader if name in built_in_needs() else _named(name, reader)
            found += [piece] * (piece not in found)
    has_models = any(name in ROLES for reader in found for name in reader.needs)
    return found + [cross_fitting_piece()] * (has_models and isinstance(component, Estimator))


def _learner(role: str, settings: Mapping[str, Any]) -> Learner:
    given = settings.get(ROLES[role].learner)
    given = ROLES[role].default_learner if given is None else LEARNERS[role].adopt(given)
    return LEARNERS[role].find(given)


def _named(name: str, reader: Shared | None) -> Shared:
    if piece := piece_named(name, reader):
        return piece
    public = [need for need in built_in_needs() if not need.startswith("_")]
    hint = f"Needs are {', '.join(public)}, and shared pieces. Options go after a *."
    error = unknown("need", name, [*public, *SHARED], hint)
    raise UsageError(f"{reader.location}: {reader} takes the {error}") if reader else error


def _private(node: Node, ask: Ask) -> Node:
    """A user's function gets a copy, so that it cannot change what others see."""
    if not ask.readers or ask.readers[-1].built_in:
        return node
    return Node(node.key, partial(_own_piece, node), (node,), lazy=True, vectorized=True)


def _own_copy(shared: Node, values: Values) -> Any:
    value = values[shared]
    if isinstance(value, BaseSample):
        return value
    if isinstance(value, np.ndarray):
        return locked(value.copy())
    return deepcopy(value, {id(one): one for one in GLOBAL_GENERATORS.values()})


def _own_piece(shared: Node, values: Values) -> Any:
    piece = values[shared]
    try:
        return _own_copy(shared, values)
    except Exception:  # it holds something that has no copy, such as a connection
        return piece


def _contained(call: Any, *needs: Any) -> Any:
    """Call a user's function, whose warning filters and `np.seterr` must not reach the others."""
    with warnings.catch_warnings(), np.errstate():
        return call(*needs)


def _generator(purpose: str, values: Values) -> np.random.Generator:
    inputs = values.inputs
    purpose = f"{purpose}\0{inputs.resample}" if inputs.resample else purpose
    return inputs.streams.generator(inputs.replicate, purpose)


def _first(value: Any, _: object) -> Any:
    return value
