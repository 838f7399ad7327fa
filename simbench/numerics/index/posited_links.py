"""Links that the locally efficient index estimator may posit. None needs to be the true one."""

from itertools import product

import numpy as np

from simbench.core.arrays import Array
from simbench.numerics.basis import basis_of
from simbench.numerics.index.link import GivenLink
from simbench.numerics.regression import fit_binary


def fitted_polynomial(index: Array, t: Array, degree: int) -> GivenLink:
    """The logistic regression of `t` on a polynomial in this index, then held fixed."""
    d = index.shape[1]
    centre, spread = index.mean(axis=0), index.std(axis=0)
    powers = np.array([e for e in product(range(degree + 1), repeat=d) if sum(e) <= degree])

    def monomials(index: Array, exponents: Array) -> Array:
        table = [np.vander(u, degree + 1, increasing=True).T for u in ((index - centre) / spread).T]
        return np.prod([rows[e] for rows, e in zip(table, exponents.T, strict=True)], axis=0)

    coefficients = fit_binary(basis_of(monomials(index, powers[1:]).T), t).coefficients

    def link(index: Array) -> tuple[Array, Array]:
        slopes = [
            (coefficients * powers[:, axis]) @ monomials(index, np.maximum(powers - step, 0))
            for axis, step in enumerate(np.eye(d, dtype=int))
        ]
        return coefficients @ monomials(index, powers), np.transpose(slopes) / spread

    return link


def identity(index: Array) -> tuple[Array, Array]:
    """The index itself, as in Algorithm 1 of Liu, Ma and Wang (2018)."""
    return index[:, 0], np.ones_like(index)


def cosine(index: Array) -> tuple[Array, Array]:
    """0.4 cos(u), as in their Figures 1 and 2, summed over the indices."""
    return 0.4 * np.cos(index).sum(axis=1), -0.4 * np.sin(index)


def shifted_sines(index: Array) -> tuple[Array, Array]:
    """The links of their Table 1 (one index) and Table 2 (two)."""
    if index.shape[1] == 1:
        return np.sin(index[:, 0] + 0.8) - 0.3, np.cos(index + 0.8)
    angles = index + np.array([0.5, np.pi / 2 - 0.5])  # sin(u1 + 0.5) + cos(u2 - 0.5)
    return np.sin(angles).sum(axis=1), np.cos(angles)
