"""A cell: the replicates of one estimator of one parameter in one setting."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from simbench.core.arrays import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Cell:
    """Every attempted replicate, in order. A number that is absent or failed is NaN.

    `keys` are design, n, ps_model, or_model, any swept settings, estimator and parameter. A key
    that does not apply, such as the outcome model of an estimator that uses none, is "".
    """

    keys: Mapping[str, Any]
    replicate: Array
    estimate: Array
    se: Array
    ci_low: Array
    ci_high: Array
    truth: Array
    errors: Mapping[int, str] = field(default_factory=dict)  # the failed replicates' reasons
    warnings: Mapping[int, str] = field(default_factory=dict)
    info: Mapping[str, Array] = field(default_factory=dict)
    oracle: bool = False
    seconds: float = float("nan")  # per replicate, with the fits that the estimator needs
