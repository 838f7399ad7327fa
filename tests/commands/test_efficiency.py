"""The efficiency bounds against closed forms, and the measure that is computed on request."""

import pickle

import numpy as np
import pytest
from scipy.special import logit

import simbench
from simbench.core.errors import UsageError
from simbench.core.registration.registry import DESIGNS
from simbench.engine.sampling import Population

BOUNDS = ["variance_bound", "variance_bound_logistic", "variance_bound_known"]
# Three equally likely values of x, over which the logit of the propensity is linear.
X, P = np.array([-1.0, 0.0, 1.0]), np.array([0.2, 0.5, 0.8])
M1, M0, SD1, SD0 = np.array([4.0, 0.0, 6.0]), X, 1.0, np.array([0.5, 1.0, 2.0])


@pytest.fixture
def three_values(own_names):
    @simbench.design(estimands=["mean", "ate", "att", "atc"])
    def three_values(rng, n, *, bend=0.0, hide=""):
        k = rng.integers(3, size=n)
        bent = P + bend * (X == 0)
        p = bent[k]
        t, (e1, e0) = rng.random(n) < p, rng.standard_normal((2, n))
        y1, y0 = M1[k] + SD1 * e1, M0[k] + SD0[k] * e0
        oracle = {"y1": y1, "y0": y0, "m1": M1[k], "m0": M0[k], "propensity": p}
        oracle.pop(hide, None)
        truth = {
            "mean": M1.mean(),
            "ate": np.mean(M1 - M0),
            "att": np.average(M1 - M0, weights=bent),
        }
        return simbench.Draw(simbench.Sample(X[k], t, np.where(t, y1, y0)), truth, oracle)

    return three_values


def measured(design, estimand, measures, estimators="naive", **options):
    options = {"n": 5000, "reps": 3} | options
    results = simbench.run(
        design, estimators=estimators, estimand=estimand, measures=measures, **options
    )
    return results.summary.query("parameter == @estimand").set_index("metric")


def assert_within_error(row, expected):
    assert abs(row.value - expected) < 4 * row.mcse < 0.02 * expected


@pytest.mark.parametrize(
    ("estimand", "expected"),
    [
        ("mean", M1.var() + np.mean(SD1**2 / P)),
        ("ate", (M1 - M0).var() + np.mean(SD1**2 / P + SD0**2 / (1 - P))),
    ],
)
def test_knowing_the_propensity_does_not_help_over_all_rows(three_values, estimand, expected):
    found = measured(three_values, estimand, BOUNDS)
    for name in BOUNDS:
        assert_within_error(found.loc[name], expected / 5000)


def test_the_three_bounds_of_the_att(three_values):
    d = M1 - M0 - P @ (M1 - M0) / P.sum()
    noise, v, f = P * SD1**2 + P**2 * SD0**2 / (1 - P), P * (1 - P), np.array([X**0, logit(P)])
    projected = (f @ (v * d)) @ np.linalg.solve((f * v) @ f.T, f @ (v * d)) / 3
    known = np.mean(noise + P**2 * d**2)
    expected = [np.mean(noise + P * d**2), known + projected, known]
    found = measured(three_values, "att", BOUNDS)
    for name, bound in zip(BOUNDS, expected, strict=True):
        assert_within_error(found.loc[name], bound / P.mean() ** 2 / 5000)


def test_a_propensity_that_is_not_logistic_has_no_logistic_bound(three_values):
    found = measured(three_values, "att", BOUNDS, params={"bend": 0.01})
    assert [name in found.index for name in BOUNDS] == [True, False, True]


@pytest.mark.parametrize("estimand", ["mean_y1", "ate", "att"])
def test_aipw_meets_the_bound_when_both_models_are_right(estimand):
    found = measured("varying_effect", estimand, "efficiency", "aipw", n=4000, reps=1500)
    assert abs(found.value["efficiency"] - 1) < 4 * found.mcse["efficiency"] < 0.17


def test_a_wrong_outcome_model_misses_the_bound():
    models = {"ps_model": "z", "or_model": "x"}
    found = measured("kang_schafer", "ate", "efficiency", "aipw", n=1000, reps=50, **models)
    assert found.value["efficiency"] < 0.1


@pytest.mark.parametrize(
    "name",
    ["mccaffrey", "qin_zhang_qua_weak", "qin_example2_model2", "ghosh_study2", "binary_outcome"],
)
def test_an_oracles_means_leave_only_noise(name):
    draw = next(Population.of(DESIGNS[name], {}, 1).large_sample(20_000, 1))
    for arm in (arm for arm in "10" if f"y{arm}" in draw.oracle):
        m = draw.oracle[f"m{arm}"]
        for terms in (draw.oracle[f"y{arm}"] - m) * np.array(
            [m**0, m - m.mean(), *draw.sample.x.T]
        ):
            assert abs(terms.mean()) < 4.5 * terms.std() / np.sqrt(20_000)


def test_only_a_request_draws_the_population(three_values, monkeypatch):
    study = {"estimators": "naive", "estimand": "ate", "n": 5000, "reps": 3}
    with monkeypatch.context() as patched:
        patched.setattr(Population, "large_sample", lambda *_: pytest.fail("it was drawn"))
        results = simbench.run(three_values, **study)
        assert not {"efficiency", *BOUNDS} & set(results.summary.metric)
    assert "efficiency" in set(results.with_measures("efficiency").summary.metric)
    assert pickle.loads(pickle.dumps(results)).summary.equals(results.summary)


def test_a_folder_keeps_the_measure(three_values, tmp_path, caplog):
    found = measured(three_values, "ate", "efficiency", out=tmp_path)
    loaded = simbench.load(tmp_path)
    kept = loaded.summary.query("parameter == 'ate'").set_index("metric")
    assert kept.value["efficiency"] == found.value["efficiency"]
    loaded.with_measures("variance_bound")
    assert "Run the study again" in caplog.text


def test_a_study_with_no_bound_is_refused(three_values):
    with pytest.raises(UsageError, match="oracle lacks m0"):
        measured(three_values, "ate", "efficiency", params={"hide": "m0"})
    with pytest.raises(UsageError, match="clusters"):
        measured("clustered", "ate", "efficiency")
    with pytest.raises(UsageError, match="only mean, ate"):
        measured("binary_outcome", "ate_log_rr", "efficiency", "aipw")


def test_an_infinite_bound_is_absent_and_explained(three_values, caplog):
    found = measured(three_values, "ate", "efficiency", params={"bend": 0.5})
    assert "efficiency" not in found.index
    assert "infinite" in caplog.text
