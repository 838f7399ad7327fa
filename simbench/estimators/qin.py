"""The weighting estimators of Qin et al. (2019). The stratified ones are in `stratified`.

In the formulas r marks the observed rows, or an arm, and p is its fitted probability.
"""

from typing import cast

import numpy as np

from simbench.causal.fits import Propensity
from simbench.core.arrays import Array
from simbench.core.errors import EstimationError
from simbench.core.estimate import Estimate
from simbench.core.registration.decorators import estimator
from simbench.core.registration.variants import alias
from simbench.estimators.classical import ipw
from simbench.estimators.inverse_weights import InverseWeights
from simbench.estimators.targets import observed_mean, weighted
from simbench.learners.inputs import Arm, Arms, model_basis
from simbench.learners.logistic_index import SMALLEST_PROBABILITY, tracked_probability
from simbench.numerics.basis import Basis
from simbench.numerics.regression import Regression, fit_linear, least_squares
from simbench.numerics.sandwich.tracked import Tracked, total


@estimator(estimands=["mean"], paper="qin", doubly_robust=True, shift_invariant=True)
def aipw_cao(
    observed_arms: Arms,
    inverse_probability_weights: InverseWeights,
    propensity: Propensity,
    or_columns: Array,
) -> Estimate:
    """AIPW whose linear outcome fit is weighted to minimise the estimate's variance.

    Equation (2) and section 2.2 of Qin et al. (2019), after Cao, Tsiatis and Davidian (2009). m is
    the least-squares fit on the outcome columns with weights r (1 - p) / p^2, and::

        mean = sum(m + r * (y - m) / p) / n

    A row with p = 0 contributes m. If too few observed rows have p < 1 to determine m, the fit is
    unweighted, and `unweighted` records it. The standard error comes from these terms, as in the
    paper's Theorem 3, which needs both models right. It allows for a parametric propensity's fit.
    """
    arm, basis = observed_arms(True), model_basis(or_columns)
    y, w = arm.y, inverse_probability_weights(True, "mean")
    fit = least_squares(basis.vectors[1:].T, y, w.value**2 * propensity.complement)
    unweighted = fit.rank < len(basis.vectors)
    m = _unweighted_fit(basis, arm) if unweighted else fit.fitted
    mean = total(m + w * (y - m)) / total(1)
    return Estimate(mean, info={"unweighted": unweighted}, weights=w.value)


@estimator(estimands=["mean"], paper="qin", doubly_robust=True, shift_invariant=True)
def cao_proj(observed_arms: Arms, logistic_index: Regression | None, or_columns: Array) -> Estimate:
    """The projection estimator of Cao, Tsiatis and Davidian (2009), with a logistic propensity.

    Cao-proj in Qin et al. (2019). With G and H the outcome and propensity columns, intercepts
    included, y is regressed on (G, p H) with weights r (1 - p) / p^2. With m its fitted values::

        mean = sum(m + r * (y - m) / p) / n

    The paper keeps only the part of m that is due to G. The estimate is the same, as the logistic
    fit has sum((r - p) H) = 0, but that part alone is huge when G and p H are nearly collinear.
    The standard error allows for the fit of p, and ignores that of m, which does not matter when p
    is right.
    """
    arm = observed_arms(True)
    if logistic_index is None:
        return observed_mean(arm)
    basis, p = model_basis(or_columns), tracked_probability(logistic_index)
    y, w = arm.y, cast(Tracked, arm.in_arm / p)
    columns = np.concatenate([basis.vectors[1:], p.value * logistic_index.basis.vectors])
    fit = least_squares(columns.T, y, w.value**2 * np.maximum(1.0 - p.value, SMALLEST_PROBABILITY))
    if fit.rank <= len(columns):
        _unweighted_fit(basis, arm)  # p H may be redundant, but G may not
    m = fit.fitted
    return weighted(total(m + w * (y - m)) / total(1), w)


def _unweighted_fit(basis: Basis, arm: Arm) -> Array:
    try:
        return fit_linear(basis, arm.y, arm.in_arm).fitted
    except EstimationError as error:
        raise EstimationError(f"outcome model: {error}") from None


# As estimators of a mean they run arm by arm, so the profile index is searched for in each arm.
BY_ARM = {"paper": "qin", "estimands": ("mean",)}
ISOTONIC = BY_ARM | {"sampling_weights": False}  # `ipw` takes them, but these learners do not

alias(
    ipw,
    "ht_par",
    "Horvitz-Thompson weighting with a logistic propensity: HT-par in Qin et al. (2019).",
    BY_ARM,
    ps_learner="logistic",
)
alias(
    ipw,
    "ht_pava",
    "Horvitz-Thompson weighting with an isotonic propensity: HT-pava in Qin et al. (2019).\n\n"
    "The rows below the lowest observed one count in n but carry no weight, which shrinks the mean "
    "towards 0. Only `se=bootstrap` gives a standard error.",
    ISOTONIC,
    ps_learner="isotonic",
)
alias(
    ipw,
    "ht_pava1",
    "Horvitz-Thompson weighting with an isotonic propensity on the profile-likelihood index.\n\n"
    "With `signed=false`, this is what the row HT-pava holds in Tables 1 and 4 of Qin et al. "
    "(2019). Only `se=bootstrap` gives a standard error.",
    ISOTONIC,
    ps_learner="isotonic_profile",
)
alias(
    aipw_cao,
    "new_pava1",
    "AIPW with an isotonic propensity on the profile index: New-pava1 in Qin et al. (2019).",
    {},
    ps_learner="isotonic_profile",
)
alias(
    aipw_cao,
    "new_pava2",
    "AIPW with an isotonic propensity on the logistic index: New-pava2 in Qin et al. (2019).",
    {},
    ps_learner="isotonic",
)
alias(
    aipw_cao,
    "np_aiwe",
    "AIPW with an additive spline propensity: NP-AIWE in Qin et al. (2019).",
    {},
    ps_learner="spline",
)
