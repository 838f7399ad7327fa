"""`simbench gate`: record a study's accuracy, and later fail if it has changed."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from simbench.analysis.replicates import Replicates
from simbench.analysis.settings import describe
from simbench.commands.findings import Findings
from simbench.commands.gate import drift
from simbench.commands.gate.baseline import RECORDED, Baseline, stored_study
from simbench.commands.gate.bounds import checked_bounds, missed
from simbench.commands.gate.simulation import RECORDED_REPS, fresh_cells, to_compare
from simbench.commands.gate.text import gate_text
from simbench.core.errors import UsageError
from simbench.core.identity.hashing import digest, fingerprint
from simbench.core.registration.plugins import load_plugins
from simbench.engine.planning.grid import note_idle_options
from simbench.reporting.files import write_csv
from simbench.reporting.text import counted, printable
from simbench.store.folder import claim
from simbench.study.options import SEED_BYTES
from simbench.study.study import Execution, Study, validate

COLUMNS = ["cell", "test", *drift.Test._fields]

Row = tuple[Any, ...]  # by COLUMNS


def gate(
    baseline: str | Path,
    *,
    update: bool = False,
    reason: str = "",
    at_least: Mapping[str, float] | None = None,
    at_most: Mapping[str, float] | None = None,
    design: Any = None,
    params: Mapping[str, Any] | None = None,
    n: int | Sequence[int] | None = None,
    estimators: Any = None,
    estimand: str | Sequence[str] | None = None,
    ps_model: Any = None,
    or_model: Any = None,
    ps_learner: Any = None,
    or_learner: Any = None,
    options: Mapping[str, Mapping[str, Any]] | None = None,
    variants: Mapping[str, Mapping[str, Any]] | None = None,
    cells: Sequence[Mapping[str, Any]] | None = None,
    se: Any = None,
    draws: int | None = None,
    interval: Any = None,
    level: float | None = None,
    plugins: Sequence[str | Path] | None = None,
    reps: int | None = None,
    seed: int | None = None,
    jobs: int | None = 1,
    out: str | Path | None = None,
    progress: bool = True,
) -> Findings:
    """Run the study of the file `baseline` afresh, and test each cell for a change in accuracy.

    update: record the baseline instead. With `design` or `cells` the options make a new study;
        without, they amend the file's own.
    reason: why it was recorded, to keep in the file.
    at_least, at_most: bounds by measure, such as `{"coverage": 0.93}`, for every cell.
    reps: by default 2000 to record, and 500 to compare.
    out: a folder for gate.csv. No replicate is ever stored or reused.

    The other options are those of `run`. The result is true if the gate passed, prints as a
    report, and has a `table`. With no change, at most 1% of gates fail.
    """
    given = {k: v for k, v in locals().items() if k in RECORDED and k != "reps" and v is not None}
    if not isinstance(baseline, str | Path) or not str(baseline).strip():
        raise UsageError(f"baseline must be the name of a file, not {baseline!r}.")
    if update not in (True, False):
        raise UsageError(f"update must be true or false, not {update!r}.")
    if reason and not update:
        raise UsageError("a reason is kept only when recording. Add update=true, or leave it out.")
    if seed is not None and isinstance(seed := validate("seed", seed), str):
        raise UsageError("a gate needs fresh samples, so its seed must be a number.")
    reps = None if reps is None else validate("reps", reps)
    path = Path(baseline).expanduser()
    # Read even if it is to be replaced, so that no other kind of file is overwritten.
    old = Baseline.read(path) if not update or (path.exists() and path.stat().st_size) else None
    if old is None or (update and given.keys() & {"design", "cells"}):
        old = Baseline(reason="", seed=1, study=Study(reps=RECORDED_REPS), cells=[])
    study = old.study.override(given)
    execution = Execution.from_dict({"jobs": jobs, "progress": progress})
    load_plugins(study.plugins)  # first, since a bound may be on a plugin's measure
    current = replace(
        old,
        study=study,
        at_least=checked_bounds("at_least", old.at_least, at_least),
        at_most=checked_bounds("at_most", old.at_most, at_most),
    )
    stored_study(current.study, path.parent)  # refuses a study that a baseline could not hold
    note_idle_options(study)
    folder = None if out is None else claim(out)

    if update:
        study = replace(current.study, reps=reps or current.study.reps)
        current = replace(
            current, reason=str(reason), study=study, seed=old.seed if seed is None else seed
        )
        table, text = _record(current, path, execution)
    else:
        if any(one.counts["with_interval"] and not one.widths for one in current.cells):
            logging.getLogger("simbench").warning(
                "%s holds no widths of intervals, so they are not tested. "
                "Record it again with update=true to add them.",
                path,
            )
        study = to_compare(current.study, reps)
        drawn = fresh_cells(study, 1 if seed is None else seed, old.seed, execution)
        table = _judged(current, list(_compared(current, drawn)))
        text = gate_text(table, str(path))
    if folder is not None:
        write_csv(table, folder / "gate.csv")
    return Findings(bool(table["passed"].all()), table, text)


def _record(baseline: Baseline, path: Path, execution: Execution) -> tuple[pd.DataFrame, str]:
    study = baseline.study
    # A stream of its own, so that a gate on the same seed is still independent of the baseline.
    own_seed = int(digest(f"baseline {baseline.seed}")[: 2 * SEED_BYTES], 16)
    snapshots = []
    rows: list[Row] = []
    for cell in fresh_cells(study, own_seed, baseline.seed, execution):
        if not cell.usable.any():
            why = "".join(list(cell.errors.values())[:1])
            raise UsageError(
                f"every replicate of {describe(cell.keys)} failed, so there is no accuracy to "
                f"record: {why}"
            )
        snapshots.append(drift.Snapshot.of(cell))
        rows += _bounded(baseline, cell)
    if not (study.estimators or study.cells):  # the default may grow in a later version
        study = replace(study, estimators=[*dict.fromkeys(s.cell["estimator"] for s in snapshots)])
    baseline = replace(baseline, study=study, cells=snapshots)
    table = _judged(baseline, rows)
    baseline.write(path)
    text = f"Recorded {counted(len(snapshots), 'cell')} in {printable(path)}."
    return table, text if table["passed"].all() else f"{text}\n\n{gate_text(table, str(path))}"


def _compared(baseline: Baseline, cells: Iterator[Replicates]) -> Iterator[Row]:
    waiting = {fingerprint(snapshot.cell): snapshot for snapshot in baseline.cells}
    for cell in cells:
        name = drift.cell_name(cell)
        if snapshot := waiting.pop(fingerprint(name), None):
            yield from ((describe(name), "change", *test) for test in drift.changes(snapshot, cell))
        else:
            yield describe(name), "presence", *drift.Test("cell", 0, 1, p=0.0)
        yield from _bounded(baseline, cell)
    for snapshot in waiting.values():
        yield describe(snapshot.cell), "presence", *drift.Test("cell", 1, 0, p=0.0)


def _bounded(baseline: Baseline, cell: Replicates) -> Iterator[Row]:
    for side, bounds in (("at_least", baseline.at_least), ("at_most", baseline.at_most)):
        for measure, bound in bounds.items():
            if test := missed(cell, measure, bound, at_least=side == "at_least"):
                yield describe(drift.cell_name(cell)), side, *test


def _judged(baseline: Baseline, rows: list[Row]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=COLUMNS)
    bounds = [*baseline.at_least, *baseline.at_most]
    has_p_values = any("rejected" in one.counts for one in baseline.cells)
    table["passed"] = table["p"] >= drift.threshold(len(baseline.cells), len(bounds) + has_p_values)
    tested = set(table.loc[table["test"].str.startswith("at_"), "measure"])
    if table["passed"].all() and (idle := [name for name in bounds if name not in tested]):
        raise UsageError(
            f"no cell of the study has the measure {idle[0]!r}, so it cannot be bounded."
        )
    return table
