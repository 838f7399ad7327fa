"""The design on which `simbench check` tests an estimator. It is not registered.

A model is made wrong by bending the truth, so it is just as wrong for an estimator that reads
`sample.x` and fits its own models.
"""

from functools import cache
from typing import Any, Literal

import numpy as np
from numpy.random import Generator

from simbench.causal.estimands import ATE, ATT, truths
from simbench.causal.sample import Sample
from simbench.core.arrays import Array
from simbench.core.components import Design
from simbench.core.draw import Draw
from simbench.core.estimands import ESTIMANDS
from simbench.numerics.links import expit

Wrong = Literal["neither", "propensity", "outcome"]

REACH = 1.5  # bounded covariates keep the weights bounded, and so the tails light
INTERCEPT = -0.2
SLOPES = np.array([1.0, -0.6, 0.4])  # the first is 1, so they are the index's coefficients too
QUADRATURE_NODES = 24

# A logistic fit balances its own columns, which can hide a fault when the effect is linear in them.
# So where the two models can have columns of their own, the wrong one also lacks x1.
SHORT_MODEL = "x2 + x3"


def _draw(rng: Generator, n: int, *, wrong: Wrong = "neither") -> Draw:
    """Three uniform covariates, good overlap, and an effect that varies with them.

    The logit of the propensity and each arm's mean are linear, but for the one that is `wrong`.
    """
    x = rng.uniform(-REACH, REACH, (3, n))
    propensity, m1, m0 = _models(x, wrong)
    t, noise = rng.random(n) < propensity, rng.standard_normal((2, n))
    y1, y0 = m1 + noise[0], m0 + noise[1]
    oracle: dict[str, Any] = {"y1": y1, "y0": y0, "propensity": propensity}
    if wrong != "propensity":
        oracle |= {"index": SLOPES[:, None], "link": _link}
    return Draw(Sample(x.T, t, np.where(t, y1, y0)), _truth(wrong), oracle)


def _models(x: Array, wrong: Wrong) -> tuple[Array, Array, Array]:
    x1, x2, x3 = x
    bend = x1 * x1 - REACH**2 / 3 - x1 * x2
    logit = INTERCEPT + SLOPES @ x - (wrong == "propensity") * bend
    m0 = 2 + x1 - 0.5 * x2 + 0.2 * x3 + (wrong == "outcome") * bend
    # An outcome that follows the index is nearly balanced by any flexible link, right or wrong.
    m0 -= (wrong == "propensity") * 2 * x3
    m1 = m0 + 1 + x1 + 0.5 * x3 + (wrong == "outcome") * bend
    return expit(logit), m1, m0


def _link(index: Array) -> tuple[Array, Array]:
    return INTERCEPT + index[:, 0], np.ones_like(index)


@cache
def _truth(wrong: Wrong) -> dict[str, float]:
    nodes, weights = np.polynomial.legendre.leggauss(QUADRATURE_NODES)
    grid = np.indices((QUADRATURE_NODES,) * 3).reshape(3, -1)
    propensity, m1, m0 = _models(REACH * nodes[grid], wrong)
    everyone = weights[grid].prod(axis=0)
    coefficients = [] if wrong == "propensity" else [INTERCEPT, *SLOPES]
    truth = {f"beta_{k}": float(value) for k, value in enumerate(coefficients)}
    for effect, mass in ((ATE, everyone), (ATT, everyone * propensity)):
        means = [float(np.average(m, weights=mass)) for m in (m1, m0)]
        truth |= truths(effect, *means)
    return truth | {"mean": truth["mean_y1"]}


PROVING_GROUND = Design(
    name="proving_ground", function=_draw, estimands=(*ESTIMANDS, "coefficients")
)
