"""A series' rows, from what its estimator returned for one sample or for a block."""

import math
from collections.abc import Callable
from typing import Any

from simbench.core.errors import raise_unless_result
from simbench.core.estimate import Estimate
from simbench.engine import answers
from simbench.engine.answers import Row
from simbench.engine.series import Series
from simbench.engine.values import Values

Result = dict[str, Row] | BaseException  # a series' rows by parameter, or why it has none
Begin = Callable[[int], None]  # is told a series' place before each of its steps


def attempt(series: Series, place: int, values: Values, begin: Begin) -> Result:
    try:
        begin(place)
        return rows_of(series, values)
    except (Exception, SystemExit) as error:  # or sys.exit(0) would pass for success
        raise_unless_result(error, series.estimator)
        return error
    finally:
        if values.inputs.notes.warnings:
            values.claim_warnings(series)


def rows_of(series: Series, values: Values) -> dict[str, Row]:
    try:
        estimates, sample = values[series.node], values.inputs.draw.sample
    finally:  # a fit that cannot serve the estimand is also the cause of any other failure
        _meet_conditions(series, values)
    fit_info = _fit_info(series, values) if series.fits else {}
    return {name: _row(series, one, sample, fit_info) for name, one in estimates.items()}


def rows_of_block(series: Series, values: Values) -> list[dict[str, Row]]:
    """Those of each of its samples."""
    estimates, sample = values[series.node], values.inputs.draw.sample
    rows: list[dict[str, Row]] = [{} for _ in range(sample.shape[0])]
    fit_info = _fit_info(series, values)
    for name, estimate in estimates.items():
        members = answers.split(series.estimator, estimate, sample, fit_info, series.se is True)
        for by_parameter, row in zip(rows, members, strict=True):
            by_parameter[name] = row
    return rows


def _meet_conditions(series: Series, values: Values) -> None:
    for node, _ in series.fits:
        for condition in values[node].conditions if node in values else ():
            condition(series.estimand, series.options)


def _fit_info(series: Series, values: Values) -> dict[str, Any]:
    return {
        pattern.format(name): value
        for node, pattern in series.fits
        if node in values
        for name, value in values[node].info.items()
    }


def _row(series: Series, estimate: Estimate, sample: Any, fit_info: dict[str, Any]) -> Row:
    estimator, info = series.estimator, None
    if fit_info or estimate.info is not None:
        info = answers.numeric_info(estimator, fit_info, estimate.info)
    se = low = high = math.nan
    if series.se is True:
        se = answers.standard_error(estimator, estimate, sample)
        if estimate.ci is not None:
            low, high = answers.own_interval(estimator, estimate.ci)
        if estimate.df is not None or estimate.p_value is not None:
            test = answers.own_test(estimator, estimate)
            return Row(estimate.value, se, low, high, info, **test)
    return Row(estimate.value, se, low, high, info)
