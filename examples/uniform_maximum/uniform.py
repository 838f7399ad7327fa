"""Three estimators of theta, from n values that are uniform between 0 and theta.

The greatest value has mean n theta / (n + 1) and variance n theta^2 / ((n + 1)^2 (n + 2)), and the
mean has variance theta^2 / (12 n). Each docstring gives the bias and MSE that follow.
"""

import simbench


@simbench.design
def uniform(rng, n, *, theta=1.0):
    """Uniform between 0 and theta."""
    return simbench.Draw(rng.uniform(0, theta, n), truth={"theta": theta})


@simbench.estimator(estimands=["theta"])
def maximum(sample):
    """Maximum likelihood: bias -theta / (n + 1), and MSE 2 theta^2 / ((n + 1) (n + 2))."""
    return sample.max()


@simbench.estimator(estimands=["theta"])
def scaled_maximum(sample):
    """The best unbiased estimator: MSE theta^2 / (n (n + 2))."""
    return sample.max() * (1 + 1 / len(sample))


@simbench.estimator(estimands=["theta"])
def twice_the_mean(sample):
    """The method of moments: no bias, and MSE theta^2 / (3 n)."""
    return 2 * sample.mean()
