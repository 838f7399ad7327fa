"""One outcome regression over both arms, and sampling weights in every regression."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy.special import expit

import simbench
from simbench import Sample
from simbench.causal.fits import FitWarning
from simbench.core.errors import UsageError
from tests.one_sample import evaluate, need


def drawn(rng, n, *, binary=False, weighted=True):
    x = np.column_stack([rng.standard_normal(n), rng.integers(3, size=n)])
    t = rng.random(n) < expit(0.5 * x[:, 0])
    y = 0.5 * x[:, 0] + 0.5 * t * (1 + x[:, 0]) + rng.logistic(size=n)
    weights = rng.uniform(0.5, 3, n) if weighted else None
    return simbench.Draw(Sample(x, t, y > 0 if binary else y, weights=weights), {"ate": 0.0})


def sample_of(**kind):
    return drawn(np.random.default_rng(3), 150, **kind).sample


def frame_of(sample):
    return pd.DataFrame(sample.x, columns=sample.names).assign(t=sample.t, y=sample.y)


@pytest.mark.parametrize("refit", [False, True])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("model", ["x1 + x2", "x1 * t + C(x2)", "C(x2) * t + I(t * x1**2)"])
def test_pooled_matches_statsmodels(model, binary, weighted, refit):
    sample = sample_of(binary=binary, weighted=weighted)
    rows = np.random.default_rng(4).integers(150, size=300) if refit else np.arange(150)
    frame, family = frame_of(sample), sm.families.Binomial() if binary else None
    weights = sample.weights[rows] if weighted else None
    data = frame.iloc[rows].reset_index()
    expected = smf.glm(f"y ~ t + {model}", data, family=family, var_weights=weights).fit(tol=1e-12)
    fit = need("outcome", sample, or_learner="pooled", or_model=model)
    fit = fit.refit(rows) if refit else fit
    for t in (0, 1):
        np.testing.assert_allclose(fit.arm(t), expected.predict(frame.assign(t=t)), atol=1e-8)


@pytest.mark.parametrize("link", ["logistic", "probit"])
def test_a_weighted_propensity_matches_statsmodels(link):
    sample, links = sample_of(), sm.families.links
    family = sm.families.Binomial(links.Probit() if link == "probit" else links.Logit())
    model = sm.GLM(sample.t, sm.add_constant(sample.x), family, var_weights=sample.weights)
    fit = need("propensity", sample, ps_learner=link)
    np.testing.assert_allclose(fit.fitted, model.fit(tol=1e-13).fittedvalues, atol=1e-7)


SETTINGS = [
    (False, {"or_learner": "linear", "ps_learner": "probit"}),
    (False, {"or_learner": "parallel"}),
    (True, {"or_learner": "auto"}),
    (True, {"or_learner": "pooled"}),
    (True, {"or_learner": "pooled", "or_model": "x1 * t + x2"}),
    (False, {"or_learner": "pooled", "or_model": "x1 * t + x2"}),
]


@pytest.mark.parametrize("estimator", ["or", "aipw"])
@pytest.mark.parametrize(("binary", "settings"), SETTINGS)
def test_an_influence_term_is_the_derivative_in_the_rows_weight(binary, settings, estimator):
    sample = sample_of(binary=binary)

    def estimate(row=0, change=0.0):
        weights = sample.weights * (1 + change * (np.arange(150) == row))
        changed = Sample(sample.x, sample.t, sample.y, weights=weights)
        return evaluate(estimator, changed, **settings)["ate"]

    for row in (sample.t.argmin(), sample.t.argmax()):
        slope = (estimate(row, 1e-4).value - estimate(row, -1e-4).value) / 2e-4
        assert estimate().influence[row] / 150 == pytest.approx(slope, rel=1e-6)


@pytest.mark.parametrize(("binary", "settings"), SETTINGS)
def test_a_weighted_block_gives_what_each_sample_does(binary, settings, own_names):
    samples = []

    @simbench.design(estimands=["ate"])
    def recorded(rng, n):
        samples.append((draw := drawn(rng, n, binary=binary)).sample)
        return draw

    rows = simbench.run(recorded, n=150, reps=7, estimators="aipw", jobs=1, **settings).replicates
    alone = [evaluate("aipw", sample, **settings)["ate"] for sample in samples]
    assert set(zip(rows.estimate, rows.se, strict=True)) <= {(it.value, it.se) for it in alone}


def test_for_a_mean_pooled_fits_the_observed_rows():
    sample = sample_of(binary=True)
    fit = need("outcome", sample, estimand="mean", or_learner="pooled", or_model="x1 * t + x2")
    np.testing.assert_allclose(fit.treated, need("outcome", sample).treated)


def test_a_covariate_called_t_keeps_its_name():
    sample = sample_of()
    renamed = Sample(sample.x, sample.t, sample.y, ["t", "x2"], weights=sample.weights)
    fit = need("outcome", renamed, or_learner="pooled", or_model="t + x2")
    np.testing.assert_allclose(fit.treated, need("outcome", sample, or_learner="pooled").treated)


@pytest.mark.parametrize("model", ["or_model", "ps_model"])
def test_no_other_model_takes_the_treatment(model):
    with pytest.raises(UsageError, match=r"'t' is the treatment.*or_learner=pooled"):
        simbench.run("kang_schafer", estimators="aipw", reps=2, **{model: "x1 * t"})


def test_parallel_points_to_pooled_for_a_binary_outcome():
    with pytest.warns(FitWarning, match="0/1 outcome by least squares; pooled"):
        need("outcome", sample_of(binary=True), or_learner="parallel")


def analysed(frame, **settings):
    settings = {"or_learner": "pooled", "estimators": "or", "progress": False} | settings
    return simbench.estimate(frame, outcome="y", treatment="smoker", **settings).estimates.iloc[0]


@pytest.mark.parametrize("name", ["t", "smoker"])
def test_an_analysis_takes_either_name_of_the_treatment(name):
    sample = sample_of(binary=True, weighted=False)
    frame = frame_of(sample).rename(columns={"t": "smoker"})
    expected = evaluate("or", sample, or_learner="pooled", or_model="x1 * t + x2")["ate"]
    found = analysed(frame, or_model=f"x1 * {name} + x2")
    assert (found.estimate, found.se) == pytest.approx((expected.value, expected.se))
    resampled = analysed(frame, or_model=f"x1 * {name} + x2", se="bootstrap", draws=20)
    assert resampled.bootstrap_failed == 0


def test_an_analysis_refuses_an_ambiguous_or_misplaced_treatment():
    frame = frame_of(sample_of()).assign(smoker=lambda frame: frame.t, t=np.arange(150))
    with pytest.raises(UsageError, match="may be the treatment or the column"):
        analysed(frame, or_model="x1 * t")
    with pytest.raises(UsageError, match=r"'smoker' is the treatment.*or_learner=pooled"):
        analysed(frame, or_model="x1 * smoker", or_learner="auto")
