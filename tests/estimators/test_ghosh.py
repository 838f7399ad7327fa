"""The estimators of Ghosh, Ma and de Luna (2021): against a dense transcription, and identities."""

from functools import cache
from unittest.mock import Mock

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.special import expit

import simbench
from simbench.causal.sample import Sample
from simbench.core.errors import EstimationError, UsageError
from simbench.designs.ghosh import ghosh_study1, ghosh_study4
from simbench.learners import single_index
from tests import ghosh_reference as reference
from tests.one_sample import evaluate, evaluate_all, is_oracle, need

SHIFTING = ["sdr_imp", "sdr_imp2", "sdr_aipw", "sdr_shrinkage"]
SIX = [*SHIFTING, "sdr_ipw", "sdr_iaipw"]
THEOREM = {"sdr_ipw": {"variance": "theorem"}}
FITS = ["fit_mean_index", "fit_logit_index"]


def draw(seed=0, n=300, design=ghosh_study1):
    sample = design(np.random.default_rng(seed), n).sample
    return sample.x, sample.t, sample.y


def results(x, t, y, names=SIX, estimand="ate", **settings):
    """A row for each estimator: its estimate and standard error."""
    found = evaluate_all(names, Sample(x, t, y), estimand=estimand, **settings)
    return np.array([(e.value, e.se) for e in (one[estimand] for one in found)])


def confounded(x, rng):
    """A treatment and an outcome for these covariates. The effect is 2."""
    n, p = x.shape
    t = rng.random(n) < expit(x @ [1, -0.7, 0.5, 0.3][:p] - 0.3)
    u = x @ [1, 0.5, 1, -0.8][:p]
    return x, t, u + 0.3 * u**2 + 2 * t + rng.standard_normal(n)


@cache
def transcribed(design):
    x, t, y = draw(1, design=design)
    arms = need("sdr_arms", Sample(x, t, y))
    fit = arms(True).propensity
    ps = reference.propensity(x, t, fit.index, fit.link_bandwidth)
    m1, m0 = (reference.outcome(x, 1.0 * (t == k), y, arms(k).outcome.index) for k in (1, 0))
    return (ps, m1, m0), (reference.arm(t, y, 1, m1, ps), reference.arm(1 - t, y, -1, m0, ps))


@pytest.mark.parametrize("design", [ghosh_study1, ghosh_study4])
class TestAgainstATranscription:
    def test_each_index_solves_its_equation(self, design):
        for model in transcribed(design)[0]:
            assert model.u.std() == pytest.approx(1)
            assert (model.free @ model.psi().mean(axis=0)).std() < 1e-3

    @pytest.mark.parametrize("estimand", ["ate", "mean_y1", "mean_y0"])
    @pytest.mark.parametrize("power", [0.5, 1.5])
    def test_estimates_and_standard_errors(self, design, estimand, power):
        expected = reference.estimates(*transcribed(design)[1], power)
        options = {**THEOREM, "sdr_shrinkage": {"power": power}}
        actual = results(*draw(1, design=design), estimand=estimand, options=options)
        # The local logit's Newton steps stop at 1e-3, which leaves errors near its square.
        assert_allclose(actual, [expected[estimand, name] for name in SIX], 1e-6)


def test_full_is_the_mean_difference_of_the_potential_outcomes():
    drawn = ghosh_study1(np.random.default_rng(0), 200)
    effects, treated = drawn.oracle["y1"] - drawn.oracle["y0"], drawn.sample.t == 1
    for estimand, terms in {"ate": effects, "att": effects[treated]}.items():
        actual = evaluate("full", drawn, estimand=estimand)[estimand]
        assert_allclose([actual.value, actual.se], [terms.mean(), terms.std() / len(terms) ** 0.5])
    assert is_oracle("full")
    assert not any(map(is_oracle, SIX))


def test_full_gives_no_interval_where_only_rounding_would_decide_its_coverage():
    study = {"design": "kang_schafer", "params": {"effect": 0.3}, "estimators": "full", "reps": 3}
    rows = simbench.run(**study, n=50).replicates
    assert rows.se.isna().equals(rows.parameter != "mean")


def test_with_a_straight_link_and_one_covariate_ipw_has_the_logistic_sandwich():
    rng = np.random.default_rng(0)
    x, t, y = confounded(rng.uniform(-1, 1, (3000, 1)), rng)
    columns = sm.add_constant(x)
    fit = sm.Logit(1.0 * t, columns).fit(disp=0)
    p = fit.predict()
    treated, control = t * y / p, ~t * y / (1 - p)
    derivative = -(treated * (1 - p) + control * p) @ columns
    terms = treated - control + (t - p) * (columns @ fit.cov_params() @ derivative)

    actual = results(x, t, y, ["sdr_ipw"], options={"sdr_ipw": {"link_bandwidth": 1000}})

    assert_allclose(actual[0], [terms.mean(), terms.std() / 3000**0.5], 1e-3)


def test_standard_errors_match_the_spread_in_study_1():
    reps = 150
    values, errors = np.array([results(*draw(seed, 500)) for seed in range(reps)]).T
    spread = values.std(axis=1, ddof=1)
    assert_allclose(errors.mean(axis=1), spread, 4 / np.sqrt(2 * reps))
    assert (np.abs(values.mean(axis=1) - 2.024639) < 0.02 + 4 * spread / np.sqrt(reps)).all()


class TestIdentities:
    def test_a_linear_outcome_without_noise_gives_the_exact_effect(self):
        x, t, _ = draw()
        actual = results(x, t, 2 + x[:, 0] + x[:, 1] + 3 * t, [*SHIFTING, "sdr_iaipw"])
        assert_allclose(actual[:, 0], 3, 0, 1e-12)

    @pytest.mark.parametrize("seed", range(3))
    def test_order_and_units_do_not_matter(self, seed):
        (x, t, y), rng = draw(seed), np.random.default_rng(seed)
        rows, columns = rng.permutation(len(t)), rng.permutation(6)
        rescaled = (x + rng.normal(0, 10, 6)) * 10 ** rng.uniform(-4, 4, 6) * rng.choice([-1, 1], 6)
        expected = results(x, t, y)
        assert_allclose(results(x[rows], t[rows], y[rows]), expected, 1e-10)
        assert_allclose(results(x, t, 1e6 * y), 1e6 * expected, 1e-10)
        # A reversed index makes the local logit's Newton steps start from the other end.
        assert_allclose(results(rescaled[:, columns], t, y), expected, 1e-6)

    def test_swapping_the_arms_negates_the_estimates(self):
        x, t, y = draw()
        assert_allclose(results(x, 1 - t, y), results(x, t, y) * [-1, 1], 1e-6)

    def test_a_constant_added_to_the_outcome_moves_only_the_weighting_estimators(self):
        x, t, y = draw()
        change = np.abs(results(x, t, y + 100) - results(x, t, y))
        assert (change[:4] < 1e-10).all()
        assert change[4, 0] > change[5, 0] > 1e-8

    def test_shrinkage_is_the_reported_mixture(self):
        imp, _, aipw, mixed = (one["ate"] for one in evaluate_all(SHIFTING, Sample(*draw())))
        weight = mixed.info["aipw_weight"]
        assert mixed.value == pytest.approx(imp.value + weight * (aipw.value - imp.value))

    @pytest.mark.parametrize("imputation", ["imp", "imp2"])
    @pytest.mark.parametrize("weighting", ["aipw", "iaipw"])
    def test_shrinkage_mixes_any_pair_by_the_papers_weight(self, imputation, weighting):
        names = [f"sdr_{imputation}", f"sdr_{weighting}", "sdr_shrinkage"]
        options = {"sdr_shrinkage": {"imputation": imputation, "weighting": weighting, "power": 1}}
        found = evaluate_all(names, Sample(*draw()), options=options)
        first, second, mixed = (one["ate"] for one in found)
        gap, apart = second.value - first.value, first.influence - second.influence
        weight = (gap**2 + np.mean(first.influence * apart) / 300) / (gap**2 + apart.var() / 300)
        assert mixed.value == pytest.approx(first.value + weight * gap, rel=1e-12)
        assert_allclose(mixed.influence, first.influence - weight * apart, 0, 1e-9)

    @pytest.mark.parametrize("options", [{}, THEOREM])
    def test_the_weights_of_ipw_give_its_effect(self, options):
        x, t, y = draw()
        ipw = evaluate("sdr_ipw", Sample(x, t, y), options=options)["ate"]
        assert np.mean(ipw.weights * (2 * t - 1) * y) == pytest.approx(ipw.value)

    def test_the_learner_is_the_fit_of_the_sdr_estimators(self):
        plain = evaluate("or", Sample(*draw()), or_learner="index")["ate"]
        assert plain.value == pytest.approx(results(*draw(), ["sdr_imp2"])[0, 0], rel=1e-12)


@pytest.mark.parametrize(
    ("names", "se", "expected"),
    [(SIX, True, [2, 1]), (["sdr_imp", "sdr_imp2"], False, [2, 0]), (["sdr_ipw"], True, [0, 1])],
)
def test_each_fit_is_made_once_and_only_if_needed(monkeypatch, names, se, expected):
    fits = [Mock(wraps=getattr(single_index, name)) for name in FITS]
    for name, fit in zip(FITS, fits, strict=True):
        monkeypatch.setattr(single_index, name, fit)
    evaluate_all(names, Sample(*draw()), se=se)
    assert [fit.call_count for fit in fits] == expected


def test_clipping_is_reported_and_can_be_turned_off():
    rng = np.random.default_rng(0)
    sample = Sample(*confounded(3 * rng.standard_normal((1000, 2)), rng))
    p = need("sdr_propensity", sample).model.fit.fitted
    for clip in (0.01, 0):
        q = p.clip(clip, 1 - clip)
        actual = evaluate("sdr_ipw", sample, options={"sdr_ipw": {"clip": clip}})["ate"]
        assert actual.value == pytest.approx(np.mean(sample.y * (sample.t - q) / (q * (1 - q))))
        assert actual.info["clipped"] == np.mean(q != p)
    assert p.min() < 0.01


def test_a_fit_that_stops_early_says_so(monkeypatch):
    sample = Sample(*draw())
    assert evaluate("sdr_aipw", sample)["ate"].info["converged"] == 1
    monkeypatch.setattr("simbench.numerics.index.single_index.MOST_STEPS", 1)
    assert evaluate("sdr_aipw", sample)["ate"].info["converged"] == 0


@pytest.mark.filterwarnings("error")
class TestAwkwardSamples:
    def test_one_covariate(self):
        rng = np.random.default_rng(0)
        values, errors = results(*confounded(rng.standard_normal((2000, 1)), rng)).T
        assert (np.abs(values - 2) < 4 * errors).all()
        assert (errors < 0.1).all()

    def test_one_binary_covariate_gives_the_stratified_estimate(self):
        rng = np.random.default_rng(0)
        x, t, y = confounded(1.0 * (rng.random((500, 1)) < 0.4), rng)
        strata = [x[:, 0] == value for value in (0, 1)]
        expected = sum(s.mean() * (y[s & t].mean() - y[s & ~t].mean()) for s in strata)
        assert_allclose(results(x, t, y)[:, 0], expected, 1e-3)

    @pytest.mark.parametrize("p", [2, 4])
    def test_only_binary_covariates(self, p):
        """Such an index is hardly identified, which must not blow up a standard error."""
        rng = np.random.default_rng(0)
        for _ in range(15):
            values, errors = results(*confounded(1.0 * (rng.random((500, p)) < 0.5), rng)).T
            assert (np.abs(values - 2) < 4.5 * errors).all()
            assert (errors < 0.25).all()  # the estimates' own sd is about 0.1

    def test_constant_and_duplicated_columns_are_ignored(self):
        x, t, y = draw()
        padded = np.column_stack([np.full(len(t), 0.1), x, x[:, 2], x[:, 0] - 2 * x[:, 1]])
        assert_allclose(results(padded, t, y), results(x, t, y), 1e-10)

    def test_imputation_without_a_standard_error_stands_separation(self):
        x, _, _ = draw()
        t = x[:, 1] > 0
        actual = evaluate("sdr_imp", Sample(x, t, x[:, 0] + x[:, 1] + 3 * t), se=False)["ate"]
        assert actual.value == pytest.approx(3)

    def test_a_constant_outcome_has_no_effect(self):
        x, t, _ = draw()
        assert_allclose(results(x, t, np.full(len(t), 7.0), SHIFTING), 0, atol=1e-12)

    @pytest.mark.parametrize("name", SIX)
    @pytest.mark.parametrize(
        ("spoil", "reason"),
        [
            (lambda x, t, y: (x, 0 * t, y), "an arm is empty: no treated"),
            (lambda x, t, y: (x, np.arange(len(t)) < 15, y), "treated arm.* need at least 16"),
            (lambda x, t, y: (x, np.arange(len(t)) > 0, y), "control arm.* need at least 16"),
            (lambda x, t, y: (0 * x, t, y), "a covariate that is not constant"),
            (lambda x, t, y: (np.where(x > 3, np.nan, x), t, y), "missing or infinite values"),
            (lambda x, t, y: (x, t, np.where(y > 3, np.nan, y)), "outcome is missing"),
            (lambda x, t, y: (x, x[:, 1] > 0, y), "propensity index: separation"),
        ],
    )
    def test_a_sample_without_an_answer_names_the_cause(self, name, spoil, reason):
        with pytest.raises(EstimationError, match=reason):
            results(*spoil(*draw()), [name])


@pytest.mark.parametrize(
    "option",
    [
        {"smoothing": 0},
        {"smoothing": float("nan")},
        {"link_bandwidth": -1},
        {"link_bandwidth": "wide"},
        {"clip": 0.7},
        {"power": 0},
        {"start_treated": [1, 2]},
        {"start_control": [0] * 6},
        {"start_control": "abcdef"},
    ],
)
def test_a_bad_option_is_named(option):
    with pytest.raises(UsageError, match=next(iter(option))):
        results(*draw(), ["sdr_shrinkage"], options={"sdr_shrinkage": option})
