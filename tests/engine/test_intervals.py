"""The bootstrap's intervals and the jackknife, against scipy and plain transcriptions."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simbench
from simbench.core.errors import UsageError
from simbench.engine.randomness.streams import Streams
from simbench.engine.resampling.bootstrap import NO_BCA

KINDS = ["percentile", "basic", "bca"]
N, DRAWS = 30, 60
RANDOM = np.random.default_rng(5)
Y, X = RANDOM.exponential(size=N), RANDOM.standard_normal(N)
CLUSTERS = RANDOM.permutation(np.arange(N) % 13)
SAMPLES = {
    "array": Y,
    "frame": pd.DataFrame({"y": Y, "text": "a"}, index=np.arange(N)[::-1]),
    "series": pd.Series(Y),
    "sample": simbench.Sample(X, np.ones(N), Y),
    "clusters": simbench.Sample(X, np.ones(N), Y, cluster=CLUSTERS),
    "one cluster": simbench.Sample(X, np.ones(N), Y, cluster=np.ones(N)),
    "dict": {"y": Y},
}


@simbench.design
def one_sample_of(rng, n, *, form="array"):
    return simbench.Draw(SAMPLES[form], {"size": 1.0})


@simbench.estimator(estimands=["size"])
def log_of_mean(sample):
    return np.log(np.mean(getattr(sample, "y", sample)))


@simbench.estimator(estimands=["size"])
def log_with_terms(sample):
    y = np.asarray(getattr(sample, "y", sample))
    return simbench.Estimate(np.log(y.mean()), influence=y / y.mean())


def row_of(estimator=log_of_mean, form="array", **options):
    options = {"estimators": estimator, "params": {"form": form}, "progress": False} | options
    return simbench.run(one_sample_of, n=N, reps=1, **options).replicates.iloc[0]


def scipys(kind, count, statistic, resamples):
    """Its interval over the numbers of `count` rows or clusters, on these resamples of them."""
    drawn = SimpleNamespace(bootstrap_distribution=np.array([*map(statistic, resamples)]))
    options = {"n_resamples": 0, "bootstrap_result": drawn, "vectorized": False, "method": kind}
    return stats.bootstrap((np.arange(count),), statistic, confidence_level=0.9, **options)


def units_in(form):
    labels = CLUSTERS if form == "clusters" else np.arange(N)
    return [Y[labels == label] for label in np.unique(labels)]


@pytest.mark.parametrize("form", ["array", "frame", "series", "sample", "clusters"])
@pytest.mark.parametrize("kind", KINDS)
def test_intervals_are_scipys_on_the_same_resamples(kind, form):
    units, rng = units_in(form), Streams(1, "one_sample_of", N).generator(0, "bootstrap")
    resamples = [rng.integers(len(units), size=len(units)) for _ in range(DRAWS)]
    expected = scipys(
        kind,
        len(units),
        lambda at: np.log(np.concatenate([units[k] for k in at]).mean()),
        resamples,
    )
    row = row_of(form=form, se="bootstrap", draws=DRAWS, interval=kind, level=0.9)
    assert [row.ci_low, row.ci_high] == pytest.approx(list(expected.confidence_interval), rel=1e-9)
    assert row.se == pytest.approx(expected.standard_error, rel=1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_a_ratio_of_real_data_has_scipys_interval_on_the_log_scale(kind):
    t = np.arange(N) % 2
    rng = Streams(1, "resampling", N).generator
    resamples = [rng(draw).integers(N, size=N) for draw in range(DRAWS)]
    expected = scipys(
        kind, N, lambda at: np.log(Y[at][t[at] == 1].mean() / Y[at][t[at] == 0].mean()), resamples
    )
    found = simbench.estimate(
        pd.DataFrame({"y": Y, "t": t}),
        outcome="y",
        treatment="t",
        estimators="naive",
        estimand="ate_log_rr",
        se="bootstrap",
        draws=DRAWS,
        interval=kind,
        level=0.9,
        progress=False,
    )
    ends = found.estimates.loc[0, ["ratio_low", "ratio_high"]].tolist()
    assert ends == pytest.approx(np.exp(expected.confidence_interval), rel=1e-9)
    assert kind in repr(found)


def test_bca_says_when_it_has_no_interval(own_names):
    @simbench.estimator(estimands=["size"])
    def distinct(sample):
        return len(set(sample))

    assert row_of(distinct, se="bootstrap", draws=20, interval="bca").warning == NO_BCA


def test_a_variant_pins_the_interval_unless_that_is_its_own_option(own_names):
    @simbench.estimator(estimands=["size"])
    def spaced(sample, *, interval=1):
        return interval

    pinned = simbench.variant(log_of_mean, "pinned", se="bootstrap", interval="basic")
    assert row_of(pinned).ci_low == row_of(se="bootstrap", interval="basic").ci_low
    assert row_of(pinned).ci_low != row_of(se="bootstrap").ci_low
    assert row_of(simbench.variant(spaced, "wider", interval=3)).estimate == 3


def test_options_of_the_bootstrap_are_noted_without_one(caplog):
    row_of(interval="bca", se="bootstrap", draws=5)
    assert "ignored" not in caplog.text
    row_of(interval="bca")
    assert "interval is ignored by log_of_mean" in caplog.text
    data = pd.DataFrame({"y": Y, "t": np.arange(N) % 2})
    simbench.estimate(data, outcome="y", treatment="t", estimators="naive", draws=50)
    assert "draws is ignored by naive" in caplog.text


def students(value, effects):
    se, n = np.sqrt(np.sum(effects**2)), len(effects)
    df = np.clip(2 / (np.sum(effects**4) / se**4 - 1 / n), 1, n)
    return [se, df, value + stats.t.ppf(0.975, df) * se]


@pytest.mark.parametrize("form", ["array", "frame", "clusters"])
def test_the_jackknife_deletes_the_ten_largest_effects_or_without_terms_all(form):
    units, value = units_in(form), np.log(Y.mean())
    without = np.array([np.log((Y.sum() - one.sum()) / (N - len(one))) for one in units])
    effects = np.array([np.sum(one / Y.mean() - 1) / N for one in units])
    heaviest = np.argsort(-abs(effects))[:10]
    effects[heaviest] = value - without[heaviest]
    row = row_of(log_with_terms, form, se="jackknife")
    assert [row.se, row.df, row.ci_high] == pytest.approx(students(value, effects), rel=1e-9)
    tukey = np.sqrt((len(units) - 1) * np.var(without))
    assert row_of(form=form, se="jackknife").se == pytest.approx(tukey, rel=1e-9)


@pytest.mark.parametrize("estimand", ["ate", "att", "atc", "ato", "ate_log_rr"])
def test_the_jackknife_of_an_effect_deletes_the_rows_of_largest_weight(estimand, own_names):
    rng, seen = np.random.default_rng(2), []
    x = rng.standard_normal(120)
    t = rng.random(120) < 1 / (1 + np.exp(-1.5 * x))
    data = pd.DataFrame({"x": x, "t": t, "y": 5 + x + rng.standard_normal(120)})

    @simbench.estimator(estimands=[estimand])
    def watching(sample, propensity):
        seen.append(set(x) - set(sample.x[:, 0]))
        return simbench.Estimate(sample.y.mean(), influence=sample.y)

    options = {"outcome": "y", "treatment": "t", "covariates": ["x"], "se": "jackknife"}
    found = simbench.estimate(data, estimators=watching, estimand=estimand, **options)
    p = found.rows["propensity"].to_numpy()
    tilt = {"att": p * ~t, "atc": (1 - p) * t, "ato": p * (1 - p)}.get(estimand, 1)
    assert set().union(*seen) == set(x[np.argsort(tilt / np.where(t, p, 1 - p))[-10:]])
    row = found.estimates.iloc[0]
    assert row.ci_high == pytest.approx(row.estimate + stats.t.ppf(0.975, row.df) * row.se)


@pytest.mark.parametrize("method", ["bootstrap", "jackknife"])
def test_one_cluster_is_a_counted_failure(method):
    assert "two or more" in row_of(form="one cluster", se=method).error


def test_a_deletion_that_fails_keeps_its_term_and_is_counted(own_names):
    @simbench.estimator(estimands=["size"])
    def brittle(sample):
        return simbench.Estimate(Y @ sample, influence=sample)

    row = row_of(brittle, se="jackknife")
    assert (row.se, row["info.jackknife_failed"]) == (pytest.approx(Y.std() / np.sqrt(N)), 10)


def test_what_cannot_be_resampled_or_deleted_from_is_refused(own_names):
    @simbench.estimator(estimands=["size"])
    def noisy(rng):
        return rng.random()

    @simbench.estimator(estimands=["size"])
    def first(sample):
        return sample["y"][0]

    with pytest.raises(UsageError, match="random numbers"):
        row_of(noisy, se="jackknife")
    with pytest.raises(UsageError, match="not a dict"):
        row_of(first, "dict", se="jackknife")
    with pytest.raises(UsageError, match="percentile, basic or bca"):
        row_of(interval="student")


def test_a_run_counts_the_deletions_that_failed(own_names):
    @simbench.design
    def counting(rng, n):
        return simbench.Draw(np.arange(n) + rng.random(n), {"centre": 0.0})

    @simbench.estimator(estimands=["centre"])
    def least(sample):
        return sample[sample < 1][0] + sample.mean()

    results = simbench.run(counting, estimators=least, n=5, reps=7, se="jackknife")
    assert "Failed jackknife deletions, which may make errors too small: 7." in str(results)
    assert "7 jackknife deletions failed" in results.table().to_markdown()
