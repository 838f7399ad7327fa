"""What the estimators of the effect on the treated share."""

from functools import partial
from typing import NamedTuple

import numpy as np

from simbench.causal.estimands import ATT
from simbench.causal.fits import Propensity
from simbench.core.errors import EstimationError
from simbench.core.registration.decorators import estimator
from simbench.learners.inputs import Arms
from simbench.numerics.sandwich.tracked import Tracked, mapped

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


def probabilities(propensity: Propensity, arms: Arms) -> Probabilities:
    """The fitted propensity, kept above 0."""
    if (propensity.complement + arms(True).in_arm).min() < VANISHING:
        raise EstimationError("no overlap: a control has a fitted propensity of 1")
    p = propensity.tracked
    return Probabilities(
        mapped(p, np.maximum(propensity.fitted, VANISHING), 1.0),
        mapped(p, np.maximum(propensity.complement, VANISHING), -1.0),
    )


def arm_name(treated: bool) -> str:
    return "treated" if treated else "controls"
