"""Whether an estimand survives the rows whose arm the propensity's columns predict perfectly."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from simbench.causal.estimands import EVERYONE, ArmMean
from simbench.core.arrays import Array
from simbench.core.errors import EstimationError
from simbench.core.estimands import estimand_named

FEW = 0.01  # the share of a population that may lack overlap


@dataclass(frozen=True, eq=False)
class Separation:
    rows: Array  # marks the separated rows
    t: Array
    weights: Array  # of the rows in the fit
    most: float  # the share of a population that may have no chance of an arm that it needs
    cause: str

    def __call__(self, estimand: str, options: Mapping[str, Any]) -> None:
        """Fail unless it does. A trimmed population leaves those rows out, as ato and atm do."""
        if any(value for name, value in options.items() if name.endswith(".trim")):
            return
        harmful, population = np.zeros(len(self.t), bool), np.ones(len(self.t), bool)
        for part in estimand_named(estimand).parts:
            if not isinstance(part, ArmMean):  # a user's own, which may need any row
                harmful |= self.rows
            elif part.target is EVERYONE or part.target.arm is not None:
                if part.target.arm is not None:
                    population = self.t == part.target.arm
                harmful |= self.rows & population & (self.t != part.treated)
        share = self.weights[harmful].sum() / self.weights[population].sum()
        if share > self.most:
            raise EstimationError(
                f"separation: {self.cause}, so {share:.1%} of the population of the {estimand} has "
                f"no chance of the other arm. The learner's option separated allows {self.most:g}."
            )
