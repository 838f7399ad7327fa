"""The logistic propensity model's own coefficients, to set beside those of an index."""

from simbench.core.decorators import estimator
from simbench.core.errors import EstimationError
from simbench.core.estimate import Estimate
from simbench.learners.binary import BinaryPropensity


@estimator(estimands=["coefficients"], paper="liu")
def logistic_coefficients(logistic: BinaryPropensity, se: bool) -> dict[str, Estimate]:
    """The coefficients of the logistic propensity model: beta_0 (the intercept), beta_1, ...

    Their standard errors come from the information matrix, and so take the model to be right.
    Unlike an index, they are not scaled to make the first slope 1.
    """
    fit = logistic.regression
    if len(fit.basis.vectors) < len(fit.coefficients):
        raise EstimationError("a column is constant or collinear, so it has no coefficient")
    errors = fit.standard_errors if se else [None] * len(fit.coefficients)
    return {
        f"beta_{k}": Estimate(value, se=error)
        for k, (value, error) in enumerate(zip(fit.coefficients, errors, strict=True))
    }
