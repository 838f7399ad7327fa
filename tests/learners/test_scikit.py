from functools import partial

import numpy as np
import pytest
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.model_selection import PredefinedSplit, cross_val_predict
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

import simbench
from simbench.engine.planning.code import code_of
from simbench.learners.scikit import as_learner
from tests.one_sample import evaluate, need

pytestmark = pytest.mark.usefixtures("own_names")


@pytest.fixture
def sample():
    rng = np.random.default_rng(5)
    x = rng.standard_normal((120, 2))
    t = rng.random(120) < 1 / (1 + np.exp(-x[:, 0]))
    return simbench.Sample(x, t, x.sum(axis=1) + t + rng.standard_normal(120))


def test_unpenalised_models_agree_with_the_built_in_fits(sample):
    learners = {
        "ps_learner": as_learner(LogisticRegression(C=1e12, tol=1e-12)),
        "or_learner": as_learner(LinearRegression()),
    }
    ours, theirs = evaluate("aipw", sample)["ate"], evaluate("aipw", sample, **learners)["ate"]
    assert theirs.value == pytest.approx(ours.value, rel=1e-6)
    assert theirs.se > 0
    assert evaluate("ipw", sample, **learners)["ate"].se is None


def test_cross_fitting_is_cross_val_predict_on_folds_that_both_models_share(sample):
    one = partial(
        need,
        data=sample,
        ps_learner=simbench.sklearn_learner(LogisticRegression(), "ridge_4", folds=4),
        or_learner=simbench.sklearn_learner(Ridge(), "ridge_4", folds=4),
    )
    fold, treated = one("fold_order") % 4, sample.t == 1
    assert np.ptp(np.bincount(fold[treated])) <= 1

    expected = cross_val_predict(
        LogisticRegression(), sample.x, sample.t, cv=PredefinedSplit(fold), method="predict_proba"
    )
    np.testing.assert_allclose(one("propensity").fitted, expected[:, 1])
    split = PredefinedSplit(fold[treated])
    expected = cross_val_predict(Ridge(), sample.x[treated], sample.y[treated], cv=split)
    np.testing.assert_allclose(one("outcome").treated[treated], expected)


@pytest.mark.parametrize(("folds", "seen"), [(1, 1.0), (3, 0.0)])
def test_no_copy_of_a_row_helps_to_predict_it(sample, folds, seen):
    resample = sample.take(np.random.default_rng(0).integers(120, size=120))
    nearest = as_learner(KNeighborsRegressor(1))
    fit = need("outcome", resample, or_learner=nearest, options={nearest.name: {"folds": folds}})
    assert np.mean(np.where(resample.t, fit.treated, fit.control) == resample.y) == seen


def test_a_refit_sees_only_its_rows(sample):
    half = np.arange(120) < 60
    fit = need("propensity", sample, ps_learner=as_learner(LogisticRegression())).refit(half)
    model = LogisticRegression().fit(sample.x[half], sample.t[half])
    np.testing.assert_allclose(fit.fitted, model.predict_proba(sample.x)[:, 1])


def test_a_random_model_is_seeded_by_the_stream(sample):
    forest = as_learner(make_pipeline(StandardScaler(), RandomForestRegressor(3)))
    first, again, other = (
        need("outcome", sample, or_learner=forest, seed=seed).control for seed in (1, 1, 2)
    )
    assert (first == again).all()
    assert (first != other).any()


def test_a_classifier_fits_a_binary_outcome_and_refuses_any_other(sample):
    learner = as_learner(LogisticRegression(), "outcome")
    binary = simbench.Sample(sample.x, sample.t, (sample.y > 0) | (sample.t == 1))
    fit = need("outcome", binary, or_learner=learner)
    assert (fit.treated == 1).all()
    assert 0 < fit.control.min() < fit.control.max() < 1
    with pytest.raises(simbench.UsageError, match="Give or_learner a regressor"):
        need("outcome", sample, or_learner=learner)


def test_stored_rows_are_keyed_by_the_models_settings():
    stamps = [code_of(as_learner(Ridge(alpha)))[0] for alpha in (1.0, 1.0, 2.0)]
    assert stamps[0] == stamps[1] != stamps[2]


@pytest.mark.parametrize(
    ("model", "keywords", "message"),
    [
        (SVC(), {}, "CalibratedClassifierCV"),
        (Ridge, {}, r"such as Ridge\(\)"),
        (StandardScaler(), {}, "cannot fit a working model"),
        (Ridge(), {"folds": 0}, "folds must be a whole number"),
        (Ridge(), {"role": "outcomes"}, "Did you mean 'outcome'"),
        (Ridge(), {"name": "linear"}, "is taken"),
    ],
)
def test_a_mistake_is_refused_at_once(model, keywords, message):
    with pytest.raises(simbench.UsageError, match=message):
        simbench.sklearn_learner(model, **{"name": "refused"} | keywords)
