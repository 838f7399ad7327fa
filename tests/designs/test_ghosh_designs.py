import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import logit

from simbench.core.registration.registry import DESIGNS

N = 100_000
# E(y1) and E(y0), from an independent quadrature with 24 nodes for each normal.
TRUTHS = {1: (3.024639, 1.0), 2: (4.624639, 0.639850), 3: (3.024639, 1.0), 4: (4.624639, 0.639850)}


def draw(study):
    return DESIGNS[f"ghosh_study{study}"](np.random.default_rng(study), N)


def assert_mean(values, expected):
    assert abs(values.mean() - expected) < 4.5 * values.std() / np.sqrt(len(values))


@pytest.mark.parametrize("study", TRUTHS)
def test_the_truth_is_the_mean_of_the_potential_outcomes(study):
    drawn, (mean_y1, mean_y0) = draw(study), TRUTHS[study]
    expected = {"ate": mean_y1 - mean_y0, "mean_y1": mean_y1, "mean_y0": mean_y0}
    assert drawn.truth == pytest.approx(expected, abs=1e-6)
    assert_mean(drawn.oracle["y1"], mean_y1)
    assert_mean(drawn.oracle["y0"], mean_y0)


@pytest.mark.parametrize("study", TRUTHS)
def test_outcomes_and_treatment_follow_the_papers_equations(study):
    drawn = draw(study)
    sample, oracle = drawn.sample, drawn.oracle
    x1, x2, x3, x4, x5, x6 = sample.x.T
    u = x1 - x2 + x3 - 2 * x4 - 1.5 * x5 + 0.5 * x6
    e1, e0 = oracle["y1"] - 0.7 * u**2 - np.sin(u), oracle["y0"] - x1 - x2
    if study in (2, 4):
        e1, e0 = e1 - (x2 + x3) ** 2, e0 - np.sin(x2 - 0.75 * x3 - x5)
    eta = -0.27 * x1 + 0.2 * x2 - 0.15 * x3 + 0.05 * x4 + 0.15 * x5 - 0.1 * x6
    if study in (3, 4):
        eta += 0.45 / ((x1 + 0.5 * x2 - x3 + 0.5 * x4 - x5 - 3 * x6) ** 2 + 0.5)

    assert_mean(e1**2, 0.5)
    assert_mean(e0**2, 0.2)
    assert_allclose(logit(oracle["propensity"]), eta, atol=1e-12)
    assert_mean((sample.t - oracle["propensity"]) * eta, 0)
    assert_array_equal(sample.y, np.where(sample.t, oracle["y1"], oracle["y0"]))


def test_each_covariates_noise_is_independent_of_the_covariates_before_it():
    x1, x2, x3, x4, x5, x6 = draw(1).sample.x.T
    before = [np.ones(N)]
    for column, mean, variance in [
        (x1, 1, 1),
        (x2, 0, 1),
        (x4, 0.015 * x1, 1 / 12),
        (x3, 0.5 + 0.05 * x2, 0.2475),
        (x5, 0.4 + 0.2 * x4, 0.2373),
        (x6, 0.04 * x2 + 0.15 * x3 + 0.05 * x4, 1),
    ]:
        assert_mean((column - mean) ** 2, variance)
        for earlier in before:
            assert_mean((column - mean) * earlier, 0)
        before.append(column)
