"""Nothing causal: how often does Student's interval cover the mean of a skewed population?

python examples/t_interval.py
simbench run plugins=examples/t_interval.py design=lognormal estimators=t_interval n=10
"""

import numpy as np
from scipy.special import stdtrit

import simbench


@simbench.design
def lognormal(rng, n, *, sigma=1.0):
    """A bare array of lognormal values. The larger `sigma`, the more they are skewed."""
    return simbench.Draw(rng.lognormal(0, sigma, n), truth={"mu": np.exp(sigma**2 / 2)})


@simbench.estimator(estimands=["mu"])
def t_interval(sample, level):
    """The sample mean, with Student's interval."""
    mean, se = sample.mean(), sample.std(ddof=1) / np.sqrt(len(sample))
    margin = stdtrit(len(sample) - 1, 0.5 + level / 2) * se
    return simbench.Estimate(mean, se=se, ci=(mean - margin, mean + margin))


if __name__ == "__main__":
    study = {"params": {"sigma": [0.25, 1]}, "n": [10, 100], "reps": 4000}
    print(simbench.run(design=lognormal, estimators=[t_interval], **study))
