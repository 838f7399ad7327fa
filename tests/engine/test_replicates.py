from collections import Counter

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats

import simbench
from simbench import Draw, Estimate, UsageError
from simbench.engine.parallel import scheduler as schedule
from tests.running import rows_of, toy_run


def test_rows_do_not_depend_on_neighbours_order_or_slices(monkeypatch):
    alone = toy_run(estimators=["toy_noisy"])
    monkeypatch.setattr(schedule, "LONGEST_SLICE", 0.0)
    among = toy_run(estimators=["toy_mean", "toy_faulty", "toy_noisy"], n=[7, 5], reps=40)
    rows = rows_of(among, "toy_noisy").query("n == 5 and replicate < 30").reset_index(drop=True)
    assert_frame_equal(rows, rows_of(alone, "toy_noisy"), check_exact=True)


def test_two_jobs_store_the_same_bits_as_one(monkeypatch):
    monkeypatch.setattr(schedule, "WORTH_WORKERS", 0.0)
    monkeypatch.setattr(schedule, "LONGEST_SLICE", 0.005)
    study = {"design": "kang_schafer", "n": [50, 200], "reps": 24, "estimators": ["aipw", "lik"]}
    one, two = (simbench.run(**study, jobs=jobs).replicates for jobs in (1, 2))
    assert_frame_equal(one, two, check_exact=True)


def test_seeds_replicates_and_sizes_have_streams_of_their_own():
    draws = [toy_run(seed=seed, n=[5, 6], reps=200).replicates["info.first"] for seed in (1, 2)]
    values = np.concatenate(draws)
    assert len(set(values)) == 800
    assert stats.kstest(values, "norm").pvalue > 1e-4


def test_a_normal_interval_covers_as_the_t_distribution_says():
    n, summary = 5, toy_run(reps=4000, level=0.9).summary.set_index("metric")
    expected = 2 * stats.t.cdf(stats.norm.ppf(0.95) * np.sqrt((n - 1) / n), n - 1) - 1
    assert abs(summary.value["coverage"] - expected) < 4 * summary.mcse["coverage"]


def test_the_bootstrap_agrees_with_the_closed_form_for_a_mean():
    plain, resampled = (toy_run(n=40, reps=10, se=se, draws=400) for se in (True, "bootstrap"))
    assert resampled.replicates.estimate.equals(plain.replicates.estimate)
    assert (resampled.replicates.se / plain.replicates.se).mean() == pytest.approx(1, abs=0.05)


def test_a_need_is_computed_once_per_replicate_and_a_setup_once():
    calls = Counter()

    def prepare(rng, scale):
        calls["setup"] += 1
        return scale

    @simbench.design(setup=prepare)
    def counted_design(rng, n, setup, *, scale=2.0):
        return Draw(setup * rng.random(n), {"centre": 1.0})

    @simbench.shared
    def counted_total(sample):
        calls["need"] += 1
        return sample.sum()

    @simbench.estimator(estimands=["centre"])
    def counted_reader(counted_total, *, divisor=1.0):
        return counted_total / divisor

    options = {"counted_reader": {"divisor": [1, 2, 3]}}
    toy_run(design=counted_design, estimators=counted_reader, options=options, n=[3, 4], reps=5,
            estimand="centre")  # fmt: skip
    assert calls == {"setup": 1, "need": 10}


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("raise", "ArithmeticError: too high"),
        ("nan", "the estimate is nan"),
        ("exit", "SystemExit: 3"),
    ],
)
def test_a_failure_is_a_counted_row_of_that_estimator_alone(fault, reason):
    results = toy_run(
        estimators=["toy_faulty", "toy_mean"], options={"toy_faulty": {"fault": fault}}
    )
    faulty, high = rows_of(results, "toy_faulty"), rows_of(results, "toy_mean")["info.first"] > 0
    assert high.any()
    assert faulty.estimate.isna().equals(high)
    assert set(faulty.error[high]) == {reason}
    assert faulty.truth.eq(0).all()
    assert results.summary.groupby("estimator").failed.max().tolist() == [high.sum(), 0]


def test_a_warning_is_recorded_and_leaves_the_row_usable():
    results = toy_run(
        estimators=["toy_faulty", "toy_mean"], options={"toy_faulty": {"fault": "warn"}}
    )
    faulty, plain = rows_of(results, "toy_faulty"), rows_of(results, "toy_mean")
    assert faulty.warning.notna().equals(plain["info.first"] > 0)
    assert faulty.estimate.equals(plain.estimate)
    assert "warning" not in plain


def test_a_failed_draw_fails_every_estimator_and_is_not_redrawn():
    @simbench.design
    def brittle(rng, n):
        if (sample := rng.standard_normal(n))[0] > 0:
            raise RuntimeError("no sample")
        return Draw(sample, {"centre": 0.0})

    rows = toy_run(design=brittle, estimators=["toy_mean", "toy_noisy"]).replicates
    failures = rows.groupby("replicate").error.count()
    assert len(failures) == 30
    assert set(failures) == {0, 2}
    assert set(rows.error.dropna()) == {"the design failed: RuntimeError: no sample"}


def test_a_parameter_that_a_replicate_lacks_is_a_failure():
    @simbench.estimator(estimands=["centre"])
    def patchy(sample):
        return {"centre": sample[0]} | ({"root": sample[0] ** 0.5} if sample[0] > 0 else {})

    rows = toy_run(estimators=patchy).replicates.pivot(columns="parameter", index="replicate")
    assert rows.error["root"].notna().equals(rows.estimate["centre"] < 0)


def test_an_estimator_cannot_change_what_the_others_see():
    @simbench.estimator(estimands=["centre"])
    def vandal(sample, rng):
        rng.random(100)
        sample.setflags(write=True)
        sample[:] = 0
        return 0.0

    together = toy_run(estimators=[vandal, "toy_noisy"])
    assert_frame_equal(
        rows_of(together, "toy_noisy"), rows_of(toy_run(estimators="toy_noisy"), "toy_noisy")
    )


def test_a_row_is_an_oracle_if_anything_behind_it_read_the_truth():
    @simbench.learner(role="propensity")
    def told(oracle):
        return oracle.propensity

    study = {"design": "kang_schafer", "estimand": "ate", "n": 50, "reps": 2, "ps_learner": told}
    marks = simbench.run(**study, estimators=["ipw", "or"]).summary.groupby("estimator").oracle
    assert marks.max().to_dict() == {"ipw": True, "or": False}


@pytest.mark.parametrize(
    ("answer", "expected"),
    [("1.0", "a float"), (None, "not None"), ([1, 2], "not list"), (Estimate(1.0, ci=3), "a pair")],
)
def test_a_wrong_return_type_names_its_file_and_line(answer, expected):
    @simbench.estimator(estimands=["centre"])
    def confused(sample):
        return answer

    with pytest.raises(UsageError, match=rf"test_replicates.py, line \d+: .*{expected}"):
        toy_run(estimators=confused)


@pytest.mark.parametrize("holder", [lambda w: {0: w}, lambda w: (w,), lambda w: pd.DataFrame(w)])
def test_an_estimator_cannot_change_a_shared_piece(holder, own_names):
    @simbench.shared
    def held(sample):
        return holder(np.ones(3))

    @simbench.estimator(estimands=["centre"])
    def rescales(held):
        weights = held if isinstance(held, pd.DataFrame) else held[0]
        weights *= 2
        return held[0].sum()

    @simbench.estimator(estimands=["centre"])
    def reads(held):
        return held[0].sum()

    results = toy_run(estimators=[rescales, reads], reps=2)
    assert results.replicates.estimate.tolist() == [6, 6, 3, 3]


def test_a_draw_cannot_change_the_setup_of_the_next(own_names):
    @simbench.design(setup=lambda: {"values": np.arange(9.0)}, estimands=["centre"])
    def shuffles(rng, n, setup):
        rng.shuffle(setup["values"])
        return simbench.Draw(setup["values"][:n])

    assert toy_run(design=shuffles).replicates.error.str.contains("read-only").all()


def test_a_failed_bootstrap_draw_is_counted_even_if_it_exits():
    options = {"toy_faulty": {"fault": "exit"}}
    rows = toy_run(estimators="toy_faulty", options=options, se="bootstrap", draws=9).replicates
    assert rows["info.bootstrap_failed"].max() > 0


@pytest.mark.parametrize(
    "deed",
    [
        "propensity.fitted.setflags(write=True); propensity.fitted[:] = 0.5",
        "outcome.treated.setflags(write=True); outcome.treated[:] = 0",
        "propensity.parametric = False",
        "np.seterr(all='raise')",
        "import warnings; warnings.simplefilter('ignore')",
    ],
)
def test_an_estimator_cannot_change_the_fits_or_the_warnings_of_others(deed, own_names):
    @simbench.estimator(estimands=["ate"])
    def meddles(propensity, outcome):
        exec(deed)
        return 0.0

    @simbench.estimator(estimands=["ate"])
    def bystander(propensity, outcome):
        terms = propensity.fitted * outcome.treated + np.exp(np.log(0.0))
        return terms.mean() + propensity.parametric

    study = {"design": "kang_schafer", "n": 50, "reps": 2}
    alone = rows_of(toy_run(**study, estimators=bystander), "bystander")
    beside = rows_of(toy_run(**study, estimators=[meddles, bystander]), "bystander")
    assert_frame_equal(beside, alone)
