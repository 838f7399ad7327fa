"""The designs of Liu, Ma and Wang (2018), whose propensity depends on an index or on none."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from numpy.random import Generator

from simbench.causal.estimands import INDEX, index_parameters
from simbench.causal.sample import Sample
from simbench.core.arrays import Array
from simbench.core.draw import Draw
from simbench.core.registration.decorators import design
from simbench.core.registration.marks import in_family
from simbench.designs.kang_schafer import MODELS, kang_schafer
from simbench.numerics.links import expit
from simbench.numerics.normals import standard_normals

PAPER = "liu"
QUADRATURE_NODES = 40

# One row for each index.
SETTING1 = np.array([[1.0, -1.2, 0.8, -1.7, -1.5, 0.5]])
SETTING2 = np.array([[1.0, 0.0, 1.2, 0.8, -1.2, 0.8], [0.0, 1.0, 1.3, 0.7, 1.1, -0.7]])
SINGLE_INDEX = np.array([[1.0, -0.4, 0.4, -0.2, -0.2, 0.4, 0.3, -0.3, -0.6, -0.6]])


@design(paper=PAPER, estimands=[INDEX.name])
def liu_setting1(rng: Generator, n: int) -> Draw:
    """Six dependent covariates and a treatment whose logit is the sine of one index; no outcome.

    The index is x1 - 1.2 x2 + 0.8 x3 - 1.7 x4 - 1.5 x5 + 0.5 x6 (the paper's Table 1).
    """
    return _index_only(rng, n, SETTING1.T)


@design(paper=PAPER, estimands=[INDEX.name])
def liu_setting2(rng: Generator, n: int) -> Draw:
    """As liu_setting1, with a logit that is the sum of the sines of two indices.

    The indices are x1 + 1.2 x3 + 0.8 x4 - 1.2 x5 + 0.8 x6 and x2 + 1.3 x3 + 0.7 x4 + 1.1 x5
    - 0.7 x6 (the paper's Table 2). Fit it with the option `dimension=2`.
    """
    return _index_only(rng, n, SETTING2.T)


@design(paper=PAPER, estimands=["ate"])
def liu_no_reduction(rng: Generator, n: int) -> Draw:
    """Ten covariates, with a propensity and an outcome that no index or linear model fits.

    The paper's Figure 1. The outcome has no noise, and some propensities round to 1.
    """
    x = _ten_covariates(rng, n)
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10 = x.T
    propensity = expit(
        0.1 * np.sqrt(np.abs(x5 - x4**2))
        - np.cos(x2 * x8)
        - x1 * np.exp(x6)
        - (x3 - x9) * x7
        + np.exp(-x10)
    )
    y0 = np.sin(x1 + x2) - x3**2 - np.cos(x4) - x5 + x7 * np.log(x6**2) - np.cos(x8)
    y1 = y0 - np.exp(-x10) - np.abs(x9)
    truth = {"ate": -_mean_exp_x10(-1) - _mean_abs_x9()}
    return _assign_treatment(rng, x, truth, propensity=propensity, y1=y1, y0=y0)


@design(paper=PAPER, estimands=["ate", INDEX.name])
def liu_single_index(rng: Generator, n: int) -> Draw:
    """Ten covariates, a logit of exp(u / 2) cos(u) in one index u, and a nonlinear outcome.

    The paper's Figure 2. The outcome has no noise.
    """
    x, index = _ten_covariates(rng, n), SINGLE_INDEX.T
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10 = x.T
    common = np.sin(x1) * x2 + x3**2 - np.cos(x4 - x5) + np.log(x6**2) * x7 + x8
    return _assign_treatment(
        rng,
        x,
        {"ate": np.expm1(1.0) * _mean_exp_x10(1), **index_parameters(index[1:])},
        propensity=expit(_growing_cosine(x @ index)[0]),
        y1=common + np.exp(1 + x10) - x9,
        y0=common + np.exp(x10),
        index=index,
        link=_growing_cosine,
    )


@design(
    paper=PAPER,
    estimands=["ate"],
    ps_models=MODELS,
    or_models=MODELS,
    correct_ps=["z"],
    correct_or=["z"],
)
@in_family("kang_schafer")
def liu_kang_schafer(rng: Generator, n: int) -> Draw:
    """kang_schafer with no effect, x2 without its +10, and x4 divided by 400.

    The paper's Figure 3 uses the working models `x`, in which the propensity has no index.
    """
    draw = kang_schafer(rng, n)
    x = (draw.sample.x - [0, 10, 0, 0]) / [1, 1, 1, 400]
    return replace(draw, sample=Sample(x, draw.sample.t, draw.sample.y))


def _index_only(rng: Generator, n: int, index: Array) -> Draw:
    x1, x2 = standard_normals(rng, 2, n)
    x3 = 0.2 * x1 + 0.2 * (x2 + 2) ** 2
    x4 = 0.1 + 0.2 * (x1 + x2) + 0.3 * (x1 + 1) ** 2
    x = np.column_stack([x1, x2, x3, x4, rng.random(n) < expit(x3), rng.random(n) < expit(x4)])
    truth = index_parameters(index[index.shape[1] :])
    propensity = expit(_sines(x @ index)[0])
    return _assign_treatment(rng, x, truth, propensity=propensity, index=index, link=_sines)


def _assign_treatment(rng: Generator, x: Array, truth: dict[str, float], **oracle: Any) -> Draw:
    """Draw the treatment, and reveal its outcome if there is one. No outcome has noise."""
    t = rng.random(len(x)) < oracle["propensity"]
    if "y1" not in oracle:
        return Draw(Sample(x, t), truth, oracle)
    y1, y0 = oracle["y1"], oracle["y0"]
    return Draw(Sample(x, t, np.where(t, y1, y0)), truth, oracle | {"m1": y1, "m0": y0})


def _sines(index: Array) -> tuple[Array, Array]:
    return np.sin(index).sum(axis=1), np.cos(index)


def _growing_cosine(index: Array) -> tuple[Array, Array]:
    growth, cosine = np.exp(index / 2), np.cos(index)
    return (growth * cosine)[:, 0], growth * (cosine / 2 - np.sin(index))


def _ten_covariates(rng: Generator, n: int) -> Array:
    x1, x2 = rng.random((2, n))
    x3, x7 = 0.5 * standard_normals(rng, 2, n)
    x4 = standard_normals(rng, n)
    x8 = (x4 - x2) * x1 - x7
    x9 = x1 * x7 - x3
    return np.column_stack([x1, x2, x3, x4, x1 + x2 * x4, x1 * x3 - x2, x7, x8, x9, x2 * x8 - x9])


@cache
def _mean_exp_x10(sign: int) -> float:
    """E exp(sign * x10). Given x1 and x2, x10 is normal."""

    def lognormal_mean(x1: Array, x2: Array) -> Array:
        variance = (x1 * x2) ** 2 + (x1 + x2) ** 2 / 4 + 1 / 4
        return np.exp(-sign * x1 * x2**2 + variance / 2)

    return _over_unit_square(lognormal_mean)


@cache
def _mean_abs_x9() -> float:
    """Given x1, x9 is normal with mean 0 and variance (1 + x1**2) / 4."""
    return _over_unit_square(lambda x1, _: np.sqrt((1 + x1**2) / (2 * np.pi)))


def _over_unit_square(function: Callable[[Array, Array], Array]) -> float:
    nodes, weights = np.polynomial.legendre.leggauss(QUADRATURE_NODES)
    x1, x2 = np.meshgrid((nodes + 1) / 2, (nodes + 1) / 2)
    return float(weights @ function(x1, x2) @ weights / 4)
