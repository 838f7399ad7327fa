import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from simbench.causal.sample import Sample
from simbench.core.errors import EstimationError, UsageError
from simbench.designs.ghosh import ghosh_study1
from tests.one_sample import evaluate, need

TREATED, CONTROL = [1, -1, 1, -2, -1.5, 0.5], [1, 1, 0, 0, 0, 0]


def draw(seed=0, n=400):
    return ghosh_study1(np.random.default_rng(seed), n).sample


def fit(sample, **settings):
    return need("outcome", sample, or_learner="index", **settings)


def correlation(a, b):
    return abs(np.corrcoef(a, b)[0, 1])


@pytest.mark.parametrize("seed", range(10))
def test_the_data_driven_start_finds_both_indices_of_study_1(seed):
    sample = draw(seed, 1000)
    models = need("sdr_outcome", sample)
    assert correlation(models.treated.fit.index, sample.x @ TREATED) > 0.99
    assert correlation(models.control.fit.index, sample.x @ CONTROL) > 0.99


def test_a_symmetric_link_is_found_although_least_squares_sees_nothing():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((2000, 5))
    mean = (x @ [0, 0.6, 0.8, 0, 0]) ** 2
    outcome = fit(Sample(x, rng.random(2000) < 0.5, mean + 0.3 * rng.standard_normal(2000)))
    assert np.abs(outcome.treated - mean).mean() < 0.1
    assert outcome.info == {"converged": True}


def test_a_given_start_is_in_the_units_of_the_columns(monkeypatch):
    monkeypatch.setattr("simbench.numerics.index.single_index.MOST_STEPS", 0)
    sample = draw()
    models = need("sdr_outcome", sample, options={"sdr_outcome": {"start_treated": TREATED}})
    assert correlation(models.treated.fit.index, sample.x @ TREATED) == pytest.approx(1, abs=1e-12)


def test_a_refit_reads_only_its_rows_and_predicts_for_all():
    sample, rows = draw(), np.arange(300)
    spoilt = Sample(
        np.vstack([sample.x[:300], 5 * sample.x[300:]]),
        sample.t,
        np.append(sample.y[:300], np.zeros(100)),
    )
    refitted = fit(spoilt).refit(rows)
    assert_allclose(refitted.treated[:300], fit(sample.take(rows)).treated, 1e-9)
    assert np.isfinite(refitted.control).all()


def test_missing_outcomes_need_only_the_observed_arm():
    sample = draw()
    missing = Sample(sample.x, sample.t, np.where(sample.t, sample.y, np.nan))
    actual = evaluate("or", missing, estimand="mean", or_learner="index")["mean"]
    assert actual.value == pytest.approx(fit(sample).treated.mean())


def test_a_column_that_is_constant_in_one_arm_fails_that_arm_by_number():
    sample = draw()
    extra = (1 - sample.t) * np.random.default_rng(1).random(400)
    outcome = fit(Sample(np.column_stack([sample.x, extra]), sample.t, sample.y))
    assert np.isfinite(outcome.control).all()
    with pytest.raises(EstimationError, match=r"treated arm.*constant column \(number 7\)"):
        outcome.arm(True)


def test_too_many_columns_are_refused():
    with pytest.raises(UsageError, match="at most 500 columns"):
        fit(Sample(np.ones((4, 501)), [0, 0, 1, 1], np.ones(4)))


def test_the_propensity_follows_a_link_that_is_not_logistic():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((4000, 3))
    u = x @ [0.8, -0.6, 0]
    p = expit(0.5 * u + 1.5 * np.sin(2.5 * u))
    fitted = need("sdr_propensity", Sample(x, rng.random(4000) < p)).model.fit
    assert fitted.link_bandwidth < 1
    assert np.abs(fitted.fitted - p).mean() < 0.05


def test_vic_is_reported_for_the_three_models_on_request():
    sample = draw()
    plain = evaluate("sdr_aipw", sample)["ate"]
    reported = evaluate("sdr_aipw", sample, options={"sdr_aipw": {"vic": True}})["ate"]
    assert reported.value == plain.value
    assert set(plain.info) == {"converged", "clipped"}
    for model in ("treated", "control", "ps"):
        values = [reported.info[f"vic_{model}_{d}"] for d in (1, 2, 3)]
        assert reported.info[f"vic_{model}_d"] == 1 + np.argmin(values)
    learner = fit(sample, options={"index": {"vic": True}})
    assert learner.info["vic_treated_2"] == reported.info["vic_treated_2"]
