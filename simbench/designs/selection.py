"""How logistic selection shifts a normal covariate, for the true means among the treated."""

import numpy as np

from simbench.numerics.links import expit


def moments_among_treated(intercept: float, slope: float) -> tuple[float, float]:
    """The means of u and u^2 given t = 1, if u is N(0, 1) and logit P(t = 1) = intercept + slope u.

    On this grid the trapezoid rule is exact to rounding, for slopes up to 100.
    """
    u = np.linspace(-10.0, 10.0, 4001)
    mass = np.exp(-0.5 * u * u) * expit(intercept + slope * u)
    return float(mass @ u / mass.sum()), float(mass @ (u * u) / mass.sum())
