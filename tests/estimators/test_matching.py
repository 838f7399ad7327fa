import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

from simbench import EstimationError, Sample, UsageError, estimate
from simbench.numerics.matching.line import Line, greedy_pairs
from simbench.numerics.matching.space import LEAF, Space
from tests.births import as_printed, births
from tests.estimators.test_balancing import changed, drawn, found, pair
from tests.one_sample import evaluate, need

MAHALANOBIS = {"distance": "mahalanobis"}
MATCHING = ["nn_match", "caliper_match", "strata"]


@pytest.mark.parametrize(
    ("name", "estimand", "pins", "expected"),
    [
        ("nn_match", "ate", {"fitted_score": False}, (-229.4492, 25.8989)),
        ("nn_match", "att", {"fitted_score": False}, (-224.5927, 30.4192)),
        ("nn_match", "ate", {}, (-229.4492, 25.8875)),
        ("nn_match", "att", {}, (-224.5927, 30.5089)),
        ("nn_match", "ate", MAHALANOBIS | {"neighbours": 2}, (-210.5435, 29.3297)),
        (
            "nn_match",
            "att",
            MAHALANOBIS | {"neighbours": 2, "matches": 4, "bias_correct": True},
            (-241.3773, 25.4913),
        ),
        ("caliper_match", "att", {}, (-213.0301, 27.2234)),
        ("strata", "att", {"upper": True}, (-211.9822, 22.7507)),
    ],
)
def test_the_estimates_are_those_of_matching_matchit_and_stata(name, estimand, pins, expected):
    assert pair(name, births(), estimand, **pins) == as_printed(*expected)


def test_strata_are_shared_by_the_arms_and_psms_are_not():
    values = tuple(found(name, births()).value for name in ("strata", "psm"))
    assert values == as_printed(-228.7744, -228.7540)


def test_a_small_example_with_ties():
    sample = Sample(np.arange(1, 9), [0, 1, 0, 0, 1, 1, 0, 1], [1, 3, 2, 4, 6, 8, 5, 10])
    assert pair("nn_match", sample, "att", **MAHALANOBIS) == pytest.approx((2.875, 0.715345))
    assert pair("nn_match", sample, "ate", **MAHALANOBIS) == pytest.approx((2.5625, 0.945538))


@pytest.mark.parametrize("width", [0, 1, 2, 5])
@pytest.mark.parametrize("levels", [2, 7, 10**9])
def test_neighbours_are_those_of_the_full_matrix_of_distances(width, levels):
    rng, n = np.random.default_rng([width, levels]), 5 * LEAF
    points, t = rng.integers(levels, size=(width, n)) / levels, 1.0 * (rng.random(n) < 0.4)
    points[:, :20] **= 40  # a clump of rows that differ by less than a tie
    squares, values = ((points[:, :, None] - points[:, None]) ** 2).sum(axis=0), rng.random(n)
    for search in [Space(points, t)] + [Line(points[0], t) for _ in range(width == 1)]:
        for count, own_arm in [(1, False), (4, False), (2, True), (40, True)]:
            allowed = np.where((t[:, None] == t) == own_arm, squares, np.inf)
            held = allowed <= np.sort(allowed)[:, count - 1, None] + 1e-12
            sets = search.nearest(count, own_arm)
            assert sets.sums(values) == pytest.approx(held @ values)
            assert sets.received(values * t) == pytest.approx(values * t @ held)
            assert ((sets.received(values * t) == 0) == (t @ held == 0)).all()


@pytest.mark.parametrize("caliper", [0.0, 0.05, np.inf])
@pytest.mark.parametrize("levels", [3, 30, 10**6])
@pytest.mark.parametrize("share", [0.3, 0.7])
def test_greedy_pairs_are_those_of_a_plain_loop(caliper, levels, share):
    rng = np.random.default_rng(levels)
    score, t = rng.integers(levels, size=200) / levels, 1.0 * (rng.random(200) < share)
    unused, expected = list(np.flatnonzero(t == 0)), []
    for row in sorted(np.flatnonzero(t), key=lambda row: -score[row]):
        gaps = np.abs(score[unused] - score[row])
        if unused and gaps.min() <= caliper:
            expected.append((row, unused.pop(np.argmax(gaps <= gaps.min() + 1e-9))))
    assert list(zip(*greedy_pairs(score, t, caliper), strict=True)) == expected


@pytest.mark.parametrize("pins", [{}, MAHALANOBIS, {"matches": 3, "bias_correct": True}])
def test_swapping_the_arms_exchanges_the_populations_and_ate_mixes_them(pins):
    sample = drawn(1)
    swapped = changed(sample, t=1 - sample.t)
    ate, att, atc = (pair("nn_match", sample, name, **pins) for name in ("ate", "att", "atc"))
    for mirror, (value, se) in {"ate": ate, "atc": att, "att": atc}.items():
        assert pair("nn_match", swapped, mirror, **pins) == pytest.approx((-value, se))
    assert ate[0] == pytest.approx(sample.t.mean() * att[0] + (1 - sample.t.mean()) * atc[0])


@pytest.mark.parametrize(
    ("name", "pins"), [*((name, {}) for name in MATCHING), ("nn_match", {"bias_correct": True})]
)
def test_a_ratio_has_the_error_of_the_difference_of_its_linearised_outcomes(name, pins):
    sample = drawn(2, n=400)
    one, zero = (found(name, sample, f"mean_y{arm}_treated", **pins).value for arm in (1, 0))
    scaled = sample.y / np.where(sample.t, one * (1 - one), zero * (1 - zero))
    expected = logit(one) - logit(zero), found(name, changed(sample, y=scaled), "att", **pins).se
    assert pair(name, sample, "att_log_or", **pins) == pytest.approx(expected)


@pytest.mark.parametrize("name", MATCHING)
def test_the_weights_give_the_estimate(name):
    sample = drawn(3, n=400)
    estimate = found(name, sample, "att")
    one, zero = (np.average(sample.y, 0, estimate.weights * r) for r in (sample.t, 1 - sample.t))
    assert one - zero == pytest.approx(estimate.value)


def test_the_treated_rows_own_mean_has_about_its_plain_error_under_strata():
    sample = drawn(4, n=2000)
    sample = changed(sample, y=sample.y + 5 * logit(need("propensity", sample).fitted))
    own = sample.y[sample.t == 1]
    expected = own.mean(), own.std() / len(own) ** 0.5
    assert pair("strata", sample, "mean_y1_treated") == pytest.approx(expected, rel=0.01)


def test_caliper_matching_reports_the_share_dropped():
    assert found("caliper_match", births(), "att").info["dropped"] == pytest.approx(1 / 864)


def test_matching_on_the_columns_needs_no_propensity():
    sample = drawn(5)
    separated = changed(sample, t=sample.x[:, 0] > 0)
    assert np.isfinite(pair("nn_match", separated, **MAHALANOBIS)).all()


@pytest.mark.parametrize(
    ("name", "pins", "cause"),
    [
        ("caliper_match", {"caliper": 1e-9}, "no match within the caliper"),
        ("nn_match", {"matches": 100}, "at least 100 rows in each arm"),
        ("strata", {"strata": 50}, "under two rows of an arm"),
    ],
)
def test_a_failure_names_its_cause(name, pins, cause):
    with pytest.raises(EstimationError, match=cause):
        found(name, drawn(6), "att", **pins)


def test_a_bias_correction_fails_if_the_matches_do_not_span_the_columns():
    x = np.random.default_rng(7).standard_normal((50, 3))
    sample = Sample(x, np.arange(50) < 2, expit(x[:, 0]))
    with pytest.raises(EstimationError, match="too few or too alike"):
        found("nn_match", sample, "att", bias_correct=True, **MAHALANOBIS)


@pytest.mark.parametrize("name", MATCHING)
def test_clusters_and_sampling_weights_are_refused(name):
    with pytest.raises(UsageError, match="does not allow for clusters"):
        found(name, changed(drawn(), cluster=np.arange(120) // 4), "att")
    with pytest.raises(UsageError, match="does not allow for sampling weights"):
        found(name, changed(drawn(), weights=np.ones(120)), "att")


def test_the_bootstrap_of_nearest_neighbours_is_refused():
    with pytest.raises(UsageError, match="not valid for nearest-neighbour matching"):
        evaluate("nn_match", drawn(), se="bootstrap")


def test_estimate_refuses_that_bootstrap_too():
    frame = pd.DataFrame({"x": drawn().x[:, 0], "t": drawn().t, "y": drawn().y})
    options = {"outcome": "y", "treatment": "t", "covariates": ["x"], "se": "bootstrap", "draws": 5}
    with pytest.raises(UsageError, match="not valid for nearest-neighbour matching"):
        estimate(frame, estimators=["aipw", "nn_match"], **options)
