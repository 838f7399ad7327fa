import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.special import expit
from statsmodels.treatment.treatment_effects import TreatmentEffect

from simbench.causal.sample import Sample
from simbench.core.errors import EstimationError
from tests.benchmarks import unit
from tests.one_sample import evaluate

ADJUSTED = ["or", "ipw", "ipw_ratio", "aipw"]


@pytest.fixture(scope="module")
def sample():
    rng = np.random.default_rng(11)
    x = rng.uniform(-2, 2, (400, 2))
    t = rng.random(400) < expit(x @ [0.6, -0.4])
    return Sample(x, t, x @ [1.0, 2.0] + x[:, 0] ** 2 + t * (1 + x[:, 1]) + rng.normal(size=400))


@pytest.mark.parametrize(("name", "method"), [("or", "ra"), ("ipw_ratio", "ipw"), ("aipw", "aipw")])
def test_the_ate_agrees_with_statsmodels(sample, name, method):
    x, t = sm.add_constant(sample.x), sample.t.astype(int)
    logit = sm.Logit(t, x).fit(disp=0)
    assert 0.01 < logit.predict().min() < logit.predict().max() < 0.99  # or it would clip them
    theirs = getattr(TreatmentEffect(sm.OLS(sample.y, x), t, results_select=logit), method)()
    for row, estimand in enumerate(["ate", "mean_y0", "mean_y1"]):
        ours = evaluate(name, sample, estimand=estimand)[estimand]
        assert ours.value == pytest.approx(theirs.effect[row], abs=1e-5)
        assert ours.se == pytest.approx(theirs.sd[row], rel=2e-3)


def test_the_benchmarks_unit_does_the_same_job():
    data = unit.draw(np.random.default_rng(2))
    for name, expected in zip(["or", "ipw_ratio", "aipw"], unit.standard_job(*data), strict=True):
        ours = evaluate(name, Sample(*data))["ate"]
        assert (ours.value, ours.se) == pytest.approx(expected, rel=1e-7)


def test_naive_is_the_difference_in_means(sample):
    arms = [sample.y[sample.t == arm] for arm in (1, 0)]
    ours = evaluate("naive", sample)["ate"]
    assert ours.value == pytest.approx(arms[0].mean() - arms[1].mean())
    assert ours.se == pytest.approx(np.hypot(*(stats.sem(arm, ddof=0) for arm in arms)))


@pytest.mark.parametrize("name", ADJUSTED)
@pytest.mark.parametrize("learners", [("logistic", "linear"), ("probit", "parallel")])
def test_a_sandwich_term_is_the_effect_of_repeating_its_row(sample, name, learners):
    """Among 50 copies of the sample, one row more or less is a central difference."""
    settings = dict(zip(("ps_learner", "or_learner"), learners, strict=True))
    copies = np.tile(np.arange(400), 50)
    influence = evaluate(name, sample, **settings)["ate"].influence
    for row in (sample.t.argmin(), sample.t.argmax()):
        more, fewer = (
            evaluate(name, sample.take(rows), se=False, **settings)["ate"].value
            for rows in (np.append(copies, row), np.delete(copies, row))
        )
        assert (more - fewer) / 2 * len(copies) == pytest.approx(influence[row], rel=1e-4)


@pytest.mark.parametrize("name", ["naive", *ADJUSTED])
def test_a_mean_reads_only_observed_outcomes(sample, name):
    hidden = Sample(sample.x, sample.t, np.where(sample.t, sample.y, np.nan))
    mean = evaluate(name, hidden, estimand="mean")["mean"]
    arm = evaluate(name, sample, estimand="mean_y1")["mean_y1"]
    assert (mean.value, mean.se) == pytest.approx((arm.value, arm.se), rel=1e-12)
    with pytest.raises(EstimationError, match="missing"):
        evaluate(name, hidden, estimand="ate")


@pytest.mark.parametrize("name", ["naive", *ADJUSTED])
def test_with_nothing_missing_a_mean_is_the_sample_mean(sample, name):
    mean = evaluate(name, Sample(sample.x, np.ones(400), sample.y), estimand="mean")["mean"]
    assert (mean.value, mean.se) == pytest.approx((sample.y.mean(), stats.sem(sample.y, ddof=0)))


def test_beside_a_fit_that_is_not_parametric_only_aipw_has_a_standard_error(sample):
    results = {name: evaluate(name, sample, ps_learner="isotonic")["ate"] for name in ADJUSTED[1:]}
    assert [result.se is None for result in results.values()] == [True, True, False]
