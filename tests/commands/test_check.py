"""Each check must catch an estimator that breaks it, and blame no other check."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import simbench
from simbench.commands.check.design import PROVING_GROUND
from simbench.testing import assert_check

pytestmark = pytest.mark.usefixtures("own_names")

QUICK = {"reps": 100, "progress": False}


def failures(function, /, *, estimands=("ate",), check=None, **declared):
    simbench.estimator(estimands=estimands, name="on_trial", **declared)(function)
    findings = simbench.check(function, **QUICK | (check or {}))
    failed = findings.table.query("status == 'failed'")
    assert findings.passed == bool(findings) == failed.empty
    return dict(zip(failed["check"], failed["detail"], strict=True))


def aipw(sample, propensity, outcome):
    t, y, p, m1, m0 = sample.t, sample.y, propensity.fitted, outcome.treated, outcome.control
    terms = m1 - m0 + t * (y - m1) / p - (1 - t) * (y - m0) / (1 - p)
    return simbench.Estimate(terms.mean(), se=terms.std() / np.sqrt(len(t)))


def hajek(sample, propensity):
    t, y, p = sample.t, sample.y, propensity.fitted
    return np.average(y, weights=t / p) - np.average(y, weights=(1 - t) / (1 - p))


def regression(outcome):
    return np.mean(outcome.treated - outcome.control)


def own_regression(sample):
    """It reads sample.x, so no choice of columns could make its model wrong."""
    x = np.column_stack([np.ones(len(sample)), sample.x])
    fits = [
        np.linalg.solve(x[a].T @ x[a], x[a].T @ sample.y[a]) for a in (sample.t == 1, sample.t == 0)
    ]
    return x.mean(axis=0) @ (fits[0] - fits[1])


@pytest.mark.parametrize("wrong", ["neither", "propensity", "outcome"])
def test_the_proving_grounds_truth_is_that_of_a_large_sample(wrong):
    draw = PROVING_GROUND.function(np.random.default_rng(1), 200_000, wrong=wrong)
    y1, y0, treated = draw.oracle["y1"], draw.oracle["y0"], draw.sample.t == 1
    samples = {"mean": y1, "mean_y0": y0, "ate": y1 - y0, "att": (y1 - y0)[treated]}
    for name, values in samples.items():
        assert abs(values.mean() - draw.truth[name]) < 4 * values.std() / np.sqrt(len(values))
    assert draw.truth["att"] > draw.truth["ate"] + 0.25


def test_a_sound_estimator_passes_every_check():
    simbench.estimator(estimands=["ate"], name="sound", doubly_robust=True, shift_invariant=True)(
        aipw
    )
    table = simbench.check("sound", **QUICK).table
    assert len(table) == 11
    assert (table["status"] == "passed").all()


@pytest.mark.parametrize(
    ("function", "model"),
    [(hajek, "propensity"), (regression, "outcome"), (own_regression, "outcome")],
)
def test_a_false_claim_of_double_robustness_is_caught(function, model):
    found = failures(function, doubly_robust=True, check={"reps": 200})
    assert list(found) == ["double_robustness"]
    assert f"with a wrong {model} model" in found["double_robustness"]


def test_a_flexible_link_does_not_pass_for_double_robustness():
    def weighted(sample, propensity):
        seen = sample.t == 1
        return np.average(sample.y[seen], weights=1 / propensity.fitted[seen])

    check = {"estimand": "mean", "ps_learner": "isotonic", "reps": 200}
    found = failures(weighted, estimands=["mean"], doubly_robust=True, check=check)
    assert list(found) == ["double_robustness"]


def test_robustness_that_needs_a_constant_effect_is_caught():
    def averaged_over_the_fitted_propensity(sample, propensity, outcome):
        t, y, p, m1, m0 = sample.t, sample.y, propensity.fitted, outcome.treated, outcome.control
        return np.sum(t * (y - m1) - (1 - t) * (y - m0) * p / (1 - p) + p * (m1 - m0)) / p.sum()

    claims = {"estimands": ["att"], "doubly_robust": True}
    found = failures(averaged_over_the_fitted_propensity, **claims)
    assert list(found) == ["double_robustness"]


def test_reading_unobserved_outcomes_is_caught():
    def careless(sample, propensity):
        return np.mean(sample.t * sample.y / propensity.fitted)

    def peeking(sample, propensity, oracle):
        return oracle.y1.mean() + 0 * propensity.fitted[0]

    for function in (careless, peeking):
        assert list(failures(function, estimands=["mean"])) == ["unobserved_outcomes"]
    exempt = {"unobserved_outcomes": "it is a yardstick"}
    assert not failures(peeking, estimands=["mean"], exempt=exempt)


@pytest.mark.parametrize("factor", [0.0, 0.5, 2.0])
def test_scaled_standard_errors_are_caught(factor):
    def scaled(sample, propensity, outcome):
        estimate = aipw(sample, propensity, outcome)
        return simbench.Estimate(estimate.value, se=factor * estimate.se)

    assert list(failures(scaled)) == ["standard_errors"]


def test_a_narrow_interval_is_caught_though_the_standard_error_is_right():
    def narrow(sample, propensity, outcome):
        found = aipw(sample, propensity, outcome)
        return simbench.Estimate(
            found.value, found.se, (found.value - found.se, found.value + found.se)
        )

    assert list(failures(narrow)) == ["standard_errors"]


def test_a_bias_fails_only_if_it_stays():
    def lasting(outcome):
        return regression(outcome) + 0.1

    def fading(sample, outcome):
        return regression(outcome) + 3 / np.sqrt(len(sample))

    assert "n=8000: it does not vanish" in failures(lasting)["consistency"]
    assert not failures(fading)
    assert not failures(lasting, consistent=False)


@pytest.mark.parametrize("seed", [1, 2])
def test_the_defaults_catch_a_bias_of_four_tenths_of_an_sd_and_a_spread_1_3_times_as_large(seed):
    def biased(sample):
        return np.mean(sample) + 0.4 / np.sqrt(50)

    def noisy(sample, rng):
        se = len(sample) ** -0.5
        return simbench.Estimate(np.mean(sample) + np.sqrt(1.3**2 - 1) * se * rng.normal(), se)

    @simbench.design
    def normal(rng, n):
        return simbench.Draw(rng.standard_normal(n), truth={"mu": 0.0})

    check = {"design": normal, "n": 50, "reps": None, "seed": seed}
    assert list(failures(biased, estimands=["mu"], check=check)) == ["consistency"]
    assert list(failures(noisy, estimands=["mu"], check=check)) == ["standard_errors"]


def test_a_spread_that_stays_is_not_consistent():
    def noisy(outcome, rng):
        return regression(outcome) + rng.standard_normal()

    assert list(failures(noisy, check={"reps": 400})) == ["consistency"]


def writing(sample, outcome):
    sample.y[0] = 0
    return regression(outcome)


@simbench.shared
def scratch(sample):
    return {"weights": np.ones(len(sample))}


def writing_to_a_shared_piece(scratch, outcome):
    scratch["weights"] *= 2
    return regression(outcome)


def unseeded(outcome):
    return regression(outcome) + 1e-3 * np.random.default_rng().random()


def ordered(outcome):
    return np.mean((outcome.treated - outcome.control)[:-100])


def masking(sample, outcome):
    return regression(outcome) + 0 * sample.y[sample.t].mean()


def forgiving(sample, outcome):
    return 0.0 if sample.t.all() else regression(outcome)


def unnormalised(sample, propensity):
    return np.mean(
        sample.y * (sample.t - propensity.fitted) / propensity.fitted / propensity.complement
    )


def raising(sample):
    return sample.x[:, 7].mean()


def exiting(sample):
    raise SystemExit(0)


def unreliable(sample, outcome):
    if sample.x.sum() > 10:
        raise simbench.EstimationError("too far right")
    return regression(outcome)


@pytest.mark.parametrize(
    ("function", "check", "words"),
    [
        (writing, "inputs_unchanged", "test_check.py, line"),
        (writing_to_a_shared_piece, "inputs_unchanged", "scratch.weights"),
        (unseeded, "deterministic", "`rng`"),
        (ordered, "row_order", "shuffling the rows gives"),
        (masking, "treatment_types", "sample.t == 1"),
        (forgiving, "empty_arm", "no control rows"),
        (unnormalised, "shift", "in place of"),
        (raising, "answers", "IndexError"),
        (exiting, "answers", "SystemExit"),
        (unreliable, "answers", "most with: too far right"),
    ],
)
def test_each_breach_of_the_contract_is_named(function, check, words):
    found = failures(function, shift_invariant=True, check={"reps": 60})
    assert list(found) == [check]
    assert words in found[check]


def test_a_design_lends_its_right_and_wrong_models():
    on_design = {"design": "kang_schafer", "estimand": "mean", **QUICK}
    assert simbench.check("aipw", **on_design)
    simbench.estimator(estimands=["mean"], name="boastful", doubly_robust=True)(
        lambda outcome: outcome.treated.mean()
    )
    table = simbench.check(
        "boastful", params={"interaction": 60}, **on_design | {"design": "mccaffrey"}
    ).table
    assert table.query("status == 'failed'")["check"].tolist() == ["double_robustness"]


def test_an_estimand_with_no_truth_is_skipped_and_not_passed():
    simbench.estimator(estimands=["other"], name="unknowable")(lambda outcome: regression(outcome))
    row = simbench.check("unknowable", **QUICK).table.set_index("check").loc["consistency"]
    assert row["status"] == "skipped"
    assert "design=NAME" in row["detail"]


def test_options_reach_their_own_estimators(tmp_path):
    options = {"psm": {"strata": 2}}
    findings = simbench.check(
        ["psm", "or"], estimand="mean", options=options, out=tmp_path, **QUICK
    )
    assert pd.read_csv(tmp_path / "checks.csv").shape == findings.table.shape


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimators": "aipww"}, "Did you mean 'aipw'"),
        ({"estimand": "index"}, "cannot estimate 'index'"),
        ({"reps": 5}, "at least 30"),
        ({"params": {"effect": 1}}, "design=NAME"),
        ({"design": "kang_schafer", "params": {"efect": 1}}, "Did you mean 'effect'"),
        ({"options": {"aipv": {"a": 1}}}, "Did you mean 'aipw'"),
        ({"design": "kang_schafer", "params": {"effect": [0, 1]}}, "one value"),
        ({"n": [100, 200]}, "whole number"),
    ],
)
def test_a_mistake_is_refused(options, message):
    with pytest.raises(simbench.UsageError, match=message):
        simbench.check(**{"estimators": "aipw"} | options)


def test_a_sweep_of_an_option_is_refused():
    with pytest.raises(simbench.UsageError, match="one value of 'add'"):
        failures(lambda outcome, *, add=0.0: add, check={"options": {"on_trial": {"add": [0, 1]}}})


def test_a_plugin_without_the_decorator_does_not_pass(tmp_path):
    (plugin := tmp_path / "plain.py").write_text("def mine(sample):\n    return 0.0\n")
    command = [sys.executable, "-m", "simbench", "check", f"plugins={plugin}"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 2
    assert "@simbench.estimator" in done.stderr


def test_an_exemption_must_name_a_check():
    with pytest.raises(simbench.UsageError, match="Did you mean 'row_order'"):
        failures(regression, exempt={"order": "why not"})


def test_the_assertion_shows_the_report_and_a_name_stays_text():
    simbench.estimator(estimands=["ate"], name="<b>a_1 & 50%</b>\x1b")(raising)
    with pytest.raises(
        AssertionError, match=r"(?s)<b>a_1 & 50%</b>\\x1b: 1 failed.*FAILED +answers"
    ):
        assert_check(raising)


@simbench.design
def standard_normal(rng, n):
    return simbench.Draw(rng.standard_normal(n), truth={"mu": 0.0})


ON_NORMALS = {"estimands": ["mu"], "check": {"design": standard_normal, "n": 100, "reps": 400}}


@pytest.mark.parametrize(
    ("uncertainty", "words"),
    [
        (lambda m, se, u: {"ci": (-1e6, 1e6)}, "too wide"),
        (lambda m, se, u: {"ci": (-np.inf, np.inf)}, "too wide"),
        (
            lambda m, se, u: {"se": se, "ci": (m - 2 * se, m + (1e6 if u < 0.03 else 2 * se))},
            "wide",
        ),
        (lambda m, se, u: {"ci": (m + 2 * se, m - 2 * se)}, "interval"),
        (lambda m, se, u: {"ci": (m - 2 * se, m + 2 * se)[:: -1 if u < 0.05 else 1]}, "interval"),
        (lambda m, se, u: {"ci": (np.nan, np.nan)}, "interval"),
        (lambda m, se, u: {"se": np.nan}, "standard error is nan"),
        (lambda m, se, u: {"se": np.nan, "ci": (m - 2 * se, m + 2 * se)}, "standard error is nan"),
        (lambda m, se, u: {"influence": np.full(round(se**-2), np.nan)}, "influence"),
        (lambda m, se, u: {"se": -se}, "standard error"),
        (lambda m, se, u: {"se": 1e6 if u < 0.02 else se}, "too large"),
    ],
)
def test_useless_intervals_and_standard_errors_fail(uncertainty, words):
    def mean(sample, rng):
        found = uncertainty(sample.mean(), len(sample) ** -0.5, rng.random())
        return simbench.Estimate(sample.mean(), **found)

    assert words in failures(mean, **ON_NORMALS)["standard_errors"]


@pytest.mark.parametrize(("bias", "noise", "share"), [(5, 0, 0.01), (0, 1, 0.01), (0, 0, 0.02)])
def test_outliers_hide_no_lasting_error(bias, noise, share):
    def wild(sample, rng):
        return sample.mean() + bias + (1e6 if rng.random() < share else noise) * rng.normal()

    assert list(failures(wild, **ON_NORMALS)) == ["consistency"]


def test_an_answer_that_depends_on_the_treatments_type_is_caught():
    def silently(sample, outcome):
        return regression(outcome) + (sample.t.dtype == bool)

    def harmless(sample, outcome):
        return regression(outcome) + np.full_like(sample.t, 0.5).mean() - 0.5

    assert list(failures(silently)) == ["treatment_types"]
    assert not failures(harmless)


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("wrong", ["neither", "propensity"])
def test_the_proving_ground_knows_every_populations_truth(wrong, binary):
    draw = PROVING_GROUND.function(np.random.default_rng(2), 400_000, wrong=wrong, binary=binary)
    y1, y0, p = (draw.oracle[name] for name in ("y1", "y0", "propensity"))
    for name, tilt in {"atc": 1 - p, "ato": p * (1 - p), "atm": np.minimum(p, 1 - p)}.items():
        terms = tilt * (y1 - y0 - draw.truth[name])
        assert abs(terms.mean()) < 4 * terms.std() / np.sqrt(len(p))
        if binary:
            ratio = (tilt @ y1) / (tilt @ y0)
            assert draw.truth[f"{name}_log_rr"] == pytest.approx(np.log(ratio), abs=0.015)
    assert ("ate_log_or" in draw.truth) == binary


def test_a_ratio_is_checked_on_a_binary_outcome_and_another_population_on_its_own_truth():
    def risk_ratio(outcome):
        return np.log(outcome.treated.mean() / outcome.control.mean())

    assert not failures(risk_ratio, estimands=["ate_log_rr"], shift_invariant=True)
    assert list(failures(risk_ratio, estimands=["ate_log_or"])) == ["consistency"]
    assert list(failures(regression, estimands=["atc"])) == ["consistency"]


def test_a_vectorized_estimator_must_give_what_it_gives_on_one_sample():
    def by_rows(outcome):
        return np.mean(outcome.treated - outcome.control, axis=-1)

    def pooling(outcome):
        return outcome.treated.mean(axis=-1) - outcome.control.mean()

    def needing_one(outcome):
        return float(by_rows(outcome))

    assert not failures(by_rows, vectorized=True)
    assert "in a block and" in failures(pooling, vectorized=True)["vectorized"]
    assert "fails on a block" in failures(needing_one, vectorized=True)["vectorized"]
    assert not failures(pooling)


def test_an_estimator_that_keeps_a_count_fails_and_is_not_simulated():
    calls = []

    @simbench.estimator(estimands=["ate"])
    def counting(sample):
        calls.append(None)
        return float(len(calls))

    table = simbench.check(estimators=counting, n=200, reps=30).table.set_index("check")
    assert table.status["deterministic"] == "failed"
    assert "consistency" not in table.index
