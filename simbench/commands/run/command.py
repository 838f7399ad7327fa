"""Run a study: plan it, compute what its store lacks, and summarise it."""

import inspect
import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

from simbench.commands.outputs import write_outputs
from simbench.commands.results import Results
from simbench.commands.run import precision
from simbench.commands.run.dry_run import dry_run as plan_only
from simbench.commands.study import Study
from simbench.core.errors import UsageError, unknown
from simbench.engine.parallel.scheduler import complete
from simbench.store.folder import holding
from simbench.store.manifest import Manifest
from simbench.store.stores import DiskStore, Store

log = logging.getLogger("simbench")

Launcher = Callable[[Sequence[Callable[[], None]]], None]  # runs jobs elsewhere, and waits


def run(
    design: Any = None,
    *,
    params: Mapping[str, Any] | None = None,
    n: int | Sequence[int] | None = None,
    estimators: Any = None,
    estimand: str | Sequence[str] | None = None,
    ps_model: str | Sequence[Any] | None = None,
    or_model: str | Sequence[Any] | None = None,
    ps_learner: Any = None,
    or_learner: Any = None,
    options: Mapping[str, Mapping[str, Any]] | None = None,
    variants: Mapping[str, Mapping[str, Any]] | None = None,
    cells: Sequence[Mapping[str, Any]] | None = None,
    se: bool | Literal["bootstrap"] | Sequence[Any] = True,
    draws: int = 200,
    level: float = 0.95,
    null: float = 0.0,
    reps: int = 1000,
    target_mcse: float | None = None,
    max_reps: int = 100_000,
    seed: int | Literal["paper"] = 1,
    jobs: int | None = 1,
    out: str | Path | None = None,
    plugins: Sequence[str | Path] | None = None,
    recompute: Sequence[Any] | None = None,
    shard: str | None = None,
    backend: Literal["local", "dask"] = "local",
    address: str | None = None,
    timeout: float | None = None,
    dry_run: bool = False,
    progress: bool = True,
) -> Results:
    """Run estimators on samples from designs, and summarise their errors. Lists are crossed.

    design: a name or a decorated function.
    params: the design's parameters; on the command line, `design.NAME=VALUE`.
    n: the sample size. By default 1000, or the rows of the design's data.
    estimators: names, decorated functions or variants. By default naive, or, ipw, ipw_ratio, aipw.
    estimand: by default, all that the design and the estimator share.
    ps_model, or_model: a formula, or a set of columns that the design names. By default, all sets.
    ps_learner, or_learner: how those models are fitted. By default `logistic` and `auto`.
    options: by estimator, learner or shared piece; on the command line, `options.NAME.KEY=VALUE`.
    variants: estimators for this study alone, as `{NAME: {base: ESTIMATOR, SETTING: VALUE}}`.
    cells: chosen combinations, each a dict that overrides the settings above, `level` or `reps`.
    se: true, false to skip that work, or `bootstrap`.
    draws: of that bootstrap.
    level: of the intervals.
    null: the value that the rejection rate tests.
    reps: the number of replicates.
    target_mcse: add replicates to each cell until its bias has this Monte Carlo error.
    max_reps: the cap on that.
    seed: a whole number, or `paper` for a paper's own samples where the design can redraw them.
    jobs: worker processes; -1 is all cores, which is the command line's default.
    out: the folder for the store, the summary and the plots. A second run adds what is missing.
    plugins: Python files that define designs, estimators or learners.
    recompute: names whose stored rows are out of date, although their source files are unchanged.
    shard: `I/K` runs the I-th of K shares of the replicates; `simbench merge` joins them.
    backend: `local`, or `dask` with the scheduler's `address`.
    address: such as `tcp://HOST:8786`.
    timeout: the seconds after which one estimate becomes a failed row.
    dry_run: only show the grid and an estimate of its time.
    progress: show how far the run has come.
    """
    return conduct(locals())


DEFAULTS = {name: one.default for name, one in inspect.signature(run).parameters.items()}


def execute(**options: Any) -> Results:
    """As `run`, but `out` gets no summary and no plots."""
    return conduct(options, finish=lambda results: None)


def conduct(
    options: Mapping[str, Any],
    finish: Callable[[Results], None] = write_outputs,
    launcher: Launcher | None = None,
) -> Results:
    for name in options.keys() - DEFAULTS.keys():
        raise unknown("option", name, DEFAULTS)
    study = Study.of(DEFAULTS | dict(options))
    if study.options["dry_run"]:
        return plan_only(study)
    with _store_of(study) as store:
        manifest = _fill(study, store, launcher, first=True)
        while study.options["target_mcse"] and precision.extend(study, manifest, store):
            manifest = _fill(study, store, launcher, first=False)
        results = Results(store, manifest)
        finish(results)
    return results


@contextmanager
def _store_of(study: Study) -> Iterator[Store]:
    if study.options["out"] is None:
        yield Store()
        return
    with holding(study.options["out"], study.options["seed"]) as out:
        store = DiskStore(out, study.execution.timeout)
        code = {str(part): digest for part, digest in study.code.items()}
        if changed := store.note_code(code, study.to_recompute()):
            log.warning("The code has changed, so rows are recomputed for: %s.", ", ".join(changed))
        yield store


def _fill(study: Study, store: Store, launcher: Launcher | None, *, first: bool) -> Manifest:
    manifest = study.manifest(store)
    if first:
        store.set_aside_damage(entry.folder for entry in manifest.series)
    tasks = study.tasks(manifest, store)
    for task in tasks:
        task.batch.work  # noqa: B018 (a set-up that fails should leave the last study in place)
    store.save(manifest)
    total, left = sum(len(e.replicates) for e in manifest.series), sum(t.size for t in tasks)
    if first and left < total and study.execution.progress and store.out:
        log.info("%s of %s estimates are stored already.", f"{total - left:,}", f"{total:,}")
    if launcher is None:
        complete(tasks, store, study.execution)
    elif tasks:
        _launch(study, manifest, store, launcher)
    return manifest


def _launch(study: Study, manifest: Manifest, store: Store, launcher: Launcher) -> None:
    """One job for each cell. They write to the store, which this process holds for them."""
    execution = replace(study.execution, isolate=True, built_in=False)
    shares = (study.tasks(manifest, store, cell) for cell in sorted({s.cell for s in study.series}))
    launcher([partial(complete, share, store, execution) for share in shares if share])
    if left := sum(task.size for task in study.tasks(manifest, store)):
        raise UsageError(
            f"the launcher's jobs left {left:,} estimates undone; their logs are under "
            f"{store.out}. Run the same command again to compute the rest."
        )
