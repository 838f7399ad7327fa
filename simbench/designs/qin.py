"""Examples 2 and 3 of Qin et al. (2019). Their Example 1 is `kang_schafer`."""

from collections.abc import Callable

import numpy as np

from simbench.causal.sample import Sample
from simbench.core.arrays import Array
from simbench.core.draw import Draw
from simbench.core.registration.decorators import design
from simbench.numerics.links import expit
from simbench.numerics.normals import standard_normals

SURELY_OBSERVED = 10.0  # past this index the complementary log-log probability rounds to 1

DESCRIPTION = """Outcome missing at random, with a {link} propensity in {terms}.

Example {example}, model {model} of Qin et al. (2019). With x1, x2, e independent standard normals::

    y = 3 + x1^2 + x2 + e
    {link}(P(y is observed)) = selection * ({index})

The mean of y is 4. The outcome model `x` omits x1^2, so it is wrong. The paper's text describes
the propensity model `x`; in models 2 and 3 its tables were made with `true_terms`.
"""

# By model: the true index, its terms, and their coefficients on (x1^2, x1 x2).
MODELS = {
    1: ("2 x1 - x2", ["x1", "x2"], (0.0, 0.0)),
    2: ("2 x1 - x2 + 2 x1^2", ["x1", "x2", "x1**2"], (2.0, 0.0)),
    3: ("2 x1 - x2 + 2 x1^2 - x1 x2", ["x1", "x2", "x1**2", "x1*x2"], (2.0, -1.0)),
}


def _inverse_cloglog(index: Array) -> Array:
    return -np.expm1(-np.exp(np.minimum(index, SURELY_OBSERVED)))


def _register(example: int, model: int, link: str, inverse_link: Callable[[Array], Array]) -> None:
    formula, terms, (square, product) = MODELS[model]

    def draw(rng: np.random.Generator, n: int, *, selection: float = 1.0) -> Draw:
        x1, x2, noise = standard_normals(rng, 3, n)
        m = 3.0 + x1**2 + x2
        y = m + noise
        propensity = inverse_link(selection * ((2.0 + square * x1 + product * x2) * x1 - x2))
        observed = rng.random(n) < propensity
        sample = Sample(np.array([x1, x2]).T, observed, np.where(observed, y, np.nan))
        return Draw(
            sample, truth={"mean": 4.0}, oracle={"y1": y, "m1": m, "propensity": propensity}
        )

    draw.__doc__ = DESCRIPTION.format(
        example=example, model=model, link=link, index=formula, terms=", ".join(terms)
    )
    full = "x" if model == 1 else "true_terms"
    design(
        name=f"qin_example{example}_model{model}",
        paper="qin",
        estimands=["mean"],
        ps_models={"x": ["x1", "x2"], full: terms},
        or_models={"x": ["x1", "x2"]},
        correct_ps=[full] if link == "logit" else [],
    )(draw)


for _model in MODELS:
    _register(2, _model, "logit", expit)
    _register(3, _model, "cloglog", _inverse_cloglog)
