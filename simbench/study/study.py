"""What was asked for. Each field is an option of `run`, with its default, check and help line."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Self

from simbench.core.errors import UsageError, unknown
from simbench.core.registration.components import ROLES
from simbench.core.yaml_text import DEEPEST
from simbench.study import options as checks
from simbench.study.options import count, option, options_of
from simbench.study.plain import listed

DEFAULT_ESTIMATORS = ("naive", "or", "ipw", "ipw_ratio", "aipw")
MOST = 100_000_000  # rows of a sample, and replicates

_grid = partial(option, section="what to run", per_cell=True, crossed=True)
_by_name = partial(option, section="what to run", per_cell=True, nested=True)
_inference = partial(option, section="inference", per_cell=True, crossed=True)
_shown = partial(option, section="what to show")
_replicates = partial(option, section="replicates")
_running = partial(option, section="how to run")


def _cells(name: str, given: Any) -> tuple[dict[str, Any], ...]:
    if not isinstance(given, list | tuple) or not all(isinstance(c, Mapping) for c in given):
        raise UsageError("cells must be a list of dicts, such as [{n: 200, ps_model: x}].")
    if not given:
        raise UsageError("cells is empty. Leave it out to cross all the settings.")
    for dotted in (str(key) for cell in given for key in cell):
        key, *path = _path(dotted)
        if key not in PER_CELL or (path and key not in NESTED):
            raise unknown("key of a cell", dotted, PER_CELL)
    return tuple(_parsed(merge_options({}, cell), STUDY_OPTIONS) for cell in given)


@dataclass(frozen=True, kw_only=True)
class Study:
    """A grid of settings, and its replicates. A field that is crossed holds a value or a tuple."""

    design: Any = _grid(
        None, "design=NAME", "a name from `simbench list designs`, or a decorated function"
    )
    params: Mapping[str, Any] | None = _by_name(
        None, "design.KEY=VALUE", "parameters of the design", check=checks.mapping
    )
    n: Any = _grid(
        None,
        "n=1000",
        "the sample size; by default 1000, or the rows of the design's data",
        check=count(1, MOST),
    )
    estimators: Any = _grid(
        None,
        "estimators=A,B",
        f"names, decorated functions or variants; by default {', '.join(DEFAULT_ESTIMATORS)}",
        typed_as="texts",
    )
    estimand: Any = _grid(
        None,
        "estimand=ate",
        "one or a list; by default the usual ones that design and estimator share",
    )
    ps_model: Any = _grid(
        None,
        "ps_model=M",
        "the propensity model: a formula, or a set of columns that the design names; "
        "by default each such set",
        check=checks.model,
        typed_as="formula",
    )
    or_model: Any = _grid(
        None, "or_model=M", "the outcome model, likewise", check=checks.model, typed_as="formula"
    )
    ps_learner: Any = _grid(
        None,
        f"ps_learner={ROLES['propensity'].default_learner}",
        "how the propensity model is fitted; see `simbench list learners`",
        check=checks.learner_of("propensity"),
    )
    or_learner: Any = _grid(
        None,
        f"or_learner={ROLES['outcome'].default_learner}",
        "how the outcome model is fitted",
        check=checks.learner_of("outcome"),
    )
    options: Mapping[str, Mapping[str, Any]] | None = _by_name(
        None,
        "options.NAME.KEY=V",
        "options of estimators, learners and shared pieces, by their names",
        check=checks.options_by_owner,
    )
    variants: Mapping[str, Mapping[str, Any]] | None = _by_name(
        None,
        "variants.NAME.KEY=V",
        "estimators for this study alone, each with a `base` and the settings that it pins",
        check=checks.mapping,
    )
    cells: tuple[Mapping[str, Any], ...] | None = option(
        None,
        "cells=[{n:200},...]",
        "chosen combinations, in place of a full cross",
        section="what to run",
        check=_cells,
    )
    plugins: Any = option(
        None,
        "plugins=FILE.py",
        "Python files with your own designs, estimators and learners",
        section="what to run",
        typed_as="texts",
    )

    se: Any = _inference(
        True,
        "se=true",
        "standard errors: true, false to skip them, bootstrap, or jackknife for large weights",
        check=checks.se_method,
    )
    draws: Any = _inference(200, "draws=200", "of the bootstrap", check=count(2, 1_000_000))
    interval: Any = _inference(
        "normal",
        "interval=normal",
        "of the bootstrap: normal, percentile, basic or bca",
        check=checks.interval_kind,
    )
    level: Any = _inference(
        0.95,
        "level=0.95",
        "of the intervals",
        check=checks.number("lie between 0 and 1, such as 0.95", above=0, below=1),
    )
    null: float = option(
        0.0,
        "null=0",
        "the value that the rejection rate tests",
        section="inference",
        check=checks.number("be a number"),
    )
    measures: Any = _shown(
        None,
        "measures=A,B",
        "the measures to show: built-in ones, your own, or means of an estimator's info",
        typed_as="texts",
    )
    tables: Any = _shown(None, "tables={NAME:{...}}", "tables to write, each with its layout")
    figures: Any = _shown(None, "figures={NAME:{...}}", "figures to draw, each with its kind")

    reps: int = _replicates(
        1000, "reps=1000", "the number of replicates", check=count(1, MOST), per_cell=True
    )
    seed: int | str = _replicates(
        1,
        "seed=1",
        "a whole number, or `paper` for a paper's own samples where the design can redraw them",
        check=checks.seed_number,
    )
    target_mcse: float | None = _replicates(
        None,
        "target_mcse=X",
        "add replicates until each bias has this Monte Carlo error",
        check=checks.positive,
    )
    max_reps: int = _replicates(
        100_000, "max_reps=100000", "the most that target_mcse may reach", check=count(1, MOST)
    )
    shard: str | None = _replicates(
        None,
        "shard=I/K",
        "the I-th of K shares of the replicates; `simbench merge` joins them",
        check=checks.share_of_replicates,
        typed_as="text",
    )
    timeout: float | None = _replicates(
        None,
        "timeout=SECONDS",
        "the seconds after which one estimate becomes a failed row",
        check=checks.positive,
    )

    def __post_init__(self) -> None:
        if self.shard and self.target_mcse:
            raise UsageError("target_mcse needs all the replicates, so it cannot run in shards.")

    @classmethod
    def from_dict(cls, given: Mapping[str, Any]) -> Self:
        return cls().override(given)

    def override(self, changes: Mapping[str, Any]) -> Self:
        """With these options merged in and checked. They may be spelt as on the command line."""
        merged = merge_options(vars(self), changes)
        changed = {key: merged[key] for key, *_ in map(_path, changes)}
        return replace(self, **_parsed(changed, STUDY_OPTIONS))

    def expand(self) -> list[Self]:
        """Its parts: one study for each entry of `cells`, or else itself."""
        common = replace(self, cells=None)
        return [common.override(cell) for cell in self.cells or [{}]]

    def to_dict(self) -> dict[str, Any]:
        """The options that have a value. `from_dict` reads them back."""
        return {name: value for name, value in vars(self).items() if value is not None}

    def values(self, name: str) -> list[Any]:
        """Those of an option that is crossed: none, if it was left out."""
        return listed(getattr(self, name))

    def replicates(self, reps: int) -> range:
        """This shard's share of so many. Shards may count from 0 or from 1."""
        number, shards = map(int, (self.shard or "1/1").split("/"))
        place = (number - 1) % shards
        return range(reps * place // shards, reps * (place + 1) // shards)


@dataclass(frozen=True, kw_only=True)
class Execution:
    """Where and how a study is computed. None of this changes a number."""

    out: str | Path | None = _running(
        None,
        "out=FOLDER",
        "for the store, the summary and the plots; a second run adds what is missing. By default "
        "a new folder under simbench-out/, and in Python none",
        typed_as="text",
    )
    jobs: int = _running(
        1,
        "jobs=N",
        "worker processes; -1 is all cores, which is the command line's default",
        check=checks.job_count,
        nullable=True,
    )
    dry_run: bool = _running(
        False,
        "dry_run=true",
        "only show the grid and an estimate of its time",
        check=checks.switch,
        nullable=True,
    )
    recompute: Any = _running(
        None, "recompute=NAME", "compute the stored rows behind these names again", typed_as="texts"
    )
    backend: str = _running(
        "local", "backend=local", "or dask, with the scheduler's address", nullable=True
    )
    address: str | None = _running(
        None, "address=tcp://HOST:8786", "of a Dask scheduler", typed_as="text"
    )
    progress: bool = _running(
        True, "progress=true", "show how far the run has come", check=checks.switch, nullable=True
    )

    @classmethod
    def from_dict(cls, given: Mapping[str, Any]) -> Self:
        return cls(**_parsed(given, options_of(cls)))


STUDY_OPTIONS = options_of(Study)
OPTIONS = STUDY_OPTIONS | options_of(Execution)
DEFAULTS = {name: one.default for name, one in OPTIONS.items()}
CROSSED = tuple(name for name, one in OPTIONS.items() if one.crossed)
PER_CELL = tuple(name for name, one in OPTIONS.items() if one.per_cell)
NESTED = tuple(name for name, one in OPTIONS.items() if one.nested)


def read(given: Mapping[str, Any]) -> tuple[Study, Execution]:
    """From any of the options of `run`."""
    running = {name: given[name] for name in options_of(Execution) if name in given}
    asked = {name: value for name, value in given.items() if name not in running}
    return Study.from_dict(asked), Execution.from_dict(running)


def validate(name: str, value: Any) -> Any:
    """One value of an option of `run`, in its plain type."""
    return OPTIONS[name].check(name, value)


def one_each(**given: Any) -> dict[str, Any]:
    """Options that are not to be crossed, even if a value is a list."""
    return {k: [v] if k in CROSSED and v is not None else v for k, v in given.items()}


def merge_options(options: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Dicts merge key by key. A key may be dotted, as design.effect and options.ipw.trim are."""
    merged = dict(options)
    for dotted, value in changes.items():
        key, *path = _path(dotted)
        for part in reversed(path):
            value = {part: value}
        merged[key] = _deeply(merged.get(key), value)
    return merged


def _deeply(base: Any, change: Any) -> Any:
    if not isinstance(base, Mapping) or not isinstance(change, Mapping):
        return change
    return {**base, **{key: _deeply(base.get(key), value) for key, value in change.items()}}


def _path(dotted: Any) -> list[str]:
    key, *path = str(dotted).split(".")
    if len(path) > DEEPEST:
        raise UsageError(f"a key of {key} is nested past the limit of {DEEPEST} levels.")
    key = "params" if key == "design" and path else "estimators" if key == "estimator" else key
    return [key, *path]


def _parsed(given: Mapping[str, Any], known: Mapping[str, checks.Option]) -> dict[str, Any]:
    for name in (name for name in given if name not in known):
        raise unknown("option", name, OPTIONS)
    return {name: known[name].parse(name, value) for name, value in given.items()}
