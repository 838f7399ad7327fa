"""A planned study, and the record of it that its folder keeps."""

import platform
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.metadata import version
from inspect import Parameter
from pathlib import PurePath
from typing import Any

import numpy as np

from simbench import __version__
from simbench.core.components import ROLES, Component, Estimator
from simbench.core.errors import UsageError, unknown
from simbench.core.plugins import load_plugins, plugin_paths, refuse_while_loading
from simbench.core.registry import ESTIMATORS, component_of
from simbench.engine.cells import KEYS, listed
from simbench.engine.grid import plan
from simbench.engine.key_columns import keys_of, label
from simbench.engine.parallel.scheduler import Execution
from simbench.engine.parallel.tasks import Task, tasks_for
from simbench.engine.series import Series
from simbench.engine.settings import checked
from simbench.learners.scikit import accepted
from simbench.store.manifest import Manifest, StoredSeries
from simbench.store.stores import Store

BACKENDS = ("local", "dask")
SWITCHES = ("dry_run", "progress")
PACKAGES = ("numpy", "scipy", "numba", "scikit-learn", "pandas", "pyarrow")
RECORDED = (
    *KEYS,
    "cells",
    "seed",
    "plugins",
    "target_mcse",
    "max_reps",
    "shard",
    "timeout",
    "null",
)


@dataclass
class Study:
    options: dict[str, Any]
    series: list[Series]
    keys: list[dict[str, Any]]
    shard: tuple[int, int]
    execution: Execution

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Study":
        """From the options of `simbench.run`. Every mistake in them is found here."""
        refuse_while_loading()
        options = dict(given)
        options["jobs"] = 1 if options["jobs"] is None else options["jobs"]
        for name in ("seed", "jobs", "max_reps", "null", "timeout", "target_mcse", *SWITCHES):
            if options[name] is not None or name not in ("timeout", "target_mcse"):
                options[name] = checked(name, options[name])
        shard, address = _shard(options), _address(options)
        has_plugins = load_plugins(options["plugins"])
        options = _with_learners(options)
        series = plan(options)
        built_in = all(part.built_in for one in series for part in one.components)
        execution = Execution(
            jobs=options["jobs"],
            address=address,
            timeout=options["timeout"],
            built_in=built_in,
            isolate=has_plugins and not built_in,
            progress=options["progress"] is not False,
        )
        study = cls(options, series, keys_of(series), shard, execution)
        study.to_recompute()
        return study

    @cached_property
    def code(self) -> dict[Component, str]:
        return {part: code for one in self.series for part, code in one.code.items()}

    def to_recompute(self) -> list[str]:
        names = [label(one) for one in listed(self.options["recompute"])]
        known = [part.name for part in self.code]
        for name in (name for name in names if name not in known):
            raise unknown("name to recompute", name, known, "It must be part of this run.")
        return [str(part) for part in self.code if part.name in names]

    def manifest(self, store: Store) -> Manifest:
        descriptions: dict[str, dict[str, str]] = {}
        for part in self.code:
            descriptions.setdefault(str(part).partition(" '")[0], {})[part.name] = _described(part)
        entries = [
            self._entry(one, keys, store) for one, keys in zip(self.series, self.keys, strict=True)
        ]
        return Manifest(
            config=self._config(), versions=versions(), descriptions=descriptions, series=entries
        )

    def tasks(self, manifest: Manifest, store: Store, cell: int | None = None) -> list[Task]:
        """What the store lacks of the whole study, or of one cell."""
        return tasks_for(
            (one, entry.folder, store.missing(entry.folder, entry.replicates))
            for one, entry in zip(self.series, manifest.series, strict=True)
            if cell in (None, one.cell)
        )

    def _entry(self, series: Series, keys: dict[str, Any], store: Store) -> StoredSeries:
        (place, shards), components = self.shard, list(map(str, series.components))
        return StoredSeries(
            keys=keys,
            estimand=series.target.estimand,
            settings={key: label(value) for key, value in series.settings.items()},
            digest=series.digest,
            folder=store.folder_of(series.digest, components),
            components=components,
            oracle=series.oracle,
            reps=series.reps,
            start=series.reps * place // shards,
            stop=series.reps * (place + 1) // shards,
        )

    def _config(self) -> dict[str, Any]:
        """As plain data that `simbench run` can read back."""
        config = {name: self.options[name] for name in RECORDED}
        config["plugins"] = plugin_paths(config["plugins"]) or None
        registered = {
            part.name: {"base": component_of(part.function).name, **part.pinned}
            for part in self.code
            if isinstance(part, Estimator) and part.variant_of
            if ESTIMATORS.get(part.name) is part and not ESTIMATORS.is_built_in(part.name)
        }
        config["variants"] = registered | dict(config["variants"] or {}) or None
        return {name: plain(value) for name, value in config.items() if value is not None}


def _described(part: Component) -> str:
    """A docstring's formulas name the options, so a report needs their values too."""
    values = {**part.options, **part.pinned}.items()
    defaults = ", ".join(f"{k} = {label(v)}" for k, v in values if v is not Parameter.empty)
    return "\n\n".join(filter(None, [part.doc, defaults and f"Defaults: {defaults}."]))


def plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): plain(part) for key, part in value.items()}
    if isinstance(value, list | tuple | range) or (
        isinstance(value, np.ndarray) and value.size < 1000
    ):
        return [plain(part) for part in listed(value)]
    return value if value is None else str(value) if isinstance(value, PurePath) else label(value)


@cache
def versions() -> dict[str, str]:
    ours = {"simbench": __version__, "python": platform.python_version()}
    return ours | {name: version(name) for name in PACKAGES}


def _with_learners(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings with a learner in place of each bare scikit-learn model, in cells too."""
    changed = dict(settings)
    for name, role in ROLES.items():
        if (given := settings.get(role.learner)) is not None:
            changed[role.learner] = [accepted(one, name) for one in listed(given)]
    if isinstance(cells := settings.get("cells"), list | tuple):
        changed["cells"] = [_with_learners(c) if isinstance(c, Mapping) else c for c in cells]
    return changed


def _shard(options: Mapping[str, Any]) -> tuple[int, int]:
    """The share's place from 0, and the number of shares. I may count from 0 or from 1."""
    if (given := options["shard"]) is None:
        return 0, 1
    match = re.fullmatch(r"(\d{1,9})/(\d{1,9})", str(given).strip())
    number, shards = (int(match[1]), int(match[2])) if match else (0, 0)
    if not shards or number > shards:
        raise UsageError(f"shard must be I/K with I from 1 to K, such as 2/8, not {given!r}.")
    if options["target_mcse"] is not None:
        raise UsageError("target_mcse needs all the replicates, so it cannot run in shards.")
    return (number - 1) % shards, shards


def _address(options: Mapping[str, Any]) -> str | None:
    backend, address = options["backend"] or BACKENDS[0], options["address"]
    if backend not in BACKENDS:
        raise unknown("backend", backend, BACKENDS)
    if (backend == "dask") != bool(address):
        raise UsageError("backend=dask and address=tcp://HOST:PORT go together. Give both.")
    return str(address) if address else None
