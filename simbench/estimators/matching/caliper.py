"""Greedy matching in pairs, within a caliper."""

import math

import numpy as np

from simbench.causal.estimands import ATT, on_every_scale
from simbench.causal.fits import Propensity
from simbench.causal.sample import Sample
from simbench.core.errors import EstimationError
from simbench.core.estimate import Estimate
from simbench.core.registration.decorators import estimator
from simbench.core.registration.options import between, requires
from simbench.estimators.matching.common import independent_arms, linearised
from simbench.numerics.matching.line import greedy_pairs


@estimator(estimands=on_every_scale(ATT), consistent=False, shift_invariant=True)
@requires(between("caliper", 0))
def caliper_match(
    sample: Sample, propensity: Propensity, estimand: str, *, caliper: float = 0.2
) -> Estimate:
    """Greedy pairs on the logit of the propensity, without replacement.

    Rosenbaum and Rubin (1985). From the highest propensity down, each treated row takes the nearest
    unused control, or is dropped if that lies outside the caliper. Over the P pairs::

        att = mean(y of the treated row - y of its control),    se = sd(differences) / sqrt(P)

    `dropped` records the share of the treated rows left out. Unless it is 0, the estimate is that
    of the matched rows only. Earlier rows win a tie, so with ties the order of the rows matters.

    caliper: the largest gap, in standard deviations of the logit over all rows (Austin 2011).
        Separated rows, whose logit is infinite, do not count in it.
    """
    _, all_treated = independent_arms(sample, "caliper_match")
    if not (propensity.fitted * propensity.complement).min() > 0:
        raise EstimationError("a fitted propensity is 0 or 1, so it has no logit to match on")
    logit = np.log(propensity.fitted) - np.log(propensity.complement)
    spread = logit[propensity.unseparated].std(ddof=1) or 1.0
    treated, controls = greedy_pairs(logit, sample.t, caliper * spread)
    if (pairs := len(treated)) < 2:
        found = "only one match" if pairs else "no match"
        raise EstimationError(f"{found} within the caliper; at least two pairs are needed")

    y = sample.y[np.array([controls, treated])]
    value, slopes = linearised(estimand, *y.sum(axis=1) / pairs)
    weights = np.zeros(len(sample))
    weights[treated] = weights[controls] = 1.0
    return Estimate(
        value,
        se=(slopes @ y).std(ddof=1) / math.sqrt(pairs),
        info={"dropped": 1 - pairs / len(all_treated)},
        weights=weights,
    )
