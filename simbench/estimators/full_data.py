"""The estimator that sees both potential outcomes."""

from simbench.causal.estimands import ATT, from_means
from simbench.causal.sample import Oracle
from simbench.core.decorators import estimator
from simbench.core.estimate import Estimate
from simbench.estimators.targets import EVERY_MEAN, arm_mean
from simbench.learners.inputs import Arm, Arms

ROUNDING = 1e-12


@estimator(
    estimands=EVERY_MEAN,
    paper="ghosh",
    exempt=dict.fromkeys(
        ["unobserved_outcomes", "empty_arm"], "it reads both potential outcomes of every row"
    ),
)
def full(oracle: Oracle, observed_arms: Arms, estimand: str, se: bool) -> Estimate:
    """The mean of the potential outcomes themselves: what could be had if none were missing.

    Full in Ghosh, Ma and de Luna (2021). It is an oracle, for simulations only. Where every row
    has the same effect it is exact, and has no interval: one would cover only by rounding error.
    """

    def mean_of(treated: bool) -> Estimate:
        y = oracle.y1 if treated else oracle.y0
        if estimand in ATT.names:
            in_arm, _, size = observed_arms(True)
            return arm_mean(Arm(in_arm, in_arm * y, size), se)
        return Estimate(y.mean(), influence=y - y.mean() if se else None)

    estimate = from_means(estimand, mean_of)
    rounding = ROUNDING * abs(oracle.y1).max()
    if estimate.influence is not None and abs(estimate.influence).max() <= rounding:
        return Estimate(estimate.value)
    return estimate
