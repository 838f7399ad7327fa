import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.metrics import roc_auc_score

import simbench
from simbench.core.estimands import truth_of
from simbench.core.registration.options import with_defaults
from simbench.core.registration.registry import DESIGNS
from simbench.engine.sampling import Population, Sampler

BIRTHS = {
    "data": "birth_weight",
    "outcome": "bweight",
    "treatment": "mbsmoke_",
    "covariates": ["mage", "mmarried", "alcohol", "medu", "nprenatal", "mrace", "fbaby"],
}


def curved(n=1000):
    rng = np.random.default_rng(4)
    x = rng.uniform(-2, 2, n)
    t = rng.random(n) < expit(x**2 - 1.5)
    return pd.DataFrame({"x": x, "t": t, "y": 3 * x**2 + 5 * t + rng.normal(size=n)})


def params(**changes):
    parts = {"data": curved(), "outcome": "y", "treatment": "t", "covariates": ["x"]}
    return parts | {"models": "linear"} | changes


def large_draw(**changes):
    design = DESIGNS["plasmode"]
    return Sampler(Population(design, with_defaults(design, params(**changes)), 1), 200_000).example


def test_on_the_birth_weights_aipw_is_unbiased_and_naive_is_not():
    results = simbench.run(
        design="plasmode",
        params=BIRTHS | {"effect": -200, "models": "linear"},
        estimators=["naive", "aipw"],
        reps=300,
        jobs=1,
    )
    bias = results.summary.query("metric == 'bias'").set_index("estimator")
    assert set(bias.n) == {4642} and set(bias.parameter) == {"ate", "att"}
    assert (results.replicates.truth == -200).all() and not bias.failed.any()
    z = (bias.value / bias.mcse).abs()
    assert (z["aipw"] < 4).all() and (z["naive"] > 10).all()


def test_flexible_models_find_the_curves_and_replace_the_effect():
    draw = large_draw(models="flexible", effect=1.0)
    x, oracle = draw.sample.x[:, 0], draw.oracle
    assert np.abs(oracle["propensity"] - expit(x**2 - 1.5)).mean() < 0.06  # a line gives 0.21
    assert np.std(oracle["y0"] - 3 * x**2) == pytest.approx(1, abs=0.1)  # a line gives 4
    np.testing.assert_allclose(oracle["y1"] - oracle["y0"], 1.0)


@pytest.mark.parametrize("binary", [False, True])
def test_the_truth_is_the_mean_of_the_potential_outcomes(binary):
    frame = curved().assign(z=lambda it: it.x**2)
    frame["y"] = frame.y > 2 if binary else frame.y
    draw = large_draw(data=frame, covariates=["z"], effect=0.3)
    t, y1, y0 = draw.sample.t == 1, 1.0 * draw.oracle["y1"], 1.0 * draw.oracle["y0"]
    terms = {"ate": y1 - y0, "att": (y1 - y0)[t], "mean_y1": y1, "mean_y0": y0}
    terms |= {"mean_y1_treated": y1[t], "mean_y0_treated": y0[t]}
    for name, values in terms.items():
        error = 4 * values.std() / np.sqrt(len(values)) + 1e-12
        assert draw.truth[name] == pytest.approx(values.mean(), abs=error)
    assert (draw.sample.y == np.where(t, y1, y0)).all()
    assert np.isin(draw.sample.y, (0, 1)).all() == binary == (draw.truth["ate"] < 0.29)


def test_without_a_treatment_outcomes_go_missing():
    frame = curved()
    draw = large_draw(data=frame.assign(y=frame.y.where(frame.t)), treatment=None)
    assert (np.isnan(draw.sample.y) == (draw.sample.t == 0)).all()
    assert draw.truth == pytest.approx({"mean": draw.oracle["y1"].mean()}, abs=0.04)


def test_rows_are_keyed_by_the_files_content(tmp_path):
    def run(file):
        options = {"estimators": "naive", "estimand": "ate", "reps": 3, "jobs": 1}
        results = simbench.run(design="plasmode", params=params(data=file), **options, out=out)
        return results.replicates.estimate.tolist(), len(list(out.rglob("*.parquet")))

    out, file = tmp_path / "out", tmp_path / "a.csv"
    curved().to_csv(file)
    first = run(file)
    file = file.rename(tmp_path / "b.csv")
    assert run(file) == first
    curved().assign(y=lambda it: 2 * it.y).to_csv(file)
    assert run(file)[0] == pytest.approx(2 * np.array(first[0]))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"data": curved(15)}, "at least 10 each"),
        ({"data": curved().assign(t=lambda it: it.x > 0)}, "'x' predicts the treatment"),
        ({"covariates": ["xx"]}, "Did you mean 'x'"),
        ({"treatment": None, "effect": 1}, "needs a treatment"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(simbench.UsageError, match=message):
        large_draw(**changes)


def with_events():
    frame = curved().assign(z=lambda it: it.x**2)
    risk = expit(frame.x - 1.5 + frame.t * (1 - frame.x))
    return frame.assign(y=np.where(np.random.default_rng(8).random(len(frame)) < risk, "yes", "no"))


EVENTS = {"data": with_events(), "covariates": ["x", "z"], "event": "yes"}


@pytest.mark.parametrize("varying", [False, True])
@pytest.mark.parametrize("scale", ["risk_ratio", "odds_ratio"])
def test_a_ratio_is_the_marginal_one_of_the_potential_outcomes(scale, varying):
    draw = large_draw(**EVENTS, effect=2, scale=scale, varying=varying)
    name = {"risk_ratio": "ate_log_rr", "odds_ratio": "ate_log_or"}[scale]
    assert truth_of(name, draw.truth) == pytest.approx(np.log(2), abs=1e-10)
    for arm in ("y1", "y0"):
        assert draw.oracle[arm].mean() == pytest.approx(draw.truth[f"mean_{arm}"], abs=0.005)


@pytest.mark.parametrize(("effect", "average"), [(1.0, 1.0), ("fitted", 5.0)])
def test_the_effect_varies_as_the_fitted_arms_do(effect, average):
    frame = curved().assign(z=lambda it: it.x**2)
    frame["y"] += 3 * frame.t * (frame.z - frame.z.mean())
    draw = large_draw(data=frame, covariates=["z"], effect=effect, varying=True)
    gain, p = draw.oracle["y1"] - draw.oracle["y0"], draw.oracle["propensity"]
    assert np.polyfit(draw.sample.x[:, 0], gain, 1)[0] == pytest.approx(3, abs=0.3)
    assert draw.truth["ate"] == pytest.approx(average, abs=0.3 if effect == "fitted" else 1e-12)
    tilts = {"att": p, "atc": 1 - p, "ato": p * (1 - p), "atm": np.minimum(p, 1 - p)}
    for name, tilt in tilts.items():
        assert truth_of(name, draw.truth) == pytest.approx(np.average(gain, weights=tilt), abs=0.04)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (EVENTS | {"effect": 2}, "cannot change by effect=2.*scale=risk_ratio"),
        (EVENTS | {"effect": 9, "scale": "risk_ratio"}, "no risk ratio of 9"),
        (EVENTS | {"scale": "odds_ratio"}, "above 0"),
        (EVENTS | {"event": None}, "event=LEVEL"),
        ({"effect": 2, "scale": "odds_ratio"}, "needs a 0/1 outcome"),
        ({"effect": "large"}, "a number, or fitted"),
    ],
)
def test_an_effect_that_cannot_be_is_refused(changes, message):
    with pytest.raises(simbench.UsageError, match=message):
        large_draw(**changes)


def test_the_run_prints_each_truth_and_warns_of_a_cut(caplog):
    caplog.set_level("INFO", "simbench")
    truth = large_draw(**EVENTS, effect=-0.15).truth
    assert f"ate {truth['ate']:.6g} (risk ratio" in caplog.text and "atm " in caplog.text
    assert f"the true ate is {truth['ate']:.4g} and not effect=-0.15" in caplog.text


def test_it_serves_the_new_estimands(own_names):
    @simbench.estimator(estimands=["ato"])
    def overlap(sample, propensity):
        t, p = sample.t, propensity.fitted
        one, zero = (np.average(sample.y, weights=w) for w in (t * (1 - p), (1 - t) * p))
        return one - zero

    given = params(**EVENTS, effect=2, scale="odds_ratio", varying=True)
    cells = [
        {"estimators": overlap, "estimand": "ato"},
        {"estimators": "aipw", "estimand": "ate_log_or"},
    ]
    results = simbench.run(design="plasmode", params=given, cells=cells, reps=200, jobs=1)
    bias = results.summary.query("metric == 'bias'")
    assert len(bias) == 2 and ((bias.value / bias.mcse).abs() < 4).all()


@pytest.mark.parametrize(("effect", "shift"), [("fitted", 0), (0.0, -5)])
def test_the_likeness_sets_the_draws_beside_the_data(effect, shift):
    design, frame = DESIGNS["plasmode"], curved().assign(z=lambda it: it.x**2)
    given = with_defaults(design, params(data=frame, covariates=["z"], effect=effect))
    likeness, t = Population(design, given, 1).setup.likeness, frame.t
    real = {
        "Share treated": t.mean(),
        "SD of the outcome, controls": frame.y[~t].std(),
        "Imbalance, largest": np.ptp(frame.z.groupby(t).mean())
        / frame.z.groupby(t).var().mean() ** 0.5,
        "Overlap, c-statistic": roc_auc_score(t, frame.z),
    }
    for name, value in real.items():
        assert likeness[name][0] == pytest.approx(value)
        assert likeness[name][1] == pytest.approx(value, rel=0.1)
    was, now, _ = likeness["Mean outcome, treated"]
    assert now - was == pytest.approx(shift, abs=0.3)
