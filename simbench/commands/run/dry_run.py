"""The grid and an estimate of its time, from a few trial replicates. Nothing is stored."""

from contextlib import nullcontext
from dataclasses import replace
from statistics import fmean

from simbench.commands.results import Results
from simbench.engine.chunk import ChunkRequest
from simbench.engine.parallel.backends import HERE, Workers
from simbench.engine.parallel.progress import duration
from simbench.engine.parallel.tasks import Task
from simbench.engine.plan import Plan
from simbench.reporting.text import counted, show, text_table
from simbench.store import folder as folders
from simbench.store.stores import DiskStore, Store
from simbench.study.study import Execution

MOST_LINES = 200
MOST_TRIALS, TRIAL_SECONDS = 20, 0.1


def show_plan(plan: Plan, execution: Execution) -> Results:
    store = Store()
    if execution.out is not None:
        out = folders.as_folder(execution.out)
        if folders.check(out, plan.study.seed):
            store = DiskStore(out, plan.study.timeout)
            plan.note_code(store.history)
            store.history.recompute(plan.to_recompute(execution))
    manifest = plan.manifest(store)
    doubtful = {folder for folder, _ in plan.doubtful(manifest, store)}
    entries = [
        replace(e, folder=f"{e.digest}-new") if e.folder in doubtful else e for e in manifest.series
    ]
    lines = [
        [*map(str, entry.keys.values()), entry.estimand, f"{len(entry.replicates):,}"]
        for entry in entries[:MOST_LINES]
    ]
    header = [*entries[0].keys, "estimand", "reps"]
    show(text_table(header, lines, left=len(header) - 1))
    if len(entries) > MOST_LINES:
        show(f"... and {len(entries) - MOST_LINES:,} more")
    tasks, jobs = plan.tasks(replace(manifest, series=entries), store), execution.jobs
    total, left = manifest.estimates, sum(task.size for task in tasks)
    show(f"\n{len(entries):,} series and {counted(total, 'estimate')}; {left:,} to compute.")
    if tasks:
        time = duration(_seconds(tasks, plan.workers(Execution())) / jobs)
        show(
            f"Estimated time: about {time} with jobs={jobs}. This was a dry run: nothing is stored."
        )
    return Results(Store(), manifest)


def _seconds(tasks: list[Task], alone: Workers) -> float:
    tried, paces = tasks[:: -(-len(tasks) // MOST_TRIALS)], {}
    with nullcontext(HERE) if alone.may_run_here else alone.open() as backend:
        for task in tried:
            done = backend.submit(task.batch, ChunkRequest(task.replicates, TRIAL_SECONDS)).result()
            paces[task.batch] = done.pace / len(task.batch.folders)
    usual = fmean(paces.values())
    return sum(task.size * paces.get(task.batch, usual) for task in tasks)
