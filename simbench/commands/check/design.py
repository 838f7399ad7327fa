"""The design on which `simbench check` tests an estimator. It is not registered.

A model is made wrong by bending the truth, so it is just as wrong for an estimator that reads
`sample.x` and fits its own models.
"""

from functools import cache
from typing import Any, Literal

import numpy as np
from numpy.random import Generator

from simbench.causal.estimands import EFFECTS, target_of
from simbench.causal.sample import Sample
from simbench.core.arrays import Array
from simbench.core.draw import Draw
from simbench.core.estimands import ESTIMANDS, estimand_named, truth_of
from simbench.core.registration.components import Design
from simbench.numerics.links import expit

Wrong = Literal["neither", "propensity", "outcome"]

REACH = 1.5  # bounded covariates keep the weights bounded, and so the tails light
INTERCEPT = -0.2
SLOPES = np.array([1.0, -0.6, 0.4])  # the first is 1, so they are the index's coefficients too
QUADRATURE_NODES = 48
TYPICAL_OUTCOME = 2.5  # a 0/1 outcome has even odds where the continuous one has this mean

# A logistic fit balances its own columns, which can hide a fault when the effect is linear in them.
# So where the two models can have columns of their own, the wrong one also lacks x1.
SHORT_MODEL = "x2 + x3"


def _draw(rng: Generator, n: int, *, wrong: Wrong = "neither", binary: bool = False) -> Draw:
    """Three uniform covariates, good overlap, and an effect that varies with them.

    The logit of the propensity and each arm's mean are linear, but for the one that is `wrong`.
    For a `binary` outcome, it is the logit of each arm's mean that is linear.
    """
    x = rng.uniform(-REACH, REACH, (3, n))
    logit, m1, m0 = _models(x, wrong, binary)
    propensity = expit(logit)
    t = rng.random(n) < propensity
    means = np.array([m1, m0])
    y1, y0 = 1.0 * (rng.random((2, n)) < means) if binary else means + rng.standard_normal((2, n))
    oracle: dict[str, Any] = {"y1": y1, "y0": y0, "m1": m1, "m0": m0, "propensity": propensity}
    if wrong != "propensity":
        oracle |= {"index": SLOPES[:, None], "link": _link}
    return Draw(Sample(x.T, t, np.where(t, y1, y0)), _truth(wrong, binary), oracle)


def _models(x: Array, wrong: Wrong, binary: bool) -> tuple[Array, Array, Array]:
    """The logit of the propensity, and each arm's mean."""
    x1, x2, x3 = x
    bend = x1 * x1 - REACH**2 / 3 - x1 * x2
    logit = INTERCEPT + SLOPES @ x - (wrong == "propensity") * bend
    m0 = 2 + x1 - 0.5 * x2 + 0.2 * x3 + (wrong == "outcome") * bend
    # An outcome that follows the index is nearly balanced by any flexible link, right or wrong.
    m0 -= (wrong == "propensity") * 2 * x3
    m1 = m0 + 1 + x1 + 0.5 * x3 + (wrong == "outcome") * bend
    if binary:
        return logit, expit(m1 - TYPICAL_OUTCOME), expit(m0 - TYPICAL_OUTCOME)
    return logit, m1, m0


def _link(index: Array) -> tuple[Array, Array]:
    return INTERCEPT + index[:, 0], np.ones_like(index)


@cache
def _truth(wrong: Wrong, binary: bool) -> dict[str, float]:
    x, mass = _quadrature(wrong)
    logit, m1, m0 = _models(x, wrong, binary)
    coefficients = [] if wrong == "propensity" else [INTERCEPT, *SLOPES]
    truth = {f"beta_{k}": float(value) for k, value in enumerate(coefficients)}
    for effect in EFFECTS:
        tilted = mass * target_of(effect.name).tilt(expit(logit))
        for mean, m in zip(effect.of, (m1, m0), strict=True):
            truth[mean.name] = float(np.average(m, weights=tilted))
    truth["mean"] = truth["mean_y1"]
    names = (name for name in ESTIMANDS if binary or not needs_binary_outcome(name))
    return truth | {name: truth_of(name, truth) for name in names if ESTIMANDS[name].of}


def _quadrature(wrong: Wrong) -> tuple[Array, Array]:
    """Gauss-Legendre points and weights on the cube.

    The matched population's density has a kink where the logit is 0, so x3's range is cut there.
    """
    nodes, weights = np.polynomial.legendre.leggauss(QUADRATURE_NODES)
    grid = np.indices((QUADRATURE_NODES,) * 3).reshape(3, -1)
    (x1, x2, x3), mass = REACH * nodes[grid], weights[grid].prod(axis=0)
    logit = _models(np.array([x1, x2, 0 * x3]), wrong, False)[0]
    kink = np.clip(-logit / SLOPES[2], -REACH, REACH)
    sides = [((end + kink) / 2, abs(end - kink) / 2) for end in (-REACH, REACH)]
    points = [[x1, x2, middle + half * x3 / REACH] for middle, half in sides]
    return np.concatenate(points, axis=1), np.concatenate([half * mass for _, half in sides])


def needs_binary_outcome(estimand: str) -> bool:
    """The ratios are of risks and of odds."""
    return estimand_named(estimand).scale is not None


PROVING_GROUND = Design(
    name="proving_ground", function=_draw, estimands=(*ESTIMANDS, "coefficients")
)
