import math

import numpy as np
import pytest

from simbench.commands.reproduce import comparison
from simbench.commands.reproduce.comparison import (
    Tally,
    compare_data,
    compare_replicates,
    difference,
)
from simbench.commands.reproduce.printed import KEYS, PrintedCell
from tests.analysis.made import A_SE, A, B, cell


def printed(metric, value, decimals=2, reps=1000, status="reproduces"):
    keys = dict.fromkeys(KEYS, "") | {"n": "100", "metric": metric}
    return PrintedCell("1", keys, value, decimals, reps, status, "")


def verdict_of(*printed_as, of, own_samples=False):
    return compare_replicates(printed(*printed_as), of, own_samples=own_samples).verdict


def test_the_tolerance_is_that_of_the_worked_example():
    inside, outside = (verdict_of("bias", value, of=cell(A)) for value in (1.10, 1.11))
    assert (inside.verdict, outside.verdict) == ("agrees", "differs")
    assert inside.tolerance == pytest.approx(0.836026, abs=1e-6)
    assert inside.z == pytest.approx((0.266667 - 1.10) / math.hypot(0.206828, 0.019621), abs=1e-4)


@pytest.mark.parametrize("metric", ["mean", "sd", "median"])
def test_equal_laws_agree_and_a_changed_one_differs(metric):
    rng = np.random.default_rng(3)
    statistic = {"mean": np.mean, "sd": np.std, "median": np.median}[metric]

    def share_agreeing(change):
        values = (float(statistic(change(rng.standard_normal(1000)))) for _ in range(100))
        found = [verdict_of(metric, v, 4, of=cell(rng.standard_normal(500))) for v in values]
        return np.mean([one.verdict == "agrees" for one in found])

    assert share_agreeing(lambda x: x) >= 0.99
    assert share_agreeing(lambda x: 1.5 * x + 0.6) <= 0.02


def test_full_coverage_still_has_a_tolerance():
    always = cell(np.linspace(1.9, 2.1, 200), se=1.0)
    assert verdict_of("coverage", 0.98, of=always).verdict == "agrees"
    assert verdict_of("coverage", 0.80, of=always).verdict == "differs"


def test_a_heavy_tail_excuses_a_moment_but_never_a_median():
    heavy = cell([*np.linspace(1, 3, 199), 100])
    assert verdict_of("mean", 50, of=heavy).verdict == "inconclusive"
    assert verdict_of("median", 50, of=heavy).verdict == "differs"


@pytest.mark.parametrize("estimates", [[2.0], [np.nan] * 5])
def test_a_figure_without_an_error_is_inconclusive(estimates):
    assert verdict_of("mean", 2.0, of=cell(estimates)).verdict == "inconclusive"


def test_the_papers_own_samples_get_one_printed_unit_only_if_they_are_all_there():
    def verdict(value, reps):
        return verdict_of("bias", value, 2, reps, of=cell(A), own_samples=True).verdict

    assert [verdict(value, 10) for value in (0.26, 0.27, 0.28)] == ["agrees", "agrees", "differs"]
    assert verdict(0.28, 1000) == verdict(0.28, 5) == "agrees"


@pytest.mark.parametrize(
    ("metric", "value", "tolerance", "expected"),
    [
        ("estimate", 1.96, None, "agrees"),
        ("estimate", 1.97, None, "differs"),
        ("estimate", 2.9, 1, "agrees"),
        ("ci_high", 3.92, None, "agrees"),
        ("p_value", 0.05, None, "agrees"),
    ],
)
def test_an_estimate_from_data_gets_only_rounding(metric, value, tolerance, expected):
    compared = compare_data(printed(metric, value), cell([1.96], se=1.0), tolerance=tolerance)
    assert compared.verdict.verdict == expected


def test_a_difference_is_paired_and_fails_where_either_does():
    paired = difference(cell(A, A_SE), cell([np.nan, *B[1:]]))
    assert paired.failed == 2
    assert paired.estimate[1:9] == pytest.approx(np.subtract(A, B)[1:9])
    assert not paired.with_se.any()


@pytest.mark.parametrize(
    ("differing", "expected", "short"),
    [(1, 1, False), (2, 99, True), (2, 100, False), (3, 149, True), (3, 150, False)],
)
def test_a_run_falls_short_past_two_percent_and_one_cell(differing, expected, short):
    assert comparison.falls_short(differing, expected) is short


def test_only_cells_that_should_agree_make_a_run_fall_short():
    def falls_short(estimates, status):
        one = printed("mean", 50, status=status)
        return Tally(
            [compare_replicates(one, cell(estimates), own_samples=False).row()] * 2
        ).falls_short

    assert falls_short(A, "reproduces")
    assert falls_short([np.nan] * 5, "reproduces")
    assert not falls_short(A, "erratum")
    assert not falls_short([2.0], "reproduces")


def with_an_outlier(size):
    return cell([*np.random.default_rng(1).normal(2, 0.553, 999), 2 + size])


@pytest.mark.parametrize(("metric", "value"), [("sd", 0.553), ("variance", 0.306), ("bias", 0.0)])
@pytest.mark.parametrize("beside", [{}, {"sd": 0.553}, {"variance": 0.306}])
def test_a_tolerance_that_an_outlier_has_widened_is_no_agreement(metric, value, beside):
    def compared(size):
        one = printed(metric, value, 3)
        return compare_replicates(one, with_an_outlier(size), own_samples=False, beside=beside)

    mild, wild = compared(5.7), compared(3400)
    assert mild.ours.heavy_tail
    assert mild.agrees == (metric != "variance")  # whose tolerance is twice as wide, for its size
    assert abs(wild.ours.value - value) < wild.verdict.tolerance
    assert wild.verdict.verdict == "inconclusive"
    tally = Tally([wild.row()] * 2)
    assert (tally.agreeing, tally.inconclusive, tally.falls_short) == (0, 2, True)
    assert not Tally([mild.row()] * 2).falls_short


def test_a_centre_is_judged_against_the_printed_spread():
    def verdict(sd):
        one, heavy = printed("bias", 0.0), with_an_outlier(100)
        return compare_replicates(one, heavy, own_samples=False, beside={"sd": sd}).verdict.verdict

    assert (verdict(3.0), verdict(1.0)) == ("agrees", "inconclusive")


def test_giving_no_interval_is_no_way_to_pass_a_printed_coverage():
    compared = compare_replicates(printed("coverage", 0.95), cell(A), own_samples=False)
    assert Tally([compared.row()] * 2).falls_short


@pytest.mark.parametrize("size", [0, 3, 6, 10, 15, 30, 100, 1e6])
@pytest.mark.parametrize(("metric", "value"), [("sd", 0.47), ("rmse", 0.47), ("bias", -0.17)])
def test_no_outlier_excuses_a_cell_that_differs_without_it(metric, value, size):
    one, ours = printed(metric, value, 3, reps=10_000), with_an_outlier(size)
    compared = compare_replicates(one, ours, own_samples=False, beside={"sd": 0.553})
    assert compared.ours.heavy_tail == (size > 3)
    assert not compared.agrees
    assert Tally([compared.row()] * 2).falls_short


def test_outliers_that_fall_short_of_the_papers_still_excuse_a_spread():
    compared = compare_replicates(printed("sd", 0.8), with_an_outlier(10), own_samples=False)
    assert compared.ours.heavy_tail
    assert not compared.is_amiss
