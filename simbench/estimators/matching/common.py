"""What matching and subclassification share: what they refuse, and how they serve any scale."""

import numpy as np

from simbench.causal.estimands import from_means
from simbench.causal.fits import arm_rows
from simbench.causal.sample import Sample
from simbench.core.arrays import Array
from simbench.core.errors import UsageError
from simbench.core.estimate import Estimate


def independent_arms(sample: Sample, estimator: str) -> tuple[Array, Array]:
    """The rows of the controls and of the treated, once it is sure that they are not clustered."""
    if sample.cluster is not None:
        raise UsageError(
            f"estimator {estimator!r} does not allow for clusters, and this sample has some. "
            "Leave one or the other out; the weighting estimators allow for them."
        )
    return arm_rows(sample, False), arm_rows(sample, True)


def linearised(estimand: str, control: float, treated: float) -> tuple[float, Array]:
    """The estimate from the two arms' means, and its derivatives in them."""
    means, unit = (control, treated), np.eye(2)
    estimate = from_means(estimand, lambda arm: Estimate(means[arm], influence=unit[int(arm)]))
    return estimate.value, np.asarray(estimate.influence)
