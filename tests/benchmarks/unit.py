"""The unit of speed: one replicate of the standard job, as a loop of statsmodels fits.

The job draws a Kang-Schafer sample of 1000 rows, fits a logistic propensity and a linear outcome
in each arm on z, and returns the OR, Hajek and AIPW estimates of the ATE with sandwich errors.
"""

import time

import numpy as np
import statsmodels.api as sm
from scipy.special import expit
from threadpoolctl import threadpool_limits


def draw(rng, n=1000):
    z = rng.standard_normal((n, 4))
    t = (rng.random(n) < expit(z @ [-1.0, 0.5, -0.25, -0.1])).astype(float)
    return z, t, 210 + z @ [27.4, 13.7, 13.7, 13.7] + 20 * t + rng.standard_normal(n)


def standard_job(z, t, y):
    """The (estimate, standard error) of or, ipw_ratio and aipw."""
    x, n = np.column_stack([np.ones(len(t)), z]), len(t)
    logit = sm.Logit(t, x).fit(disp=0)
    p = logit.predict()
    through_p = (x * (t - p)[:, None]) @ logit.cov_params()
    values, terms = np.zeros(3), np.zeros((3, n))
    for sign, member, w, dw in (
        (1, t, t / p, -t * (1 - p) / p),
        (-1, 1 - t, (1 - t) / (1 - p), (1 - t) * p / (1 - p)),
    ):
        ols = sm.OLS(y[member == 1], x[member == 1]).fit()
        m = x @ ols.params
        through_m = (x * (member * (y - m))[:, None]) @ ols.normalized_cov_params
        hajek, augmented = w @ y / w.sum(), m + w * (y - m)
        values += sign * np.array([m.mean(), hajek, augmented.mean()])
        terms[0] += sign * (m + through_m @ x.sum(axis=0))
        terms[1] += sign * (w * (y - hajek) + through_p @ (dw * (y - hajek) @ x)) / w.mean()
        terms[2] += sign * (augmented + through_p @ (dw * (y - m) @ x) + through_m @ ((1 - w) @ x))
    return list(zip(values, terms.std(axis=1) / np.sqrt(n), strict=True))


def unit_seconds(replicates=50):
    """CPU seconds per replicate, on one thread."""
    rng = np.random.default_rng(1)
    with threadpool_limits(1):
        standard_job(*draw(rng))
        start = time.process_time()
        for _ in range(replicates):
            standard_job(*draw(rng))
        return (time.process_time() - start) / replicates
