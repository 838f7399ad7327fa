"""What the estimators of the effect on the treated share: tracked fits in, an Estimate out."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from simbench.causal.estimands import ATT, from_means
from simbench.causal.fits import Outcome, Propensity
from simbench.core.decorators import estimator
from simbench.core.errors import EstimationError
from simbench.core.estimate import Estimate
from simbench.learners.inputs import Arms
from simbench.numerics.tracked import ROW_WEIGHTS, Tracked, mapped

# Stands in for a fitted probability of 0, as an isotonic fit gives. The estimates have a limit
# there, which this reaches to the last digit while its logit and inverse square stay finite.
VANISHING = 1e-50

on_treated = partial(estimator, estimands=ATT.names, paper="shu_tan", shift_invariant=True)


class Probabilities(NamedTuple):
    """A propensity and its complement, each accurate near 0."""

    p: Tracked
    q: Tracked

    @property
    def logit(self) -> Tracked:
        return np.log(self.p / self.q)

    def of(self, treated: bool) -> Tracked:
        return self.p if treated else self.q


def probabilities(propensity: Propensity, arms: Arms, *, refitted: bool = True) -> Probabilities:
    """The fitted propensity. With `refitted`, the sandwich allows for its fit if it can."""
    if (propensity.complement + arms(True).in_arm).min() < VANISHING:
        raise EstimationError("no overlap: a control has a fitted propensity of 1")
    links = [(ROW_WEIGHTS, propensity.correction)] if refitted and propensity.parametric else []
    p = Tracked(np.maximum(propensity.fitted, VANISHING), *links)
    return Probabilities(p, mapped(p, np.maximum(propensity.complement, VANISHING), -1.0))


def predictions(outcome: Outcome, treated: bool, *, refitted: bool = True) -> Tracked:
    """An arm's outcome fit. With `refitted`, the sandwich allows for it if it can."""
    correction = outcome.correction if treated else partial(outcome.correction, None)
    links = [(ROW_WEIGHTS, correction)] if refitted and outcome.parametric else []
    return Tracked(outcome.arm(treated), *links)


def effect_or_mean(estimand: str, se: bool, mean_of: Callable[[bool], Tracked]) -> Estimate:
    """The ATT, or one mean behind it, from `mean_of(treated)`."""
    result = from_means(estimand, mean_of)
    return Estimate(result.value, influence=result.influence() if se else None)


def arm_name(treated: bool) -> str:
    return "treated" if treated else "controls"
