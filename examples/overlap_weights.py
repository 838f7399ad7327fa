"""The average effect in the overlap population (Li, Morgan and Zaslavsky 2018), from scratch.

python examples/overlap_weights.py
simbench check plugins=examples/overlap_weights.py design=thin_overlap
"""

import numpy as np
from scipy.special import expit

import simbench
from simbench import total


def propensity_and_effect(x, strength):
    return expit(strength * (x[:, 0] + 0.5 * x[:, 1]) - 1), 1 + x[:, 0]


def true_effect(rng, strength):
    """A set-up runs once for each strength, so it can afford a large population."""
    p, effect = propensity_and_effect(rng.standard_normal((2_000_000, 2)), strength)
    return np.average(effect, weights=p * (1 - p))


@simbench.design(setup=true_effect)
def thin_overlap(rng, n, setup, *, strength=1.0):
    """Two normal covariates. The larger `strength`, the less the arms overlap."""
    x = rng.standard_normal((n, 2))
    p, effect = propensity_and_effect(x, strength)
    t = rng.random(n) < p
    y = x.sum(axis=1) + t * effect + rng.standard_normal(n)
    return simbench.Draw(simbench.Sample(x, t, y), truth={"ato": setup})


@simbench.estimator(estimands=["ato"], shift_invariant=True, vectorized=True, sampling_weights=True)
def overlap(sample, propensity):
    """The difference of weighted means, with each row weighted by its chance of the other arm."""
    p, t, y = propensity.tracked, sample.t, sample.y
    w1, w0 = t * (1 - p), (1 - t) * p
    return total(w1 * y) / total(w1) - total(w0 * y) / total(w0)


if __name__ == "__main__":
    print(simbench.run(design=thin_overlap, params={"strength": [1, 3]}, estimators=[overlap]))
