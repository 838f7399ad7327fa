"""A request's estimates on the data themselves, and on their bootstrap draws."""

import logging
import math
from typing import Any

import numpy as np

from simbench.causal.formula import Formula, NotFinite
from simbench.causal.sample import Draw
from simbench.commands.estimate.diagnostics import Weighting
from simbench.commands.estimate.request import Request, Task
from simbench.commands.run.command import execute
from simbench.core.arrays import Array
from simbench.core.errors import EstimationError, UsageError, reason
from simbench.data.dataset import Dataset
from simbench.designs.resampling import resampling
from simbench.engine.answers import critical_value
from simbench.engine.direct import estimates_of
from simbench.engine.needs import Inputs, Timings, Values
from simbench.engine.streams import Streams
from simbench.engine.wiring import Wiring
from simbench.learners.obstacles import separation, undetermined
from simbench.numerics.regression import UNDETERMINED
from simbench.reporting.text import counted

FEW_ROWS = 20

Row = dict[str, Any]  # of estimates.csv

logger = logging.getLogger("simbench")


def on_the_data(request: Request, study: Dataset, seed: int) -> tuple[list[Row], Weighting | None]:
    _check_formulas(request, study)
    values = Values(Inputs(Draw(study.sample), Streams(seed, "", 0), 0, Timings()))
    weighting = _weighting(request, study, values)
    rows = [row for task in request.tasks for row in _rows(task, study, values)]
    if all(row["error"] for row in rows):
        raise UsageError(f"{rows[0]['estimator']} has no estimate here: {rows[0]['error']}")
    t = study.sample.t
    if (fewest := int(min(t.sum(), len(t) - t.sum()) if study.arms else t.sum())) < FEW_ROWS:
        logger.warning(
            "A group has only %s. Standard errors assume large samples, and may be far too small.",
            counted(fewest, "row"),
        )
    return rows, weighting


def add_bootstrap(rows: list[Row], request: Request, study: Dataset, **run_options: Any) -> None:
    """Each draw is a replicate of the design that resamples the rows."""
    settings = request.settings
    working = {(row["estimator"], row["parameter"]): row for row in rows if not row["error"]}
    names = {name for name, _ in working}
    targets = [task.target for task in request.tasks if task.target.estimator.name in names]
    targets = [target for target in targets if "se" not in target.estimator.pinned]
    if not targets:
        return
    reps = {target.estimator.name: target.draws for target in targets}
    cells = [{"estimators": t.estimator, "estimand": t.estimand, "reps": t.draws} for t in targets]
    crossed = ("ps_model", "or_model", "ps_learner", "or_learner")  # a bare list would be swept
    results = execute(
        design=resampling(study.sample),
        n=len(study.sample),
        cells=cells,
        se=False,
        options=settings["options"],
        **{name: [settings[name]] for name in crossed if settings[name] is not None},
        **run_options,
    )
    for key, draws in results.replicates.groupby(["estimator", "parameter"], observed=True):
        if row := working.get(key):
            usable = draws["estimate"][np.isfinite(draws["estimate"])]
            row["se"], row["bootstrap_failed"] = (
                usable.std(ddof=1),
                reps[row["estimator"]] - len(usable),
            )
            margin = critical_value(settings["level"]) * row["se"]
            row["ci_low"], row["ci_high"] = row["estimate"] - margin, row["estimate"] + margin


def _check_formulas(request: Request, study: Dataset) -> None:
    firsts = {f"{name}[{it[0]}]": (name, it[1:]) for name, it in study.levels.items() if it[1:]}
    for formula in request.formulas:
        for first in firsts.keys() & formula.variables:
            name, others = firsts[first]
            rest = " - ".join(f"`{name}[{level}]`" for level in others)
            raise UsageError(
                f"{first!r} is the first level of {name!r}, which has no indicator of its own. "
                f"Write I(1 - {rest})."
            )
        try:
            formula.columns(study.sample)
        except NotFinite as error:
            raise UsageError(
                f"the term {error.term} is {error.value} in row {study.rows[error.row]}. "
                "Change the formula, or correct that row."
            ) from None


def _weighting(request: Request, study: Dataset, values: Values) -> Weighting | None:
    if study.sample.t.all():
        logger.warning("No outcome is missing, so there is nothing to adjust for.")
    if study.sample.t.all() or not study.sample.names:
        return None
    node, wiring = request.propensity()
    try:
        weighting = Weighting.of(study.sample.t, values[node], request.estimands)
    except UsageError:
        raise
    except Exception as error:
        problem = f"the propensity model has no fit. {_explained(error, wiring, study)}"
        if any(task.uses("ps_model") and task.uses("ps_learner") for task in request.tasks):
            raise UsageError(problem) from None
        logger.warning("Overlap and balance are not checked: %s", problem)
        return None
    if signs := list(weighting.poor_overlap()):
        logger.warning(
            "Poor overlap: %s. The estimates lean on a few rows, or on extrapolation.",
            "; ".join(signs),
        )
    return weighting


def _rows(task: Task, study: Dataset, values: Values) -> list[Row]:
    name = task.target.estimator.name
    try:
        estimates = estimates_of(task.target, values)
    except UsageError:
        raise
    except Exception as error:  # as in a run, one estimator's failure leaves the others
        problem = _explained(error, task.wiring, study)
        return [{"estimator": name, "parameter": task.target.estimand, "error": problem}]
    rows = []
    for parameter, one in estimates.items():
        low, high = one.ci or (math.nan, math.nan)
        figures = {"estimate": one.value, "se": math.nan if one.se is None else one.se}
        interval = {"ci_low": low, "ci_high": high}
        key = {"estimator": name, "parameter": parameter}
        rows.append({**(one.info or {}), **key, **figures, **interval, "error": ""})
    return rows


def _explained(error: Exception, wiring: Wiring, study: Dataset) -> str:
    """A regression knows only that it failed. Here the columns have names, and the rows numbers."""
    text, sample = reason(error), study.sample
    of_outcome = text.startswith("outcome model")
    separated = "separation" in text
    if not (isinstance(error, EstimationError) and (separated or UNDETERMINED in text)):
        return text
    columns = _named_columns(wiring.formulas["outcome" if of_outcome else "propensity"], study)
    if of_outcome:
        control = text.startswith("outcome model of the controls")
        arm = sample.t != control
        if separated:
            within = {name: values[arm] for name, values in columns.items()}
            cause = separation(within, sample.y[arm], study.rows[arm], "the outcome")
        else:
            cause = undetermined(columns, arm, "these rows")
        fix = f"Change or_model, or try or_learner={'linear' if separated else 'parallel'}."
    else:
        response = "the treatment" if study.arms else "a missing outcome"
        cause = separation(columns, sample.t, study.rows, response)
        fix = "Leave that out of the model, merge rare levels, or leave out the rows concerned."
    return f"{text}: {cause}. {fix}" if cause else text


def _named_columns(formula: Formula | None, study: Dataset) -> dict[str, Array]:
    everything = study.covariates()
    if formula is None:
        return everything
    names = formula.names(study.sample)
    columns = dict(zip(names, formula.columns(study.sample).T, strict=True))
    for name, levels in study.levels.items():
        first, *others = (f"{name}[{level}]" for level in levels)
        if first in everything and columns.keys() >= set(others):
            columns[first] = everything[first]
    return columns
