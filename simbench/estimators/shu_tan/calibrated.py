"""Shu and Tan's calibrated regression and likelihood estimators of the effect on the treated."""

from functools import partial

from simbench.causal.estimands import from_means
from simbench.causal.fits import Outcome, Propensity
from simbench.causal.sample import Sample
from simbench.core.arrays import Array
from simbench.core.estimate import Estimate
from simbench.core.registration.options import requires
from simbench.estimators.shu_tan.augmented import (
    Augmented,
    full_form,
    logistic_or_probit,
    readable_calibration,
    simplified_form,
)
from simbench.estimators.shu_tan.on_treated import arm_name, on_treated
from simbench.estimators.shu_tan.variates import Variates
from simbench.estimators.targets import weighted
from simbench.learners.inputs import Arms
from simbench.numerics.sandwich.equations import regress, solve_index
from simbench.numerics.sandwich.tracked import Operand, total
from simbench.numerics.scores import Score

# A treated row with 1 - p near 0 is in effect a constraint on the regression. At this weight the
# constraint already holds to 12 digits, and a larger one would swamp the other rows in rounding.
HEAVIEST = 1e12

calibrated = partial(on_treated, doubly_robust=True)


@calibrated(parametric=["propensity"])
@requires(logistic_or_probit)
def lik(
    observed_arms: Arms,
    propensity: Propensity,
    outcome: Outcome,
    estimand: str,
    se: bool,
    *,
    cap: bool = True,
) -> Estimate:
    """Calibrated likelihood: weights by empirical likelihood, calibrated on the outcome fits.

    LIK in Shu and Tan (2018), section 4.2. p is the propensity model refitted with both outcome
    fits m0 and m1 among its columns K. With the controls' odds o = (1 - t) p / (1 - p) and
    H = ((1 - p) K, p, p m0), the control variates xi = (t - o) H have mean 0 if that model is
    right. A first stage maximises sum(log(1 + xi'lambda)). A second adjusts each arm's weights w
    until::

        sum(w * (1, m)) = sum(t * (1, m)),    and then    mean = sum(w * y) / sum(t)

    The weights are positive, so each mean lies within the range of its arm's outcomes. One right
    model is enough. If that is the propensity model, it is at least as efficient as weighting by
    p, augmented or not. `ps_learner=probit` gives the extension of appendix I.7.

    cap: the standard error may be at most twice what it is with H held fixed.
        Otherwise a nearly collinear H can give a standard error many times too large.
    """
    augmented = full_form(observed_arms, propensity, outcome)
    return _two_stages(Variates(observed_arms, augmented), estimand, cap=se and cap)


@calibrated()
@requires(readable_calibration)
def lik2(
    sample: Sample,
    observed_arms: Arms,
    propensity: Propensity,
    outcome: Outcome,
    or_columns: Array,
    estimand: str,
    se: bool,
    *,
    calibrate: str = "fit",
    cap: bool = True,
) -> Estimate:
    """Calibrated likelihood, simplified: `lik` with fewer equations, for any propensity learner.

    LIK2 in the simulations of Shu and Tan (2018), section 5. p is the logistic fit on (1, m0, m1)
    with the first fit's logit as an offset, and K = (1, m1).

    calibrate: `fit` balances the outcome fits. `columns` balances every column of the outcome
        model in their place (equations 12 to 14). A formula of the covariates, such as
        `age + I(age**2)`, balances its columns as well as the outcome fits.
    cap: as for `lik`.
    """
    augmented = simplified_form(sample, observed_arms, propensity, outcome, or_columns, calibrate)
    return _two_stages(Variates(observed_arms, augmented), estimand, cap=se and cap)


@calibrated()
@requires(readable_calibration)
def lik2_one_stage(
    sample: Sample,
    observed_arms: Arms,
    propensity: Propensity,
    outcome: Outcome,
    or_columns: Array,
    estimand: str,
    *,
    calibrate: str = "fit",
) -> Estimate:
    """`lik2` without its first stage: the weights are only calibrated.

    Shu and Tan (2018) do not describe it, but it is what their application prints as LIK2. It is
    doubly robust, and loses most of `lik2`'s efficiency when the outcome model is wrong.
    """
    augmented = simplified_form(sample, observed_arms, propensity, outcome, or_columns, calibrate)
    return from_means(estimand, partial(_calibrated_mean, observed_arms, augmented, 1.0))


@calibrated(parametric=["propensity"])
@requires(logistic_or_probit)
def reg(
    observed_arms: Arms,
    propensity: Propensity,
    outcome: Outcome,
    estimand: str,
    se: bool,
    *,
    cap: bool = True,
) -> Estimate:
    """Calibrated regression: weighting by the augmented propensity, with control variates.

    Shu and Tan (2018), section 4.1, with p, o, H, xi and the option as for `lik`::

        treated mean = sum(t * y - xi'b1) / sum(t),    sum(xi t (y - H'b1 / (1 - p))) = 0
        control mean = sum(o * y + xi'b0) / sum(t),    sum(xi o (y - H'b0 / p)) = 0

    In large samples it equals `lik` if the propensity model is right. Unlike `lik`, a mean can
    fall outside the range of the outcomes.
    """
    augmented = full_form(observed_arms, propensity, outcome)
    return _regressed(Variates(observed_arms, augmented), estimand, cap=se and cap)


@calibrated()
@requires(readable_calibration)
def reg2(
    sample: Sample,
    observed_arms: Arms,
    propensity: Propensity,
    outcome: Outcome,
    or_columns: Array,
    estimand: str,
    se: bool,
    *,
    calibrate: str = "fit",
    cap: bool = True,
) -> Estimate:
    """Calibrated regression, simplified: `reg` with the p and H of `lik2`, and its options.

    Shu and Tan (2018), section 5.
    """
    augmented = simplified_form(sample, observed_arms, propensity, outcome, or_columns, calibrate)
    return _regressed(Variates(observed_arms, augmented), estimand, cap=se and cap)


def _two_stages(variates: Variates, estimand: str, *, cap: bool) -> Estimate:
    mean_of = partial(_calibrated_mean, variates.arms, variates.augmented, variates.tilt())
    estimate = from_means(estimand, mean_of)
    return variates.capped(estimate) if cap else estimate


def _calibrated_mean(arms: Arms, augmented: Augmented, tilt: Operand, treated: bool) -> Estimate:
    """Equation (10), from the first stage's `tilt` = 1 + xi'lambda.

    An arm's denominator is `own * tilt + other * p * a'(1, m)`. Divided by `other * p`, it is an
    index in (1, m).
    """
    arm, p = arms(treated), augmented.probabilities.p
    own, other = augmented.probabilities.of(treated), augmented.probabilities.of(not treated)
    weight, start = arm.in_arm / other, own * tilt / (other * p)
    failure = (
        f"no solution: no positive weights on the {arm_name(treated)} reach the treated rows' "
        "mean of the outcome model"
    )
    vectors = augmented.calibrated[treated]
    index = solve_index(Score.RECIPROCAL, vectors, -p, weight, start, failure=failure)
    w = weight / index
    return weighted(total(w * arm.y) / total(arms(True).in_arm), w)


def _regressed(variates: Variates, estimand: str, *, cap: bool) -> Estimate:
    t, odds, (p, q) = variates.t, variates.odds, variates.augmented.probabilities

    def mean_of(treated: bool) -> Estimate:
        y, m = variates.arms(treated).y, variates.augmented.fits[treated]
        w, other, weight = (t, q, t / (q + 1 / HEAVIEST)) if treated else (odds, p, odds / q)
        failure = f"no solution: the {arm_name(treated)} are too few or too alike to regress on"
        # H spans `other * m`. Taking it out leaves H no first-order effect when m is right.
        fitted = other * m + regress(variates.H, other * (y - m), weight, failure=failure)
        return Estimate(total(w * y - (t - odds if treated else odds - t) * fitted) / total(t))

    estimate = from_means(estimand, mean_of)
    return variates.capped(estimate) if cap else estimate
