import numpy as np
import pytest
import statsmodels.api as sm
from scipy.optimize import nnls
from scipy.special import expit, logit
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.model_selection import PredefinedSplit, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, scale
from sklearn.svm import LinearSVC

from simbench.causal.sample import Sample
from simbench.core.errors import EstimationError, UsageError
from simbench.estimators.tmle import tmle
from simbench.learners.folds import assign_folds
from tests.one_sample import evaluate


def draw(n=400):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((n, 3))
    t = 1.0 * (rng.random(n) < expit(1.5 * x[:, 0] + 0.4 * x[:, 1] * x[:, 2]))
    return Sample(x, t, x[:, 0] ** 2 + x[:, 1] + t * (2 + 0.4 * x[:, 2]) + rng.standard_normal(n))


def fit(sample, estimand="ate", seed=1, **options):
    found = evaluate("tmle", sample, estimand=estimand, seed=seed, options={"tmle": options})
    return found[estimand]


def both_forms(model):
    products = PolynomialFeatures(interaction_only=True, include_bias=False)
    return [model(), make_pipeline(products, model())]


def ridge_logistic():
    return LogisticRegression(C=100, solver="newton-cholesky", tol=1e-12)


def stacked(model, x, y, fold, at):
    method = "predict" if model is LinearRegression else "predict_proba"
    models, split = both_forms(model), PredefinedSplit(fold)

    def last(predictions):
        return predictions.reshape(len(predictions), -1)[:, -1]

    unseen = [last(cross_val_predict(each, x, y, cv=split, method=method)) for each in models]
    weights = nnls(np.column_stack(unseen), y)[0]
    return weights @ [last(getattr(each.fit(x, y), method)(at)) for each in models] / weights.sum()


def test_it_matches_scikit_learn_and_statsmodels():
    sample = draw()
    x, t, n = sample.x, sample.t, len(sample)
    fold = assign_folds(np.arange(n), t, 5, np.random.default_rng(3))
    y = (sample.y - sample.y.min()) / np.ptp(sample.y)
    both = np.column_stack([np.repeat([1, 0], n), np.tile(x, (2, 1))])
    q1, q0 = stacked(LinearRegression, np.column_stack([t, x]), y, fold, both).reshape(2, n)
    q1, q0 = logit(np.clip([q1, q0], 0.0005, 0.9995))
    raw = stacked(ridge_logistic, scale(x), t, fold, scale(x))
    g = raw.clip(0.025, 0.975)
    h = np.column_stack([t / g, (1 - t) / (1 - g)])
    e1, e0 = sm.GLM(y, h, sm.families.Binomial(), offset=np.where(t, q1, q0)).fit(tol=1e-13).params
    q1, q0 = expit(q1 + e1 / g), expit(q0 + e0 / (1 - g))
    terms = np.ptp(sample.y) * (q1 - q0 + h[:, 0] * (y - q1) - h[:, 1] * (y - q0))

    found = tmle(sample, x, x, "ate", np.random.default_rng(3))

    assert found.value == pytest.approx(np.ptp(sample.y) * np.mean(q1 - q0), rel=1e-7)
    np.testing.assert_allclose(found.influence, terms - terms.mean(), atol=1e-5)
    assert found.info["bounded"] == np.mean(g != raw) > 0


@pytest.mark.parametrize("estimand", ["ate", "mean"])
def test_a_library_of_scikit_learn_models_gives_the_same(estimand):
    library = both_forms(LinearRegression) + both_forms(ridge_logistic)
    expected = fit(draw(), estimand).value
    assert fit(draw(), estimand, library=library).value == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("name", ["splines", "forest", "boosting"])
def test_each_named_candidate_finds_the_effect(name):
    found = fit(draw(), library=[name])
    assert found.value == pytest.approx(2, abs=0.7)  # about four standard errors


def test_random_models_are_seeded_from_the_stream_and_left_unchanged():
    trees = make_pipeline(ExtraTreesRegressor(3))
    library = [trees, LogisticRegression()]
    first, again, other = (fit(draw(), seed=seed, library=library).value for seed in (1, 1, 2))
    assert first == again != other
    assert trees[0].random_state is None


def test_folds_spread_each_arm_and_keep_a_rows_copies_together():
    origin = np.r_[np.arange(100), np.arange(50)]
    t = origin < 5
    fold = assign_folds(origin, t, 5, np.random.default_rng(0))
    assert sorted(fold[:5]) == [0, 1, 2, 3, 4]
    assert np.bincount(fold[:100]).tolist() == [20] * 5
    np.testing.assert_array_equal(fold[100:], fold[:50])


def test_an_arm_without_events_has_a_mean_of_zero():
    sample = draw()
    events = Sample(sample.x, sample.t, sample.t * (sample.y > 3))
    assert fit(events, "mean_y0").value == 0
    assert 0 < fit(events, "mean_y1").value < 1


def test_an_arm_of_one_row_fails():
    sample = draw()
    with pytest.raises(EstimationError, match="two distinct rows"):
        fit(Sample(sample.x, np.arange(400) == 0, sample.y))


def test_too_many_products_are_refused():
    sample = draw()
    wide = Sample(np.random.default_rng(0).random((400, 70)), sample.t, sample.y)
    with pytest.raises(EstimationError, match="too many products"):
        fit(wide)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"library": ["forrest"]}, "Did you mean 'forest'"),
        ({"library": [LinearRegression()]}, "no classifier"),
        ({"library": ["linear", LinearSVC()]}, "predict_proba"),
        ({"library": [LinearRegression]}, "cannot fit"),
        ({"library": []}, "no regressor"),
    ],
)
def test_a_bad_option_is_refused(options, message):
    with pytest.raises(UsageError, match=message):
        fit(draw(), **options)
