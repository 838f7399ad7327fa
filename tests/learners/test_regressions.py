import numpy as np
import pytest
import statsmodels.api as sm
from scipy.special import expit

from simbench.causal.sample import Sample
from simbench.core.errors import EstimationError
from tests.one_sample import need

RNG = np.random.default_rng(6)
X = RNG.standard_normal((200, 2))
T = RNG.random(200) < expit(X[:, 0])
Y = X @ [1.0, -1.0] + T * X[:, 0] + RNG.standard_normal(200)
DESIGN = sm.add_constant(X)
ROWS = {"all": np.arange(200), "resampled": RNG.integers(0, 200, 200)}


def fitted(role, sample, rows, **settings):
    fit = need(role, sample, **settings)
    return fit if rows == "all" else fit.refit(ROWS[rows])


@pytest.mark.parametrize("rows", ROWS)
@pytest.mark.parametrize(("learner", "model"), [("logistic", sm.Logit), ("probit", sm.Probit)])
def test_the_propensity_matches_statsmodels(learner, model, rows):
    expected = model(T[ROWS[rows]], DESIGN[ROWS[rows]]).fit(disp=0).predict(DESIGN)
    fit = fitted("propensity", Sample(X, T), rows, ps_learner=learner)
    np.testing.assert_allclose([fit.fitted, fit.complement], [expected, 1 - expected], atol=1e-9)


@pytest.mark.parametrize("rows", ROWS)
@pytest.mark.parametrize(
    ("learner", "binary", "model"),
    [
        ("auto", False, sm.OLS),
        ("auto", True, sm.Logit),
        ("linear", True, sm.OLS),
        ("logistic", True, sm.Logit),
    ],
)
def test_each_arms_outcome_matches_statsmodels(learner, binary, model, rows):
    y = (Y > 0).astype(float) if binary else Y
    fit = fitted("outcome", Sample(X, T, y), rows, or_learner=learner)
    for treated in (True, False):
        arm = ROWS[rows][T[ROWS[rows]] == treated]
        expected = model(y[arm], DESIGN[arm]).fit(disp=0).predict(DESIGN)
        np.testing.assert_allclose(fit.arm(treated), expected, atol=1e-9)


@pytest.mark.parametrize("rows", ROWS)
def test_parallel_is_one_fit_with_the_treatment_as_a_term(rows):
    both = np.column_stack([DESIGN, T])
    *slopes, effect = sm.OLS(Y[ROWS[rows]], both[ROWS[rows]]).fit().params
    fit = fitted("outcome", Sample(X, T, Y), rows, or_learner="parallel")
    np.testing.assert_allclose([fit.control, fit.treated - effect], [DESIGN @ slopes] * 2)


def test_an_arm_that_cannot_be_fitted_leaves_the_other():
    fit = need("outcome", Sample(X, np.arange(200) < 2, Y))
    assert np.isfinite(fit.control).all()
    with pytest.raises(EstimationError, match="outcome model of the treated"):
        fit.arm(True)


def test_an_arm_without_events_is_predicted_as_zero():
    fit = need("outcome", Sample(X, T, T & (Y > 0)))
    np.testing.assert_array_equal(fit.control, 0.0)


def test_a_logistic_outcome_must_lie_between_0_and_1():
    with pytest.raises(EstimationError, match="between 0 and 1"):
        need("outcome", Sample(X, T, Y), or_learner="logistic").arm(True)


def test_parallel_fits_the_observed_rows_of_a_mean():
    fit = need("outcome", Sample(X, T, Y), estimand="mean", or_learner="parallel")
    np.testing.assert_allclose(fit.treated, sm.OLS(Y[T], DESIGN[T]).fit().predict(DESIGN))
