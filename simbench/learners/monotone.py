"""Propensities that rise along an index, fitted by isotonic regression."""

from typing import Literal

import numpy as np

from simbench.causal.estimands import true_for_ate
from simbench.causal.fits import Certain, Propensity
from simbench.causal.sample import Sample
from simbench.core.arrays import Array, Rows
from simbench.core.registration.decorators import learner
from simbench.core.registration.options import requires
from simbench.numerics.isotonic import isotonic_blocks
from simbench.numerics.profile import profile_search, single_index
from simbench.numerics.regression import Regression

Ties = Literal["pool", "zeros_first"]

FLAT = 1e-10  # a logistic index with less spread than this is rounding error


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
    search: Literal["auto", "paper"] = "auto",
    signed: bool = True,
    ties: Ties = "pool",
) -> Propensity:
    """A monotone link and its index, fitted together by maximum likelihood.

    The first algorithm of Qin et al. (2019), section 2.1. A simplex search starts at the logistic
    index and finds a local maximum. `converged` is 0 if it stopped at its limit of 500 fits.

    search: `paper` moves the columns' own coefficients, with the first held at 1 or -1, so its
        result depends on their order and units. `auto` moves along axes that depend on the columns'
        span alone, unless `signed` is false.
    signed: if false, the search is the paper's, with a first coefficient of +1 whatever the sign
        of its logistic slope. That reverses the index when the first column lowers the propensity,
        as it does in one arm of any experiment, so it is refused for an ATE.
    ties: as for `isotonic`. During the search, ties are always pooled.
    """
    if logistic_index is None:
        return Certain(len(sample))
    if np.linalg.norm(logistic_index.coordinates[1:]) < FLAT:
        return _monotone(np.zeros(len(sample)), sample.t, train, ties)
    if search == "auto" and signed:
        columns = _own_axes(logistic_index)
        start = np.eye(columns.shape[1])[0]
    else:
        slopes = logistic_index.coefficients[1:]
        kept = slopes != 0  # a constant or repeated column has none
        columns, slopes = ps_columns[:, kept], slopes[kept]
        start = slopes / (abs(slopes[0]) if signed else slopes[0])
    found = profile_search(columns[train], sample.t[train], start)
    fit = _monotone(single_index(columns, found.coefficients), sample.t, train, ties)
    fit.info = {"converged": found.converged}
    return fit


def _own_axes(fit: Regression) -> Array:
    """Standardised columns that no recoding of the model's changes. The first is the fit's index.

    The others are uncorrelated with it. They are the principal axes of the rows' logistic scores,
    each pointing to where the residuals are larger.
    """
    vectors, slopes, squares = fit.basis.vectors[1:], fit.coordinates[1:], fit.score**2
    along = slopes / np.linalg.norm(slopes)
    across, weighted = np.eye(len(along)) - np.outer(along, along), vectors * squares
    # An eigenvalue of -1, where no other is negative, puts the index first.
    spread = across @ (weighted @ vectors.T) @ across - np.outer(along, along)
    axes = np.linalg.eigh(spread)[1].T
    axes *= np.copysign(1.0, axes @ weighted.sum(axis=1))[:, None]
    axes[0] = along
    return single_index(vectors.T, axes).T


def _monotone(index: Array, t: Array, train: Rows, ties: Ties) -> Propensity:
    block, shares = isotonic_blocks(index[train], t[train], pool_ties=ties == "pool")
    if isinstance(train, slice):
        return Propensity(shares[block])
    order = np.lexsort((block, index[train]))
    fitted = np.interp(index, index[train][order], shares[block][order])
    fitted[train] = shares[block]
    return Propensity(fitted)
