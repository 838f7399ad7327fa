"""Separation, and categories that an arm lacks."""

import io
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.optimize import linprog
from scipy.special import expit

import simbench
from simbench import Sample, total
from simbench.causal.fits import FitWarning
from simbench.core.errors import EstimationError, UsageError
from simbench.numerics.basis import basis_of
from simbench.numerics.limit import binary_limit
from tests.one_sample import evaluate, need

pytestmark = pytest.mark.filterwarnings("ignore::simbench.causal.fits.FitWarning")

N = 300
RNG = np.random.default_rng(0)
X = RNG.standard_normal((N, 2))
T = RNG.random(N) < expit(0.6 * X[:, 0] - 0.3 * X[:, 1])
Y = 1 + X.sum(axis=1) + 2 * T + RNG.standard_normal(N)


def rare(treated, count):
    """A level of so many rows, all in one arm."""
    return np.isin(np.arange(N), np.flatnonzero(treated == T)[:count])


def with_level(level, y=Y, **more):
    """Its rows are alike, so that they say nothing about the slopes."""
    return Sample(np.column_stack([X * ~level[:, None], level]), T, y, ["a", "b", "rare"], **more)


def answer(estimator, sample, estimand="ate", **options):
    return evaluate(estimator, sample, estimand=estimand, **options)[estimand]


@pytest.mark.parametrize(("learner", "model"), [("logistic", sm.Logit), ("probit", sm.Probit)])
@pytest.mark.parametrize("treated", [True, False])
def test_the_limit_is_the_fit_of_the_other_rows(learner, model, treated):
    level = rare(treated, 6)
    with pytest.warns(FitWarning, match="'rare' predicts the arm perfectly in 6 rows"):
        fit = need("propensity", with_level(level), ps_learner=learner)
    expected = model(T[~level], sm.add_constant(X[~level])).fit(disp=0).predict()
    np.testing.assert_allclose(fit.fitted[~level], expected, atol=1e-9)
    np.testing.assert_allclose(fit.fitted[level], treated, atol=1e-15)


@pytest.mark.parametrize("estimator", ["ipw", "ipw_ratio", "aipw"])
def test_separated_controls_are_as_good_as_absent_from_the_att(estimator):
    level = rare(False, 6)
    found = answer(estimator, with_level(level), "att", or_model="a + b + rare")
    expected = answer(estimator, Sample(X[~level], T[~level], Y[~level]), "att")
    assert found.value == pytest.approx(expected.value, rel=1e-9)
    assert found.se == pytest.approx(expected.se, rel=1e-4)  # the divisor of a variance differs


@pytest.mark.parametrize(
    ("treated", "count", "estimand", "survives"),
    [
        (False, 3, "ate", True),
        (False, 4, "ate", False),
        (True, 4, "ate", False),
        (True, 1, "att", True),
        (True, 2, "att", False),
        (False, 30, "att", True),
        (True, 30, "mean_y1", True),
        (True, 30, "mean_y0", False),
        (True, 30, "mean", True),
        (False, 30, "mean", False),
    ],
)
def test_an_estimand_survives_one_percent_without_overlap(treated, count, estimand, survives):
    sample = with_level(rare(treated, count))
    kept = answer("ipw_ratio", sample, estimand, options={"logistic": {"separated": 1}})
    assert np.isfinite([kept.value, kept.se]).all()
    if survives:
        assert answer("ipw_ratio", sample, estimand).value == kept.value
    else:
        with pytest.raises(EstimationError, match=rf"separation: 'rare' .* in {count} rows"):
            answer("ipw_ratio", sample, estimand)


def test_the_share_holds_under_cross_fitting():
    with pytest.raises(EstimationError, match="no chance of the other arm"):
        answer("ipw_ratio", with_level(rare(False, 30)), options={"ipw_ratio": {"cross_fit": 3}})


def test_complete_separation_always_fails():
    with pytest.raises(EstimationError, match="separation"):
        answer("ipw", Sample(X, X[:, 0] > 0, Y), options={"logistic": {"separated": 1}})


def test_the_limit_can_be_declined():
    with pytest.raises(EstimationError, match="likelihood has no maximum"):
        answer("ipw", with_level(rare(False, 1)), "att", options={"logistic": {"limit": False}})
    with pytest.raises(UsageError, match="separated must be a number from 0 to 1"):
        answer("ipw", with_level(rare(False, 1)), options={"logistic": {"separated": 5}})


def test_infinite_coefficients_are_not_reported():
    with pytest.raises(EstimationError, match="separation"):
        evaluate("logistic_coefficients", with_level(rare(False, 1)), estimand="coefficients")


def test_a_level_without_events_is_predicted_as_zero_in_both_arms_rows():
    level = np.arange(N) % 7 == 0
    y = (Y > 2) & ~(level & T)
    with pytest.warns(FitWarning, match="of the treated, 'rare' predicts the outcome perfectly"):
        fit = need("outcome", with_level(level, y))
    rest = T & ~level
    expected = sm.Logit(y[rest], sm.add_constant(X[rest])).fit(disp=0).predict(sm.add_constant(X))
    np.testing.assert_allclose(fit.treated, expected * ~level, atol=1e-9)


def test_a_prediction_that_the_limit_leaves_open_is_a_failure():
    """One column rules the event out and another in, and only a control has both."""
    never, always = rare(True, 3), rare(True, 6) & ~rare(True, 3)
    y, both = ((Y > 2) & ~never) | always, rare(False, 1)
    sample = Sample(np.column_stack([X, never | both, always | both]), T, y)
    with pytest.raises(EstimationError, match=r"of the treated: separation: 'x3', 'x4' predict"):
        need("outcome", sample).arm(True)
    assert np.isfinite(need("outcome", sample).within(~both).treated).all()


@pytest.mark.parametrize("learner", ["auto", "pooled"])
def test_an_arm_may_lack_a_level_that_the_population_lacks(learner, own_names):
    @simbench.estimator(estimands=["ato"])
    def overlap_regression(propensity, outcome):
        h = propensity.tracked * (1 - propensity.tracked)
        m1, m0 = outcome.within(h.value).tracked
        return total(h * (m1 - m0)) / total(h)

    level = rare(False, 6)
    settings = {"or_learner": learner, "or_model": ". * t" if learner == "pooled" else "."}
    found = answer(overlap_regression, with_level(level), "ato", **settings)
    expected = answer(overlap_regression, Sample(X[~level], T[~level], Y[~level]), "ato")
    assert (found.value, found.se) == pytest.approx((expected.value, expected.se), rel=1e-4)
    assert np.isfinite(answer("or", with_level(level), "att", **settings).se)
    with pytest.raises(EstimationError, match="'rare': always 0"):
        answer("or", with_level(level), **settings)


@pytest.mark.parametrize("name", ["or", "aipw"])
def test_the_overlap_population_does_not_need_a_level_that_one_arm_lacks(name):
    level = rare(False, 6)
    found = answer(name, with_level(level), "ato")
    expected = answer(name, Sample(X[~level], T[~level], Y[~level]), "ato")
    assert (found.value, found.se) == pytest.approx((expected.value, expected.se), rel=1e-4)


def test_targeted_does_not_need_a_level_that_the_treated_lack():
    assert np.isfinite(answer("targeted", with_level(rare(False, 6)), "att").se)


def test_rows_of_sampling_weight_zero_need_no_prediction():
    level = rare(False, 6)
    found = answer("aipw", with_level(level, weights=1.0 - level))
    assert found.value == pytest.approx(
        answer("aipw", Sample(X[~level], T[~level], Y[~level])).value
    )


def test_wls_needs_a_level_only_if_the_population_has_it():
    level = rare(False, 6)
    without = Sample(X[~level], T[~level], Y[~level])
    for estimand, more in [("ato", {}), ("atm", {}), ("ate", {"weights": 1.0 * ~level})]:
        found = answer("wls", with_level(level, **more), estimand)
        expected = answer("wls", without, estimand)
        assert (found.value, found.se) == pytest.approx((expected.value, expected.se))
    with pytest.raises(EstimationError, match="treated rows: the fitted rows are too few"):
        answer("wls", with_level(level), ps_model="a + b")


def test_cbps_takes_the_limit_for_the_overlap_population():
    sample = with_level(rare(False, 6))
    found = answer("ipw_ratio", sample, "ato", ps_learner="cbps")
    assert found.value == pytest.approx(answer("ipw_ratio", sample, "ato").value)


@pytest.mark.parametrize("learner", ["logistic", "probit"])
def test_separated_controls_do_not_widen_the_caliper(learner):
    level = rare(False, 6)
    found, expected = (
        answer("caliper_match", sample, "att", ps_learner=learner)
        for sample in (with_level(level), Sample(X[~level], T[~level], Y[~level]))
    )
    assert (found.value, found.se) == pytest.approx((expected.value, expected.se))


@pytest.mark.parametrize("estimand", ["att_log_rr", "att_log_or"])
@pytest.mark.parametrize("name", ["ipw", "ipw_ratio", "wls", "ebal", "sbw", "cbps"])
def test_a_risk_that_is_0_in_the_limit_has_no_ratio(name, estimand):
    level = rare(False, 6)  # the only controls with events, and their weights tend to 0
    sample = with_level(level, y=1.0 * (level | (T & (Y > 3))))
    with pytest.raises(EstimationError, match="the mean under control is not"):
        answer(name, sample, estimand)


def test_the_separated_rows_are_those_of_one_linear_program():
    rng, partial = np.random.default_rng(1), 0
    for _ in range(60):
        x = np.column_stack([rng.normal(size=25), rng.random((25, 3)) < 0.2])
        x[:, 3] *= rng.normal(size=25)
        y = 1.0 * (rng.random(25) < expit(x @ [1.5, 2, -2, 3] - 1))
        signed = sm.add_constant(x) * (2 * y - 1)[:, None]
        bounds = [(None, None)] * 5 + [(0, 1)] * 25
        cost, rows = np.repeat([0, -1], [5, 25]), np.hstack([-signed, np.eye(25)])
        expected = linprog(cost, rows, np.zeros(25), bounds=bounds).x[5:] > 0.5
        assert (binary_limit(basis_of(x), y, np.ones(25)).separated == expected).all()
        partial += 0 < expected.sum() < 25
    assert partial > 20


def sparse(rng, n, *, treated=0.1, risk=0.3):
    x = np.column_stack([rng.standard_normal(n), rng.random((n, 2)) < [0.15, 0.05]])
    t = rng.random(n) < treated * 2 * expit(0.5 * x[:, 0])
    y = rng.random(n) < risk * 2 * expit(0.5 * x[:, 0])
    return simbench.Draw(Sample(x, t, y), {"ate": 0.0, "att": 0.0})


def test_a_run_keeps_such_samples_and_records_the_warning(own_names):
    settings = {"n": 250, "reps": 30, "estimators": "ipw_ratio", "estimand": "att"}
    design = simbench.design(sparse)
    rows = simbench.run(design, **settings).replicates
    strict = simbench.run(design, options={"logistic": {"limit": False}}, **settings).replicates
    separated = strict.estimate.isna()
    assert separated.any() and rows.estimate.notna().all()
    assert rows.warning.fillna("").str.contains("predicts? the arm perfectly").equals(separated)
    assert rows.estimate[~separated].equals(strict.estimate[~separated])


GLM = """d <- read.csv(file("stdin"))
for (s in split(d, d$sample)) {
  fit <- function(f, rows) predict(glm(f, binomial, s[rows, ], epsilon = 1e-14, maxit = 100), s, "response")
  cat(paste(fit(t ~ x1 + x2 + x3, TRUE), fit(y ~ x1 + x2, s$t == 0), fit(y ~ x1 + x2 + t, TRUE)), sep = "\n")
}"""  # noqa: E501


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
@pytest.mark.parametrize("rates", [{"treated": 0.1}, {"treated": 0.4, "risk": 0.05}])
def test_small_samples_agree_with_glm_in_r(rates, tmp_path):
    rng = np.random.default_rng(2)
    samples = [sparse(rng, 250, **rates).sample for _ in range(20)]
    frame = pd.concat(
        pd.DataFrame(one.x, columns=one.names).assign(t=one.t, y=one.y, sample=number)
        for number, one in enumerate(samples)
    )
    (script := tmp_path / "glm.R").write_text(GLM)
    printed = subprocess.run(
        ["Rscript", script], input=frame.to_csv(), capture_output=True, text=True, check=True
    )
    found = np.hstack(
        [
            [
                need("propensity", one).fitted,
                need("outcome", one, or_model="x1 + x2").control,
                need("outcome", one, or_model="x1 + x2", or_learner="pooled").control * (1 - one.t),
            ]
            for one in samples
        ]
    )
    expected = np.loadtxt(io.StringIO(printed.stdout)).T
    expected[2] *= 1 - frame.t.to_numpy()
    np.testing.assert_allclose(found, expected, atol=1e-7)
    assert (found[:2] < 1e-15).any()


def analysed(frame, **settings):
    return simbench.estimate(frame, outcome="y", treatment="t", progress=False, **settings)


FRAME = pd.DataFrame({"a": X[:, 0], "t": T, "y": Y, "g": np.array(["u", "v"])[np.arange(N) % 2]})


@pytest.mark.parametrize("name", ["first", "w"])
def test_an_analysis_names_the_level(name, caplog):
    frame = FRAME.assign(g=FRAME.g.mask(rare(False, 6), name))
    found = analysed(frame, covariates=["a", "g"], estimand="att")
    assert found.estimates.se.notna().all()
    assert f"'g[{name}]' predicts the arm perfectly in 6 rows" in caplog.text
    with pytest.raises(UsageError, match=rf"of the treated: .* 'g\[{name}\]': always 0"):
        analysed(frame, covariates=["a", "g"], ps_model="a", estimators="or")


def test_a_plasmode_keeps_a_level_without_events(caplog):
    frame = FRAME.assign(y=(Y > 2) & (np.arange(N) >= 30), g=FRAME.g.mask(np.arange(N) < 30, "w"))
    data = {"data": frame.rename(columns={"t": "smoker"}), "outcome": "y", "treatment": "smoker"}
    rows = simbench.run(
        "plasmode",
        params={**data, "covariates": ["a", "g"], "models": "linear"},
        estimators="aipw",
        estimand="ate",
        or_learner="pooled",
        or_model="a * smoker + g",
        reps=3,
    ).replicates
    assert np.isfinite(rows[["estimate", "se", "truth"]]).all(axis=None)
    assert "'g[w]' predicts the outcome perfectly" in caplog.text
