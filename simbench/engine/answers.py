"""What an estimator returned, checked and put into one form."""

import math
import numbers
from collections.abc import Mapping
from statistics import NormalDist
from typing import Any

import numpy as np

from simbench.core.components import Estimator
from simbench.core.errors import UsageError
from simbench.core.estimands import ATE
from simbench.core.estimate import Estimate, difference

EXPECTED = "a float, a simbench.Estimate, or a dict of them by parameter"
NUMBERS = (float, int, np.bool_, numbers.Real)


def by_parameter(estimator: Estimator, estimand: str, result: Any) -> dict[str, Estimate]:
    """Of a dict, the estimand's entry and those that are no other estimand's."""
    if not isinstance(result, dict):
        return {estimand: _as_estimate(estimator, result)}
    others = set(estimator.supports) - {estimand}
    kept = {str(k): _as_estimate(estimator, v) for k, v in result.items() if k not in others}
    if not kept:
        raise wrong(estimator, f"a value for {estimand!r}", f"a dict of {list(result)}")
    return kept


def arm_mean(estimator: Estimator, result: Any) -> Estimate:
    estimates = by_parameter(estimator, "mean", result)
    if "mean" not in estimates:
        raise wrong(estimator, "a value for 'mean'", f"a dict of {list(result)}")
    return estimates["mean"]


def arm_difference(estimator: Estimator, treated: Any, control: Any) -> Estimate:
    arms = arm_mean(estimator, treated), arm_mean(estimator, control)
    effect = difference(*arms)
    effect.info = {
        name + mean.removeprefix("mean"): value
        for arm, mean in zip(arms, ATE[1:], strict=True)
        for name, value in (arm.info or {}).items()
    }
    return effect


def standard_error(estimator: Estimator, estimate: Estimate, n: int | None) -> float:
    """Its own, or else that of its influence terms, or else NaN."""
    if estimate.se is not None:
        return _number(estimator, estimate.se, "a number as se")
    if estimate.influence is None:
        return math.nan
    terms = np.asarray(estimate.influence, dtype=np.float64)
    if terms.ndim != 1 or not len(terms) or n not in (None, len(terms)):
        raise wrong(estimator, "one influence term for each row", f"shape {terms.shape}")
    centred = terms - terms.sum() / len(terms)
    return math.sqrt(centred.dot(centred)) / len(terms)


def own_interval(estimator: Estimator, ci: Any) -> tuple[float, float]:
    try:
        low, high = ci
        return float(low), float(high)
    except (TypeError, ValueError):
        raise wrong(estimator, "a pair (low, high) as ci", repr(ci)) from None


def numeric_info(estimator: Estimator, of_fits: dict[str, Any], own: Any) -> dict[str, float]:
    if not isinstance(own, dict | Mapping | None):
        raise wrong(estimator, "a dict of numbers as info", type(own).__name__)
    info = {**of_fits, **(own or {})}
    return {str(name): _number(estimator, v, "numbers as info") for name, v in info.items()}


def critical_value(level: float) -> float:
    return NormalDist().inv_cdf(0.5 + level / 2)


def wrong(estimator: Estimator, expected: str, got: str) -> UsageError:
    return UsageError(f"{estimator.location}: {estimator} must return {expected}, not {got}.")


def _as_estimate(estimator: Estimator, result: Any) -> Estimate:
    if not isinstance(result, Estimate):
        return Estimate(_number(estimator, result, EXPECTED))
    if not isinstance(result.value, float):
        result.value = _number(estimator, result.value, "a number as the Estimate's value")
    return result


def _number(estimator: Estimator, value: Any, expected: str) -> float:
    if isinstance(value, NUMBERS) or (isinstance(value, np.ndarray) and value.ndim == 0):
        return float(value)
    shape = f" of shape {value.shape}" if hasattr(value, "shape") else ""
    raise wrong(estimator, expected, "None" if value is None else type(value).__name__ + shape)
