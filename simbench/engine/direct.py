"""Estimators on one given sample, in this process, with errors raised."""

import math
from collections.abc import Hashable
from typing import Any

from simbench.causal.sample import Draw
from simbench.core.components import ROLES
from simbench.core.errors import UsageError
from simbench.core.estimate import Estimate
from simbench.core.registry import DESIGNS, ESTIMATORS
from simbench.engine import answers
from simbench.engine.bootstrap import add_standard_errors
from simbench.engine.needs import Inputs, Node, Timings, Values
from simbench.engine.settings import checked
from simbench.engine.streams import Streams
from simbench.engine.target import Target, not_finite, wire, wiring_of

DEFAULTS: dict[str, Any] = {
    **{role.model: None for role in ROLES.values()},
    **{role.learner: role.default_learner for role in ROLES.values()},
    "estimand": "ate",
    "options": {},
    "se": True,
    "draws": 200,
    "level": 0.95,
}


class OneSample:
    """A draw or a sample, whose fits all the estimators share.

    `settings` are those in DEFAULTS. `design` only lends its named working models.
    """

    def __init__(self, data: Any, *, design: Any = None, seed: int = 1, **settings: Any) -> None:
        draw = data if isinstance(data, Draw) else Draw(data)
        given = {name: checked(name, v) for name, v in settings.items() if v is not None}
        self._settings = DEFAULTS | given
        self._design = None if design is None else DESIGNS.find(design)
        self._nodes: dict[Hashable, Node] = {}
        self._values = Values(Inputs(draw, Streams(checked("seed", seed), "", 0), 0, Timings()))

    def evaluate(self, estimator: Any) -> dict[str, Estimate]:
        return estimates_of(self._wire(estimator)[0], self._values)

    def is_oracle(self, estimator: Any) -> bool:
        return bool(self._wire(estimator)[1].oracle)

    def need(self, name: str) -> Any:
        wiring = wiring_of(self._settings, self._design, self._nodes)
        return self._values[wiring.need(name, wiring.view(), {})]

    def _wire(self, estimator: Any) -> Any:
        estimator, estimand = ESTIMATORS.find(estimator), self._settings["estimand"]
        if estimand not in estimator.supports:
            raise cannot_estimate(estimator, [str(estimand)])
        return wire(estimator, self._settings, self._design, self._nodes)


def evaluate(estimator: Any, data: Any, **settings: Any) -> dict[str, Estimate]:
    return OneSample(data, **settings).evaluate(estimator)


def need(name: str, data: Any, **settings: Any) -> Any:
    return OneSample(data, **settings).need(name)


def estimates_of(target: Target, values: Values) -> dict[str, Estimate]:
    """By parameter, with the standard error and the interval filled in where there are any."""
    rows = target.rows(values)
    if not any(math.isfinite(row.value) for row in rows.values()):
        raise not_finite(next(iter(rows.values())).value)
    if target.se == "bootstrap":
        add_standard_errors({target: rows}, values.inputs, lambda _: None)
    returned = answers.by_parameter(target.estimator, target.estimand, values[target.node])
    estimates = {}
    for parameter, row in rows.items():
        se = row.se if 0 <= row.se < math.inf else None
        ci = None if math.isnan(row.ci_low) else (row.ci_low, row.ci_high)
        if ci is None and se is not None:
            margin = answers.critical_value(target.level) * se
            ci = (row.value - margin, row.value + margin)
        estimates[parameter] = Estimate(row.value, se, ci, returned[parameter].influence, row.info)
    return estimates


def cannot_estimate(estimator: Any, estimands: list[str]) -> UsageError:
    wanted = " or ".join(map(repr, estimands))
    return UsageError(
        f"{estimator} cannot estimate {wanted}; it supports: {', '.join(estimator.supports)}.\n"
        f"Run `simbench list estimators` to see which estimators support {wanted}."
    )
