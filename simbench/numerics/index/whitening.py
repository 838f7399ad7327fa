"""Whitened covariates, and the directions in them from which an index is fitted."""

from typing import NamedTuple

import numpy as np

from simbench.core.arrays import Array
from simbench.core.errors import EstimationError

CONSTANT = 1e-13  # a spread below this share of a column's size is rounding error
COLLINEAR = 1e-12  # the least eigenvalue of a correlation matrix that is not rounding error


class Whitened(NamedTuple):
    """z = (x - centre) @ back has mean 0 and the identity as its covariance (divisor n)."""

    z: Array
    back: Array  # maps coefficients of z to those of x
    centre: Array
    spread: Array  # each column's standard deviation


def whiten(x: Array) -> Whitened:
    """By the symmetric root of the correlations, so that neither units nor order matter.

    An index needs independent columns, so it fails on others and names them.
    """
    n, p = x.shape
    if not 0 < p < n:
        raise EstimationError(
            f"an index needs a covariate, and more rows than covariates; it has {n} rows of {p}"
        )
    if not np.isfinite(x).all():
        raise EstimationError("a working model has missing or infinite values in its columns")
    centre, spread = x.mean(axis=0), x.std(axis=0)
    constant = spread <= CONSTANT * np.abs(centre)
    if constant.any():
        raise EstimationError(f"the index has a constant column ({_numbers(constant)}); drop it")
    standardised = ((x - centre) / spread).T
    values, vectors = np.linalg.eigh(standardised @ standardised.T / n)
    if values[0] < COLLINEAR:
        involved = _numbers(np.abs(vectors[:, 0]) > np.sqrt(COLLINEAR))
        raise EstimationError(
            f"the index has duplicated or collinear columns ({involved}); drop one of them"
        )
    root = (vectors / np.sqrt(values)) @ vectors.T
    return Whitened((root @ standardised).T, root / spread[:, None], centre, spread)


def hessian_directions(z: Array, residual: Array) -> Array:
    """The principal Hessian directions as columns, those of the most curvature first."""
    values, vectors = np.linalg.eigh((z.T * residual) @ z)
    return vectors[:, np.argsort(-np.abs(values))]


def polar(directions: Array) -> Array:
    """The orthonormal columns nearest to these. Leading axes hold separate matrices."""
    if directions.shape[1:] == (1,) and (length := np.vdot(directions, directions) ** 0.5):
        return directions / length
    left, _, right = np.linalg.svd(directions, full_matrices=False)
    return left @ right


def complement(basis: Array) -> Array:
    """Orthonormal columns that span all directions at right angles to those of `basis`."""
    return np.linalg.svd(basis)[0][:, basis.shape[1] :]


def _numbers(chosen: Array) -> str:
    return "number " + " and ".join(str(column + 1) for column in np.flatnonzero(chosen))
