import numpy as np
import pytest
from sklearn.isotonic import IsotonicRegression

from simbench.causal.sample import Sample
from simbench.core.errors import EstimationError
from tests import qin_reference as reference
from tests.one_sample import evaluate, need

LEARNERS = ["isotonic", "isotonic_profile", "spline"]


@pytest.fixture
def sample():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((600, 2))
    t = x @ [-1.0, 0.5] + rng.logistic(size=600) > 0
    return Sample(x, t, x.sum(axis=1) + 2 * t + rng.standard_normal(600))


def propensity(learner, sample):
    return need("propensity", sample, estimand="ate", ps_learner=learner)


@pytest.mark.parametrize("learner", LEARNERS)
def test_a_refit_is_the_fit_on_those_rows(learner, sample):
    rows = np.random.default_rng(1).integers(400, size=500)  # with repeats
    refit = propensity(learner, sample).refit(rows).fitted
    alone = propensity(learner, sample.take(rows)).fitted
    np.testing.assert_allclose(refit[rows], alone, atol=1e-7)
    assert ((refit >= 0) & (refit <= 1)).all()


@pytest.mark.parametrize("learner", LEARNERS)
def test_a_refit_never_reads_the_other_rows_treatments(learner, sample):
    changed = Sample(sample.x, np.r_[sample.t[:400], 1 - sample.t[400:]], sample.y)
    first, second = (propensity(learner, s).refit(np.arange(400)) for s in (sample, changed))
    np.testing.assert_array_equal(first.fitted, second.fitted)


@pytest.mark.parametrize("learner", LEARNERS)
def test_a_refit_fails_on_one_arm_and_on_rows_that_cannot_predict(learner, sample):
    with pytest.raises(EstimationError, match="empty"):
        propensity(learner, sample).refit(sample.t == 1)
    late = Sample(np.column_stack([sample.x, np.arange(600) >= 400]), sample.t, sample.y)
    with pytest.raises(EstimationError, match="too few or too alike"):
        propensity(learner, late).refit(np.arange(400))


def test_isotonic_predicts_for_new_rows_as_scikit_learn_does(sample):
    slopes = reference.logistic(sample.x[:400], sample.t[:400]).params[1:]
    index = sample.x @ slopes
    link = IsotonicRegression(out_of_bounds="clip").fit(index[:400], sample.t[:400])
    refit = propensity("isotonic", sample).refit(np.arange(400))
    np.testing.assert_allclose(refit.fitted, link.predict(index), atol=1e-7)


def test_the_profile_index_is_at_least_as_likely_as_the_logistic_one(sample):
    loss = [reference.profile_loss(propensity(name, sample).fitted, sample.t) for name in LEARNERS]
    assert loss[1] <= loss[0]


def test_a_spline_of_one_piece_is_the_logistic_fit(sample):
    fit = need(
        "propensity", sample, estimand="ate", ps_learner="spline", options={"spline": {"pieces": 1}}
    )
    np.testing.assert_allclose(fit.fitted, reference.logistic(sample.x, sample.t).predict())


def test_a_spline_that_separates_says_so_and_stays_inside_0_and_1(sample):
    fit = propensity("spline", Sample(sample.x, np.abs(sample.x[:, 0]) < 1))
    assert not fit.info["converged"]
    assert ((fit.fitted > 0) & (fit.fitted < 1)).all()


@pytest.mark.parametrize("learner", LEARNERS)
@pytest.mark.parametrize(
    ("estimator", "estimand"),
    [("aipw", "ate"), ("aipw", "att"), ("ipw_ratio", "ate"), ("ipw", "att"), ("tan", "ate")],
)
def test_other_estimators_can_use_it(learner, estimator, estimand, sample):
    found = evaluate(estimator, sample, estimand=estimand, ps_learner=learner)[estimand]
    assert found.value == pytest.approx(2, abs=0.5)  # four standard errors


@pytest.mark.parametrize("learner", LEARNERS)
@pytest.mark.parametrize("estimator", ["aipw", "ipw_ratio"])
def test_the_bootstrap_refits_it(learner, estimator, sample):
    """With a logistic truth, any of the links varies about as much as the logistic fit does."""
    sandwich = evaluate(estimator, sample)["ate"].se
    found = evaluate(estimator, sample, ps_learner=learner, se="bootstrap", draws=60)["ate"]
    assert 0.6 < found.se / sandwich < 1.8
    assert found.info["bootstrap_failed"] == 0
