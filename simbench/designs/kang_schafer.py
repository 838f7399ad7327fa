"""The design of Kang and Schafer (2007), and its variant by McCaffrey et al. (2007)."""

import math
from functools import lru_cache, partial

import numpy as np
from numpy.random import Generator

from simbench.causal.estimands import constant_effect
from simbench.causal.sample import Sample
from simbench.core.arrays import Array
from simbench.core.draw import Draw
from simbench.core.registration.decorators import design
from simbench.designs.r_generator import r_streams
from simbench.designs.selection import moments_among_treated
from simbench.numerics.jit import kernel
from simbench.numerics.links import expit
from simbench.numerics.normals import standard_normals

LATENT = ("z1", "z2", "z3", "z4")
MODELS = {"z": LATENT, "x": ("x1", "x2", "x3", "x4")}
BASELINE = 210.0
PROPENSITY_SLOPES = np.array([-1.0, 0.5, -0.25, -0.1])
OUTCOME_SLOPES = np.array([27.4, 13.7, 13.7, 13.7])

with_latent_covariates = partial(
    design,
    paper="shu_tan",
    estimands=("mean", "ate", "att"),
    ps_models=MODELS,
    correct_ps=["z"],
    paper_streams=partial(r_streams, per_row=11),
)


@with_latent_covariates(or_models=MODELS, correct_or=["z"])
def kang_schafer(
    rng: Generator, n: int, *, effect: float = 0.0, selection: float = 1.0, noise: float = 1.0
) -> Draw:
    """Kang and Schafer (2007): both models are linear in z, but the analyst sees x, a distortion.

    With z1 to z4 and e independent standard normals::

        P(t = 1) = expit(selection * (-z1 + 0.5 z2 - 0.25 z3 - 0.1 z4))
        y = 210 + 27.4 z1 + 13.7 (z2 + z3 + z4) + effect * t + noise * e
        x = (exp(z1 / 2), z2 / (1 + exp(z1)) + 10, (z1 z3 / 25 + 0.6)^3, (z2 + z4 + 20)^2)

    The working models `z` are right and `x` are wrong. `mean` is that of y under t = 1.
    """
    return _draw(rng, n, effect, selection, noise, interaction=0.0)


@with_latent_covariates(or_models={"z2": (*LATENT, "z1*z2"), **MODELS}, correct_or=["z2"])
def mccaffrey(
    rng: Generator,
    n: int,
    *,
    effect: float = 0.0,
    selection: float = 1.0,
    noise: float = 1.0,
    interaction: float = 20.0,
) -> Draw:
    """McCaffrey et al. (2007): `kang_schafer` with `interaction * z1 * z2` added to the outcome.

    Only the outcome model `z2`, which has that product, is right.
    """
    return _draw(rng, n, effect, selection, noise, interaction)


def _draw(
    rng: Generator, n: int, effect: float, selection: float, noise: float, interaction: float
) -> Draw:
    z = standard_normals(rng, 4, n)
    propensity = expit((selection * PROPENSITY_SLOPES).dot(z))
    t = rng.binomial(1, propensity) == 1
    m0 = BASELINE + OUTCOME_SLOPES.dot(z)
    y0 = m0 + noise * standard_normals(rng, n)
    if interaction:
        product = interaction * z[0] * z[1]
        m0, y0 = m0 + product, y0 + product
    y1, treated = y0 + effect, _baseline_of_treated(selection)
    return Draw(
        Sample(distorted(z).T, t, y0 + effect * t),
        truth=constant_effect(effect)
        | {"mean": BASELINE + effect, "mean_y1": BASELINE + effect, "mean_y0": BASELINE}
        | {"mean_y1_treated": treated + effect, "mean_y0_treated": treated},
        oracle={"y1": y1, "y0": y0, "m1": m0 + effect, "m0": m0, "propensity": propensity},
        latent=dict(zip(LATENT, z, strict=True)),
    )


@lru_cache(maxsize=256)
def _baseline_of_treated(selection: float) -> float:
    """The treated rows' mean of y0. By symmetry, their mean of z1 z2 is 0."""
    spread = float(np.linalg.norm(PROPENSITY_SLOPES))
    shift, _ = moments_among_treated(0.0, selection * spread)
    return BASELINE + shift * float(OUTCOME_SLOPES @ PROPENSITY_SLOPES) / spread


@kernel
def distorted(z: Array) -> Array:
    """The 4 by n covariates that the analyst sees."""
    x = np.empty(z.shape)
    for i in range(z.shape[1]):
        x[0, i] = math.exp(z[0, i] / 2)
    for i in range(z.shape[1]):  # without a call of exp, this loop vectorises
        z1, z2, z3, z4 = z[0, i], z[1, i], z[2, i], z[3, i]
        x[1, i] = z2 / (1 + x[0, i] ** 2) + 10
        x[2, i] = (z1 * z3 / 25 + 0.6) ** 3
        x[3, i] = (z2 + z4 + 20) ** 2
    return x
