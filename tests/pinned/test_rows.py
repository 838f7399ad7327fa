"""The same seed draws the same samples, and gives the same rows, in every release.

rows.csv was written by release f2f2c52. It is never regenerated.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simbench

KEYS = ["estimator", "parameter", "replicate"]
NUMBERS = ["estimate", "se", "ci_low", "ci_high", "truth"]
KANG_SCHAFER = {"design": "kang_schafer", "ps_model": "z", "or_model": "z"}


def standard_job():
    estimators = ["or", "ipw_ratio", "aipw"]
    options = {"params": {"effect": 20}, "n": 1000, "estimand": "ate", "reps": 10}
    return simbench.run(**KANG_SCHAFER, estimators=estimators, **options).replicates


def bootstrap():
    options = {"n": 200, "estimand": ["ate", "att"], "se": "bootstrap", "draws": 20, "seed": 7}
    return simbench.run(**KANG_SCHAFER, estimators=["ipw", "aipw"], reps=3, **options).replicates


def random_streams():
    """Those of a set-up, a learner, a shared piece, and an estimator in each arm and resample."""

    @simbench.design(setup=lambda rng: rng.normal(size=2), estimands=["ate"])
    def pinned_design(rng, n, setup):
        x = rng.normal(size=(n, 2))
        t = rng.binomial(1, 1 / (1 + np.exp(-x[:, 0])))
        return simbench.Draw(simbench.Sample(x, t, x @ setup + t + rng.normal(size=n)), {"ate": 1})

    @simbench.learner(role="propensity")
    def pinned_learner(sample, rng):
        return rng.uniform(0.3, 0.7, len(sample))

    @simbench.shared
    def pinned_piece(rng):
        return rng.normal()

    @simbench.estimator(estimands=["mean"])
    def pinned_mean(sample, propensity, pinned_piece, rng):
        weighted = np.where(sample.t == 1, sample.y, 0) / propensity.fitted
        return weighted.mean() + rng.normal() * (1 + pinned_piece**2)

    options = {"ps_learner": pinned_learner, "n": 50, "reps": 4, "se": "bootstrap", "draws": 5}
    return simbench.run(pinned_design, estimators=pinned_mean, **options).replicates


def estimate(se=True):
    @simbench.estimator(estimands=["ate"])
    def pinned_noise(sample, rng):
        return sample.y.mean() + rng.normal()

    found = simbench.estimate(
        "birth_weight",
        outcome="bweight",
        treatment="mbsmoke_",
        covariates=["mage", "mmarried", "medu"],
        estimators=["naive", "ipw_ratio", "aipw", pinned_noise],
        se=se,
        draws=10,
    )
    return found.estimates.assign(replicate=0, truth=np.nan)


def bootstrapped_estimate():
    return estimate("bootstrap")


STUDIES = [standard_job, bootstrap, random_streams, estimate, bootstrapped_estimate]


@pytest.mark.parametrize("study", STUDIES)
def test_the_rows_are_those_of_the_first_release(study, own_names):
    pinned = pd.read_csv(Path(__file__).with_name("rows.csv"))
    pinned, rows = pinned[pinned.study == study.__name__], study()
    assert rows[KEYS].values.tolist() == pinned[KEYS].values.tolist()
    np.testing.assert_allclose(rows[NUMBERS], pinned[NUMBERS], rtol=1e-9)
