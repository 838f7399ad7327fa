"""The gate's statistics, on made-up replicates. scripts/gate_rates.py measures them at length."""

import numpy as np
import pytest

from simbench.analysis.replicates import Replicates
from simbench.commands.gate.bounds import missed
from simbench.commands.gate.drift import TESTS_PER_CELL, Snapshot, changes


def cell(estimate, se=1.0, truth=0.0):
    estimate = np.asarray(estimate, dtype=float)
    se, truth = np.broadcast_to(se, estimate.shape), np.broadcast_to(truth, estimate.shape)
    return Replicates(
        keys={"estimator": "a"},
        replicate=np.arange(len(estimate)),
        estimate=estimate,
        se=se,
        ci_low=estimate - 1.96 * se,
        ci_high=estimate + 1.96 * se,
        truth=truth,
    )


def p_values(old, new):
    return {test.measure: test.p for test in changes(Snapshot.of(old), new)}


def flagged(old, new, cells=100):
    return {m for m, p in p_values(old, new).items() if p < 0.01 / (cells * TESTS_PER_CELL)}


@pytest.mark.parametrize(
    ("measure", "outside", "inside", "least", "most"),
    [
        ("centre", 900.5, 1100.5, 196, 303),
        ("spread", 100.5, 1100.5, 60, 145),
        ("extremes", -5.0, 1100.5, 0, 8),
    ],
)
def test_the_passing_counts_are_those_worked_out_independently(
    measure, outside, inside, least, most
):
    baseline = cell(np.arange(2000))

    def passes(count):
        new = cell([outside] * count + [inside] * (500 - count))
        return p_values(baseline, new)[measure] >= 0.01 / 600

    assert passes(least) and passes(most) and not passes(most + 1)
    assert not least or not passes(least - 1)


@pytest.mark.parametrize("law", ["normal", "cauchy", "coin"])
def test_with_no_change_small_p_values_are_as_rare_as_they_claim(law):
    rng = np.random.default_rng(1)
    draw = {
        "normal": rng.standard_normal,
        "cauchy": rng.standard_cauchy,
        "coin": lambda size: rng.binomial(3, 0.3, size),
    }[law]

    def made(size):
        return cell(
            np.where(rng.random(size) < 0.05, np.nan, draw(size)), rng.gamma(9, 1 / 9, size)
        )

    gates, level = 150, 0.2
    smallest = [min(p_values(made(200), made(50)).values()) for _ in range(gates)]
    assert np.mean(np.array(smallest) < level / TESTS_PER_CELL) <= level


def test_each_kind_of_change_is_named():
    rng = np.random.default_rng(2)
    old, new = cell(rng.standard_normal(8000)), rng.standard_normal(2000)
    rare = np.arange(2000) < 60
    assert flagged(old, cell(new)) == set()
    assert "centre" in flagged(old, cell(new + 0.4))
    assert "spread" in flagged(old, cell(new * 1.3))
    narrower = {"median_se", "upper_se", "median_width", "upper_width", "coverage"}
    assert flagged(old, cell(new, se=0.75)) == narrower
    assert flagged(old, cell(np.where(rare, np.nan, new))) == {"failure_rate"}
    assert "extremes" in flagged(old, cell(np.where(rare, new * 100, new)))
    assert flagged(old, cell(new, se=np.nan)) == {"share_with_se", "share_with_interval"}
    assert flagged(old, cell(new * np.nan)) == {"failure_rate"}


def test_a_truth_that_varies_does_not_hide_a_bias():
    rng = np.random.default_rng(3)
    truth, noise = 100 * rng.standard_normal((2, 1000)), rng.standard_normal((2, 1000))
    old, new = (cell(truth[i] + noise[i] + 0.5 * i, truth=truth[i]) for i in (0, 1))
    assert "centre" in flagged(old, new)


def test_rounding_is_no_change_but_a_constant_that_moves_is():
    old = cell(np.full(400, 210.0), se=0.0, truth=np.nan)
    assert flagged(old, cell(np.full(100, 210.0 + 1e-11), se=1e-13, truth=np.nan)) == set()
    assert "centre" in flagged(old, cell(np.full(100, 210.001), se=0.0, truth=np.nan))


def test_a_bound_on_a_share_is_a_binomial_test():
    covered = cell([0.0] * 8 + [9.0] * 2)
    test = missed(covered, "coverage", 0.9, at_least=True)
    assert test.p == pytest.approx(1 - 0.9**10 - 10 * 0.9**9 * 0.1)
    assert missed(covered, "failure_rate", 0.01, at_least=False).p == 1
    assert missed(cell([1.0, 2.0], se=np.nan), "coverage", 0.9, at_least=True) is None
