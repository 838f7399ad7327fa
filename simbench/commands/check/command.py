"""`simbench check`: estimators against the contract, and against what they claim."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from simbench.commands.check.claims import FEWEST_REPS
from simbench.commands.check.contract import contract_verdicts
from simbench.commands.check.design import PROVING_GROUND
from simbench.commands.check.simulations import Trials, setting
from simbench.commands.check.subjects import Subject, refuse_sweeps, subjects_of
from simbench.commands.check.text import checks_text
from simbench.commands.check.verdicts import CHECKS, Verdict
from simbench.commands.findings import Findings
from simbench.core.components import ROLES
from simbench.core.errors import UsageError, unknown
from simbench.core.plugins import load_plugins
from simbench.core.registry import DESIGNS, ESTIMATORS, LEARNERS
from simbench.engine.cells import listed
from simbench.engine.options import completed
from simbench.engine.settings import checked
from simbench.engine.source import Population, Source
from simbench.engine.threads import one_thread
from simbench.learners.scikit import accepted
from simbench.reporting.files import write_csv
from simbench.store.folder import claim

COLUMNS = ["estimator", "parameter", "check", "status", "detail"]

Verdicts = dict[tuple[str, str, str], Verdict]  # by estimator, parameter and check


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
    load_plugins(plugins)
    given = {"se": se, "draws": draws, "level": level, "seed": seed, "options": options or {}}
    settings = {name: checked(name, value) for name, value in given.items()}
    for (name, role), learner in zip(ROLES.items(), (ps_learner, or_learner), strict=True):
        settings[role.learner] = LEARNERS[name].find(
            role.default_learner if learner is None else accepted(learner, name)
        )
    if reps is not None and (reps := checked("reps", reps)) < FEWEST_REPS:
        raise UsageError(f"a check needs at least {FEWEST_REPS} replicates, not {reps}.")
    if isinstance(settings["seed"], str):
        raise UsageError("a check draws fresh samples, so its seed must be a number.")
    if plugins and not listed(estimators) and all(map(ESTIMATORS.is_built_in, ESTIMATORS)):
        raise UsageError(
            "the plugins define no estimator. Mark yours with @simbench.estimator, "
            "or name some with estimators=A,B."
        )
    source = _source(design, checked("params", params or {}), n, settings["seed"])
    right = setting(source)
    if right is None:
        raise UsageError(
            f"{source.design} has no right working models, so no claim can be tested on it. "
            "Name them with correct_ps and correct_or, or choose another design."
        )
    one_sample = settings | {role.model: right.get(role.model) for role in ROLES.values()}
    subjects = subjects_of(listed(estimators), listed(estimand), source, one_sample, reps)
    running = {"jobs": jobs, "progress": progress}
    folder = None if out is None else claim(out)

    verdicts: Verdicts = {}
    working = []
    for subject in subjects:
        answered = []
        for name in subject.estimands:
            with one_thread():
                found = contract_verdicts(
                    subject.estimator, source, one_sample | {"estimand": name}
                )
            verdicts |= {(subject.estimator.name, name, one): v for one, v in found.items()}
            answered += [name] * (len(found) > 1)  # or it holds only why there is no answer
        working += [subject._replace(estimands=answered)] * bool(answered)
    verdicts |= Trials(source, settings | running).verdicts(working)

    table = _table(subjects, verdicts)
    if folder is not None:
        write_csv(table, folder / "checks.csv")
    return Findings(not (table["status"] == "failed").any(), table, checks_text(table))


def _source(design: Any, params: Mapping[str, Any], n: int | None, seed: int) -> Source:
    if design is None and params:
        raise UsageError("parameters belong to a design. Name one too, with design=NAME.")
    chosen = PROVING_GROUND if design is None else DESIGNS.find(design)
    for name in params.keys() - chosen.options.keys():
        raise unknown(f"parameter of {chosen.name}:", name, chosen.options)
    refuse_sweeps(params, [chosen])
    population = Population(chosen, completed(chosen, {**params, **chosen.pinned}), seed)
    return Source(population, population.default_n if n is None else checked("n", n))


def _table(subjects: Sequence[Subject], verdicts: Verdicts) -> pd.DataFrame:
    """In the order of the estimators, and then of the checks."""
    places = {subject.estimator.name: place for place, subject in enumerate(subjects)}
    keys = sorted(verdicts, key=lambda key: (places[key[0]], CHECKS.index(key[2])))
    return pd.DataFrame([(*key, *verdicts[key]) for key in keys], columns=COLUMNS)
