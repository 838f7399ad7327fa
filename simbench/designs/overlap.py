"""Designs for comparing populations and scales, with a truth for every estimand.

All have four standard normal covariates, and a propensity that depends on them through one standard
normal index u. So each truth is an integral over u.
"""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from simbench.causal.estimands import EFFECTS, on_every_scale, target_of, truths
from simbench.causal.sample import Sample
from simbench.core.arrays import Array
from simbench.core.draw import Draw
from simbench.core.errors import UsageError
from simbench.core.estimands import truth_of
from simbench.core.registration.decorators import design
from simbench.numerics.links import expit
from simbench.numerics.normals import standard_normals
from simbench.numerics.scores import probabilities

# Both have length 1. x1 and x2 confound, x3 only selects, and x4 only predicts the outcome.
INDEX_SLOPES = np.array([2.0, 1.0, 2.0, 0.0]) / 3
OUTCOME_SLOPES = np.array([2.0, 2.0, 0.0, 1.0]) / 3
CONFOUNDING = float(INDEX_SLOPES @ OUTCOME_SLOPES)

NODES = 200  # on each side of p = 1/2, where the tilt of `atm` has its corner
REACH = 10.0  # of u; the normal has no mass to speak of beyond it
STRONGEST = 20.0  # selection, or log odds ratio
RAREST = 0.001  # share treated, or prevalence


class Solved(NamedTuple):
    """What the set-up works out."""

    intercept: float  # of the propensity
    truth: dict[str, float]
    outcome_intercept: float = 0.0


def tilted_truths(
    intercept: float, selection: float, mean_given: Callable[[Array, bool], Array]
) -> dict[str, float]:
    """Each population's arm means and their difference, from an arm's mean outcome given u."""
    u, mass = _normal_nodes(-intercept / selection if selection else 0.0)
    p, means = expit(intercept + selection * u), [mean_given(u, arm) for arm in (True, False)]
    truth: dict[str, float] = {}
    for effect in EFFECTS:
        tilted = mass * target_of(effect.name).tilt(p)
        truth |= truths(effect, *(float(tilted @ mean / tilted.sum()) for mean in means))
    return truth


def _continuous(
    *, selection: float, treated: float, effect: float, heterogeneity: float = 0.0
) -> Solved:
    def mean_given(u: Array, arm: bool) -> Array:
        return CONFOUNDING * u + arm * (effect + heterogeneity * u)

    _require("effect", effect)
    _require("heterogeneity", heterogeneity)
    intercept = _propensity_intercept(selection, treated)
    truth = tilted_truths(intercept, selection, mean_given)
    # These are known exactly, where the integrals leave rounding errors.
    exact = ["ate"] if heterogeneity else [one.name for one in EFFECTS]
    truth |= dict.fromkeys(exact, effect) | {"mean_y1": effect, "mean_y0": 0.0}
    return Solved(intercept, truth)


def _binary(*, selection: float, treated: float, prevalence: float, effect: float) -> Solved:
    _require("prevalence", prevalence, RAREST, 1 - RAREST)
    _require("effect", effect, -STRONGEST, STRONGEST)
    intercept, baseline = _propensity_intercept(selection, treated), _intercept(1.0, prevalence)
    rest, mass = _normal_nodes(0.0)  # the part of the outcome's index that u leaves open

    def mean_given(u: Array, arm: bool) -> Array:
        index = CONFOUNDING * u[:, None] + math.sqrt(1 - CONFOUNDING**2) * rest
        return expit(baseline + effect * arm + index) @ mass

    truth = tilted_truths(intercept, selection, mean_given)
    truth = {name: float(truth_of(name, truth)) for name in on_every_scale(*EFFECTS)}
    return Solved(intercept, truth, baseline)


def _in_clusters(
    *, selection: float, treated: float, effect: float, size: int, correlation: float
) -> Solved:
    _require("size", size, 1)
    _require("correlation", correlation, 0, 1)
    return _continuous(selection=selection, treated=treated, effect=effect)


with_right_models = partial(
    design, estimands=[one.name for one in EFFECTS], correct_ps=["x"], correct_or=["x"]
)


@with_right_models(setup=_continuous)
def limited_overlap(
    rng: Generator,
    n: int,
    setup: Solved,
    *,
    selection: float = 2.0,
    treated: float = 0.4,
    effect: float = 1.0,
) -> Draw:
    """A constant effect, with overlap that `selection` turns from good (0.5) to poor (3).

    With x1 to x4 and e independent standard normals, and u = (2 x1 + x2 + 2 x3) / 3::

        P(t = 1) = expit(a + selection * u)
        y = (2 x1 + 2 x2 + x4) / 3 + effect * t + e

    The intercept a is solved for, so that the share `treated` is treated.
    """
    return _linear_draw(standard_normals(rng, 5, n), rng.random(n), setup, selection, effect)


@with_right_models(setup=_continuous)
def varying_effect(
    rng: Generator,
    n: int,
    setup: Solved,
    *,
    selection: float = 1.0,
    treated: float = 0.3,
    effect: float = 1.0,
    heterogeneity: float = 1.0,
) -> Draw:
    """An effect that rises with the propensity, so that each population has its own.

    It is `limited_overlap`, with the effect `effect + heterogeneity * u`. Here u is the logit of
    the propensity, standardised.
    """
    normals = standard_normals(rng, 5, n)
    effects = effect + heterogeneity * (INDEX_SLOPES @ normals[:4])
    return _linear_draw(normals, rng.random(n), setup, selection, effects)


@with_right_models(setup=_binary, estimands=on_every_scale(*EFFECTS))
def binary_outcome(
    rng: Generator,
    n: int,
    setup: Solved,
    *,
    selection: float = 1.0,
    treated: float = 0.3,
    prevalence: float = 0.2,
    effect: float = 0.7,
) -> Draw:
    """A 0/1 outcome with a chosen prevalence, for risk differences, risk ratios and odds ratios.

    The covariates and the treatment are those of `limited_overlap`, and::

        P(y = 1) = expit(b + (2 x1 + 2 x2 + x4) / 3 + effect * t)

    The intercept b is solved for, so that the risk with nobody treated is `prevalence`. `effect` is
    the log odds ratio given x. The marginal one, which is the estimand, lies nearer to 0.
    """
    x, (for_t, for_y) = standard_normals(rng, 4, n), rng.random((2, n))
    index = setup.outcome_intercept + OUTCOME_SLOPES @ x
    m1, m0 = expit(index + effect), expit(index)
    outcomes = {"y1": 1.0 * (for_y < m1), "y0": 1.0 * (for_y < m0), "m1": m1, "m0": m0}
    return _draw(x, for_t, outcomes, setup, selection)


@with_right_models(setup=_in_clusters)
def clustered(
    rng: Generator,
    n: int,
    setup: Solved,
    *,
    size: int = 10,
    correlation: float = 0.5,
    selection: float = 1.0,
    treated: float = 0.4,
    effect: float = 1.0,
) -> Draw:
    """Rows in clusters, within which the covariates, treatments and outcomes are alike.

    Each row on its own is one of `limited_overlap`. Its covariates, its error, and a normal that
    decides its treatment each have this `correlation` with those of the others in its cluster. A
    cluster has `size` rows; the last has what is left of n.
    """
    cluster = np.arange(n) // size
    shared = standard_normals(rng, 6, cluster[-1] + 1)[:, cluster]
    own = standard_normals(rng, 6, n)
    normals = math.sqrt(correlation) * shared + math.sqrt(1 - correlation) * own
    uniform = probabilities(normals[5], probit=True)[0]
    return _linear_draw(normals, uniform, setup, selection, effect, cluster)


def _linear_draw(
    normals: Array,
    uniform: Array,
    setup: Solved,
    selection: float,
    effect: Array | float,
    cluster: Array | None = None,
) -> Draw:
    m0 = OUTCOME_SLOPES @ normals[:4]
    y0 = m0 + normals[4]
    outcomes = {"y1": y0 + effect, "y0": y0, "m1": m0 + effect, "m0": m0}
    return _draw(normals[:4], uniform, outcomes, setup, selection, cluster)


def _draw(
    x: Array,
    uniform: Array,
    outcomes: dict[str, Array],
    setup: Solved,
    selection: float,
    cluster: Array | None = None,
) -> Draw:
    propensity = expit(setup.intercept + selection * (INDEX_SLOPES @ x))
    t = uniform < propensity
    sample = Sample(x.T, t, np.where(t, outcomes["y1"], outcomes["y0"]), cluster=cluster)
    return Draw(sample, setup.truth, outcomes | {"propensity": propensity})


def _propensity_intercept(selection: float, treated: float) -> float:
    _require("selection", selection, -STRONGEST, STRONGEST)
    _require("treated", treated, RAREST, 1 - RAREST)
    return _intercept(selection, treated)


def _intercept(slope: float, share: float) -> float:
    """The a at which expit(a + slope u) has this mean."""
    from scipy.optimize import brentq

    def excess(a: float) -> float:
        u, mass = _normal_nodes(-a / slope if slope else 0.0)
        return mass @ expit(a + slope * u) - share

    bound = REACH * (1 + abs(slope))
    return brentq(excess, -bound, bound, xtol=1e-14)


def _normal_nodes(corner: float) -> tuple[Array, Array]:
    """Points and masses for a standard normal: a Gauss-Legendre rule on each side of `corner`."""
    nodes, weights = _legendre()
    corner = min(max(corner, -REACH), REACH)
    lengths = np.array([[-REACH - corner], [REACH - corner]])
    u = (corner + lengths * (nodes + 1) / 2).ravel()
    mass = (np.abs(lengths) * weights).ravel() * np.exp(-u * u / 2)
    return u, mass / mass.sum()


@cache
def _legendre() -> tuple[Array, Array]:
    return np.polynomial.legendre.leggauss(NODES)


def _require(name: str, value: float, low: float = -math.inf, high: float = math.inf) -> None:
    if not (math.isfinite(value) and low <= value <= high):
        bounds = f"from {low:g} to {high:g}" if high < math.inf else f"at least {low:g}"
        wanted = bounds if low > -math.inf else "finite"
        raise UsageError(f"design.{name} must be {wanted}, not {value:g}.")
