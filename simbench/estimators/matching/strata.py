"""Subclassification on the propensity, with the same strata for both arms."""

import math

import numpy as np

from simbench.causal.estimands import ATC, ATE, ATT, on_every_scale, target_of
from simbench.causal.fits import Propensity
from simbench.causal.sample import Sample
from simbench.core.arrays import Array
from simbench.core.errors import EstimationError
from simbench.core.estimands import ESTIMANDS
from simbench.core.estimate import Estimate
from simbench.core.registration.decorators import estimator
from simbench.core.registration.options import between, requires
from simbench.estimators.matching.common import independent_arms, linearised
from simbench.estimators.stratified import MOST_STRATA


@estimator(
    name="strata", estimands=on_every_scale(ATE, ATT, ATC), consistent=False, shift_invariant=True
)
@requires(between("strata", 1, MOST_STRATA))
def subclassification(
    sample: Sample, propensity: Propensity, estimand: str, *, strata: int = 5, upper: bool = False
) -> Estimate:
    """Subclassification at the quantiles of the propensity among the estimand's rows.

    Rosenbaum and Rubin (1984). With a = a stratum's share of those rows::

        effect = sum(a * (mean y1 - mean y0)),    variance = sum(a^2 * (var1 / n1 + var0 / n0))

    It fails if such a stratum has under two rows of an arm. Confounding within strata leaves a
    bias at any n. The standard error of an effect takes the strata as fixed.

    strata: their number. Cuts that coincide leave fewer.
    upper: a row on a cut belongs to the stratum above it, as in R's MatchIt, and not the one below.
    """
    arms, target = independent_arms(sample, "strata"), target_of(estimand).arm
    targets = slice(None) if target is None else arms[target]
    cuts = _inner_quantiles(propensity.fitted[targets], strata)
    stratum = cuts.searchsorted(propensity.fitted, "right" if upper else "left")
    target_counts = np.bincount(stratum[targets], minlength=strata)
    share = target_counts / target_counts.sum()

    cell = stratum + strata * (sample.t == 1)

    def by_cell(values: Array | None) -> Array:
        return np.bincount(cell, values, 2 * strata).reshape(2, strata)

    if (by_cell(None)[:, share > 0] < 2).any():
        raise EstimationError("a stratum has under two rows of an arm; ask for fewer strata")
    sizes = np.maximum(by_cell(None), 2)  # any others have a share of 0
    means = by_cell(sample.y) / sizes
    variances = by_cell((sample.y - means.ravel()[cell]) ** 2) / (sizes - 1)

    value, slopes = linearised(estimand, *means @ share)
    variance = slopes**2 @ (variances / sizes) @ share**2
    if not ESTIMANDS[estimand].of:  # the strata's levels cancel in an effect, but not in one mean
        variance += share @ (slopes @ means - value) ** 2 / target_counts.sum()
    weights = (target_counts / sizes).ravel()[cell]
    return Estimate(value, se=math.sqrt(variance), weights=weights)


def _inner_quantiles(values: Array, count: int) -> Array:
    """By linear interpolation, in whole numbers: a cut that falls on a row equals it exactly."""
    ordered = np.sort(values)
    place, remainder = np.divmod((len(values) - 1) * np.arange(1, count), count)
    return ordered[place] + (ordered[place + (remainder > 0)] - ordered[place]) * remainder / count
