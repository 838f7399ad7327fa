from itertools import count

import numpy as np
import pytest
from sklearn.ensemble import RandomForestRegressor
from sklearn.feature_selection import SelectKBest, mutual_info_regression
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, KFold, ShuffleSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import simbench
from simbench import EstimationError, UsageError
from simbench.learners import folds
from simbench.learners.scikit import as_learner
from tests.births import as_printed, births
from tests.estimators.test_balancing import changed, drawn, found, pair
from tests.one_sample import evaluate, need

pytestmark = pytest.mark.usefixtures("own_names")


@pytest.fixture
def fixed_splits(monkeypatch):
    """`fixed_splits(j)`: from now on, the next split puts row i in fold (i // j) mod k."""

    def start(first):
        strides = count(first)
        monkeypatch.setattr(
            folds, "assign_folds", lambda rows, t, k, rng: rows // next(strides) % k
        )

    return start


@pytest.mark.parametrize(
    ("splits", "expected"), [(1, (-233.4750, 23.3197)), (3, (-234.6845, 23.3511))]
)
def test_cross_fitted_aipw_is_that_of_doubleml(splits, expected, fixed_splits):
    fixed_splits(1)
    assert pair("aipw", births(), cross_fit=5, splits=splits) == as_printed(*expected)


@pytest.mark.parametrize("name", ["aipw", "tan"])  # the second works arm by arm
def test_the_median_is_that_of_the_contrast(name, fixed_splits):
    each = []
    for stride in (1, 2, 3):
        fixed_splits(stride)
        each.append(found(name, drawn(), "ate_log_or", cross_fit=4).value)
    fixed_splits(1)
    assert found(name, drawn(), "ate_log_or", cross_fit=4, splits=3).value == np.median(each)


@pytest.mark.parametrize("resampled", [False, True])
def test_no_row_is_predicted_from_its_cluster_or_a_copy_of_it(resampled):
    @simbench.learner(role="propensity")
    def has_seen(sample, train):
        return 1.0 * np.isin(sample.x[:, 0], sample.x[train, 0])

    @simbench.estimator(estimands=["ate"])
    def share_seen(propensity):
        return propensity.fitted.mean()

    sample = changed(drawn(), x=np.arange(120) // 6, cluster=np.arange(120) // 6)
    if resampled:
        sample = sample.take(sample.resample(np.random.default_rng(0)))
    assert found(share_seen, sample, ps_learner=has_seen).value == 1
    assert found(share_seen, sample, ps_learner=has_seen, cross_fit=3, clip=0).value == 0
    clipped = found(share_seen, sample, ps_learner=has_seen, cross_fit=3)
    assert (clipped.value, clipped.info["ps_clipped"]) == pytest.approx((0.025, 1))
    order = need("fold_order", sample)
    assert len(set(zip(order, sample.x[:, 0], strict=True))) == len(set(sample.x[:, 0]))


def test_a_failed_split_fails_the_replicate():
    sample = changed(drawn(), t=np.arange(120) == 0)
    with pytest.raises(EstimationError, match=r"an arm is empty|separation"):
        found("aipw", sample, cross_fit=3, splits=2)


def test_options_sweep_and_one_fold_is_the_plain_fit():
    run = {"design": "limited_overlap", "n": 200, "reps": 3, "estimand": "ate", "jobs": 1}
    plain = simbench.run(**run, estimators="aipw").replicates
    options = {"aipw": {"cross_fit": [1, 2]}}
    swept = simbench.run(**run, estimators="aipw", options=options).replicates
    one, two = (rows.estimate.to_numpy() for _, rows in swept.groupby("cross_fit"))
    assert (one == plain.estimate).all()
    assert (two != one).all()


def test_a_learners_own_option_of_the_same_name_stays_its_own():
    @simbench.learner(role="propensity")
    def clipping(sample, *, clip=0.0):
        return np.full(len(sample), clip)

    assert "ps_clipped" not in (found("ipw", drawn(), ps_learner=clipping, clip=0.4).info or {})


@pytest.mark.parametrize(
    ("name", "pins", "message"),
    [
        ("aipw", {"cross_fit": True}, "number of folds"),
        ("aipw", {"cross_fit": 2.5}, "whole number"),
        ("aipw", {"cross_fit": 10**8}, "from 1 to 10,000"),
        ("aipw", {"cross_fit": 1, "splits": 3}, "no splits to repeat"),
        ("lik", {"cross_fit": 5}, "cannot be cross-fitted"),
        ("ebal", {"cross_fit": 5}, "unknown option 'cross_fit'"),
        ("nn_match", {"cross_fit": 5, "distance": "mahalanobis"}, "no working model"),
    ],
)
def test_what_cannot_be_obeyed_is_refused(name, pins, message):
    with pytest.raises(UsageError, match=message):
        found(name, drawn(), "att", **pins)


@pytest.mark.parametrize("name", ["forest", "boosting"])
def test_trees_are_cross_fitted_unless_told_otherwise_and_follow_a_curve(name):
    rng = np.random.default_rng(0)
    x = rng.uniform(-2, 2, 600)
    t = rng.random(600) < 0.2 + 0.15 * x**2
    sample = simbench.Sample(x, t, 3 * x**2 + t + 0.3 * rng.standard_normal(600))
    trees = {"ps_learner": name, "or_learner": name, "trees": 30}
    estimate = found("aipw", sample, **trees)
    assert abs(estimate.value - 1) < 4 * estimate.se < abs(found("aipw", sample).value - 1)
    assert "ps_clipped" in estimate.info
    assert "ps_clipped" not in (found("aipw", sample, **trees, cross_fit=1).info or {})


@pytest.mark.parametrize(
    "model",
    [
        GridSearchCV(Ridge(), {"alpha": np.geomspace(1, 99, 12)}, cv=KFold(2, shuffle=True)),
        GridSearchCV(
            make_pipeline(Ridge()), {"ridge": [RandomForestRegressor(2)]}, cv=ShuffleSplit(1)
        ),
        make_pipeline(
            FunctionTransformer(np.round), SelectKBest(mutual_info_regression, k=1), Ridge()
        ),
    ],
)
def test_nested_randomness_comes_from_the_seed_and_leaves_numpys_own_alone(model):
    learner, values = as_learner(model), set()
    assert "0x" not in learner.name
    for global_seed in range(3):
        np.random.seed(global_seed)  # noqa: NPY002
        values.add(evaluate("or", drawn(), or_learner=learner)["ate"].value)
        assert np.random.random() == np.random.RandomState(global_seed).random()  # noqa: NPY002
    assert len(values) == 1


def test_a_users_piece_of_the_same_name_changes_no_built_in():
    before = pair("aipw", drawn(), cross_fit=3)

    @simbench.shared
    def cross_fitting(sample):
        return 7.0

    @simbench.estimator(estimands=["ate"])
    def mine(cross_fitting, propensity):
        return cross_fitting + 0 * propensity.fitted[0]

    assert pair("aipw", drawn(), cross_fit=3) == before
    assert found(mine, drawn(), cross_fit=3).value == 7
