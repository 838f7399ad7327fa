import numpy as np
import pytest
from scipy.special import expit

import simbench
from simbench import EstimationError, Sample, UsageError, total
from simbench.data.datasets import load
from simbench.learners import folds
from tests.births import as_printed, births
from tests.estimators.test_balancing import changed, drawn, found, pair
from tests.one_sample import need

POPULATIONS = ["ate", "att", "atc", "ato", "atm"]
FORMULAS = [
    *((name, {}) for name in ("naive", "or", "ipw", "ipw_ratio", "aipw", "wls")),
    *((name, {"trim": 0.25, "refit": r}) for name in ("ipw_ratio", "aipw") for r in (True, False)),
]


def births_with(*parts):
    frame = load("birth_weight")
    every = {"y": frame["lbweight"], "cluster": frame["birthmonth"], "weights": 1 + frame["fbaby_"]}
    return changed(births(), **{part: every[part] for part in parts})


@pytest.mark.parametrize(
    ("name", "estimand", "parts", "pins", "expected"),
    [
        ("ipw_ratio", "ate", [], {}, (-233.1591, 23.7325)),
        ("ipw_ratio", "att", [], {}, (-210.5606, 23.7920)),
        ("ipw_ratio", "atc", [], {}, (-238.3025, 24.7106)),
        ("ipw_ratio", "ato", [], {}, (-218.2757, 22.5203)),
        ("ipw_ratio", "atm", [], {}, (-212.5786, 22.9379)),
        ("aipw", "ato", [], {}, (-219.3506, 22.6401)),
        ("aipw", "atm", [], {}, (-213.2247, 22.8301)),
        ("ipw_ratio", "ate", [], {"trim": 0.1}, (-226.9610, 24.0138)),
        ("ipw_ratio", "ate", [], {"trim": 0.1, "refit": False}, (-223.3494, 24.6362)),
        ("ipw_ratio", "ate", [], {"cap": 0.99}, (-235.7412, 23.5961)),
        ("ipw_ratio", "ate", ["cluster"], {}, (-233.1591, 30.7438)),
        ("ipw_ratio", "ate", ["weights"], {}, (-205.6171, 24.3818)),
        ("ipw_ratio", "ato", ["cluster", "weights"], {}, (-191.7217, 28.3135)),
    ],
)
def test_the_estimates_are_those_of_weightit_and_psweight(name, estimand, parts, pins, expected):
    assert pair(name, births_with(*parts), estimand, **pins) == as_printed(*expected)


@pytest.mark.parametrize(
    ("name", "estimand", "expected"),
    [
        ("ipw_ratio", "ate", (0.053225, 0.012045)),
        ("ipw_ratio", "ate_log_rr", (0.703339, 0.130547)),
        ("aipw", "ato_log_or", (0.621882, 0.139382)),
    ],
)
def test_so_are_the_risks_and_their_ratios(name, estimand, expected):
    assert pair(name, births_with("y"), estimand) == pytest.approx(expected, abs=1e-6)


@pytest.mark.usefixtures("own_names")
def test_the_pieces_give_the_normalised_augmented_form_too():
    @simbench.estimator(estimands=["ate", "att"])
    def normalised(sample, outcome, inverse_probability_weights, estimand):
        k, means = sample.t if estimand == "att" else 1, []
        for treated, m in zip((True, False), outcome.tracked, strict=True):
            w = inverse_probability_weights(treated, estimand)
            means.append(total(k * m) / total(k) + total(w * (sample.y - m)) / total(w))
        return means[0] - means[1]

    assert pair("normalised", births()) == as_printed(-233.0266, 24.8902)
    assert pair("normalised", births(), "att") == as_printed(-214.1930, 23.4176)


def test_cross_fitted_targeted_is_that_of_the_tmle_package(monkeypatch):
    monkeypatch.setattr(folds, "assign_folds", lambda rows, t, k, rng: rows % k)
    assert pair("targeted", births(), cross_fit=5) == as_printed(-233.2789, 23.3174)


@pytest.mark.parametrize(("name", "pins"), FORMULAS)
@pytest.mark.parametrize("estimand", ["mean", "ate_log_or", "att", "atc_log_rr", "ato", "atm"])
def test_a_rows_term_is_the_derivative_in_its_weight(name, pins, estimand):
    rng, sample = np.random.default_rng(1), drawn()
    s, direction = rng.uniform(0.5, 2, len(sample)), rng.standard_normal(len(sample))
    up, at, down = (
        found(name, changed(sample, weights=s * (7 + step * direction)), estimand, **pins)
        for step in (7e-5, 0, -7e-5)
    )
    assert at.influence @ direction / len(s) == pytest.approx((up.value - down.value) / 2e-5, 1e-5)
    assert at.influence.sum() == pytest.approx(0, abs=1e-6)
    assert (at.weights is None) == (name == "or")


@pytest.mark.parametrize(("name", "pins"), FORMULAS[:6])
@pytest.mark.parametrize("estimand", POPULATIONS)
def test_whole_weights_are_repeated_rows(name, pins, estimand):
    sample = drawn()
    s = np.random.default_rng(2).integers(1, 4, len(sample))
    rows = np.repeat(np.arange(len(s)), s)
    once = changed(sample, weights=s, cluster=np.arange(len(s)))
    repeated = changed(sample.take(rows), cluster=rows)
    assert pair(name, once, estimand) == pytest.approx(pair(name, repeated, estimand))


@pytest.mark.parametrize(
    ("name", "pins"), [*FORMULAS, ("targeted", {}), ("aipw", {"cap": 0.9, "trim": "crump"})]
)
def test_swapping_the_arms_negates_the_effect(name, pins):
    sample, mirror = drawn(), {"att": "atc", "atc": "att"}
    for estimand in POPULATIONS[: 3 if name == "targeted" else 5]:
        value, se = pair(name, changed(sample, t=1 - sample.t), estimand, **pins)
        assert (-value, se) == pytest.approx(
            pair(name, sample, mirror.get(estimand, estimand), **pins), rel=1e-5
        )


def test_overlap_weights_balance_the_columns_exactly():
    sample = drawn()
    assert found("ipw_ratio", changed(sample, y=sample.x[:, 1]), "ato").value == pytest.approx(
        0, abs=1e-8
    )


@pytest.mark.parametrize("name", ["or", "ipw_ratio", "aipw", "wls"])
def test_one_binary_column_gives_the_closed_forms(name):
    sample = drawn()
    x, t, y = sample.x[:, 0] > 0, sample.t == 1, sample.y
    stratified = sum(k.mean() * (y[k & t].mean() - y[k & ~t].mean()) for k in (x, ~x))
    slope = np.linalg.lstsq(np.column_stack([t, x, np.ones(len(y))]), y)[0][0]
    values = [found(name, Sample(x, t, y), estimand).value for estimand in ("ate", "ato")]
    assert values == pytest.approx([stratified, slope])


def test_wls_is_weighted_least_squares_in_each_arm():
    sample = drawn()
    p, columns = need("propensity", sample).fitted, np.column_stack([np.ones(120), sample.x])
    m1, m0 = (
        columns @ np.linalg.lstsq(columns * root[:, None], sample.y * root)[0]
        for root in np.sqrt([sample.t / p, (1 - sample.t) / (1 - p)])
    )
    assert found("wls", sample).value == pytest.approx(np.mean(m1 - m0))


@pytest.mark.parametrize("name", ["ipw_ratio", "aipw"])
@pytest.mark.parametrize("estimand", POPULATIONS)
def test_a_refit_analyses_the_kept_rows_afresh_even_if_a_level_goes(name, estimand):
    rng = np.random.default_rng(3)
    x = np.column_stack([rng.standard_normal(600), np.arange(600) < 200])
    t = rng.random(600) < expit(0.3 * x[:, 0] - 3.5 * x[:, 1])
    sample = Sample(x, t, x.sum(axis=1) + t + rng.standard_normal(600))
    trimmed = found(name, sample, estimand, trim=0.15)
    assert trimmed.info["trimmed"] == pytest.approx(1 / 3)
    kept = sample.take(np.arange(200, 600))
    assert (trimmed.value, trimmed.se) == pytest.approx(pair(name, kept, estimand))


@pytest.mark.parametrize("pins", [{"trim": "crump", "refit": False}, {"trim": 0.1}, {"cap": 0.9}])
def test_a_block_gives_what_each_sample_gives(pins, tmp_path):
    study = {"design": "varying_effect", "estimators": "aipw", "estimand": ["att", "ato"]}
    if "trim" in pins:  # with no truth to work out
        study["design"] = "birth_weight"
    rows = simbench.run(**study, options={"aipw": pins}, reps=7, out=tmp_path, jobs=1).replicates
    again = simbench.replay(tmp_path, replicate=5)[["estimate", "se"]].to_numpy()
    assert rows[rows.replicate == 5][["estimate", "se"]].to_numpy() == pytest.approx(again)


def test_only_the_tilted_populations_give_or_a_propensity_model():
    study = {"design": "kang_schafer", "estimators": "or", "or_model": "z", "reps": 2, "n": 100}
    rows = simbench.run(**study, estimand="atc", ps_learner="forest").replicates
    assert set(rows.ps_model) == {""}
    assert rows.se.notna().all()  # so it was not cross-fitted


@pytest.mark.parametrize("name", ["aipw", "wls"])
def test_a_tilted_population_has_no_plain_influence_function(name):
    assert found(name, drawn(), "ato", cross_fit=3).se is None
    assert found(name, drawn(), "atc", cross_fit=3).se > 0


@pytest.mark.parametrize(
    ("name", "parts", "estimand", "pins", "error", "message"),
    [
        ("aipw", {}, "ate", {"trim": 0.5}, UsageError, "trim must be crump, or a number"),
        ("aipw", {}, "ate", {"trim": True}, UsageError, "trim must be"),
        ("ipw_ratio", {}, "ate", {"trim": "Crump"}, UsageError, "trim must be"),
        ("ipw_ratio", {}, "ate", {"cap": 20}, UsageError, "cap must be a number from 0.5 to 1"),
        ("ipw_ratio", {}, "ate", {"trim": 0.49999}, EstimationError, "trimming leaves"),
        ("aipw", {"y": -drawn().y}, "ato_log_rr", {}, EstimationError, "is not positive"),
        ("wls", {"cluster": np.zeros(120)}, "atc", {}, EstimationError, "one cluster"),
        ("targeted", {"weights": np.ones(120)}, "ate", {}, UsageError, "sampling weights"),
        ("targeted", {}, "ate", {"bound": 0.5}, UsageError, "bound must be"),
    ],
)
def test_bad_input_names_its_cause(name, parts, estimand, pins, error, message):
    with pytest.raises(error, match=message):
        found(name, changed(drawn(), **parts), estimand, **pins)
