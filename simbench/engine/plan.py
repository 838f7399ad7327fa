"""A study resolved into its series, ready to run into a store or to evaluate on one sample."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import chain
from pathlib import Path
from typing import Self

from simbench.core.draw import Draw
from simbench.core.errors import UsageError, unknown
from simbench.core.identity.opened import OPENED, content_of
from simbench.core.needs import Node
from simbench.core.registration.components import ROLES, Component
from simbench.core.registration.plugins import load_plugins, refuse_while_loading
from simbench.core.registration.variants import bases_of
from simbench.engine.evaluate import Evaluation
from simbench.engine.parallel.backends import Workers
from simbench.engine.parallel.scheduler import resume_tasks, run_tasks
from simbench.engine.parallel.tasks import Task, tasks_for
from simbench.engine.planning.grid import GivenDataGrid, Grid
from simbench.engine.planning.key_columns import keys_of
from simbench.engine.planning.large_population import Worked
from simbench.engine.planning.record import manifest_of, with_truths
from simbench.engine.planning.truths import work_out
from simbench.engine.series import Series
from simbench.engine.values import Inputs, Notes
from simbench.store.chunks import Chunk
from simbench.store.history import CodeHistory
from simbench.store.manifest import Manifest
from simbench.store.stores import Store
from simbench.study.plain import label, listed
from simbench.study.study import Execution, Study

log = logging.getLogger("simbench")

Launcher = Callable[[Sequence[Callable[[], None]]], None]  # runs jobs elsewhere, and waits


@dataclass(frozen=True)
class Plan:
    study: Study
    series: tuple[Series, ...]
    has_plugins: bool = False
    needs: Mapping[str, Node] = field(default_factory=dict)  # that the caller reads for itself

    @classmethod
    def of(cls, study: Study) -> Self:
        """Every mistake in the study is found here."""
        refuse_while_loading()
        has_plugins = load_plugins(study.plugins)
        OPENED.clear()
        return cls(study, _with_keys(Grid(study).series()), has_plugins)

    @classmethod
    def for_data(cls, study: Study, needs: Iterable[str] = ()) -> Self:
        """For `evaluate` alone: the study names its estimands, and no design draws its sample."""
        refuse_while_loading()
        has_plugins, grid = load_plugins(study.plugins), GivenDataGrid(study)
        nodes = {name: grid.need(name) for name in needs}
        return cls(study, _with_keys(grid.series()), has_plugins, nodes)

    def evaluate(self, draw: Draw, replicate: int = 0, *, seeded: bool = True) -> Evaluation:
        """All the series on one sample, in this process. They must have one sampler.

        Unless `seeded`, code that draws without `rng` is left to itself.
        """
        notes = Notes() if seeded else Notes(ambient=None)
        inputs = Inputs(draw, self.series[0].sampler.streams, replicate, notes)
        return Evaluation(self.series, self.needs, inputs)

    def run(
        self,
        store: Store,
        execution: Execution,
        launcher: Launcher | None = None,
        *,
        resumed: bool = True,
    ) -> Manifest:
        """Compute what the store lacks. If `resumed`, what it holds is from an earlier command."""
        workers, manifest = self.workers(execution), self.manifest(store)
        if resumed:
            store.set_aside_damage(entry.folder for entry in manifest.series)
            doubtful = self.doubtful(manifest, store)
            for folder, chunk in doubtful:
                store.set_aside(folder, chunk, "stale")
            reasons = [why for one in self.series for why in one.unknown if store.out]
            for why in dict.fromkeys([*doubtful.values(), *reasons]):
                log.warning("Stored rows cannot be reused: %s.", why)
        tasks = self._prepared_tasks(manifest, store)
        manifest = with_truths(manifest, self.series)
        store.save(expected := store.with_versions(manifest))
        total, left = manifest.estimates, sum(task.size for task in tasks)
        if resumed and left < total and execution.progress and store.out:
            stored = f"{total - left:,} of {total:,}"
            log.info("%s estimates are stored already.", stored)
        with self._while_files_stay(manifest, store):
            if launcher is None:
                run_tasks(tasks, store, workers)
            elif tasks:
                apart = replace(workers, isolate=True, built_in=False)
                self._launch(manifest, store, apart, launcher)
        if (manifest := store.with_versions(manifest)) != expected:
            store.save(manifest)
        return manifest

    def doubtful(self, manifest: Manifest, store: Store) -> dict[tuple[str, Chunk], str]:
        """The stored chunks that a new run might not give again, each with the reason."""
        stale = store.stale(entry.folder for entry in manifest.series)
        found = {(folder, chunk): why for folder, chunk, why in stale}
        for one, entry in zip(self.series, manifest.series, strict=True):
            if one.unknown:
                found |= {(entry.folder, c): one.unknown[0] for c in store.chunks(entry.folder)}
        return found

    def manifest(self, store: Store) -> Manifest:
        return manifest_of(self.study, self.series, store)

    def tasks(self, manifest: Manifest, store: Store, part: int | None = None) -> list[Task]:
        """What the store lacks of the whole study, or of one part."""
        return tasks_for(
            (one, entry.folder, store.missing(entry.folder, entry.replicates))
            for one, entry in zip(self.series, manifest.series, strict=True)
            if part in (None, one.part)
        )

    def workers(self, execution: Execution) -> Workers:
        built_in = all(component.built_in for component in self.code)
        isolate = self.has_plugins and not built_in
        return Workers(execution, self.study.timeout, built_in=built_in, isolate=isolate)

    @cached_property
    def code(self) -> dict[Component, str]:
        """The hash of each component."""
        return {component: code for one in self.series for component, code in one.code.items()}

    def to_recompute(self, execution: Execution) -> list[str]:
        names = [label(one) for one in listed(execution.recompute)]
        components = [one for component in self.code for one in (component, *bases_of(component))]
        known = [component.name for component in components]
        for name in (name for name in names if name not in known):
            raise unknown("name to recompute", name, known, "It must be part of this run.")
        return list(dict.fromkeys(str(one) for one in components if one.name in names))

    def note_code(self, history: CodeHistory) -> list[str]:
        """Record it, and name the components whose code has changed."""
        bases = {str(one): list(map(str, bases_of(one))) for one in self.code}
        return history.note({str(one): digest for one, digest in self.code.items()}, bases)

    def ignored(self) -> Iterator[str]:
        """For each setting that was given, a note of the estimators that make no use of it."""
        parts = self.study.expand()
        for key in (key for role in ROLES.values() for key in (role.model, role.learner)):
            given = [bool(part.values(key)) for part in parts]
            asked = [one for one in self.series if given[one.part]]
            users = {one.estimator.name for one in asked if key in one.settings}
            if others := [one.estimator.name for one in asked if one.estimator.name not in users]:
                yield f"{key} is ignored by {', '.join(dict.fromkeys(others))}."

    def _prepared_tasks(self, manifest: Manifest, store: Store) -> list[Task]:
        """With their set-ups and truths. All the rows of a series get one worked-out truth."""
        lacking = []
        for one, entry in zip(self.series, manifest.series, strict=True):
            for chunk, made in store.provenances(entry.folder):
                if made.truths:
                    one.truth.worked = {name: Worked(*it) for name, it in made.truths.items()}
                else:
                    lacking.append((entry.folder, chunk, one.truth))
        tasks = self.tasks(manifest, store)
        for task in tasks:  # a set-up that fails should leave the folder's last study in place
            task.batch.series[0].sampler.prepare()
        work_out(one.truth for task in tasks for one in task.batch.series)
        # A slower machine may have given up on a truth.
        if not (stale := {(folder, chunk) for folder, chunk, truth in lacking if truth.worked}):
            return tasks
        log.warning("Stored rows cannot be reused: they lack a truth that is known now.")
        for folder, chunk in stale:
            store.set_aside(folder, chunk, "stale")
        return self._prepared_tasks(manifest, store)

    @contextmanager
    def _while_files_stay(self, manifest: Manifest, store: Store) -> Iterator[None]:
        """Rows are keyed by what the declared files held at the start, so an edit spoils them."""
        readers: defaultdict[Path, set[str]] = defaultdict(set)
        for one, entry in zip(self.series, manifest.series, strict=True):
            for path in chain(*one.paths.values()):
                readers[path].add(entry.folder)
        held = {path: content_of(path) for path in readers}
        before = {folder: set(store.chunks(folder)) for folder in chain(*readers.values())}
        try:
            yield
        finally:
            edited = [path for path in readers if content_of(path) != held[path]]
            for folder in {folder for path in edited for folder in readers[path]}:
                for chunk in set(store.chunks(folder)) - before[folder]:
                    store.set_aside(folder, chunk, "stale")
        if edited:
            raise UsageError(
                f"{edited[0]} changed during the run, so its new rows are set aside. Run it again."
            )

    def _launch(
        self, manifest: Manifest, store: Store, workers: Workers, launcher: Launcher
    ) -> None:
        """One job for each part. They write to the store, which this process holds for them."""
        parts = sorted({one.part for one in self.series})
        shares = (self.tasks(manifest, store, part) for part in parts)
        launcher([partial(resume_tasks, share, store, workers) for share in shares if share])
        if left := sum(task.size for task in self.tasks(manifest, store)):
            raise UsageError(
                f"the launcher's jobs left {left:,} estimates undone; their logs are under "
                f"{store.out}. Run the same command again to compute the rest."
            )


def _with_keys(series: Sequence[Series]) -> tuple[Series, ...]:
    return tuple(replace(one, keys=keys) for one, keys in zip(series, keys_of(series), strict=True))
