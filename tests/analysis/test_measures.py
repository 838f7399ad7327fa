import itertools
import math

import numpy as np
import pytest
from scipy import stats

from simbench.analysis.mcse import Moments, median, share
from simbench.analysis.measures import MEASURES, measured, measures, register
from simbench.analysis.summary import summaries_of
from simbench.commands.gate.bounds import missed
from simbench.reporting.layout import Layout
from simbench.reporting.measures_table import table_of
from tests.analysis.made import A_SE, A, cell

pytestmark = pytest.mark.filterwarnings("error")

VECTOR = {
    "mean": (2.266667, 0.206828),
    "bias": (0.266667, 0.206828),
    "relative_bias": (0.133333, 0.103414),
    "median": (2.100000, 0.195078),
    "variance": (0.385000, 0.178808),
    "sd": (0.620484, 0.144087),
    "mse": (0.413333, 0.281593),
    "rmse": (0.642910, 0.218999),
    "mae": (0.200000, 0.150078),
    "mean_abs_error": (0.422222, 0.171414),
    "mean_se": (0.333333, 0.033333),
    "median_se": (0.300000, 0.048850),
    "rms_se": (0.346410, 0.034074),
    "se_rel_error": (-0.441709, 0.124742),
    "coverage": (0.666667, 0.157135),
    "be_coverage": (0.777778, 0.138580),
    "ci_width": (1.306643, 0.130664),
    "power": (0.444444, 0.165635),
}
MARKED_BY_ESTIMATES = {"mean", "bias", "relative_bias", "variance", "sd", "mse", "rmse"} | {
    *("mean_abs_error", "be_coverage", "se_rel_error")
}

ALWAYS = [name for name, one in MEASURES.items() if not one.on_request]


def marked(made):
    return {name for name, one in measures(made).items() if one.heavy_tail}


@pytest.mark.parametrize("metric", ALWAYS)
def test_the_test_vector(metric):
    found = measured(cell(A, A_SE), metric, null=1.5)
    assert found[:2] == pytest.approx(VECTOR[metric], abs=5e-7)
    assert (found.reps, found.heavy_tail) == (9, False)


def test_a_registered_function_is_summarised_shown_and_bounded(request):
    request.addfinalizer(lambda: MEASURES.pop("too_high"))

    @register("Too high", "share of estimates above the truth", needs="truth", is_share=True)
    def too_high(cell, shared):
        return share((cell.estimate > cell.truth)[cell.with_truth])

    assert "too_high" not in measures(cell(A, truth=np.nan))
    table = table_of(summaries_of([cell(A)]), Layout(measures=["too_high"], percent=False))
    assert (table.header[1], table.rows[0][1].value) == ("Too high", 5 / 9)
    assert "Too high: share of estimates above the truth." in table.notes
    test = missed(cell(A), "too_high", 0.9, at_least=True)
    assert test.p == pytest.approx(stats.binom.cdf(5, 9, 0.9))


def test_kurtosis_of_the_test_vector():
    assert Moments(np.array(A[:9])).kurtosis == pytest.approx(3.406181, abs=5e-7)


def test_the_error_of_an_odd_median_is_that_of_every_possible_resample():
    values = np.array([0.3, -1.0, 7.0, 2.0, 2.5])
    medians = np.median(list(itertools.product(values, repeat=5)), axis=1)
    assert median(values).mcse == pytest.approx(medians.std(), rel=1e-12)


@pytest.mark.parametrize("reps", [2, 3, 10, 224, 1001, 5000])
def test_the_median_matches_the_formula_with_all_its_weights(reps):
    values = np.sort(np.random.default_rng(reps).standard_cauchy(reps))
    weights = np.diff(stats.beta.cdf(np.arange(reps + 1) / reps, (reps + 1) / 2, (reps + 1) / 2))
    expected = np.median(values), np.sqrt(weights @ (values - weights @ values) ** 2)
    assert median(values[::-1])[:2] == pytest.approx(expected, rel=1e-8)


def test_every_monte_carlo_error_is_the_spread_of_its_measure_between_runs():
    rng = np.random.default_rng(3)
    runs = [
        measures(cell(2.2 + rng.standard_t(12, 400), rng.lognormal(0, 0.2, 400)))
        for _ in range(500)
    ]
    for metric in ALWAYS:
        values, errors = np.array([run[metric][:2] for run in runs]).T
        assert np.sqrt(np.mean(errors**2)) / values.std() == pytest.approx(1, abs=0.2), metric


@pytest.mark.parametrize("scale", [1e-150, 1e150, 1e300])
def test_extreme_sizes_neither_overflow_nor_vanish(scale):
    found = measures(cell(np.multiply(A, scale), np.multiply(A_SE, scale), 2 * scale))
    for metric in ("bias", "sd", "rmse", "mae", "rms_se"):
        assert np.divide(found[metric][:2], scale) == pytest.approx(VECTOR[metric], abs=5e-7)
    assert found["se_rel_error"][:2] == pytest.approx(VECTOR["se_rel_error"], abs=5e-7)


def test_estimates_far_from_zero_keep_their_spread():
    assert measured(cell(np.add(A, 1e8)), "sd")[:2] == pytest.approx(VECTOR["sd"], abs=1e-6)


def test_a_cell_in_which_all_failed_has_undefined_measures():
    found = measures(cell([np.nan, np.inf], truth=np.nan))
    assert {"mean", "bias", "rmse", "mae"} <= set(found)
    assert all(math.isnan(one.value) and one.reps == 0 for one in found.values())


def test_one_replicate_has_no_spread_and_no_error():
    found = measures(cell([2.5], 0.1))
    assert found["bias"].value == found["rmse"].value == found["mae"].value == 0.5
    assert math.isnan(found["sd"].value)
    assert all(math.isnan(one.mcse) for one in found.values())


@pytest.mark.parametrize("value", [0.1, 2.0])
def test_constant_estimates_have_no_spread(value):
    found = measures(cell([value] * 7, 0.3))
    assert math.isnan(found.pop("se_rel_error").value)
    assert found["sd"].value == 0
    assert all(one.mcse == 0 and not one.heavy_tail for one in found.values())


def test_measures_without_their_input_are_absent():
    assert set(measures(cell(A, truth=np.nan))) == {"mean", "median", "variance", "sd"}
    assert "relative_bias" not in measures(cell(A, truth=0.0))
    only_intervals = measures(cell(A, ci_low=np.subtract(A, 1), ci_high=np.add(A, 1)))
    assert only_intervals["coverage"].value == 8 / 9
    assert "mean_se" not in only_intervals
    assert measured(cell(A), "coverage").reps == 0


@pytest.mark.parametrize("bad", [np.nan, -1.0, np.inf])
def test_a_bad_standard_error_costs_only_the_measures_that_need_it(bad):
    found = measures(cell([*A, 9.0], [*A_SE, bad]), null=1.5)
    assert found["bias"].reps == 10
    for metric in ("mean_se", "se_rel_error", "coverage", "be_coverage", "ci_width", "power"):
        assert found[metric][:3] == pytest.approx((*VECTOR[metric], 9), abs=5e-7)


def test_a_truth_that_varies_leaves_the_measures_of_error_alone():
    shift = np.arange(10.0)
    found = measures(cell(A + shift, A_SE, 2 + shift))
    for metric in ("bias", "sd", "rmse", "mae", "se_rel_error", "coverage", "be_coverage"):
        assert found[metric][:2] == pytest.approx(VECTOR[metric], abs=5e-7)
    assert found["mean"].mcse == pytest.approx(stats.sem((A + shift)[:9]))
    assert "relative_bias" not in found


def test_heavy_tails_mark_moments_but_never_medians_or_coverage():
    calm = np.random.default_rng(1).normal(2, 0.1, 200)
    wild = np.append(calm[1:], 1e3)
    assert marked(cell(calm, calm)) == set()
    assert marked(cell(wild, calm)) == MARKED_BY_ESTIMATES
    assert marked(cell(calm, wild)) == {"mean_se", "rms_se", "se_rel_error", "ci_width"}


def test_info_is_averaged_and_cannot_replace_a_measure():
    info = {"converged": np.array([1, 0, 1, np.nan]), "bias": np.full(4, 9.0)}
    found = measures(cell([2, 2, 2, np.nan], info=info))
    assert (found["converged"].value, found["converged"].reps) == (pytest.approx(2 / 3), 3)
    assert (found["bias"].value, found["info_bias"].value) == (0, 9)
