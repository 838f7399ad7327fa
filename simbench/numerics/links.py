"""The logistic link in plain numpy: importing scipy's would slow every command's start."""

import numpy as np

from simbench.core.arrays import Array

LARGEST_EXPONENT = 700.0  # exp overflows just past 709


def expit(index: Array) -> Array:
    return 1.0 / (1.0 + np.exp(np.minimum(-index, LARGEST_EXPONENT)))


def logit(probability: Array) -> Array:
    return np.log(probability) - np.log1p(-probability)
