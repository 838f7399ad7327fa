"""The design of Qin and Zhang (2008), in the six settings of Shu and Tan (2018)."""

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
from simbench.numerics.links import expit
from simbench.numerics.normals import standard_normals

DESCRIPTION = """Qin and Zhang (2008), with a {shape} outcome and {strength} selection.

With x1, u and e independent standard normals::

    x2 = 1 + 0.6 x1 + u
    P(t = 1) = expit(1 + selection * (x1 + x2))
    y = {formula} + effect * t + noise * |x2| * e

About three quarters are treated. The working models are `linear` (x1, x2) and `quadratic`
(x1^2, x2^2). The linear propensity model is right, and {right} outcome model is.
"""

MODELS = {"linear": ("x1", "x2"), "quadratic": ("x1**2", "x2**2")}
SELECTION = {"weak": 0.1, "moderate": 0.2, "strong": 0.5}
# By setting: its description, and its coefficients on (x1, x2, x1^2, x2^2).
OUTCOMES = {
    "lin": ("linear", "2 x1 + 2 x2", np.array([2.0, 2.0, 0.0, 0.0])),
    "qua": ("quadratic", "2 x1^2 + 3 x2^2 - x2", np.array([0.0, -1.0, 2.0, 3.0])),
}
MEANS = np.array([0.0, 1.0])
COVARIANCE = np.array([[1.0, 0.6], [0.6, 1.36]])


def _register(setting: str, strength: str) -> None:
    shape, formula, slopes = OUTCOMES[setting]
    usual_selection = SELECTION[strength]

    def draw(
        rng: Generator,
        n: int,
        *,
        effect: float = 2.0,
        selection: float = usual_selection,
        noise: float = 1.0,
    ) -> Draw:
        x1 = standard_normals(rng, n)
        x2 = 1.0 + 0.6 * x1 + standard_normals(rng, n)
        propensity = expit(1.0 + selection * (x1 + x2))
        t = rng.binomial(1, propensity) == 1
        # The paper's samples give the first errors to the treated, and the rest to the controls.
        e = np.empty(n)
        e[np.argsort(~t, kind="stable")] = standard_normals(rng, n)
        terms = np.array([x1, x2, x1 * x1, x2 * x2])
        m0 = slopes @ terms
        y0 = m0 + noise * np.abs(x2) * e
        overall, treated = (float(slopes @ _mean_terms(each)) for each in (0.0, selection))
        return Draw(
            Sample(terms[:2].T, t, y0 + effect * t),
            truth=constant_effect(effect)
            | {"mean_y1_treated": treated + effect, "mean_y0_treated": treated}
            | {"mean_y1": overall + effect, "mean_y0": overall},
            oracle={"y1": y0 + effect, "y0": y0, "m1": m0 + effect, "m0": m0}
            | {"propensity": propensity},
        )

    linear = setting == "lin"
    draw.__doc__ = DESCRIPTION.format(
        shape=shape, strength=strength, formula=formula, right="the linear" if linear else "neither"
    )
    design(
        name=f"qin_zhang_{setting}_{strength}",
        paper="shu_tan",
        estimands=["ate", "att"],
        ps_models=MODELS,
        or_models=MODELS,
        correct_ps=["linear"],
        correct_or=["linear"] if linear else [],
        paper_streams=partial(r_streams, per_row=7),
    )(draw)


@lru_cache(maxsize=256)
def _mean_terms(selection: float) -> Array:
    """The treated rows' means of (x1, x2, x1^2, x2^2). They are selected on x1 + x2 alone."""
    spread = math.sqrt(COVARIANCE.sum())
    first, second = moments_among_treated(1.0 + selection * MEANS.sum(), selection * spread)
    loadings = COVARIANCE.sum(axis=1) / spread
    means = MEANS + loadings * first
    variances = COVARIANCE.diagonal() + loadings**2 * (second - first**2 - 1.0)
    return np.concatenate([means, variances + means**2])


for _setting in OUTCOMES:
    for _strength in SELECTION:
        _register(_setting, _strength)
