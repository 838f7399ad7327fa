"""Logistic and probit models of the propensity."""

from simbench.causal.fits import Propensity
from simbench.causal.sample import Sample
from simbench.core.arrays import Array, Rows, locked
from simbench.core.blocks import takes_blocks
from simbench.core.decorators import learner
from simbench.learners.inputs import model_basis, require_both_arms, row_weights
from simbench.numerics.regression import Regression, fit_binary


class BinaryPropensity(Propensity):
    """A fit by maximum likelihood. `regression` has its coefficients and standard errors."""

    parametric = True

    def __init__(self, regression: Regression, *, probit: bool = False) -> None:
        super().__init__(regression.fitted)
        assert regression.complement is not None
        self.complement = locked(regression.complement)
        self.index = locked(regression.index)
        self.regression, self.probit = regression, probit

    def correction(self, derivative: Array) -> Array:
        return self.regression.correction(derivative)

    def member(self, number: int) -> "BinaryPropensity":
        return BinaryPropensity(self.regression.member(number), probit=self.probit)


@learner(role="propensity", parametric=True, sampling_weights=True)
@takes_blocks
def logistic(sample: Sample, ps_columns: Array, train: Rows) -> BinaryPropensity:
    """Logistic regression by maximum likelihood, with no penalty and no clipping.

    It adds an intercept and ignores redundant columns. Separation, complete or not, is a failure.
    """
    return _fit(sample, ps_columns, train, probit=False)


@learner(role="propensity", parametric=True, sampling_weights=True)
@takes_blocks
def probit(sample: Sample, ps_columns: Array, train: Rows) -> BinaryPropensity:
    """Probit regression by maximum likelihood, with no penalty and no clipping.

    It adds an intercept and ignores redundant columns. Separation, complete or not, is a failure.
    """
    return _fit(sample, ps_columns, train, probit=True)


def _fit(sample: Sample, columns: Array, train: Rows, *, probit: bool) -> BinaryPropensity:
    require_both_arms(sample, train)
    weights = row_weights(sample, train)
    regression = fit_binary(model_basis(columns), sample.t, weights, probit=probit)
    return BinaryPropensity(regression, probit=probit)
