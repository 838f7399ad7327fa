"""What an estimator returned, checked and put into one form."""

import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from simbench.core.arrays import Array
from simbench.core.current import CURRENT_SAMPLE
from simbench.core.draw import BaseSample, standard_error_of_mean
from simbench.core.errors import EstimationError, UsageError
from simbench.core.estimands import Estimand
from simbench.core.estimate import Differentiable, Estimate
from simbench.core.registration.components import Estimator

EXPECTED = "a float, a simbench.Estimate, or a dict of them by parameter"
NUMBERS = (float, int, np.bool_, numbers.Real)
FIELDS = attrgetter(*Estimate.__slots__)  # `copy` would cost more than a small estimator


class Row(NamedTuple):
    """An estimate of one parameter. Without an interval of its own, a normal one follows later."""

    value: float
    se: float
    ci_low: float
    ci_high: float
    info: dict[str, float] | None
    df: float = math.nan
    p_value: float = math.nan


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


def split(
    estimator: Estimator, estimate: Estimate, sample: Any, fit_info: dict[str, Any], se: bool
) -> list[Row]:
    """A block's estimate, as the row of each of its samples."""
    count = sample.shape[0]

    def each(numbers: Any) -> list[float]:
        if numbers is None:
            return [math.nan] * count
        return _column(estimator, numbers, count).ravel().tolist()

    infos: list[Any] = [None] * count
    if fit_info or estimate.info is not None:
        info = {str(k): each(v) for k, v in {**fit_info, **(estimate.info or {})}.items()}
        infos = [{name: numbers[one] for name, numbers in info.items()} for one in range(count)]
    values = each(estimate.value)
    if not se:
        estimate = Estimate(values)
    errors, (low, high) = estimate.se, (None, None) if estimate.ci is None else estimate.ci
    if errors is None and estimate.influence is not None:
        errors = _from_influence(estimator, estimate.influence, sample, axes=2)
    dfs = each([estimate.df] * count if isinstance(estimate.df, int) else estimate.df)
    p_values = each(estimate.p_value)
    if estimate.df is not None or estimate.p_value is not None:
        for df, p_value in zip(dfs, p_values, strict=True):
            own_test(estimator, Estimate(math.nan, df=df, p_value=p_value))
    columns = (values, each(errors), each(low), each(high), infos, dfs, p_values)
    return [*map(Row._make, zip(*columns, strict=True))]


def standard_error(estimator: Estimator, estimate: Estimate, sample: Any) -> float:
    """Its own, or else that of its influence terms, or else NaN."""
    if estimate.se is not None:
        return _number(estimator, estimate.se, "a number as se")
    if estimate.influence is None:
        return math.nan
    return float(_from_influence(estimator, estimate.influence, sample, axes=1))


def _from_influence(estimator: Estimator, influence: Any, sample: Any, axes: int) -> Any:
    if isinstance(sample, BaseSample):
        return sample.standard_error(influence_terms(estimator, influence, sample.shape))
    shape = np.shape(influence) if np.ndim(influence) == axes else None
    return standard_error_of_mean(influence_terms(estimator, influence, shape))


def influence_terms(estimator: Estimator, influence: Any, shape: tuple[int, ...] | None) -> Array:
    terms = np.asarray(influence, dtype=np.float64)
    if terms.shape != shape or not terms.size:
        raise wrong(estimator, "one influence term for each row", f"shape {terms.shape}")
    return terms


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
    estimate = Estimate(*FIELDS(result)) if isinstance(result, Estimate) else Estimate(result)
    formula = estimate.value
    expected = "a number as the Estimate's value" if isinstance(result, Estimate) else EXPECTED
    sample, in_block = CURRENT_SAMPLE.get()
    if in_block:
        estimate.value = _column(estimator, formula, sample.shape[0])
    else:
        estimate.value = _number(estimator, formula, expected)
    if se and isinstance(formula, Differentiable) and estimate.influence is None:
        estimate.influence = formula.influence(doubly_robust=estimator.doubly_robust)
    estimate.weights = _untracked(estimate.weights)
    return estimate


def _column(estimator: Estimator, numbers: Any, count: int) -> Array:
    """One number for each sample of a block. A lone one may be a mixture of them all."""
    array = np.asarray(_untracked(numbers))
    if array.shape not in ((count,), (count, 1)) or array.dtype.kind not in "biuf":
        raise wrong(estimator, f"a number for each of {count} samples", f"shape {array.shape}")
    return array.astype(np.float64, copy=False).reshape(count, 1)


def _untracked(value: Any) -> Any:
    return value.value if isinstance(value, Differentiable) else value


def _number(estimator: Estimator, value: Any, expected: str) -> float:
    if type(value) is float:
        return value
    value = _untracked(value)
    if isinstance(value, NUMBERS) or (isinstance(value, np.ndarray) and value.ndim == 0):
        return float(value)
    shape = f" of shape {value.shape}" if hasattr(value, "shape") else ""
    raise wrong(estimator, expected, "None" if value is None else type(value).__name__ + shape)
