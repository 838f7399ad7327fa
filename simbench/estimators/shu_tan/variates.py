"""Shu and Tan's control variates, and the standard error of an estimator that uses them."""

from dataclasses import replace

import numpy as np

from simbench.core.estimate import Estimate
from simbench.estimators.shu_tan.augmented import Augmented
from simbench.learners.inputs import Arms
from simbench.numerics.sandwich.equations import solve_index, span
from simbench.numerics.sandwich.tracked import Tracked
from simbench.numerics.scores import Score

MOST_GROWTH = 2.0  # of a standard error: a vanishing term may add no more than the leading one


class Variates:
    """`xi = (t - odds) * H`, which has mean 0 for any H if the propensity model is right."""

    def __init__(self, arms: Arms, augmented: Augmented) -> None:
        p, q = augmented.probabilities
        self.arms, self.augmented = arms, augmented
        self.t, self.odds = arms(True).in_arm, arms(False).in_arm * p / q
        # A basis of ((1 - p) K, p, p m0), in which the intercept stands in for p.
        basis = span(q * augmented.scores, p * augmented.calibrated[False])
        self._moves = moves = np.ones(1)  # 0 while H is held fixed
        self.H = Tracked(basis.value, (basis, lambda derivative: derivative * moves))

    @property
    def xi(self) -> Tracked:
        return (self.t - self.odds) * self.H

    def tilt(self) -> Tracked:
        """The 1 + xi'lambda whose logarithms have the largest sum."""
        zeros, ones = np.zeros(len(self.t)), np.ones(len(self.t))
        failure = "no solution: no positive weights give the control variates a mean of 0"
        return solve_index(Score.RECIPROCAL, self.xi, zeros, ones, ones, failure=failure)

    def capped(self, estimate: Estimate, *, doubly_robust: bool = True) -> Estimate:
        """With a sandwich whose standard error is at most twice that with H held fixed.

        The two agree in large samples if the estimator is consistent. But where H is nearly
        collinear, its span turns fast as the fits move. The estimate's derivative is then huge,
        though the estimate itself can move only a little.
        """
        formula = estimate.value
        if (whole := formula.influence(doubly_robust=doubly_robust)) is None:
            return estimate
        self._moves[:] = 0.0
        rest = formula.influence(doubly_robust=doubly_robust)
        if (size := np.linalg.norm(whole)) > (most := MOST_GROWTH * np.linalg.norm(rest)):
            whole = whole * (most / size)
        return replace(estimate, value=formula.value, influence=whole)
