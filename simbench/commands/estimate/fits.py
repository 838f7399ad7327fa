"""An analysis's estimates on the data themselves, and on their bootstrap draws."""

import logging
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from simbench.causal.fits import FitWarning, Propensity
from simbench.causal.formula import NotFinite, parse
from simbench.causal.working_model import TREATMENT, WorkingModel
from simbench.commands.estimate.analysis import MODELS, Analysis
from simbench.commands.estimate.checks import Checks, check
from simbench.commands.run.command import simulate
from simbench.core.arrays import Array
from simbench.core.draw import Draw
from simbench.core.errors import EstimationError, UsageError, raise_unless_result, reason
from simbench.core.estimate import Estimate, columns_of, interval
from simbench.core.registration.components import ROLES
from simbench.data.dataset import Dataset
from simbench.data.table import folded
from simbench.designs.resampling import resampling
from simbench.engine.answers import wrong
from simbench.engine.evaluate import Evaluation
from simbench.engine.resampling.bootstrap import from_draws
from simbench.engine.row_buffer import NOTHING
from simbench.engine.series import Series
from simbench.learners.obstacles import separation, undetermined
from simbench.numerics.regression import UNDETERMINED
from simbench.study.plain import is_list
from simbench.study.study import Execution

Row = dict[str, Any]  # of estimates.csv

logger = logging.getLogger("simbench")


def on_the_data(analysis: Analysis, dataset: Dataset) -> tuple[list[Row], Checks]:
    _check_formulas(analysis, dataset)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FitWarning)
        evaluation = analysis.plan.evaluate(Draw(dataset.sample, latent=dataset.latent))
        propensity = _propensity(analysis, dataset, evaluation)
    of_fits = [str(one.message) for one in caught if one.category is FitWarning]
    for one in (one for one in caught if one.category is not FitWarning):
        warnings.warn_explicit(one.message, one.category, one.filename, one.lineno)
    rows: list[Row] = []
    own_weights, own_errors = {}, []
    for series in analysis.plan.series:
        name = series.estimator.name
        try:
            estimates = evaluation.estimates(series)
        except Exception as error:  # as in a run, one estimator's failure leaves the others
            raise_unless_result(error, series.estimator)
            problem = _explained(error, series.settings, dataset)
            rows.append({"estimator": name, "parameter": series.estimand, "error": problem})
            continue
        for parameter, found in estimates.items():
            row = {"estimator": name, "parameter": parameter, **columns_of(found), "error": ""}
            row |= {"df": found.df} if series.se == "jackknife" else {}
            rows.append({**(found.info or {}), **row})
            if found.weights is not None:
                own_weights[series] = _weights_of(found, series, dataset)
            if series.se is True and found.ci is not None and found.influence is None:
                own_errors.append(name)
    if all(row["error"] for row in rows):
        raise UsageError(f"{rows[0]['estimator']} has no estimate here: {rows[0]['error']}")

    checks = check(analysis, dataset, propensity, own_weights)
    further = [*of_fits, *_stalled(rows), *(_unconverged(one) for one in caught)]
    if own_errors and dataset.cluster:
        further.append(
            f"The standard error of {', '.join(dict.fromkeys(own_errors))} is the estimator's own, "
            "and may not allow for the clusters. se=bootstrap does."
        )
    for warning in dict.fromkeys(filter(None, further)):
        logger.warning("%s", warning)
        checks.warnings.append(warning)
    return rows, checks


def add_bootstrap(
    rows: list[Row], analysis: Analysis, dataset: Dataset, execution: Execution
) -> list[str]:
    """Each draw is a replicate of the design that resamples the rows. It returns any warnings."""
    working = {(row["estimator"], row["parameter"]): row for row in rows if not row["error"]}
    names = {name for name, _ in working}
    series = [
        one
        for one in analysis.plan.series
        if one.estimator.name in names and "se" not in one.estimator.pinned
    ]
    cells = [{"estimators": s.estimator, "estimand": s.estimand, "reps": s.draws} for s in series]
    if not cells:
        return []
    data = Draw(dataset.sample, latent=dataset.latent)
    design = {"design": resampling(data), "n": len(dataset.sample)}
    options = {  # a run would sweep a list, so each becomes a sweep of one value
        owner: {name: [value] if is_list(value) else value for name, value in given.items()}
        for owner, given in (analysis.study.options or {}).items()
    }
    study = analysis.study.override({**design, "cells": cells, "se": False, "options": options})
    results, by_name, notes = simulate(study, execution), {s.estimator.name: s for s in series}, []
    deleted = _without_each([one for one in series if one.interval == "bca"], analysis, data)
    for cell in results.by_cell():
        name, _ = key = cell.keys["estimator"], cell.keys["parameter"]
        if row := working.get(key):
            draws = np.append(cell.estimate[cell.usable], np.full(cell.failed, np.nan))
            point = NOTHING._replace(value=row["estimate"])
            found, warning = from_draws(by_name[name], point, draws, deleted.get(key, np.empty(0)))
            own = found.ci_low, found.ci_high
            low, high = map(float, interval(found.value, found.se, by_name[name].level, own))
            row.update(found.info or {}, se=found.se, ci_low=low, ci_high=high)
            row["bootstrap_failed"] = cell.failed  # a whole number in estimates.csv
            notes += [f"For {name}, {warning}."] * bool(warning)
    return notes


def _without_each(series: list[Series], analysis: Analysis, data: Draw) -> dict[Any, Array]:
    """By estimator and parameter."""
    if not series:
        return {}
    with warnings.catch_warnings(action="ignore"):  # the whole sample has given its own
        refits = replace(analysis.plan, series=tuple(series)).evaluate(data).without_each(series)
    return {(series[place].estimator.name, name): one for (place, name), one in refits.items()}


def _check_formulas(analysis: Analysis, dataset: Dataset) -> None:
    if TREATMENT in (analysis.treatment_names - {dataset.treatment}) & set(dataset.header):
        raise UsageError(
            f"`t` in or_model may be the treatment or the column of that name. For the treatment, "
            f"write {dataset.treatment}; for the column, list it in covariates."
        )
    for model, formula in analysis.models:
        if formula.response:
            _check_response(model, formula.response, dataset)
        try:
            WorkingModel(
                formula, Draw(dataset.sample, latent=dataset.latent)
            ).under_each_treatment()
        except NotFinite as error:
            raise UsageError(
                f"the term {error.term} is {error.value} in row {dataset.rows[error.row]}. "
                "Change the formula, or correct that row."
            ) from None
        except EstimationError as error:
            raise UsageError(f"cannot use {model}: {error}.") from None


def _check_response(model: str, response: str, dataset: Dataset) -> None:
    part = "outcome" if model == ROLES["outcome"].model else "treatment"
    column = getattr(dataset, part)
    if column is not None and folded(response) == folded(column):
        return
    modelled = f"the {part}, {column!r}" if column else "whether the outcome is observed"
    if folded(response) in map(folded, dataset.header):
        raise UsageError(
            f"{model} has the column {response!r} on the left of ~, but it models {modelled}. "
            f"Leave the left side out, or give {part}={response}."
        )
    logger.warning("%r, on the left of ~, is no column. %s models %s.", response, model, modelled)


def _propensity(analysis: Analysis, dataset: Dataset, evaluation: Evaluation) -> Propensity | None:
    if dataset.sample.t.all():
        logger.warning("No outcome is missing, so there is nothing to adjust for.")
    if dataset.sample.t.all() or not dataset.sample.names:
        return None
    learner = analysis.learner("propensity")
    if dataset.weights and not learner.sampling_weights:
        logger.warning("Overlap is not checked: %s does not allow for sampling weights.", learner)
        return None
    try:
        return evaluation.need("propensity")
    except Exception as error:
        raise_unless_result(error, learner)
        models = {name: analysis.value(name) for name in MODELS}
        problem = f"the propensity model has no fit. {_explained(error, models, dataset)}"
        if analysis.uses("ps_model", "ps_learner"):
            raise UsageError(problem) from None
        logger.warning("Overlap is not checked: %s", problem)
        return None


def _weights_of(found: Estimate, series: Series, dataset: Dataset) -> Array:
    weights = np.asarray(found.weights)
    if weights.shape != dataset.sample.t.shape or weights.dtype.kind not in "biuf":
        got = f"{weights.dtype} of shape {weights.shape}"
        raise wrong(series.estimator, "one number for each row as weights", got)
    return weights.astype(np.float64)


def _stalled(rows: list[Row]) -> Iterator[str]:
    for row in rows:
        for key in (key for key in row if "converged" in key and row[key] < 1):
            roles = [name for name, role in ROLES.items() if key.startswith(role.prefix)]
            yield (
                f"The {f'{roles[0]} model' if roles else 'fit'} of {row['estimator']} did not "
                "converge, so its estimate and its interval may be wrong."
            )


def _unconverged(warning: warnings.WarningMessage) -> str:
    """scikit-learn and statsmodels each have a warning of this name."""
    if warning.category.__name__ != "ConvergenceWarning":
        return ""
    said = str(warning.message).strip().partition("\n")[0].rstrip(":.")
    return f"A learner did not converge, so the estimates that use it may be wrong: {said}."


def _explained(error: Exception, models: Mapping[str, Any], dataset: Dataset) -> str:
    """A regression knows only that it failed. Here the columns have names, and the rows numbers."""
    text, sample = reason(error), dataset.sample
    of_outcome = text.startswith("outcome model")
    separated = "separation" in text
    if not (isinstance(error, EstimationError) and (separated or UNDETERMINED in text)):
        return text
    model = models.get("or_model" if of_outcome else "ps_model")
    columns = dataset.named_columns(parse("." if model is None else model))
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
    if " perfectly in " in text or f"{UNDETERMINED}: " in text:  # the learner has named the cause
        return f"{text.rstrip('.')}. {fix}"
    return f"{text}: {cause}. {fix}" if cause else text
