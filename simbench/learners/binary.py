"""Logistic and probit models of the propensity."""

import warnings
from dataclasses import replace

from simbench.causal.fits import FitWarning, Propensity
from simbench.causal.positivity import FEW, Separation
from simbench.causal.sample import Sample
from simbench.causal.working_model import WorkingModel
from simbench.core.arrays import Array, Rows, locked
from simbench.core.blocks import takes_blocks
from simbench.core.errors import EstimationError
from simbench.core.registration.decorators import learner
from simbench.core.registration.options import between, requires
from simbench.learners.inputs import (
    counted_rows,
    model_basis,
    require_both_arms,
    row_weights,
    weights_or_ones,
)
from simbench.learners.obstacles import AT_THE_LIMIT, separated_by
from simbench.numerics.limit import binary_limit
from simbench.numerics.regression import Regression, fit_binary
from simbench.numerics.scores import probabilities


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
@requires(between("separated", 0, 1))
@takes_blocks
def logistic(
    sample: Sample,
    ps_columns: Array,
    _ps_terms: WorkingModel,
    train: Rows,
    *,
    separated: float = FEW,
    limit: bool = True,
) -> BinaryPropensity:
    """Logistic regression by maximum likelihood, with no penalty and no clipping.

    It adds an intercept and ignores redundant columns. If they predict some rows' arm perfectly,
    the fit is the likelihood's limit, with a warning. Complete separation is a failure.

    separated: the share of the estimand's population that may have no chance of the other arm.
    limit: with false, any separation is a failure.
    """
    return _fit(sample, ps_columns, _ps_terms, train, separated if limit else None, probit=False)


@learner(role="propensity", parametric=True, sampling_weights=True)
@requires(between("separated", 0, 1))
@takes_blocks
def probit(
    sample: Sample,
    ps_columns: Array,
    _ps_terms: WorkingModel,
    train: Rows,
    *,
    separated: float = FEW,
    limit: bool = True,
) -> BinaryPropensity:
    """Probit regression by maximum likelihood, with no penalty and no clipping.

    It treats redundant columns and separation as `logistic` does.

    separated: the share of the estimand's population that may have no chance of the other arm.
    limit: with false, any separation is a failure.
    """
    return _fit(sample, ps_columns, _ps_terms, train, separated if limit else None, probit=True)


def _fit(
    sample: Sample,
    columns: Array,
    model: WorkingModel,
    train: Rows,
    most: float | None,
    *,
    probit: bool,
) -> BinaryPropensity:
    require_both_arms(sample, train)
    basis, weights = model_basis(columns), row_weights(sample, train)
    try:
        return BinaryPropensity(fit_binary(basis, sample.t, weights, probit=probit), probit=probit)
    except EstimationError:
        if most is None:
            raise
        weights = weights_or_ones(sample, train)
        regression, rows, undetermined = binary_limit(basis, sample.t, weights, probit=probit)
        if rows[weights > 0].all() or undetermined[counted_rows(sample)].any():
            raise
    # As in R's glm, no probability is 0, so that 0 / p outside an arm stays 0.
    p, q, _ = probabilities(regression.index, probit=probit)
    fit = BinaryPropensity(replace(regression, fitted=p, complement=q), probit=probit)
    if rows.any():
        cause = separated_by(model.named_columns(), weights > 0, rows, "the arm")
        fit.unseparated = ~rows
        fit.conditions = (Separation(rows, sample.t, weights, most, cause),)
        warnings.warn(f"In the propensity model, {cause}. {AT_THE_LIMIT}", FitWarning, stacklevel=1)
    return fit
