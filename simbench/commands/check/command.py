"""`simbench check`: estimators against the contract, and against what they claim."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from simbench.commands.check.claims import FEWEST_REPS
from simbench.commands.check.contract import contract_verdicts
from simbench.commands.check.design import PROVING_GROUND, needs_binary_outcome
from simbench.commands.check.simulations import Simulations, with_models
from simbench.commands.check.subjects import Subject, refuse_sweeps, subjects_of
from simbench.commands.check.verdicts import CHECKS, VECTORIZED, Verdict
from simbench.commands.findings import Findings
from simbench.core.errors import UsageError
from simbench.core.registration.plugins import load_plugins
from simbench.core.registration.registry import ESTIMATORS
from simbench.engine.planning.grid import check_parameters, designs_of, note_idle_options
from simbench.engine.sampling import Population, Sampler
from simbench.engine.threads import one_thread
from simbench.reporting.files import write_csv
from simbench.reporting.terminal import hanging
from simbench.reporting.text import printable
from simbench.store.folder import claim
from simbench.study.plain import listed
from simbench.study.study import Execution, Study, one_each, validate

COLUMNS = ["estimator", "parameter", "check", "status", "detail"]

Verdicts = dict[tuple[str, str, str], Verdict]  # by estimator, parameter and check
MOST_IN_FULL = 3  # with more estimators than this, only failures and exemptions are spelt out


def check(
    estimators: Any = None,
    *,
    estimand: str | Sequence[str] | None = None,
    design: Any = None,
    params: Mapping[str, Any] | None = None,
    n: int | None = None,
    ps_learner: Any = None,
    or_learner: Any = None,
    options: Mapping[str, Mapping[str, Any]] | None = None,
    se: bool | str = True,
    draws: int = 200,
    interval: str = "normal",
    level: float = 0.95,
    reps: int | None = None,
    seed: int = 1,
    jobs: int | None = 1,
    plugins: Sequence[str | Path] | None = None,
    out: str | Path | None = None,
    progress: bool = True,
) -> Findings:
    """Test estimators against the contract, and by simulation against what they claim.

    estimators: by default your own, or with none and no plugins, all.
    estimand: by default each effect or mean that an estimator supports.
    design, params: where to test, for a sample or an estimand of your own.
    reps: of each simulation; by default 400, or 100 for an estimator marked slow.
    out: a folder for checks.csv.

    The other options are those of `run`, with one value each. The result is true if no check
    failed, prints as a report, and has a `table`.
    """
    if design is None and params:
        raise UsageError("parameters belong to a design. Name one too, with design=NAME.")
    design = PROVING_GROUND if design is None else design
    study = Study.from_dict(
        one_each(design=design, params=params, n=n, options=options, seed=seed)
        | one_each(ps_learner=ps_learner, or_learner=or_learner)
        | one_each(se=se, draws=draws, interval=interval, level=level)
    )
    execution = Execution.from_dict({"jobs": jobs, "progress": progress})
    load_plugins(plugins)
    if reps is not None and (reps := validate("reps", reps)) < FEWEST_REPS:
        raise UsageError(f"a check needs at least {FEWEST_REPS} replicates, not {reps}.")
    if isinstance(study.seed, str):
        raise UsageError("a check draws fresh samples, so its seed must be a number.")
    if plugins and not listed(estimators) and all(map(ESTIMATORS.is_built_in, ESTIMATORS)):
        raise UsageError(
            "the plugins define no estimator. Mark yours with @simbench.estimator, "
            "or name some with estimators=A,B."
        )
    sampler = _sampler(study)
    if (right := with_models(study, sampler)) is None:
        raise UsageError(
            f"{sampler.design} has no right working models, so no claim can be tested on it. "
            "Name them with correct_ps and correct_or, or choose another design."
        )
    subjects = subjects_of(listed(estimators), listed(estimand), sampler, right, reps)
    note_idle_options(replace(study, estimators=[one.estimator for one in subjects]))
    folder = None if out is None else claim(out)

    verdicts: Verdicts = {}
    for binary in (False, True):
        own = [_for_outcome(subject, sampler, binary) for subject in subjects]
        ground = replace(study, params={"binary": True}) if binary else study
        if own := [subject for subject in own if subject.estimands]:
            verdicts |= _verdicts(own, ground, _sampler(ground) if binary else sampler, execution)

    table = _table(subjects, verdicts)
    if folder is not None:
        write_csv(table, folder / "checks.csv")
    return Findings(not (table["status"] == "failed").any(), table, _findings_text(table))


def _for_outcome(subject: Subject, sampler: Sampler, binary: bool) -> Subject:
    """With those estimands that are tested on the proving ground's 0/1 outcome, or the others."""
    ours = sampler.design is PROVING_GROUND
    names = [name for name in subject.estimands if (ours and needs_binary_outcome(name)) == binary]
    return subject._replace(estimands=names)


def _verdicts(
    subjects: Sequence[Subject], study: Study, sampler: Sampler, execution: Execution
) -> Verdicts:
    """The contract first, and then the claims of whatever gives an answer."""
    right = with_models(study, sampler)
    assert right
    verdicts: Verdicts = {}
    working = []
    for subject in subjects:
        answered = []
        for name in subject.estimands:
            with one_thread():
                one = replace(right, estimand=name, options=subject.options)
                found = contract_verdicts(subject.estimator, sampler, one)
            verdicts |= {(subject.estimator.name, name, check): v for check, v in found.items()}
            answers = len(found) > 1  # or it holds only why there is no answer
            failures = {check for check, verdict in found.items() if verdict.status == "failed"}
            refused = failures & {VECTORIZED, "deterministic"}  # as it would be by a run
            answered += [name] * (answers and not refused)
        working += [subject._replace(estimands=answered)] * bool(answered)
    faults = {key: verdict for key, verdict in verdicts.items() if verdict.status == "failed"}
    return verdicts | Simulations(study, sampler, execution).verdicts(working) | faults


def _sampler(study: Study) -> Sampler:
    (design,), params = designs_of(study), study.params or {}
    check_parameters([study])
    refuse_sweeps(params, [design])
    population = Population.of(design, params, study.seed)
    return Sampler(population, *study.values("n") or [population.default_n])


def _table(subjects: Sequence[Subject], verdicts: Verdicts) -> pd.DataFrame:
    """In the order of the estimators, and then of the checks."""
    places = {subject.estimator.name: place for place, subject in enumerate(subjects)}
    keys = sorted(verdicts, key=lambda key: (places[key[0]], CHECKS.index(key[2])))
    return pd.DataFrame([(*key, *verdicts[key]) for key in keys], columns=COLUMNS)


def _findings_text(table: pd.DataFrame) -> str:
    in_full, lines = table["estimator"].nunique() <= MOST_IN_FULL, []
    for estimator, rows in table.groupby("estimator", sort=False):
        tally = rows["status"].value_counts().items()
        counts = ", ".join(f"{count} {status}" for status, count in sorted(tally))
        lines.append(f"{printable(estimator)}: {counts}")
        shown = rows if in_full else rows[rows["status"].isin(["failed", "exempt"])]
        lines += _check_lines(shown, rows["parameter"].nunique() > 1)
        lines += [""] * in_full
    failing = table.loc[table["status"] == "failed", "estimator"].unique()
    closing = (
        f"Failed: {', '.join(map(printable, failing))}." if len(failing) else "No check failed."
    )
    return "\n".join([*lines, closing])


def _check_lines(rows: pd.DataFrame, name_parameters: bool) -> Iterator[str]:
    """Parameters with the same finding share a line."""
    for (check, status, detail), same in rows.groupby(["check", "status", "detail"], sort=False):
        everywhere = len(same) > 1 and len(same) == (rows["check"] == check).sum()
        if name_parameters and not everywhere:
            detail = f"{', '.join(same['parameter'])}: {detail}"
        yield hanging(f"  {status.upper() if status == 'failed' else status:8}{check:21}", detail)
