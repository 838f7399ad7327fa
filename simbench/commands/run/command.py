"""Run a study: plan it, compute what its store lacks, and summarise it."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from simbench.analysis.choice import by_name
from simbench.commands.efficiency import Bounds
from simbench.commands.results import Results
from simbench.commands.run.dry_run import show_plan
from simbench.commands.run.precision import extended, warn_of_rough_truths
from simbench.commands.run.repeats import warn_of_repeated_samples
from simbench.commands.run.shown import check_shown
from simbench.engine.plan import Launcher, Plan
from simbench.engine.planning.grid import note_idle_options
from simbench.store.folder import holding
from simbench.store.manifest import warn_of_versions
from simbench.store.stores import DiskStore, Store
from simbench.study.study import OPTIONS, Execution, Study, read

log = logging.getLogger("simbench")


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
    se: bool | Literal["bootstrap", "jackknife"] | Sequence[Any] = True,
    draws: int = 200,
    interval: str | Sequence[str] = "normal",
    level: float = 0.95,
    null: float = 0.0,
    measures: Any = None,
    tables: Any = None,
    figures: Any = None,
    reps: int = 1000,
    target_mcse: float | None = None,
    max_reps: int = 100_000,
    seed: int | Literal["paper"] = 1,
    jobs: int | None = 1,
    out: str | Path | None = None,
    plugins: Sequence[str | Path] | None = None,
    recompute: Sequence[Any] | None = None,
    shard: str | None = None,
    backend: str = "local",
    address: str | None = None,
    timeout: float | None = None,
    dry_run: bool = False,
    progress: bool = True,
) -> Results:
    """Run estimators on samples from designs, and summarise their errors. Lists are crossed."""
    return simulate(*read(locals()), finish=Results.save)


run.__doc__ = "\n".join([f"{run.__doc__}\n", *(f"{k}: {one.help}." for k, one in OPTIONS.items())])


def simulate(
    study: Study,
    execution: Execution,
    *,
    finish: Callable[[Results], None] | None = None,
    launcher: Launcher | None = None,
) -> Results:
    """The study's results. `finish` gets them while their folder is still held.

    A study without `finish` is one that a command has made, so its settings get no notes.
    """
    study = replace(study, **by_name(vars(study)))
    plan = Plan.of(study)
    plan.workers(execution)  # these find their mistakes before a folder is made
    recomputed = plan.to_recompute(execution)
    check_shown(plan, execution)
    for note in plan.ignored() if finish else ():
        log.warning("%s", note)
    if finish:
        note_idle_options(study)
    if execution.dry_run:
        return show_plan(plan, execution)
    with _store_of(plan, execution, recomputed) as store:
        manifest = plan.run(store, execution, launcher)
        while study.target_mcse and (larger := extended(plan, manifest, store)):
            plan, manifest = larger, larger.run(store, execution, launcher, resumed=False)
        warn_of_versions(manifest)
        warn_of_rough_truths(plan, manifest, store)
        warn_of_repeated_samples(plan, manifest, store)
        results = Results(store, manifest, Bounds(plan.series))
        if finish:
            finish(results)
    return results


@contextmanager
def _store_of(plan: Plan, execution: Execution, recomputed: list[str]) -> Iterator[Store]:
    if execution.out is None:
        yield Store()
        return
    with holding(execution.out, plan.study.seed) as out:
        store = DiskStore(out, plan.study.timeout)
        if changed := plan.note_code(store.history):
            log.warning("The code has changed, so rows are recomputed for: %s.", ", ".join(changed))
        if resumed := store.history.recompute(recomputed):
            log.warning("Going on with the interrupted recompute of %s.", ", ".join(resumed))
        store.history.save()
        try:
            yield store
        except KeyboardInterrupt:
            log.warning("The rows so far are in %s", out)
            raise
        store.history.finish(map(str, plan.code))
        store.history.save()
