"""The logistic index along which the estimators of Qin et al. (2019) order the rows."""

import numpy as np

from simbench.causal.sample import Sample
from simbench.core.arrays import Array, Rows
from simbench.core.errors import EstimationError
from simbench.core.registration.decorators import shared
from simbench.learners.inputs import model_basis, require_both_arms, times_used
from simbench.numerics.regression import Regression, fit_binary, fit_linear, least_squares
from simbench.numerics.sandwich.tracked import Fitted, Tracked

# R's glm, which Qin et al. (2019) used, stops after this many steps and flattens its link here.
NEWTON_STEPS = 25
LARGEST_INDEX = 30.0
SMALLEST_PROBABILITY = np.exp(-LARGEST_INDEX)


@shared
def logistic_index(sample: Sample, ps_columns: Array, train: Rows) -> Regression | None:
    """The logistic fit whose index orders the rows, or None if every row is observed.

    Unlike the learner `logistic`, it fails only under complete separation. If just some rows are
    separated, they move to an end of the index and the others' order is still determined.
    """
    if sample.t.all():
        return None
    t, counts = sample.t[train], times_used(train, len(sample))
    require_both_arms(sample, train)
    basis = model_basis(ps_columns)
    fit = fit_binary(basis, sample.t, counts, strict=False, most_steps=NEWTON_STEPS)
    if not fit.converged:
        if counts is not None:
            fit_linear(basis, sample.t, counts)  # fails if these rows cannot predict the others
        index = fit.index[train]
        if index[t == 1].min() > index[t == 0].max():
            raise EstimationError("separation: the propensity columns predict every row's arm")
    return fit


def tracked_probability(fit: Regression) -> Tracked:
    """That of `logistic_index`, kept above 0, for a formula."""
    p = np.maximum(fit.fitted, SMALLEST_PROBABILITY)
    return Fitted(p, lambda derivative: index_effect(fit, -derivative * p))


def index_effect(fit: Regression, weighted: Array) -> Array:
    """What fitting `logistic_index` adds to influence terms that are divided by its probability.

    It is a weighted projection, which unlike the inverse information stands partial separation.
    """
    assert fit.slope is not None
    columns = fit.basis.vectors.T
    return -fit.score * least_squares(columns, weighted / fit.fitted, fit.slope).fitted
