"""Shu and Tan's augmented propensity: refitted so that it also balances the outcome fits."""

import math
from typing import Literal, NamedTuple

from simbench.causal.fits import Outcome, Propensity
from simbench.core.arrays import Array
from simbench.core.errors import UsageError
from simbench.core.options import Settings
from simbench.core.registry import LEARNERS
from simbench.estimators.shu_tan.on_treated import (
    VANISHING,
    Probabilities,
    probabilities,
)
from simbench.learners import binary
from simbench.learners.binary import BinaryPropensity
from simbench.learners.inputs import Arms, model_basis
from simbench.numerics import scores as links
from simbench.numerics.equations import solve_index, span
from simbench.numerics.scores import Score
from simbench.numerics.tracked import ROW_WEIGHTS, Operand, Tracked, mapped, value_of

SEPARATED = "separation: the propensity model has no fit once the outcome model is added to it"

Calibrate = Literal["fit", "columns"]


class Augmented(NamedTuple):
    """The fit, and the vectors to calibrate on. The paper's h is `p * variates`."""

    probabilities: Probabilities
    calibrated: tuple[Operand, Operand]  # for the controls and the treated: (1, m), or columns
    scores: Operand  # K, which spans 1: the fit has `K @ (t - p) = 0`

    def variates(self) -> Tracked:
        """A basis of ((1 - p) K, p, p m0). The intercept stands in for p."""
        p, q = self.probabilities
        return span(q * self.scores, p * self.calibrated[False])


def logistic_or_probit(settings: Settings) -> None:
    """What `full_form` requires of a run."""
    learner = LEARNERS["propensity"].find(settings["ps_learner"])
    if learner.function not in (binary.logistic, binary.probit):
        raise UsageError(
            "lik and reg refit the propensity model, so they need ps_learner=logistic or probit. "
            "lik2 and reg2 take any learner."
        )


def full_form(arms: Arms, propensity: Propensity, outcome: Outcome) -> Augmented:
    """Equation (5), or for a probit appendix I.7: all the coefficients are fitted again."""
    assert isinstance(propensity, BinaryPropensity)
    m1, m0 = outcome.tracked
    t, everyone = arms(True).in_arm, arms(True).in_arm + arms(False).in_arm
    # The first fit's index lies in the span, so as an offset it is only a good start.
    f, start = propensity.regression.basis.vectors, propensity.index
    if propensity.probit:
        rho = _probit_weight(propensity)
        vectors = span(f, span(m0, m1) / rho, intercept=False)
        index = solve_index(Score.NORMAL, vectors, rho * t, rho, start, failure=SEPARATED)
        scores = rho * vectors
    else:
        scores = span(f[1:], m0, m1)
        index = solve_index(Score.LOGISTIC, scores, t, everyone, start, failure=SEPARATED)
    return Augmented(_probabilities(index, probit=propensity.probit), (span(m0), span(m1)), scores)


def simplified_form(
    arms: Arms, propensity: Propensity, outcome: Outcome, columns: Array, calibrate: Calibrate
) -> Augmented:
    """Equation (11), or to calibrate on `columns` equation (12): the first fit is an offset."""
    calibrated: tuple[Operand, Operand]
    added: Operand
    if calibrate == "fit":
        m1, m0 = outcome.tracked
        added, calibrated = span(m0, m1), (span(m0), span(m1))
    else:
        added = model_basis(columns).vectors
        calibrated = (added, added)
    t, everyone = arms(True).in_arm, arms(True).in_arm + arms(False).in_arm
    offset = probabilities(propensity, arms).logit
    index = solve_index(Score.LOGISTIC, added, t, everyone, offset, failure=SEPARATED)
    return Augmented(_probabilities(index), calibrated, calibrated[True])


def _probabilities(index: Tracked, *, probit: bool = False) -> Probabilities:
    p, q, slope = links.probabilities(value_of(index), probit=probit)
    return Probabilities(
        mapped(index, p.clip(VANISHING), slope), mapped(index, q.clip(VANISHING), -slope)
    )


def _probit_weight(propensity: BinaryPropensity) -> Tracked:
    """rho = density / (p (1 - p)), as a sum of two ratios that stay accurate in the tails."""
    from scipy.special import erfcx

    u = propensity.index
    up, down = (math.sqrt(2 / math.pi) / erfcx(side / math.sqrt(2)) for side in (-u, u))
    index = Tracked(u, (ROW_WEIGHTS, propensity.regression.index_correction))
    return mapped(index, up + down, down * (down - u) - up * (up + u))
