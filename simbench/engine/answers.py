"""What an estimator returned, checked and put into one form."""

import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from typing import Any

import numpy as np

from simbench.core.components import Estimator
from simbench.core.draw import BaseSample, standard_error_of_mean
from simbench.core.errors import EstimationError, UsageError
from simbench.core.estimands import Estimand
from simbench.core.estimate import Differentiable, Estimate

EXPECTED = "a float, a simbench.Estimate, or a dict of them by parameter"
NUMBERS = (float, int, np.bool_, numbers.Real)


def answer(
    estimator: Estimator, estimand: str, se: bool, call: Callable[..., Any], *needs: Any
) -> dict[str, Estimate]:
    """Its estimates by parameter. Of a dict, the estimand's and those that are no other's."""
    result = call(*needs)
    if not isinstance(result, dict):
        return {estimand: _as_estimate(estimator, result, se)}
    others = set(estimator.offers) - {estimand}
    kept = {str(k): _as_estimate(estimator, v, se) for k, v in result.items() if k not in others}
    if not kept:
        raise wrong(estimator, f"a value for {estimand!r}", f"a dict of {list(result)}")
    return kept


def combined(
    estimator: Estimator, estimand: Estimand, asked: Sequence[str], *answers: dict[str, Estimate]
) -> dict[str, Estimate]:
    """An estimand, from the estimator's answers when it was asked for each of its parts."""
    parts = {}
    for part, name, estimates in zip(estimand.parts, asked, answers, strict=True):
        if name not in estimates:
            raise wrong(estimator, f"a value for {name!r}", f"a dict of {list(estimates)}")
        parts[part] = estimates[name]
    whole = estimand.combine(parts.__getitem__)
    if estimand.of:
        whole.info = {
            name + part.suffix: value
            for part, estimate in parts.items()
            for name, value in (estimate.info or {}).items()
        }
    return {estimand.name: whole}


def standard_error(estimator: Estimator, estimate: Estimate, sample: Any) -> float:
    """Its own, or else that of its influence terms, or else NaN."""
    if estimate.se is not None:
        return _number(estimator, estimate.se, "a number as se")
    if estimate.influence is None:
        return math.nan
    terms, has_rows = (
        np.asarray(estimate.influence, dtype=np.float64),
        isinstance(sample, BaseSample),
    )
    if terms.ndim != 1 or not len(terms) or (has_rows and len(terms) != len(sample)):
        raise wrong(estimator, "one influence term for each row", f"shape {terms.shape}")
    return sample.standard_error(terms) if has_rows else standard_error_of_mean(terms)


def own_interval(estimator: Estimator, ci: Any) -> tuple[float, float]:
    try:
        low, high = ci
        return float(low), float(high)
    except (TypeError, ValueError):
        raise wrong(estimator, "a pair (low, high) as ci", repr(ci)) from None


def own_test(estimator: Estimator, estimate: Estimate) -> dict[str, Any]:
    """Its degrees of freedom and its p-value, of which it may give either."""
    given = {"df": estimate.df, "p_value": estimate.p_value}
    test = {k: _number(estimator, v, f"a number as {k}") for k, v in given.items() if v is not None}
    if test.get("df", 1) <= 0:
        raise EstimationError("df is not positive")
    if test.get("p_value", 0) < 0 or test.get("p_value", 0) > 1:
        raise EstimationError("the p_value is not between 0 and 1")
    return test


def numeric_info(estimator: Estimator, of_fits: dict[str, Any], own: Any) -> dict[str, float]:
    if not isinstance(own, dict | Mapping | None):
        raise wrong(estimator, "a dict of numbers as info", type(own).__name__)
    info = {**of_fits, **(own or {})}
    return {str(name): _number(estimator, v, "numbers as info") for name, v in info.items()}


def wrong(estimator: Estimator, expected: str, got: str) -> UsageError:
    return UsageError(f"{estimator.location}: {estimator} must return {expected}, not {got}.")


def _as_estimate(estimator: Estimator, result: Any, se: bool) -> Estimate:
    if isinstance(result, float):
        return Estimate(result)
    estimate = copy(result) if isinstance(result, Estimate) else Estimate(result)
    formula = estimate.value
    expected = "a number as the Estimate's value" if isinstance(result, Estimate) else EXPECTED
    estimate.value = _number(estimator, formula, expected)
    if se and isinstance(formula, Differentiable) and estimate.influence is None:
        estimate.influence = formula.influence(doubly_robust=estimator.doubly_robust)
    estimate.weights = _untracked(estimate.weights)
    return estimate


def _untracked(value: Any) -> Any:
    return value.value if isinstance(value, Differentiable) else value


def _number(estimator: Estimator, value: Any, expected: str) -> float:
    value = _untracked(value)
    if isinstance(value, NUMBERS) or (isinstance(value, np.ndarray) and value.ndim == 0):
        return float(value)
    shape = f" of shape {value.shape}" if hasattr(value, "shape") else ""
    raise wrong(estimator, expected, "None" if value is None else type(value).__name__ + shape)
