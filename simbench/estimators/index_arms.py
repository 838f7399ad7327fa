"""What the estimators of Ghosh, Ma and de Luna (2021) share: each arm's fits and influence terms.

The terms are those of the paper's Theorems 3.1 to 3.5 with two repairs. Derivatives centre the
covariates given the index, as the fitted link moves with it. And a kernel fit within an arm
weights a residual by 1 / E(q | u), not by E(1 / q | u).
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from simbench.core.arrays import Array
from simbench.core.errors import EstimationError
from simbench.core.registration.decorators import shared
from simbench.learners.inputs import Arms
from simbench.learners.single_index import ArmModels, LogitFit, Model, PropensityModel
from simbench.numerics.index.single_index import IndexFit


class IndexArm:
    """One arm's data and fits, and the terms that several estimators share."""

    def __init__(self, treated: bool, arms: Arms, outcome: Model, propensity: PropensityModel):
        self.sign, self.outcome_model = 1.0 if treated else -1.0, outcome
        self.in_arm, self.y, _ = arms(treated)
        self.propensity_model, self.clip = propensity

    @property
    def outcome(self) -> IndexFit:
        return self.outcome_model.fit

    @property
    def propensity(self) -> LogitFit:
        return self.propensity_model.fit

    @cached_property
    def probability(self) -> Array:
        p = self.propensity.fitted.clip(self.clip, 1.0 - self.clip)
        probability = p if self.sign > 0 else 1.0 - p
        if not probability.min() > 0:
            raise EstimationError("no overlap: a fitted propensity is 0 or 1")
        return probability

    @cached_property
    def clipped(self) -> Array:
        return np.abs(self.propensity.fitted - 0.5) > 0.5 - self.clip

    @cached_property
    def weight(self) -> Array:
        return self.in_arm / self.probability

    def through_propensity(self, derivative: Array) -> Array:
        """What the propensity's index adds, for terms that fall by this as q's logit rises."""
        return self.propensity.correction(-self.sign * derivative)

    @cached_property
    def through_link(self) -> Array:
        """The predictions, and each residual's effect on them through the local linear fit."""
        fit = self.outcome
        return fit.fitted + fit.residual / fit.local_mean(self.probability)

    @property
    def imputed(self) -> Array:
        return self.outcome.fitted + self.outcome.residual

    @cached_property
    def imputed_influence(self) -> Array:
        return self.through_link + self.outcome.correction(1.0 - self.probability)

    @cached_property
    def predicted_influence(self) -> Array:
        return self.through_link + self.outcome.correction(np.ones(len(self.y)))

    @cached_property
    def improved(self) -> Array:
        """The terms of IAIPW, whose augmentation is scaled to lessen the variance."""
        m, weighted = self.outcome.fitted, self.weight * self.y
        augmentation = (1.0 - self.weight) * m
        centred = augmentation - augmentation.mean()
        denominator = (self.weight * m) @ centred
        return weighted + (weighted @ centred / denominator if denominator else 1.0) * augmentation

    @cached_property
    def augmented(self) -> Array:
        return self.outcome.fitted + self.outcome.residual / self.probability

    @cached_property
    def augmented_influence(self) -> Array:
        terms = self.augmented + self.outcome.correction(1.0 - self.weight)
        return terms + self.through_propensity(
            self.outcome.residual * (1.0 / self.probability - 1.0)
        )


IndexArms = Callable[[bool], IndexArm]


@shared
def sdr_arms(
    observed_arms: Arms, sdr_outcome: ArmModels, sdr_propensity: PropensityModel
) -> IndexArms:
    """Each arm with its index fits: `sdr_arms(True)` is the treated arm."""
    arms = [IndexArm(t, observed_arms, sdr_outcome[t], sdr_propensity) for t in (False, True)]
    return arms.__getitem__


@shared
def sdr_fitted(sdr_arms: IndexArms, estimand: str) -> IndexArms:
    """`sdr_arms`, with the outcome fits that the estimand needs already made."""
    for arm in arms_behind(estimand, sdr_arms):
        arm.outcome_model.prepare()
    return sdr_arms


def arms_behind(estimand: str, arms: IndexArms) -> list[IndexArm]:
    return [arms(t) for t in (True, False) if estimand != ("mean_y0" if t else "mean_y1")]
