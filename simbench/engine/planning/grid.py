"""From a study to its series: every list crossed, and each mistake found before any work."""

import logging
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from math import prod
from typing import Any

from simbench.core.draw import Draw
from simbench.core.errors import UsageError, unknown
from simbench.core.estimands import ESTIMANDS, by_default, estimand_named
from simbench.core.identity.hashing import fingerprint
from simbench.core.needs import Ask, Node, Origin
from simbench.core.registration.components import ROLES, Component, Design, Estimator, Shared
from simbench.core.registration.options import sweep_values
from simbench.core.registration.registry import DESIGNS, LEARNERS
from simbench.core.registration.variants import estimators_of
from simbench.core.truths import rule_for
from simbench.engine.planning.code import Code, code_of, declared_paths, options_code
from simbench.engine.planning.graph import Graph, dependencies, pinned_settings
from simbench.engine.planning.truths import Truth
from simbench.engine.sampling import Population, Sampler
from simbench.engine.series import Series
from simbench.study.options import OF_THE_BOOTSTRAP
from simbench.study.study import CROSSED, DEFAULT_ESTIMATORS, DEFAULTS, Study

MOST_COMBINATIONS = 200_000
MOST_ESTIMATES = 2_000_000_000
_CROSSED_APART = ("design", "n", "estimators", "estimand")

Settings = dict[str, Any]  # one value of each option that is crossed, and `options`


class Grid:
    """The series of a study's parts. Those that have the same samples share their nodes."""

    def __init__(self, study: Study) -> None:
        self._parts = study.expand()
        self._series: dict[tuple[str, str], Series] = {}
        self._populations: dict[str, Population] = {}
        self._samplers: dict[tuple[Population, int], Sampler] = {}
        self._nodes: defaultdict[Sampler, dict[Hashable, Node]] = defaultdict(dict)
        self._shared_truths: dict[tuple[Sampler, str, Any], Truth] = {}
        self._code: dict[Component, Code] = {}
        self._given: dict[tuple[Sampler, Component, str], Code] = {}
        self._drawn: dict[Sampler, Draw] = {}  # the latest example alone, as samples may be large
        self._named: dict[str, tuple[str, str]] = {}
        # The components of each graph, with the options that they took.
        self._takers: defaultdict[tuple[Shared, ...], set[Origin]] = defaultdict(set)

        _refuse_past(
            sum(map(_combinations, self._parts)), MOST_COMBINATIONS, "combinations of settings"
        )
        if study.design or study.cells:
            check_parameters(self._parts)
        for number, part in enumerate(self._parts):
            self._add(number, part)
        self._check_estimands()

    def series(self) -> list[Series]:
        self._check_options()
        self._drawn.clear()
        series = list(self._series.values())
        _refuse_past(sum(one.reps for one in series), MOST_ESTIMATES, "estimates")
        return series

    def samplers(self, part: Study) -> Iterator[Sampler]:
        for design in designs_of(part):
            self._code_of(design)  # before it runs, and perhaps changes the values that it reads
            values = {
                name: sweep_values(design, name, value)
                for name, value in (part.params or {}).items()
                if name in design.options
            }
            for chosen in _crossed(values):
                population = Population.of(design, chosen, part.seed)
                population = self._populations.setdefault(population.key, population)
                for n in part.values("n") or [population.default_n]:
                    yield self._samplers.setdefault((population, n), Sampler(population, n))

    def _add(self, number: int, part: Study) -> None:
        estimators = estimators_in(part)
        served = {one: one.supports if part.estimand else one.offers for one in estimators}
        for sampler in self.samplers(part):
            wanted = self._estimands(part, sampler)
            for chosen, estimator in product(self._settings(part, sampler.design), estimators):
                estimands = [name for name in wanted if name in served[estimator]]
                for estimand, options in product(estimands, self._options(estimator, chosen)):
                    graph = self._graph(
                        sampler, chosen | {"estimand": estimand, "options": options}
                    )
                    self._keep(self._wired(sampler, estimator, graph, part.reps, number))

    def _estimands(self, part: Study, sampler: Sampler) -> list[str]:
        """Those asked for that this design allows, or by default all that it has."""
        if asked := _asked(part):
            return [name for name in asked if self._allows(sampler, name)]
        return self._own_estimands(sampler)

    def _allows(self, sampler: Sampler, name: str) -> bool:
        """A design that has a contrast also has what is estimated only when asked for by name."""
        declared = sampler.design.estimands
        if not declared or name in declared or name not in ESTIMANDS:
            return True
        if any(estimand_named(own).of for own in declared) and (
            not ESTIMANDS[name].by_default or self._has_oracle_for(sampler, name)
        ):
            return True
        return not ESTIMANDS[name].reserved and name in self._truths(sampler)

    def _has_oracle_for(self, sampler: Sampler, name: str) -> bool:
        """Whether it is a contrast whose truth can be worked out."""
        if not (ESTIMANDS[name].of and (rule := rule_for(name))):
            return False
        example = self._example(sampler)
        return example is not None and not rule.lacks(name, example, None)

    def _own_estimands(self, sampler: Sampler) -> list[str]:
        names = list(sampler.design.estimands) or self._truths(sampler)
        several = (one for one in ESTIMANDS.values() if one.prefix)
        names += [one.name for one in several if any(name.startswith(one.prefix) for name in names)]
        if not names:
            raise UsageError(f"{sampler.design} has no truth to go by. Name one in estimand=.")
        return by_default(names)

    def _truths(self, sampler: Sampler) -> list[str]:
        example = self._example(sampler)
        return list(example.truth) if example else []

    def _settings(self, part: Study, design: Design) -> list[Settings]:
        values = {name: part.values(name) for name in CROSSED if name not in _CROSSED_APART}
        for name, role in ROLES.items():
            values[role.model] = values[role.model] or self._default_models(design, name)
            learners = values[role.learner] or [role.default_learner]
            values[role.learner] = list(map(LEARNERS[name].find, learners))
        return [chosen | {"options": part.options or {}} for chosen in _crossed(values)]

    def _default_models(self, design: Design, role: str) -> list[Any]:
        return design.model_names(role)

    def _options(self, estimator: Estimator, settings: Settings) -> Iterator[Mapping[str, Any]]:
        """Each combination of the swept options that reach this estimator."""
        values = {}
        for owner in dependencies(estimator, settings) if settings["options"] else ():
            for name, value in settings["options"].get(owner.name, {}).items():
                if takers := [one for one in dependencies(owner, settings) if name in one.options]:
                    values[owner.name, name] = sweep_values(takers[0], name, value)
        for chosen in _crossed(values):
            options: dict[str, Settings] = {}
            for (owner_name, name), value in chosen.items():
                options.setdefault(owner_name, {})[name] = value
            yield options

    def _graph(self, sampler: Sampler, settings: Settings) -> Graph:
        return Graph(settings, sampler.design, lambda: self._example(sampler), self._nodes[sampler])

    def _example(self, sampler: Sampler) -> Draw | None:
        if sampler not in self._drawn:
            self._drawn.clear()
            self._drawn[sampler] = sampler.example
        return self._drawn[sampler]

    def _wired(
        self, sampler: Sampler, estimator: Estimator, graph: Graph, reps: int, part: int
    ) -> Series:
        node = graph.estimator(estimator)
        self._takers[tuple(graph.components)].update(graph.options)
        options = {
            one: {name: graph.in_effect[one.name, name] for name in one.options}
            for one in graph.components
        }
        given = [sampler.population.code, *(self._given_code(sampler, *o) for o in options.items())]
        code = {one: self._code_of(one) for one in (sampler.design, *graph.components)}
        codes = [*code.values(), *given]
        values = dict[Component, Settings](
            [*options.items(), (sampler.design, sampler.population.params)]
        )
        aim = sampler, graph.settings["estimand"], estimator.narrowing(options[estimator])
        return Series(
            sampler=sampler,
            estimator=estimator,
            **{
                name: graph.settings[name]
                for name in ("estimand", "se", "level", *OF_THE_BOOTSTRAP)
            },
            reps=reps,
            part=part,
            node=node,
            fits=tuple(graph.fits.items()),
            row_weights=graph.row_weights,
            oracle=graph.oracle,
            truth=self._shared_truths.setdefault(aim, Truth(*aim)),
            settings=_used_settings(sampler, estimator, graph),
            options=_dotted(graph.in_effect),
            code={one: found.digest for one, found in code.items()},
            given=tuple(one.digest for one in given),
            unknown=tuple(why for one in codes for why in one.unknown),
            libraries=frozenset(name for one in codes for name in one.libraries),
            paths={one: declared_paths(one, values[one]) for one in code if one.files},
        )

    def _given_code(self, sampler: Sampler, component: Component, options: Settings) -> Code:
        """Options that are equal as typed share a node, and so the hash of the first."""
        key = sampler, component, fingerprint(options)
        if key not in self._given:
            self._given[key] = options_code(component, options)
        return self._given[key]

    def _code_of(self, component: Component) -> Code:
        """Nodes are shared by name, so a name stands for one function."""
        if component not in self._code:
            self._code[component] = code_of(component)
            meaning = self._code[component].digest, component.function.__qualname__
            if self._named.setdefault(str(component), meaning) != meaning:
                raise UsageError(f"two {component.kind}s are named {component.name!r}. Rename one.")
        return self._code[component]

    def _keep(self, series: Series) -> None:
        """An estimator that ignores a setting is asked for once for each of its values."""
        models = [series.settings.get(role.model) for role in ROLES.values()]
        key = series.digest, fingerprint(models)
        if series.reps > (kept := self._series.setdefault(key, series)).reps:
            self._series[key] = replace(kept, reps=series.reps)

    def _check_estimands(self) -> None:
        """Designs and estimators that share no estimand are passed over, unless none is left."""
        served = {one.estimator.name for one in self._series.values()}
        estimated = {one.estimand for one in self._series.values()}
        for part in self._parts:
            asked, estimators = _asked(part), estimators_in(part)
            for estimator in (one for one in estimators if one.name not in served):
                if not set(asked) & set(estimator.supports):
                    own = (name for one in self.samplers(part) for name in self._own_estimands(one))
                    raise cannot_estimate(estimator, asked or list(dict.fromkeys(own)))
            for name in (name for name in asked if name not in estimated):
                if not any(name in one.supports for one in estimators):
                    raise cannot_estimate(estimators[0], [name])
                design = designs_of(part)[0]
                raise UsageError(
                    f"{design} has no estimand {name!r}; it has: {', '.join(design.estimands)}."
                )

    def _check_options(self) -> None:
        """An option that no component takes is most likely a typo."""
        given = {
            (owner, name)
            for part in self._parts
            for owner, options in (part.options or {}).items()
            for name in options
        }
        for owner, name in sorted(given):
            graphs = [graph for graph in self._takers if any(one.name == owner for one in graph)]
            if not graphs:
                names = dict.fromkeys(one.name for graph in self._takers for one in graph)
                hint = "Options belong to this run's estimators, or to their learners and needs."
                raise unknown("owner of options", owner, names, hint)
            if not any((owner, name) in self._takers[graph] for graph in graphs):
                if not (known := [option for one in graphs[0] for option in one.options]):
                    raise UsageError(f"{owner!r} has no options, so it cannot take {name!r}.")
                raise unknown(f"option of {owner}:", name, known)
            if any(one.name == owner and name in one.pinned for one in graphs[0]):
                logging.getLogger("simbench").warning(
                    "The variant %r pins %r, so options.%s.%s has no effect.", *(owner, name) * 2
                )


class GivenDataGrid(Grid):
    """The series of a study whose sample is given. Its design, if any, lends its named models."""

    def __init__(self, study: Study) -> None:
        models = designs_of(study)[0].models if study.design else {}
        stand_in = Design(name="", function=Draw, models=models)
        self._sampler = Sampler(Population(stand_in, {}, study.seed), 0)
        super().__init__(study)

    def need(self, name: str) -> Node:
        """A further need, as an estimator of the first estimand would get it."""
        part = self._parts[0]
        estimand = estimand_named(_asked(part)[0])
        settings = self._settings(part, self._sampler.design)[0] | {"estimand": estimand.name}
        graph = self._graph(self._sampler, settings)
        node = graph.need(name, Ask(estimand.name, estimand.view))
        self._takers[tuple(graph.components)].update(graph.options)
        return node

    def samplers(self, part: Study) -> Iterator[Sampler]:
        yield self._sampler

    def _default_models(self, design: Design, role: str) -> list[Any]:
        return [None]  # all the covariates

    def _options(self, estimator: Estimator, settings: Settings) -> Iterator[Mapping[str, Any]]:
        yield settings["options"]  # a list is a value here, and never a sweep

    def _example(self, sampler: Sampler) -> None:
        return None


def designs_of(study: Study) -> list[Design]:
    if study.design is None:
        raise UsageError("name a design, as in design=kang_schafer. See `simbench list designs`.")
    return list(map(DESIGNS.find, study.values("design")))


def check_parameters(parts: Sequence[Study]) -> None:
    """A parameter that no design takes is most likely a typo."""
    designs = list(dict.fromkeys(design for part in parts for design in designs_of(part)))
    known = [name for design in designs for name in design.options]
    for design in designs:
        for name in design.pinned.keys() - design.options.keys():
            raise unknown(f"parameter pinned by {design}:", name, design.options)
    for name in (name for part in parts for name in part.params or {} if name not in known):
        whose = " or ".join(design.name for design in designs)
        raise unknown(f"parameter of {whose}:", name, known, "" if known else "There are none.")


def cannot_estimate(estimator: Estimator, estimands: Sequence[str]) -> UsageError:
    wanted = " or ".join(map(repr, estimands))
    if made := [name for name in estimands if name in estimator.supports]:
        return UsageError(f"{estimator} gives {made[0]!r} only on request. Add estimand={made[0]}.")
    return UsageError(
        f"{estimator} cannot estimate {wanted}; it supports: {', '.join(estimator.supports)}.\n"
        f"Run `simbench list estimators` to see which estimators support {wanted}. "
        "Name yours with estimators=A,B."
    )


def estimators_in(part: Study) -> list[Estimator]:
    variants = part.variants or {}
    return estimators_of(part.values("estimators") or [*DEFAULT_ESTIMATORS, *variants], variants)


def note_idle_options(study: Study) -> None:
    """Say where an option was given or pinned, and what it serves was not asked for."""
    log, parts = logging.getLogger("simbench"), study.expand()
    if study.max_reps != DEFAULTS["max_reps"] and not study.target_mcse:
        log.warning("max_reps is ignored. It needs target_mcse; reps sets the replicates.")
    asked: dict[tuple[str, str], None] = {}
    served: set[tuple[str, str]] = set()
    for part in parts:
        given = [key for key in OF_THE_BOOTSTRAP if part.values(key) != [DEFAULTS[key]]]
        for estimator in estimators_in(part):
            pins = pinned_settings(estimator)
            methods = [pins["se"]] if "se" in pins else part.values("se")
            for key in (key for key in OF_THE_BOOTSTRAP if key in given or key in pins):
                asked[key, estimator.name] = None
                served |= {(key, estimator.name)} if "bootstrap" in methods else set()
    for key in OF_THE_BOOTSTRAP:
        if names := [name for own, name in asked if own == key and (key, name) not in served]:
            log.warning("%s is ignored by %s. It needs se=bootstrap.", key, ", ".join(names))
    run = {one.name for part in parts for one in estimators_in(part)}
    variants = {name: pins for part in parts for name, pins in (part.variants or {}).items()}
    bases = [pins.get("base") for pins in variants.values()]
    if idle := [name for name in variants if name not in run and name not in bases]:
        log.warning("These variants do not run, as estimators= lacks them: %s.", ", ".join(idle))


def _asked(part: Study) -> list[str]:
    return list(map(str, part.values("estimand")))


def _used_settings(sampler: Sampler, estimator: Estimator, graph: Graph) -> Settings:
    settings = graph.settings
    used = {"design": sampler.design.name, "n": sampler.n, "estimators": estimator.name}
    used |= {name: settings[name] for name in ("estimand", "se")}
    used |= {f"design.{name}": value for name, value in sampler.population.params.items()}
    used |= {name: settings[name] for name in CROSSED if name in graph.used}
    for name, role in ROLES.items():
        if role.learner in used:
            used[role.learner] = LEARNERS[name].find(used[role.learner]).name
    used |= {name: settings[name] for name in OF_THE_BOOTSTRAP if settings["se"] == "bootstrap"}
    used |= {"level": settings["level"]} if settings["se"] else {}
    return used | _dotted(graph.options)


def _dotted(options: Mapping[Origin, Any]) -> Settings:
    return {f"options.{owner}.{name}": value for (owner, name), value in options.items()}


def _crossed(values: Mapping[Any, Iterable[Any]]) -> Iterator[dict[Any, Any]]:
    return (dict(zip(values, chosen, strict=True)) for chosen in product(*values.values()))


def _combinations(part: Study) -> int:
    """An upper bound on the number of series in this part, for each estimand and named model."""

    def length(value: Any) -> int:
        return max(len(value), 1) if isinstance(value, list | tuple | range) else 1

    swept = [*(part.params or {}).values(), *(getattr(part, name) for name in CROSSED)]
    by_owner = [prod(map(length, options.values())) for options in (part.options or {}).values()]
    return prod(map(length, swept)) * max(by_owner, default=1)


def _refuse_past(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise UsageError(
            f"this study has {count:,} {what}, past the limit of {limit:,}. "
            "Split it, or choose combinations with `cells`."
        )
