"""Shu and Tan's augmented propensity: refitted so that it also balances the outcome fits."""

import math
from typing import NamedTuple

from simbench.causal.fits import Outcome, Propensity
from simbench.causal.formula import parse
from simbench.causal.sample import Sample
from simbench.core.arrays import Array
from simbench.core.errors import UsageError
from simbench.core.registration.options import Settings
from simbench.core.registration.registry import LEARNERS
from simbench.estimators.shu_tan.on_treated import (
    VANISHING,
    Probabilities,
    probabilities,
)
from simbench.learners import binary
from simbench.learners.binary import BinaryPropensity
from simbench.learners.inputs import Arms, model_basis
from simbench.numerics import scores as links
from simbench.numerics.regression import least_squares
from simbench.numerics.sandwich.equations import solve_index, span
from simbench.numerics.sandwich.tracked import ROW_WEIGHTS, Operand, Tracked, mapped, value_of
from simbench.numerics.scores import Score

SEPARATED = "separation: the propensity model has no fit once the outcome model is added to it"

CALIBRATIONS = ("fit", "columns")  # any other value of `calibrate` is a formula


class Augmented(NamedTuple):
    """The fit, and the vectors to calibrate on. The paper's h is `p * variates`."""

    probabilities: Probabilities
    calibrated: tuple[Operand, Operand]  # for the controls and the treated: (1, m), or columns
    scores: Operand  # K, which spans 1: the fit has `K @ (t - p) = 0`
    fits: tuple[Operand, Operand]  # of each arm's outcome, within the span of `calibrated`


def logistic_or_probit(settings: Settings) -> None:
    """What `full_form` requires of a run."""
    learner = LEARNERS["propensity"].find(settings["ps_learner"])
    if learner.function not in (binary.logistic, binary.probit):
        raise UsageError(
            "the augmented propensity refits the propensity model, so it needs ps_learner=logistic "
            "or probit. lik2 and reg2 take any learner."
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
    fit = _probabilities(index, probit=propensity.probit)
    return Augmented(fit, (span(m0), span(m1)), scores, (m0, m1))


def readable_calibration(settings: Settings) -> None:
    """What `simplified_form` requires of a run."""
    if settings["calibrate"] not in CALIBRATIONS:
        parse(settings["calibrate"])


def simplified_form(
    sample: Sample,
    arms: Arms,
    propensity: Propensity,
    outcome: Outcome,
    or_columns: Array,
    calibrate: str,
) -> Augmented:
    """Equation (11), or to calibrate on columns equation (12): the first fit is an offset."""
    calibrated: tuple[Operand, Operand]
    added: Operand
    m0: Operand
    m1: Operand
    if calibrate == "columns":
        added = model_basis(or_columns).vectors
        calibrated = (added, added)
        m0, m1 = (
            least_squares(added[1:].T, arm.y, arm.in_arm).fitted for arm in map(arms, (False, True))
        )
    else:
        m1, m0 = outcome.tracked
        chosen = [] if calibrate == "fit" else [_chosen_columns(sample, calibrate).T]
        added, calibrated = span(*chosen, m0, m1), (span(*chosen, m0), span(*chosen, m1))
    t, everyone = arms(True).in_arm, arms(True).in_arm + arms(False).in_arm
    offset = probabilities(propensity, arms).logit
    index = solve_index(Score.LOGISTIC, added, t, everyone, offset, failure=SEPARATED)
    return Augmented(_probabilities(index), calibrated, calibrated[True], (m0, m1))


def _chosen_columns(sample: Sample, formula: str) -> Array:
    try:
        return parse(formula).columns(sample)
    except UsageError as error:
        raise UsageError(
            f"calibrate={formula}: {error}\nGive fit, columns, or a formula of the covariates."
        ) from None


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
