"""From a study's settings to its series: every list crossed, and each mistake found first."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any

from simbench.causal.formula import parse
from simbench.causal.sample import Sample
from simbench.core.components import ROLES, Component, Estimator
from simbench.core.errors import EstimationError, UsageError
from simbench.core.estimands import INDEX, MEANS_BEHIND_EFFECTS, STANDARD
from simbench.core.hashing import fingerprint
from simbench.core.registry import LEARNERS
from simbench.engine.cells import Cell, cells_of, combinations
from simbench.engine.direct import cannot_estimate
from simbench.engine.options import completed, swept
from simbench.engine.series import Series, code_hash
from simbench.engine.source import Population, Source
from simbench.engine.streams import Seed
from simbench.engine.target import ALL_COVARIATES, model_names, wire
from simbench.engine.unused import check_options, check_parameters
from simbench.engine.wiring import Wiring, behind

MOST_COMBINATIONS = 200_000
MOST_ROWS = 2_000_000_000
CROSSED = ("ps_learner", "or_learner", "se", "draws", "level")

Settings = dict[str, Any]


def plan(study: Mapping[str, Any]) -> list[Series]:
    """`study` holds the options of `simbench.run`."""
    cells = cells_of(study)
    _refuse_past(sum(map(combinations, cells)), MOST_COMBINATIONS, "combinations of settings")
    check_parameters(cells)
    grid = _Grid(study["seed"])
    for number, cell in enumerate(cells):
        grid.add(number, cell)
    grid.check_estimands(cells)
    series = list(grid.series.values())
    check_options(cells, series)
    _refuse_past(sum(one.reps for one in series), MOST_ROWS, "estimates")
    return series


class _Grid:
    def __init__(self, seed: Seed) -> None:
        self.seed = seed
        self.series: dict[tuple[str, str], Series] = {}
        self._populations: dict[str, Population] = {}
        self._sources: dict[tuple[Population, int], Source] = {}
        self._code: dict[Component, str] = {}
        self._named: dict[str, str] = {}  # fits are shared by name, so a name has one code
        self._probed: set[tuple[Source, str]] = set()

    def add(self, number: int, cell: Cell) -> None:
        for source in self._sources_of(cell):
            wanted = _estimands(cell["estimand"], source)
            crossed = {
                role.model: cell[role.model] or model_names(source.design, name)
                for name, role in ROLES.items()
            }
            crossed |= {name: cell[name] for name in CROSSED}
            for values, estimator in product(product(*crossed.values()), cell["estimators"]):
                chosen = dict(zip(crossed, values, strict=True))
                estimands = [name for name in wanted if name in estimator.supports]
                option_sets = _option_sets(estimator, chosen | {"options": cell["options"]})
                for estimand, settings in product(estimands, option_sets):
                    series = self._series(source, estimator, settings | {"estimand": estimand})
                    self._keep(Series(**series, reps=cell["reps"], cell=number))

    def check_estimands(self, cells: Sequence[Cell]) -> None:
        """Designs and estimators that share no estimand are passed over, unless none is left."""
        targets = [series.target for series in self.series.values()]
        served = {target.estimator.name for target in targets}
        estimated = {target.estimand for target in targets}
        for cell in cells:
            asked = cell["estimand"]
            for estimator in (one for one in cell["estimators"] if one.name not in served):
                if not set(asked) & set(estimator.supports):
                    own = (name for s in self._sources_of(cell) for name in _estimands([], s))
                    raise cannot_estimate(estimator, asked or list(dict.fromkeys(own)))
            for name in (name for name in asked if name not in estimated):
                if not any(name in one.supports for one in cell["estimators"]):
                    raise cannot_estimate(cell["estimators"][0], [name])
                design = cell["design"][0]
                raise UsageError(
                    f"{design} has no estimand {name!r}; it has: {', '.join(design.estimands)}."
                )

    def _sources_of(self, cell: Cell) -> Iterator[Source]:
        for design in cell["design"]:
            values = {
                name: swept(design, name, value)
                for name, value in cell["params"].items()
                if name in design.options
            }
            for chosen in product(*values.values()):
                params = completed(
                    design, dict(zip(values, chosen, strict=True)) | {**design.pinned}
                )
                population = Population(design, params, self.seed)
                population = self._populations.setdefault(population.key, population)
                for n in cell["n"] or [population.default_n]:
                    yield self._sources.setdefault((population, n), Source(population, n))

    def _series(self, source: Source, estimator: Estimator, settings: Settings) -> dict[str, Any]:
        target, wiring = wire(estimator, settings, source.design, source.nodes)
        for role in ROLES:
            if ROLES[role].model in wiring.used:
                self._probe(source, role, wiring.settings[ROLES[role].model])
        components = [source.design, *wiring.components]
        for component in (one for one in components if one not in self._code):
            code = self._code[component] = code_hash(component)
            if self._named.setdefault(str(component), code) != code:
                raise UsageError(f"two {component.kind}s are named {component.name!r}. Rename one.")
        return {
            "source": source,
            "target": target,
            "settings": _used_settings(source, estimator, wiring),
            "options": {f"options.{a}.{b}": value for (a, b), value in wiring.in_effect.items()},
            "code": {one: self._code[one] for one in components},
            "oracle": wiring.oracle,
        }

    def _keep(self, series: Series) -> None:
        """An estimator that ignores a setting is asked for once for each of its values."""
        models = [series.settings.get(role.model) for role in ROLES.values()]
        kept = self.series.setdefault((series.digest, fingerprint(models)), series)
        kept.reps = max(kept.reps, series.reps)

    def _probe(self, source: Source, role: str, model: Any) -> None:
        """Try a user's formula on one draw."""
        named = model_names(source.design, role)
        if model in (None, ALL_COVARIATES, *named) or (source, str(model)) in self._probed:
            return
        self._probed.add((source, str(model)))
        draw = source.example
        try:
            if isinstance(draw.sample, Sample):
                parse(model).columns(draw.sample, draw.latent)
        except EstimationError:
            pass  # a fault of this draw, which will be counted
        except UsageError as error:
            raise UsageError(
                f"{ROLES[role].model}={model}: {error}\n"
                f"Give a formula, or a model that {source.design} names: {', '.join(named)}."
            ) from None


def _estimands(asked: list[str], source: Source) -> list[str]:
    """Those asked for that this design allows, or by default all that it has."""
    declared = source.design.estimands
    if asked:
        means = MEANS_BEHIND_EFFECTS if {"ate", "att"} & set(declared) else ()
        return [n for n in asked if not declared or n in (*declared, *means) or n not in STANDARD]
    names = list(declared or source.example.truth)
    names += [INDEX] * any(name.startswith("beta_") for name in names)
    if not names:
        raise UsageError(f"{source.design} has no truth to go by. Give one, such as estimand=ate.")
    return [name for name in names if name not in MEANS_BEHIND_EFFECTS] or names


def _option_sets(estimator: Estimator, settings: Settings) -> Iterator[Settings]:
    """The settings with each combination of the swept options that reach this estimator."""
    values = {}
    for owner in behind(estimator, settings) if settings["options"] else ():
        for name, value in settings["options"].get(owner.name, {}).items():
            if takers := [one for one in behind(owner, settings) if name in one.options]:
                values[owner.name, name] = swept(takers[0], name, value)
    for chosen in product(*values.values()):
        options: dict[str, Settings] = {}
        for (owner_name, name), value in zip(values, chosen, strict=True):
            options.setdefault(owner_name, {})[name] = value
        yield settings | {"options": options}


def _used_settings(source: Source, estimator: Estimator, wiring: Wiring) -> Settings:
    settings = wiring.settings
    used = {"design": source.design.name, "n": source.n, "estimators": estimator.name}
    used |= {name: settings[name] for name in ("estimand", "se")}
    used |= {f"design.{name}": value for name, value in source.population.params.items()}
    for role_name, role in ROLES.items():
        if role.model in wiring.used:
            used[role.model] = settings[role.model]
        if role.learner in wiring.used:
            used[role.learner] = LEARNERS[role_name].find(settings[role.learner]).name
    used |= {"draws": settings["draws"]} if settings["se"] == "bootstrap" else {}
    used |= {"level": settings["level"]} if settings["se"] or "level" in wiring.used else {}
    return used | {f"options.{owner}.{name}": v for (owner, name), v in wiring.options.items()}


def _refuse_past(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise UsageError(
            f"this study has {count:,} {what}, past the limit of {limit:,}. "
            "Split it, or choose combinations with `cells`."
        )
