"""One estimator of one estimand, wired to its needs and ready to evaluate."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from simbench.causal.formula import Formula, parse
from simbench.causal.sample import Sample
from simbench.core.components import PINNABLE, ROLES, Design, Estimator
from simbench.core.errors import EstimationError, UsageError, unknown
from simbench.engine import answers
from simbench.engine.needs import Node, Values
from simbench.engine.settings import checked
from simbench.engine.wiring import Wiring

ALL_COVARIATES = "x"  # the one working model of a design that lists none
NO_INTERVAL = (math.nan, math.nan)


class Row(NamedTuple):
    """An estimate of one parameter. Without an interval of its own, a normal one follows later."""

    value: float
    se: float
    ci_low: float
    ci_high: float
    info: dict[str, float] | None


@dataclass(frozen=True, eq=False)
class Target:
    estimator: Estimator
    estimand: str
    node: Node
    fits: tuple[tuple[Node, str], ...]
    se: bool | str
    draws: int
    level: float

    def rows(self, values: Values) -> dict[str, Row]:
        """Its estimates by parameter. A failure raises."""
        estimator, rows = self.estimator, {}
        estimates = answers.by_parameter(estimator, self.estimand, values[self.node])
        sample = values.inputs.draw.sample
        n = len(sample.t) if isinstance(sample, Sample) else None
        fit_info = {
            pattern.format(name): value
            for node, pattern in self.fits
            if node in values
            for name, value in values[node].info.items()
        }
        for parameter, estimate in estimates.items():
            se, (low, high), info = math.nan, NO_INTERVAL, None
            if self.se is True:
                se = answers.standard_error(estimator, estimate, n)
                if estimate.ci is not None:
                    low, high = answers.own_interval(estimator, estimate.ci)
            if fit_info or estimate.info is not None:
                info = answers.numeric_info(estimator, fit_info, estimate.info)
            rows[parameter] = Row(estimate.value, se, low, high, info)
        return rows


def wire(
    estimator: Estimator,
    settings: Mapping[str, Any],
    design: Design | None,
    nodes: dict[Hashable, Node],
) -> tuple[Target, Wiring]:
    """What a variant pins beats `settings`."""
    pins = {name: checked(name, pin) for name, pin in estimator.pinned.items() if name in PINNABLE}
    wiring = wiring_of({**settings, **pins}, design, nodes)
    node = wiring.estimator(estimator)
    _check_pins(wiring)
    se, draws, level = (wiring.settings[name] for name in ("se", "draws", "level"))
    fits = tuple(wiring.fits.items())
    return Target(estimator, settings["estimand"], node, fits, se, draws, level), wiring


def wiring_of(
    settings: Mapping[str, Any], design: Design | None, nodes: dict[Hashable, Node]
) -> Wiring:
    formulas = {name: _formula(design, name, settings[role.model]) for name, role in ROLES.items()}
    return Wiring(settings, formulas, nodes)


def model_names(design: Design | None, role: str) -> list[str]:
    return list(design.models.get(role, {}) if design else {}) or [ALL_COVARIATES]


def not_finite(value: float) -> EstimationError:
    return EstimationError(f"the estimate is {value}")


def _formula(design: Design | None, role: str, model: Any) -> Formula | None:
    """None stands for all of x."""
    named = design.models.get(role, {}) if design else {}
    if isinstance(model, str) and model in named:
        return parse(named[model])
    return None if model in (None, ALL_COVARIATES) else parse(model)


def _check_pins(wiring: Wiring) -> None:
    known = [*PINNABLE, *(name for each in wiring.components for name in each.options)]
    for component in wiring.components:
        for name in component.pinned:
            if name not in PINNABLE and (component.name, name) not in wiring.options:
                raise UsageError(
                    f"the variant {component.name!r} pins an {unknown('option', name, known)}"
                )
