"""The weighting estimators of Qin et al. (2019). The stratified ones are in `stratified`.

In the formulas r marks the observed rows, or an arm, and p is its fitted probability.
"""

import numpy as np

from simbench.causal.fits import Propensity
from simbench.core.arrays import Array
from simbench.core.decorators import estimator
from simbench.core.errors import EstimationError
from simbench.core.estimate import Estimate
from simbench.core.variants import alias
from simbench.estimators.classical import InverseWeights, ipw
from simbench.estimators.targets import arm_mean
from simbench.learners.inputs import Arm, Arms, model_basis
from simbench.learners.logistic_index import LARGEST_INDEX, index_effect
from simbench.numerics.basis import Basis
from simbench.numerics.regression import Regression, fit_linear, least_squares

SMALLEST_PROBABILITY = np.exp(-LARGEST_INDEX)


@estimator(estimands=["mean"], paper="qin", doubly_robust=True, shift_invariant=True)
def aipw_cao(
    observed_arms: Arms,
    inverse_probability_weights: InverseWeights,
    propensity: Propensity,
    or_columns: Array,
    se: bool,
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
    w = inverse_probability_weights(True, "mean").value
    fit = least_squares(basis.vectors[1:].T, arm.y, w * w * propensity.complement)
    unweighted = fit.rank < len(basis.vectors)
    m = _unweighted_fit(basis, arm) if unweighted else fit.fitted
    terms = m + w * (arm.y - m)
    value, info = terms.mean(), {"unweighted": unweighted}
    if not se:
        return Estimate(value, info=info, weights=w)
    if propensity.parametric:
        terms += propensity.correction(-w * w * (arm.y - m))
    return Estimate(value, influence=terms - value, info=info, weights=w)


@estimator(estimands=["mean"], paper="qin", doubly_robust=True, shift_invariant=True)
def cao_proj(
    observed_arms: Arms, logistic_index: Regression | None, or_columns: Array, se: bool
) -> Estimate:
    """The projection estimator of Cao, Tsiatis and Davidian (2009), with a logistic propensity.

    Cao-proj in Qin et al. (2019). With G and H the outcome and propensity columns, intercepts
    included, y is regressed on (G, p H) with weights r (1 - p) / p^2. m is the part due to G::

        mean = sum(m + r * (y - m) / p) / n

    The columns p H make m the best choice given that p is fitted too. The standard error allows
    for the fit of p, and ignores that of m, which does not matter when p is right.
    """
    arm, fit = observed_arms(True), logistic_index
    if fit is None:
        return arm_mean(arm, se)
    basis, p = model_basis(or_columns), np.maximum(fit.fitted, SMALLEST_PROBABILITY)
    w, width = arm.in_arm / p, len(basis.vectors)
    columns = np.concatenate([basis.vectors[1:], p * fit.basis.vectors])
    projection = least_squares(columns.T, arm.y, w * w * np.maximum(1.0 - p, SMALLEST_PROBABILITY))
    if projection.rank <= len(columns):
        _unweighted_fit(basis, arm)  # p H may be redundant, but G may not
    m = projection.coefficients[:width] @ basis.vectors
    residual = w * (arm.y - m)
    value = (m + residual).mean()
    if not se:
        return Estimate(value)
    return Estimate(value, influence=m + residual - value + index_effect(fit, residual))


def _unweighted_fit(basis: Basis, arm: Arm) -> Array:
    try:
        return fit_linear(basis, arm.y, arm.in_arm).fitted
    except EstimationError as error:
        raise EstimationError(f"outcome model: {error}") from None


# As estimators of a mean they run arm by arm, so the profile index is searched for in each arm.
BY_ARM = {"paper": "qin", "estimands": ("mean",)}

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
    BY_ARM,
    ps_learner="isotonic",
)
alias(
    ipw,
    "ht_pava1",
    "Horvitz-Thompson weighting with an isotonic propensity on the profile-likelihood index.\n\n"
    "With `signed=false`, this is what the row HT-pava holds in Tables 1 and 4 of Qin et al. "
    "(2019). Only `se=bootstrap` gives a standard error.",
    BY_ARM,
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
