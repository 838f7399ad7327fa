"""An analysis's estimates on the data themselves, and on their bootstrap draws."""

import logging
import math
from collections.abc import Mapping
from typing import Any

from simbench.causal.formula import Formula, NotFinite, parse
from simbench.commands.estimate.analysis import MODELS, Analysis
from simbench.commands.estimate.diagnostics import Weighting
from simbench.commands.run.command import simulate
from simbench.core.arrays import Array
from simbench.core.draw import Draw
from simbench.core.errors import EstimationError, UsageError, reason
from simbench.core.estimate import columns_of, interval
from simbench.data.dataset import Dataset
from simbench.designs.resampling import resampling
from simbench.engine.evaluate import Evaluation
from simbench.engine.series import Series
from simbench.learners.obstacles import separation, undetermined
from simbench.numerics.regression import UNDETERMINED
from simbench.reporting.text import counted
from simbench.study.plain import is_list
from simbench.study.study import Execution

FEW_ROWS = 20

Row = dict[str, Any]  # of estimates.csv

logger = logging.getLogger("simbench")


def on_the_data(analysis: Analysis, dataset: Dataset) -> tuple[list[Row], Weighting | None]:
    _check_formulas(analysis, dataset)
    evaluation = analysis.plan.evaluate(Draw(dataset.sample))
    weighting = _weighting(analysis, dataset, evaluation)
    rows = [row for series in analysis.plan.series for row in _rows(series, dataset, evaluation)]
    if all(row["error"] for row in rows):
        raise UsageError(f"{rows[0]['estimator']} has no estimate here: {rows[0]['error']}")
    t = dataset.sample.t
    if (fewest := int(min(t.sum(), len(t) - t.sum()) if dataset.arms else t.sum())) < FEW_ROWS:
        logger.warning(
            "A group has only %s. Standard errors assume large samples, and may be far too small.",
            counted(fewest, "row"),
        )
    return rows, weighting


def add_bootstrap(
    rows: list[Row], analysis: Analysis, dataset: Dataset, execution: Execution
) -> None:
    """Each draw is a replicate of the design that resamples the rows."""
    working = {(row["estimator"], row["parameter"]): row for row in rows if not row["error"]}
    names = {name for name, _ in working}
    cells = [
        {"estimators": one.estimator, "estimand": one.estimand, "reps": one.draws}
        for one in analysis.plan.series
        if one.estimator.name in names and "se" not in one.estimator.pinned
    ]
    if not cells:
        return
    design = {"design": resampling(dataset.sample), "n": len(dataset.sample)}
    options = {  # a run would sweep a list, so each becomes a sweep of one value
        owner: {name: [value] if is_list(value) else value for name, value in given.items()}
        for owner, given in (analysis.study.options or {}).items()
    }
    study = analysis.study.override({**design, "cells": cells, "se": False, "options": options})
    for cell in simulate(study, execution).by_cell():
        if row := working.get((cell.keys["estimator"], cell.keys["parameter"])):
            usable = cell.estimate[cell.usable]
            se = usable.std(ddof=1) if len(usable) > 1 else math.nan
            low, high = map(float, interval(row["estimate"], se, analysis.value("level")))
            row.update(se=se, ci_low=low, ci_high=high, bootstrap_failed=cell.failed)


def _check_formulas(analysis: Analysis, dataset: Dataset) -> None:
    firsts = {f"{name}[{it[0]}]": (name, it[1:]) for name, it in dataset.levels.items() if it[1:]}
    for formula in analysis.formulas:
        for first in firsts.keys() & formula.variables:
            name, others = firsts[first]
            rest = " - ".join(f"`{name}[{level}]`" for level in others)
            raise UsageError(
                f"{first!r} is the first level of {name!r}, which has no indicator of its own. "
                f"Write I(1 - {rest})."
            )
        try:
            formula.columns(dataset.sample)
        except NotFinite as error:
            raise UsageError(
                f"the term {error.term} is {error.value} in row {dataset.rows[error.row]}. "
                "Change the formula, or correct that row."
            ) from None


def _weighting(analysis: Analysis, dataset: Dataset, evaluation: Evaluation) -> Weighting | None:
    if dataset.sample.t.all():
        logger.warning("No outcome is missing, so there is nothing to adjust for.")
    if dataset.sample.t.all() or not dataset.sample.names:
        return None
    try:
        propensity = evaluation.need("propensity")
        weighting = Weighting.of(dataset.sample.t, propensity, analysis.study.values("estimand"))
    except UsageError:
        raise
    except Exception as error:
        models = {name: analysis.value(name) for name in MODELS}
        problem = f"the propensity model has no fit. {_explained(error, models, dataset)}"
        if analysis.uses("ps_model", "ps_learner"):
            raise UsageError(problem) from None
        logger.warning("Overlap and balance are not checked: %s", problem)
        return None
    if signs := list(weighting.poor_overlap()):
        logger.warning(
            "Poor overlap: %s. The estimates lean on a few rows, or on extrapolation.",
            "; ".join(signs),
        )
    return weighting


def _rows(series: Series, dataset: Dataset, evaluation: Evaluation) -> list[Row]:
    name = series.estimator.name
    try:
        estimates = evaluation.estimates(series)
    except UsageError:
        raise
    except Exception as error:  # as in a run, one estimator's failure leaves the others
        problem = _explained(error, series.settings, dataset)
        return [{"estimator": name, "parameter": series.estimand, "error": problem}]
    return [
        {**(one.info or {}), "estimator": name, "parameter": parameter, **columns_of(one)}
        | {"error": ""}
        for parameter, one in estimates.items()
    ]


def _explained(error: Exception, models: Mapping[str, Any], dataset: Dataset) -> str:
    """A regression knows only that it failed. Here the columns have names, and the rows numbers."""
    text, sample = reason(error), dataset.sample
    of_outcome = text.startswith("outcome model")
    separated = "separation" in text
    if not (isinstance(error, EstimationError) and (separated or UNDETERMINED in text)):
        return text
    model = models.get("or_model" if of_outcome else "ps_model")
    columns = _named_columns(None if model is None else parse(model), dataset)
    if of_outcome:
        control = text.startswith("outcome model of the controls")
        arm = sample.t != control
        if separated:
            within = {name: values[arm] for name, values in columns.items()}
            cause = separation(within, sample.y[arm], dataset.rows[arm], "the outcome")
        else:
            cause = undetermined(columns, arm, "these rows")
        fix = f"Change or_model, or try or_learner={'linear' if separated else 'parallel'}."
    else:
        response = "the treatment" if dataset.arms else "a missing outcome"
        cause = separation(columns, sample.t, dataset.rows, response)
        fix = "Leave that out of the model, merge rare levels, or leave out the rows concerned."
    return f"{text}: {cause}. {fix}" if cause else text


def _named_columns(formula: Formula | None, dataset: Dataset) -> dict[str, Array]:
    everything = dataset.covariates()
    if formula is None:
        return everything
    names = formula.names(dataset.sample)
    columns = dict(zip(names, formula.columns(dataset.sample).T, strict=True))
    for name, levels in dataset.levels.items():
        first, *others = (f"{name}[{level}]" for level in levels)
        if first in everything and columns.keys() >= set(others):
            columns[first] = everything[first]
    return columns
