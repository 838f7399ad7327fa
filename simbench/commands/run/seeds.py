"""A sweep over seeds: a store for each, and one summary of them all."""

import json
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import replace

import pandas as pd

from simbench.commands.results import Results
from simbench.core.files import write_durably
from simbench.engine.plan import Plan
from simbench.reporting.files import write_csv
from simbench.reporting.text import show
from simbench.store import folder as folders
from simbench.study.plain import label, listed
from simbench.study.study import Execution, Study

RECOMPUTED = ".recomputed.json"  # the seeds that an interrupted `recompute` has finished


def sweep_seeds(
    studies: Sequence[Study], execution: Execution, run_one: Callable[[Study, Execution], Results]
) -> None:
    """The studies differ only in their seeds."""
    out, summaries = folders.as_folder(execution.out), []
    folders.check(out, folders.SWEPT)
    for study in {isinstance(study.seed, str): study for study in studies}.values():
        plan = Plan.of(study)  # mistakes are found before a folder is made; `paper` has its own
        plan.workers(execution)
        plan.to_recompute(execution)
    with nullcontext() if execution.dry_run else folders.holding(out, folders.SWEPT):
        asked, progress = repr(sorted(map(label, listed(execution.recompute)))), out / RECOMPUTED
        done = folders.read_json(progress).get(asked, []) if progress.is_file() else []
        for study in studies:
            show(f"\nseed={study.seed}\n")
            recompute = None if study.seed in done else execution.recompute
            folder = out / f"seed-{study.seed}"
            results = run_one(study, replace(execution, out=folder, recompute=recompute))
            if not execution.dry_run:
                if recompute:
                    done.append(study.seed)
                    write_durably(progress, json.dumps({asked: done}))
                summary = results.summary.rename(columns={"seed": "design.seed"})
                summary.insert(0, "seed", str(study.seed))
                summaries.append(summary)
        if summaries:
            write_csv(pd.concat(summaries, ignore_index=True), out / "summary.csv")
            progress.unlink(missing_ok=True)
