"""Propensities that rise along an index, and the spline model that they are compared with."""

from typing import Literal

import numpy as np

from simbench.core.arrays import Array, Rows
from simbench.core.decorators import learner, shared
from simbench.core.errors import EstimationError
from simbench.core.fits import Certain, Propensity
from simbench.core.requirements import between, requires, true_for_ate
from simbench.core.sample import Sample
from simbench.learners.inputs import model_basis, require_both_arms, times_used
from simbench.numerics.basis import basis_of
from simbench.numerics.isotonic import isotonic_blocks
from simbench.numerics.links import expit
from simbench.numerics.profile import profile_search, single_index
from simbench.numerics.regression import Regression, fit_binary, fit_linear, least_squares
from simbench.numerics.splines import additive_splines

Ties = Literal["pool", "zeros_first"]

# R's glm, which Qin et al. (2019) used, stops after this many steps and flattens its link here.
NEWTON_STEPS = 25
LARGEST_INDEX = 30.0
MOST_PIECES = 100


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


def index_effect(fit: Regression, weighted: Array) -> Array:
    """What fitting `logistic_index` adds to influence terms that are divided by its probability.

    It is a weighted projection, which unlike the inverse information stands partial separation.
    """
    columns = fit.basis.vectors.T
    return -fit.score * least_squares(columns, weighted / fit.fitted, fit.slope).fitted


@learner(role="propensity", paper="qin")
def isotonic(
    sample: Sample, logistic_index: Regression | None, train: Rows, *, ties: Ties = "pool"
) -> Propensity:
    """A monotone link, fitted by isotonic regression (PAVA) along the logistic index.

    The second algorithm of Qin et al. (2019), section 2.1. There is no tuning and no clipping:
    the lowest rows may get 0 and the highest 1, but never a row of the opposite arm. For rows that
    it was not fitted on, it interpolates linearly along the index, and so has no such guarantee.

    ties: `pool` gives rows with equal index one value. `zeros_first` sorts their unobserved rows
        first, as the paper's Table 4 does, which is biased when the index takes few values.
    """
    if logistic_index is None:
        return Certain(len(sample))
    return _monotone(logistic_index.index, sample.t, train, ties)


@learner(role="propensity", paper="qin", per_arm=True)
@requires(true_for_ate("signed", "it reverses the index of one arm"))
def isotonic_profile(
    sample: Sample,
    ps_columns: Array,
    logistic_index: Regression | None,
    train: Rows,
    *,
    signed: bool = True,
    ties: Ties = "pool",
) -> Propensity:
    """A monotone link and its index, fitted together by maximum likelihood.

    The first algorithm of Qin et al. (2019), section 2.1. A simplex search starts at the logistic
    slopes, with the first held at 1 or -1. It finds a local maximum, which depends on the order
    and the units of the columns. `converged` is 0 if it stopped at its limit of 500 fits.

    signed: the first coefficient keeps the sign of its logistic slope. Otherwise it is +1, as in
        the paper, which reverses the index when the first column lowers the propensity. That
        is so in one arm of any experiment, so it is refused for an ATE.
    ties: as for `isotonic`. During the search, ties are always pooled.
    """
    if logistic_index is None:
        return Certain(len(sample))
    slopes = logistic_index.coefficients[1:]
    kept = slopes != 0  # a constant or repeated column has none
    if not kept.any():
        return _monotone(np.zeros(len(sample)), sample.t, train, ties)
    columns, slopes = ps_columns[:, kept], slopes[kept]
    start = slopes / (abs(slopes[0]) if signed else slopes[0])
    found = profile_search(columns[train], sample.t[train], start)
    fit = _monotone(single_index(columns, found.coefficients), sample.t, train, ties)
    fit.info = {"converged": found.converged}
    return fit


@learner(role="propensity", paper="qin")
@requires(between("pieces", 1, MOST_PIECES))
def spline(
    sample: Sample,
    ps_columns: Array,
    logistic_index: Regression | None,
    train: Rows,
    *,
    pieces: int = 4,
) -> Propensity:
    """Additive logistic regression, with a natural cubic spline in each column.

    A column with 10 distinct values or fewer stays linear. Splines often separate a few rows at
    the edge of the data: the fit then stops after 25 Newton steps, with `converged` 0 and the
    logit kept within 30 of 0. Qin et al. (2019) use this model, but state no knots.

    pieces: the knots cut each column into this many parts of equal count.
    """
    if logistic_index is None:
        return Certain(len(sample))
    basis = basis_of(additive_splines(ps_columns, train, pieces))
    counts = times_used(train, len(sample))
    if counts is not None:
        fit_linear(basis, sample.t, counts)  # fails if these rows cannot predict the others
    # The splines span the linear fit, so as an offset it changes only the start.
    start = logistic_index.index if logistic_index.converged else None
    regression = fit_binary(basis, sample.t, counts, start, strict=False, most_steps=NEWTON_STEPS)
    fit = Propensity(expit(regression.index.clip(-LARGEST_INDEX, LARGEST_INDEX)))
    fit.info = {"converged": regression.converged}
    return fit


def _monotone(index: Array, t: Array, train: Rows, ties: Ties) -> Propensity:
    block, shares = isotonic_blocks(index[train], t[train], pool_ties=ties == "pool")
    if isinstance(train, slice):
        return Propensity(shares[block])
    order = np.lexsort((block, index[train]))
    fitted = np.interp(index, index[train][order], shares[block][order])
    fitted[train] = shares[block]
    return Propensity(fitted)
