"""The four studies of Ghosh, Ma and de Luna (2021), section 4."""

from functools import cache, partial

import numpy as np
from numpy.random import Generator

from simbench.causal.sample import Sample
from simbench.core.arrays import Array
from simbench.core.draw import Draw
from simbench.core.registration.decorators import design
from simbench.numerics.links import expit
from simbench.numerics.normals import standard_normals

BETA_1 = np.array([1.0, -1.0, 1.0, -2.0, -1.5, 0.5])
BETA_0 = np.array([1.0, 1.0, 0.0, 0.0, 0.0, 0.0])
ALPHA = np.array([-0.27, 0.2, -0.15, 0.05, 0.15, -0.1])
GAMMA_1 = np.array([0.0, 1.0, 1.0, 0.0, 0.0, 0.0])
GAMMA_0 = np.array([0.0, 1.0, -0.75, 0.0, -1.0, 0.0])
GAMMA = np.array([1.0, 0.5, -1.0, 0.5, -1.0, -3.0])
NOISE_SD = np.sqrt([[0.5], [0.2]])

study = partial(design, paper="ghosh", estimands=["ate"])


@study(correct_ps=["x"])
def ghosh_study1(rng: Generator, n: int) -> Draw:
    """Ghosh et al. (2021), Study 1: both outcomes and the propensity each follow one index.

    There are six dependent covariates, two of them binary::

        y1 = 0.7 (b1'x)^2 + sin(b1'x) + N(0, variance 0.5),  b1 = (1, -1, 1, -2, -1.5, 0.5)
        y0 = x1 + x2 + N(0, variance 0.2)
        logit P(t = 1) = a'x,  a = (-0.27, 0.2, -0.15, 0.05, 0.15, -0.1)
    """
    return _draw(rng, n, second_outcome_index=False, second_propensity_index=False)


@study(correct_ps=["x"])
def ghosh_study2(rng: Generator, n: int) -> Draw:
    """Ghosh et al. (2021), Study 2: the outcomes need two indices, and the propensity one.

    Study 1 with (x2 + x3)^2 added to y1, and sin(x2 - 0.75 x3 - x5) to y0. The factor 0.7 stays:
    the paper's text omits it, but its tables have it.
    """
    return _draw(rng, n, second_outcome_index=True, second_propensity_index=False)


@study()
def ghosh_study3(rng: Generator, n: int) -> Draw:
    """Ghosh et al. (2021), Study 3: the propensity needs two indices, and each outcome one.

    Study 1 with 0.45 / ((g'x)^2 + 0.5) added to the logit, for g = (1, 0.5, -1, 0.5, -1, -3).
    """
    return _draw(rng, n, second_outcome_index=False, second_propensity_index=True)


@study()
def ghosh_study4(rng: Generator, n: int) -> Draw:
    """Ghosh et al. (2021), Study 4: the outcomes of Study 2 and the propensity of Study 3."""
    return _draw(rng, n, second_outcome_index=True, second_propensity_index=True)


def _draw(
    rng: Generator, n: int, *, second_outcome_index: bool, second_propensity_index: bool
) -> Draw:
    e1, x2, e6 = standard_normals(rng, 3, n)
    e4, u3, u5, uniform_t = rng.random((4, n))
    x1, x4 = _x1_and_x4(e1, e4 - 0.5)
    p3, p5 = _binary_probabilities(x2, x4)
    x = _covariates(x1, x2, u3 < p3, x4, u5 < p5, e6)
    m1, m0 = means = _means(x, second_outcome_index)
    y1, y0 = means + NOISE_SD * standard_normals(rng, 2, n)
    bump = 0.45 / ((GAMMA @ x) ** 2 + 0.5) if second_propensity_index else 0.0
    propensity = expit(ALPHA @ x + bump)
    t = uniform_t < propensity
    mean_y1, mean_y0 = _true_means(second_outcome_index)
    return Draw(
        Sample(x.T, t, np.where(t, y1, y0)),
        truth={"ate": mean_y1 - mean_y0, "mean_y1": mean_y1, "mean_y0": mean_y0},
        oracle={"y1": y1, "y0": y0, "m1": m1, "m0": m0, "propensity": propensity},
    )


def _x1_and_x4(normal: Array, uniform: Array) -> tuple[Array, Array]:
    return 1.0 + normal, 0.015 * (1.0 + normal) + uniform


def _binary_probabilities(x2: Array, x4: Array) -> tuple[Array, Array]:
    return 0.5 + 0.05 * x2, 0.4 + 0.2 * x4


def _covariates(x1: Array, x2: Array, x3: Array, x4: Array, x5: Array, noise: Array) -> Array:
    return np.array([x1, x2, x3, x4, x5, 0.04 * x2 + 0.15 * x3 + 0.05 * x4 + noise])


def _means(x: Array, second_index: bool) -> Array:
    index = BETA_1 @ x
    means = np.array([0.7 * index**2 + np.sin(index), BETA_0 @ x])
    if second_index:
        means += [(GAMMA_1 @ x) ** 2, np.sin(GAMMA_0 @ x)]
    return means


@cache
def _true_means(second_index: bool) -> list[float]:
    """E(y1) and E(y0) by Gauss quadrature, to about ten digits."""
    from numpy.polynomial import hermite_e, legendre

    normal, uniform = hermite_e.hermegauss(10), legendre.leggauss(6)
    binary = np.array([[0.0, 1.0], [1.0, 1.0]])
    nodes, weights = zip(normal, normal, normal, uniform, binary, binary, strict=True)
    e1, x2, e6, e4, x3, x5 = (grid.ravel() for grid in np.meshgrid(*nodes))
    x1, x4 = _x1_and_x4(e1, e4 / 2)
    p3, p5 = _binary_probabilities(x2, x4)
    mass = np.prod(np.meshgrid(*weights), axis=0).ravel()
    mass *= np.where(x3, p3, 1.0 - p3) * np.where(x5, p5, 1.0 - p5)
    return (_means(_covariates(x1, x2, x3, x4, x5, e6), second_index) @ mass / mass.sum()).tolist()
