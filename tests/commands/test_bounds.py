"""A gate's bounds and its tests of widths, on made-up replicates."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

import simbench
from simbench.analysis.measures import measured
from simbench.analysis.replicates import Replicates
from simbench.analysis.robust import exceedance
from simbench.commands.gate.bounds import MEANS, missed
from simbench.commands.gate.drift import TESTS_PER_CELL, Snapshot, changes, threshold

TRUTH = 2.0


def cell_of(errors, se=1.0):
    estimate, se = TRUTH + errors, np.broadcast_to(se, errors.shape)
    return Replicates(
        keys={},
        replicate=np.arange(len(errors)),
        estimate=estimate,
        se=se,
        ci_low=estimate - 1.96 * se,
        ci_high=estimate + 1.96 * se,
        truth=np.full(len(errors), TRUTH),
    )


def test_exceedance_is_the_largest_statistic_of_any_smaller_terms():
    rng = np.random.default_rng(1)
    for _ in range(10):
        terms = np.append(rng.normal(0.7, 1, 15), [-0.5, 40])
        best = minimize(
            lambda y: -y.sum() / np.sqrt(y @ y),
            terms.clip(max=1),
            bounds=[(None, t) for t in terms],
        )
        assert exceedance(terms) == pytest.approx(-best.fun, rel=1e-5)


@pytest.mark.parametrize("measure", MEANS)
def test_a_measures_terms_balance_at_its_value(measure):
    rng = np.random.default_rng(2)
    cell = cell_of(rng.normal(0.3, 1, 50), rng.lognormal(size=50))
    assert MEANS[measure](cell, measured(cell, measure).value).mean() == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("measure", "bound", "at_least", "sign"),
    [
        *[(name, 1.0, False, 0) for name in ("rmse", "mse", "mean_abs_error", "sd", "variance")],
        ("mae", 0.7, False, 0),
        ("coverage", 0.95, True, 0),
        ("se_rel_error", 0.0, True, 0),
        ("bias", -0.1, False, 1),
        ("bias", 0.1, True, -1),
        ("relative_bias", -0.05, False, 1),
        ("mean", TRUTH - 0.1, False, 1),
        ("median", TRUTH - 0.1, False, 1),
    ],
)
def test_a_larger_error_never_turns_a_failed_bound_into_a_pass(measure, bound, at_least, sign):
    """A signed measure is bounded on one side, so only the errors on that side are worse."""
    rng, outcomes = np.random.default_rng(3), []
    for _ in range(20):
        errors = rng.uniform(0.7, 1.5) * rng.standard_t(rng.choice([3, 30]), 200)
        errors += sign * rng.uniform(-0.1, 0.4)
        passes = []
        for _ in range(6):
            test = missed(cell_of(errors), measure, bound, at_least=at_least)
            passes.append(test.p >= threshold(1, 1))
            errors[rng.choice(np.flatnonzero(errors * sign >= 0))] *= 10 ** rng.exponential(1)
        assert passes == sorted(passes, reverse=True)
        outcomes.append(passes[0])
    assert set(outcomes) == {True, False}


@pytest.mark.parametrize("measure", ["rmse", "sd", "bias", "mean_abs_error"])
@pytest.mark.parametrize("outlier", [1e6, 1e200])
def test_one_huge_error_fails_a_bound_that_the_others_meet(measure, outlier):
    errors = np.random.default_rng(4).standard_normal(500)
    assert missed(cell_of(errors), measure, 10, at_least=False).p >= 0.5
    errors[0] = outlier
    assert missed(cell_of(errors), measure, 10, at_least=False).p < 1e-9


@pytest.mark.parametrize("share", [0.4, 0.03])
@pytest.mark.parametrize("size", [1e6, np.inf])
def test_some_huge_intervals_or_standard_errors_are_a_change(share, size):
    rng = np.random.default_rng(5)
    old, new = (cell_of(rng.normal(size=r), rng.lognormal(0, 0.1, r)) for r in (2000, 500))
    huge = np.arange(500) < share * 500

    def failed(cell):
        tests = list(changes(Snapshot.of(old), cell))
        assert len(tests) == TESTS_PER_CELL
        return {test.measure for test in tests if test.p < threshold(1)}

    assert not failed(new)
    assert "extreme_width" in failed(replace(new, ci_high=np.where(huge, size, new.ci_high)))
    assert "extreme_se" in failed(replace(new, se=np.where(huge, 1e6, new.se)))


def test_outliers_do_not_help_a_users_measure_either(own_names):
    @simbench.measure
    def own_rmse(estimate, truth):
        return np.sqrt(np.mean((estimate - truth) ** 2))

    def passes(bound, outlier):
        errors = np.append(np.random.default_rng(6).standard_normal(300), outlier)
        return missed(cell_of(errors), "own_rmse", bound, at_least=False).p >= threshold(1, 1)

    assert [passes(0.7, outlier) for outlier in (0, 30)] == [False, False]
    assert [passes(1.0, outlier) for outlier in (0, 1e6)] == [True, False]
