"""What `estimate` says of balance, weights, clusters and ratios."""

import warnings

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.formula.api as smf
from scipy.special import expit
from scipy.stats import ks_2samp
from sklearn.exceptions import ConvergenceWarning
from statsmodels.genmod.families import Binomial

import simbench
from simbench import Estimate, UsageError
from simbench.commands.estimate.tables import least_balanced


def made(n=600, seed=3):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"a": rng.normal(size=n), "b": rng.integers(5, size=n)})
    frame["t"] = 1 * (rng.random(n) < expit(0.6 * frame.a - 0.1 * frame.b))
    frame["w"] = rng.uniform(0.2, 3, n)
    return frame.assign(y=frame.t + frame.a**2 + frame.b + rng.normal(size=n))


FRAME = made()
T = FRAME.t == 1
P = smf.logit("t ~ a + b", FRAME).fit(disp=0).predict()


def estimate(data=FRAME, **options):
    parts = {"outcome": "y", "treatment": "t", "covariates": ["a", "b"], "estimators": "ipw_ratio"}
    return simbench.estimate(data, **parts | options)


def details(found):
    return found.balance_details.set_index(["weights", "covariate"])


def gap(values, weights):
    return np.average(values[T], weights=weights[T]) - np.average(values[~T], weights=weights[~T])


@pytest.fixture
def weighted_means(own_names):
    @simbench.estimator(estimands=["ate", "atc", "ato", "atm"], sampling_weights=True)
    def weighted_means(sample):
        own = np.exp(sample.x[:, 0] / 4)
        w = own * (1 if sample.weights is None else sample.weights)
        one, zero = (np.average(sample.y, weights=w * arm) for arm in (sample.t, 1 - sample.t))
        return Estimate(one - zero, weights=own)

    return weighted_means


def test_the_statistics_match_their_definitions():
    found, w = details(estimate(or_model="a * b")), np.where(T, 1 / P, 1 / (1 - P))
    for name, v in {"a": FRAME.a, "b": FRAME.b, "a:b": FRAME.a * FRAME.b}.items():
        before, after = found.loc["unweighted", name], found.loc["ate", name]
        assert before.ks == pytest.approx(ks_2samp(v[T], v[~T]).statistic)
        assert before.variance_ratio == pytest.approx(v[T].var() / v[~T].var())
        assert after.ks == pytest.approx(max(abs(gap(v <= cut, w)) for cut in v.unique()))
        variances = [np.cov(v[arm], aweights=w[arm]) for arm in (T, ~T)]
        assert after.variance_ratio == pytest.approx(variances[0] / variances[1])


def test_a_model_that_balances_the_means_but_not_a_variance_is_warned_of(caplog):
    rng = np.random.default_rng(0)
    a = rng.normal(size=3000) * np.tile([1.3, 1.0], 1500)
    frame = pd.DataFrame({"a": a, "t": np.tile([1, 0], 1500), "y": a**2})
    assert "Poor balance" not in repr(estimate(frame, covariates=["a"], ps_model="poly(a, 2)"))
    assert not caplog.text
    found = estimate(frame, covariates=["a"])
    assert abs(found.balance.weighted_ate[0]) < 0.01
    assert "the variance ratio of a" in caplog.text and "Poor balance" in repr(found)


def test_equal_means_and_variances_do_not_hide_another_shape(caplog):
    a = np.random.default_rng(0).normal(size=2000)
    a[::2] = np.sign(a[::2])
    estimate(pd.DataFrame({"a": a, "t": np.tile([1, 0], 1000), "y": a}), covariates=["a"])
    assert "Kolmogorov-Smirnov statistic of a" in caplog.text and "variance" not in caplog.text


def test_each_population_has_its_own_weights(weighted_means):
    tilts = {"ate": 1, "atc": 1 - P, "ato": P * (1 - P), "atm": np.minimum(P, 1 - P)}
    found = estimate(estimand=list(tilts), estimators=weighted_means)
    for name, tilt in tilts.items():
        np.testing.assert_allclose(found.rows[f"weight_{name}"], tilt / np.where(T, P, 1 - P))
    assert found.balance.weighted_ato.abs().max() < 1e-8  # exactly, under a logistic fit
    assert len(found.figures) == 3


def test_an_estimator_is_judged_under_its_own_weights(weighted_means, caplog, tmp_path):
    found = estimate(estimators=["ipw_ratio", weighted_means], out=tmp_path)
    own, sd = np.exp(FRAME.a / 4), np.sqrt(FRAME.a.groupby(T).var().mean())
    assert found.balance.weighted_ate_weighted_means[0] == pytest.approx(gap(FRAME.a, own) / sd)
    assert "weights of weighted_means" in caplog.text and "the propensity" not in caplog.text
    np.testing.assert_allclose(pd.read_csv(tmp_path / "rows.csv").weight_weighted_means, own)


def test_weights_of_the_wrong_shape_are_refused(own_names):
    @simbench.estimator(estimands=["ate"])
    def too_few(sample):
        return Estimate(1.0, weights=np.ones(3))

    with pytest.raises(UsageError, match="for each row"):
        estimate(estimators=too_few)


def test_the_worst_terms_before_weighting_stay_in_view():
    rows = [
        (f"x{i}", weights, size, 1.0, 0.0)
        for i in range(100)
        for weights, size in {"unweighted": 100 - i, "ate": i}.items()
    ]
    columns = ["covariate", "weights", "mean_difference", "variance_ratio", "ks"]
    shown = least_balanced(pd.DataFrame(rows, columns=columns).assign(ks=np.nan))
    assert len(shown) == 40 and {"x0", "x15", "x85", "x99"} <= set(shown)


def test_rows_line_up_with_the_frame_or_the_file(tmp_path):
    frame = pd.concat([FRAME[:1].assign(a=np.nan), FRAME]).set_axis(range(900, 299, -1))
    found = estimate(frame, missing="drop")
    np.testing.assert_allclose(frame.assign(p=found.rows.propensity).p, [np.nan, *P])
    with pytest.warns(UserWarning, match=r"found\.rows"):
        assert found.propensity.index[0] == 2
    frame.to_csv(tmp_path / "data.csv")
    found = estimate(tmp_path / "data.csv", missing="drop", out=tmp_path / "out")
    written = pd.read_csv(tmp_path / "out/rows.csv")
    assert list(written)[:4] == ["row", "treated", "propensity", "weight"] and written.row[0] == 3
    with warnings.catch_warnings(action="error"):
        np.testing.assert_allclose(found.propensity[written.row], P)


def test_a_ratio_is_shown_on_its_own_scale():
    frame = FRAME.assign(y=FRAME.y > 4)
    found = estimate(frame, estimand="ate_log_rr", estimators=["naive", "or"])
    risks, row = frame.y.groupby(T).mean(), found.estimates.iloc[0]
    error = np.sqrt(((1 - risks) / frame.y.groupby(T).sum()).sum())
    limits = risks[True] / risks[False] * np.exp(np.array([0, -1.959964, 1.959964]) * error)
    assert list(row["ratio":"ratio_high"]) == pytest.approx(limits)
    line = next(line for line in repr(found).splitlines() if line.startswith("naive")).split()
    assert [float(line[place]) for place in (1, 2, 4)] == pytest.approx(limits, abs=0.01)
    assert "(auto: logistic in each arm)" in repr(found)
    assert found.figures["forest"].axes[0].get_xscale() == "log"
    assert "(auto: linear in each arm)" in repr(estimate(estimators="or"))


def test_a_fit_that_did_not_converge_says_so(own_names):
    @simbench.estimator(estimands=["ate"])
    def stalls(sample):
        warnings.warn("out of steps", ConvergenceWarning, stacklevel=1)
        return Estimate(1.0, info={"converged": False})

    with warnings.catch_warnings(action="always"), warnings.catch_warnings(record=True):
        text = " ".join(repr(estimate(estimators=stalls)).split())
    assert "The fit of stalls did not converge" in text and "out of steps" in text


def clustered(count=600, size=3):
    """Each cluster holds copies of one row, so it is worth one row."""
    frame = FRAME[:count].assign(site=[f"site {i}" for i in range(count)])
    return frame.loc[frame.index.repeat(size)].sample(frac=1, random_state=1)


def test_copies_within_a_cluster_add_no_precision():
    alone = estimate().estimates.se[0]
    sandwich = estimate(clustered(), cluster="site")
    assert sandwich.estimates.se[0] == pytest.approx(alone * np.sqrt(600 / 599))
    assert "Clusters: 600" in repr(sandwich)
    resampled = estimate(clustered()[100:], cluster="site", se="bootstrap", draws=300)
    assert resampled.estimates.se[0] == pytest.approx(alone, rel=0.17)  # of rows: 0.58 times


def test_few_clusters_are_warned_of(caplog):
    estimate(cluster="b")
    assert "only 5 clusters" in caplog.text


def test_sampling_weights_reach_the_estimator_its_bootstrap_and_the_balance(weighted_means):
    found = estimate(weights="w", estimators=weighted_means, se="bootstrap", draws=300)
    weights = FRAME.w * np.exp(FRAME.a / 4)
    np.testing.assert_allclose(found.rows.weight_weighted_means, weights)
    fit = smf.wls("y ~ t", FRAME, weights=weights).fit(cov_type="HC0")
    assert found.estimates.estimate[0] == pytest.approx(fit.params["t"])
    assert found.estimates.se[0] == pytest.approx(fit.bse["t"], rel=0.17)
    sd = np.sqrt(np.mean([np.cov(FRAME.a[arm], aweights=FRAME.w[arm]) for arm in (T, ~T)]))
    assert found.balance.unweighted[0] == pytest.approx(gap(FRAME.a, FRAME.w) / sd)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"data": FRAME.assign(c="A"), "cluster": "c"}, "two or more clusters"),
        ({"data": FRAME.assign(c=FRAME.b.where(T)), "cluster": "c"}, "'c' is missing in"),
        ({"data": FRAME.assign(c=FRAME.b + 2**60), "cluster": "c"}, "too long to tell apart"),
        ({"cluster": "t"}, "both the treatment and the cluster"),
        ({"weights": "a"}, "'a' is negative in"),
        ({"data": FRAME.assign(w=FRAME.w.where(T)), "weights": "w"}, "'w' is missing in"),
        ({"data": FRAME.assign(w=FRAME.w * T), "weights": "w"}, "0 in every row of one group"),
        ({"weights": "w", "estimators": "tmle"}, "does not allow for sampling weights"),
        ({"or_model": "log(y) ~ a"}, "left side"),
        ({"or_model": "w ~ a"}, "the column 'w' on the left"),
        ({"ps_model": "y ~ a"}, "the column 'y' on the left"),
        ({"ps_model": "t ~ .", "covariates": None}, "Name them"),
        ({"ps_model": "poly(b, 7)"}, "distinct values"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(UsageError, match=message):
        estimate(**options)


def test_the_left_side_may_be_the_models_own_column_and_an_unknown_name_warns(caplog):
    plain = estimate().estimates.estimate[0]
    assert estimate(ps_model="t ~ .", or_model="y ~ w").estimates.estimate[0] == plain
    assert "left" not in caplog.text
    assert estimate(ps_model="nonsense ~ a + b").estimates.estimate[0] == plain
    assert "'nonsense', on the left of ~, is no column" in caplog.text


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("bs(a, df=5) + C(b)",) * 2,
        ("cr(a, df=4) * b",) * 2,
        ("poly(a, 3)", "a + I(a**2) + I(a**3)"),
    ],
)
def test_splines_and_polynomials_give_the_estimates_of_patsys_columns(ours, theirs):
    columns = patsy.dmatrix(theirs, FRAME, return_type="dataframe").iloc[:, 1:]
    by_hand = estimate(FRAME[["t", "y"]].join(columns), covariates=list(columns), estimators="aipw")
    found = estimate(ps_model=ours, or_model=ours, estimators="aipw")
    for name in ("estimate", "se"):
        assert found.estimates[name][0] == pytest.approx(by_hand.estimates[name][0], abs=1e-8)


@pytest.mark.parametrize(
    ("levels", "model", "named"),
    [
        ("uvw", "g", "g[w]"),
        ("vwu", "g", "g[u]"),
        ("vvu", "g", "g[u]"),
        ([2, 3, 1], "C(g)", "C(g)[1]"),
    ],
)
def test_the_level_that_an_arm_lacks_is_the_one_named(levels, model, named):
    places = np.where(~T & (FRAME.index < 20), 2, FRAME.index % 2)
    frame = FRAME.assign(g=np.array(list(levels))[places])
    found = estimate(frame, or_model=f"a + {model}", estimators=["naive", "or"])
    assert f"{named!r}: always 0" in found.estimates.error[1]


def test_sampling_weights_enter_the_propensity_and_each_rows_weight():
    found = estimate(weights="w")
    p = smf.glm("t ~ a + b", FRAME, family=Binomial(), var_weights=FRAME.w).fit().predict()
    weights = FRAME.w / np.where(T, p, 1 - p)
    np.testing.assert_allclose(found.rows.weight, weights, rtol=1e-6)
    assert found.estimates.estimate[0] == pytest.approx(gap(FRAME.y, weights))
    assert list(found.balance) == ["covariate", "unweighted", "weighted_ate"]


@pytest.mark.parametrize("name", ["hir", "ebal"])
def test_a_built_in_that_balances_exactly_is_shown_to(name):
    found = estimate(estimators=["naive", name], estimand="att")
    assert list(found.balance)[2:] == ["weighted_att", f"weighted_att_{name}"]
    assert found.balance.iloc[:, 3].abs().max() < 1e-7 < found.balance.weighted_att.abs().max()


def test_a_variance_ratio_past_its_bound_is_counted_though_chance_may_explain_it():
    a = np.r_[np.linspace(-1, 1, 20), np.linspace(-1.2, 1.2, 20)]  # so the propensity is constant
    found = estimate(pd.DataFrame({"a": a, "t": np.arange(40) < 20, "y": a}), covariates=["a"])
    text = " ".join(repr(found).split())
    assert "leaves 1 variance ratio outside 0.8 to 1.25" in text and "Poor balance" not in text


def test_each_set_of_weights_has_its_effective_rows():
    found = estimate(estimators=["ipw", "ebal"])
    sums = found.rows.assign(square=lambda it: it.weight_ebal**2).groupby("treated").sum()
    controls, treated = sums.weight_ebal**2 / sums.square
    assert f"ebal {treated:.0f} {controls:.0f} " in " ".join(repr(found).split())
