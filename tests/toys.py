"""Small designs and estimators for tests of the engine. The file also serves as a plugin."""

import os
import signal
import time
import warnings

import numpy as np

import simbench


@simbench.design
def toy_normal(rng, n, *, centre=0.0, weights=(1.0, 1.0)):
    return simbench.Draw(centre + rng.standard_normal(n), truth={"centre": centre})


@simbench.estimator(estimands=["centre"])
def toy_mean(sample, *, shift=0.0):
    return simbench.Estimate(sample.mean() + shift, influence=sample, info={"first": sample[0]})


@simbench.estimator(estimands=["centre"])
def toy_noisy(sample, rng):
    return np.median(sample) + rng.standard_normal()


@simbench.estimator(estimands=["centre"])
def toy_slow(sample, *, pause=0.02):
    time.sleep(pause)
    return sample.mean()


@simbench.estimator(estimands=["centre"])
def toy_faulty(sample, *, fault="raise", above=0.0):
    """The mean, unless the first value is above a limit."""
    if sample[0] > above:
        match fault:
            case "raise":
                raise ArithmeticError("too high")
            case "nan":
                return np.nan
            case "warn":
                warnings.warn("rather high", stacklevel=1)
            case "exit":
                raise SystemExit(3)
            case "die":
                os._exit(7)
            case "kill":
                os.kill(os.getpid(), signal.SIGKILL)
            case "hang":
                10**10**10  # holds the interpreter's lock, as compiled code would
    return sample.mean()
