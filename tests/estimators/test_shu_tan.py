"""The estimators of the effect on the treated: against a plain transcription, and identities."""

import numpy as np
import pytest
from scipy.special import expit

import simbench
from simbench.causal.estimands import ATT
from simbench.causal.fits import Propensity
from simbench.causal.sample import Sample
from simbench.core.errors import EstimationError, UsageError
from simbench.core.registration.registry import DESIGNS, LEARNERS
from tests.one_sample import evaluate
from tests.shu_tan_reference import Reference

# The estimate and standard error on the paper's first sample of qin_zhang_qua_moderate, with the
# quadratic propensity and the linear outcome model, from an independent implementation.
FIRST_SAMPLE = {
    "or": (2.705906, 0.532840),
    "ipw": (1.565175, 0.555863),
    "ipw_ratio": (1.652319, 0.483863),
    "aipw": (1.723475, 0.468045),
    "aipw_sp": (1.612493, 0.480035),
    "reg": (2.052128, 0.267074),
    "reg2": (2.224649, 0.275261),
    "lik": (2.066600, 0.290788),
    "lik2": (2.205699, 0.263468),
    "lik2_one_stage": (1.708845, 0.372394),
    "hir": (2.007488, 0.127436),
    "aipw_hir": (1.877154, 0.287676),
    "el": (1.691241, 0.389677),
    "ast": (1.591748, 0.455797),
}
UNCALIBRATED = ["reg_uncalibrated", "lik_uncalibrated"]
ON_THE_AUGMENTED = ["ipw_aug", "ipw_ratio_aug", "aipw_aug"]
ALL = [*FIRST_SAMPLE, *UNCALIBRATED, *ON_THE_AUGMENTED]
CAPPED = ["lik", "lik2", "reg", "reg2", *UNCALIBRATED]
LIKELIHOOD = ["lik", "lik2", "lik2_one_stage"]
SIMPLIFIED = ["lik2", "lik2_one_stage", "reg2"]
DOUBLY_ROBUST = ["aipw", "aipw_aug", "aipw_hir", "reg", "reg2", *LIKELIHOOD]
F, G = ["x1", "x2"], ["x2", "x3"]


def drawn(seed=0, n=300, binary=False):
    """Both F and G are wrong models, and the effect varies."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n, 3))
    t = rng.random(n) < expit(x @ [0.6, -0.4, 0.3])
    y = x @ [1.0, 0.5, -1.0] + 0.5 * x[:, 0] ** 2 + t * (1 + x[:, 1]) + rng.standard_normal(n)
    return Sample(x, t, y > 1 if binary else y)


def estimate(name, sample, estimand="att", ps_model=F, or_model=G, **settings):
    models = {"ps_model": ps_model, "or_model": or_model}
    return evaluate(name, sample, estimand=estimand, **models, **settings)[estimand]


def value(name, sample, *arguments, **settings):
    return estimate(name, sample, *arguments, se=False, **settings).value


def with_y(sample, y):
    return Sample(sample.x, sample.t, y)


def on_columns(name):
    return {"options": {name: {"calibrate": "columns"}}}


@pytest.mark.parametrize("name", FIRST_SAMPLE)
def test_the_papers_first_sample_gives_the_known_values(name):
    design = DESIGNS["qin_zhang_qua_moderate"]
    draw = design.function(next(design.paper_streams(1000, range(1))), 1000)
    result = estimate(name, draw, ps_model="quadratic", or_model="linear", design=design)
    assert (result.value, result.se) == pytest.approx(FIRST_SAMPLE[name], abs=1e-6)


CASES = [
    *((name, "logistic", "linear", False) for name in ALL),
    *((name, "probit", "parallel", False) for name in ALL),
    *((name, "probit", "linear", False) for name in ("lik", "reg")),
    *((name, "logistic", "logistic", False) for name in ("or", "aipw", "aipw_hir", "lik", "reg2")),
    *((name, "logistic", "linear", c) for name in SIMPLIFIED for c in ("columns", "I(x1**2)")),
]


@pytest.mark.parametrize(("name", "ps_learner", "or_learner", "columns"), CASES)
def test_means_and_sandwich_match_the_transcription_and_its_derivatives(
    name, ps_learner, or_learner, columns
):
    sample = drawn(binary=or_learner == "logistic")
    n = len(sample)
    settings = {"ps_learner": ps_learner, "or_learner": or_learner}
    options = ({"calibrate": columns} if columns else {}) | (
        {"cap": False} if name in CAPPED else {}
    )
    results = [
        estimate(name, sample, one, **settings, options={name: options}) for one in ATT.names
    ]

    def expected(weights):
        data = sample.x[:, :2], sample.x[:, 1:], sample.t, sample.y, weights
        kinds = {"probit": ps_learner == "probit", "or_learner": or_learner}
        reference = Reference(*data, **kinds, columns=columns == "columns")
        if columns == "I(x1**2)":
            reference.chosen = sample.x[:, 0] ** 2
        treated, control = reference.estimate(name)
        return np.array([treated - control, treated, control])

    assert [result.value for result in results] == pytest.approx(expected(np.ones(n)), abs=1e-9)
    for direction in np.random.default_rng(1).standard_normal((2, n)):
        slopes = (expected(1 + 1e-5 * direction) - expected(1 - 1e-5 * direction)) / 2e-5
        ours = [result.influence @ direction / n for result in results]
        assert ours == pytest.approx(slopes, rel=1e-5, abs=1e-7)


@pytest.mark.parametrize("name", CAPPED)
def test_the_cap_removes_huge_standard_errors_and_leaves_the_others(name):
    cell = {"n": 200, "ps_model": "linear", "or_model": "linear", "estimand": "att", "reps": 100}
    capped, free = (
        simbench.run("qin_zhang_qua_weak", estimators=name, options={name: {"cap": cap}}, **cell)
        .replicates.query("parameter == 'att'")
        .dropna(subset="estimate")
        for cap in (True, False)
    )
    assert list(capped.estimate) == list(free.estimate)
    assert (capped.se / free.se).min() < 0.5
    assert (capped.se <= free.se * (1 + 1e-9)).all()
    assert np.mean(np.isclose(capped.se, free.se)) > 0.5


@pytest.mark.parametrize("name", ["lik2", "lik2_one_stage"])
def test_chosen_columns_are_balanced(name):
    sample = drawn()
    t, column = sample.t, sample.x[:, 0] * sample.x[:, 2]

    def gap(calibrate):
        w = estimate(name, sample, options={name: {"calibrate": calibrate}}).weights
        return max(abs((w * arm - t) @ column) for arm in (t, 1 - t))

    assert gap("x1:x3") < 1e-8 < 1 < gap("fit")


@pytest.mark.parametrize("formula", ["colums", "x1 +* x2"])
def test_a_bad_calibration_is_refused(formula):
    with pytest.raises(UsageError, match=formula[:4]):
        value("lik2", drawn(), options={"lik2": {"calibrate": formula}})


def test_hir_has_the_closed_form_standard_error():
    sample = drawn()
    t, y, f = sample.t, sample.y, np.column_stack([np.ones(300), sample.x[:, :2]])
    w = Reference(f, f, t, y).entropy_weights()
    residual = y - f @ np.linalg.solve((f.T * w) @ f, (f.T * w) @ y)
    result = estimate("hir", sample)
    terms = ((t - w) * residual - t * result.value) / t.sum()
    assert result.se == pytest.approx(np.linalg.norm(terms), rel=1e-9)


@pytest.mark.parametrize("name", ["hir", "aipw_hir"])
def test_entropy_weights_balance_the_propensity_columns(name):
    sample = drawn()
    assert value(name, with_y(sample, sample.x[:, 0]), or_model=F) == pytest.approx(0, abs=1e-10)


@pytest.mark.parametrize("name", SIMPLIFIED)
def test_calibrating_on_columns_balances_each_of_them(name):
    """Equations (13) and (14). The logistic outcome fit is not linear in them, so it cannot."""
    sample = drawn()
    y = 0.5 + sample.x[:, 2] / 10
    for mean in ATT.names[1:]:
        arguments = name, with_y(sample, y), mean
        balanced = value(*arguments, or_learner="logistic", **on_columns(name))
        assert balanced == pytest.approx(y[sample.t == 1].mean(), abs=1e-12)
    assert value(*arguments, or_learner="logistic") != pytest.approx(balanced, abs=1e-8)


@pytest.mark.parametrize("name", LIKELIHOOD)
@pytest.mark.parametrize("seed", range(4))
def test_likelihood_means_lie_in_the_range_of_the_outcomes(name, seed):
    """An outcome that is 1 in a single row shows that row's weight."""
    sample = drawn(seed)
    for treated, mean in zip((1, 0), ATT.names[1:], strict=True):
        y = np.zeros(300)
        for arm in (1, 0):
            y[np.where(sample.t == arm, sample.x[:, 0], -np.inf).argmax()] = 1 + (arm != treated)
        assert 0 < value(name, with_y(sample, y), mean, or_learner="linear") < 1


@pytest.mark.parametrize(("first", "second"), [("aipw_hir", "hir"), ("aipw_sp", "aipw")])
def test_forms_coincide_when_the_propensity_columns_span_the_outcomes(first, second):
    sample, wide = drawn(), ["x1", "x2", "x3"]
    spanned = [value(name, sample, ps_model=wide) for name in (first, second)]
    assert spanned[0] == pytest.approx(spanned[1], abs=1e-10)
    assert value(first, sample) != pytest.approx(value(second, sample), abs=1e-4)


@pytest.mark.parametrize("name", ["lik", "reg"])
def test_the_simplified_form_is_the_full_one_with_one_covariate(name):
    full, simple = (estimate(each, drawn(), "att", ["x1"], ["x1"]) for each in (name, f"{name}2"))
    assert (full.value, full.se) == pytest.approx((simple.value, simple.se), abs=1e-9)


@pytest.mark.parametrize("name", ALL)
@pytest.mark.parametrize("strata", [1, 2])
def test_a_saturated_model_gives_the_stratified_difference(name, strata):
    full = drawn()
    stratum, t, y = (full.x[:, 0] > 0) * (strata - 1), full.t == 1, full.y
    expected = sum(
        (stratum[t] == s).mean() * (y[t & (stratum == s)].mean() - y[~t & (stratum == s)].mean())
        for s in range(strata)
    )
    sample = Sample(stratum, t, y)
    result, plain = (estimate(each, sample, "att", ["x1"], ["x1"]) for each in (name, "or"))
    assert (result.value, result.se) == pytest.approx((expected, plain.se), abs=1e-9)


@pytest.mark.parametrize("name", ["or", "aipw_sp", "el", "ast", *DOUBLY_ROBUST])
@pytest.mark.parametrize("ps_learner", ["logistic", "probit"])
def test_a_linear_outcome_without_noise_gives_the_effect(name, ps_learner):
    sample = drawn()
    y = 4 + sample.x[:, 1:] @ [2.0, -3.0] + 1.5 * sample.t
    result = estimate(name, with_y(sample, y), ps_learner=ps_learner)
    assert (result.value, result.se) == pytest.approx((1.5, 0), abs=1e-9)


@pytest.mark.parametrize("name", ALL)
def test_units_order_and_recoding_change_nothing(name):
    sample, rng = drawn(), np.random.default_rng(3)
    plain = estimate(name, sample)
    x1, x2, x3 = sample.x.T
    recoded = np.column_stack([1e6 * (x1 + x2), 1e-6 * x2 + 1e-4, x3 - x2, 2 * x2, 0 * x1 + 7])
    models = ["x1", "x2", "x4", "x5"], ["x5", "x2", "x3", "x4"]
    for scale, shift in ((1e9, 0), (1e-9, 0), (1, 0 if name in ("ipw", "ipw_aug") else 1e5)):
        moved = Sample(recoded, sample.t, scale * sample.y + shift).take(rng.permutation(300))
        result = estimate(name, moved, "att", *models)
        assert (result.value / scale, result.se / scale) == pytest.approx(
            (plain.value, plain.se), rel=1e-7
        )


@pytest.mark.parametrize("name", DOUBLY_ROBUST)
@pytest.mark.parametrize("right", ["ps_model", "or_model"])
def test_one_right_model_is_enough_when_the_effect_varies(name, right):
    rng = np.random.default_rng(4)
    x = rng.uniform(-2, 2, (20_000, 2))
    t = rng.random(len(x)) < expit(x @ [0.8, 0.4])
    effect = 1 + 2 * x[:, 0]
    sample = Sample(x, t, x @ [2.0, 1.0] + t * effect + rng.standard_normal(len(x)))
    models = {"ps_model": ["x1**2", "x2"], "or_model": ["x1**2", "x2"], right: ["x1", "x2"]}
    result = estimate(name, sample, **models)
    assert abs(result.value - effect[t].mean()) < 4 * result.se < 0.25
    if right == "or_model":
        assert abs(value("aipw_sp", sample, **models) - effect[t].mean()) > 0.5


@pytest.mark.parametrize("name", ["naive", *ALL])
@pytest.mark.parametrize("arm", [0, 1])
def test_an_empty_arm_is_a_failure(name, arm):
    sample = drawn()
    with pytest.raises(EstimationError, match="an arm is empty"):
        value(name, Sample(sample.x, np.full(300, arm), sample.y))


def test_separation_fails_only_those_that_use_the_column():
    sample = drawn()
    separated = Sample(sample.x, sample.x[:, 0] > 0, sample.y)
    for name in ALL[1:]:
        with pytest.raises(EstimationError, match="no solution" if "hir" in name else "separation"):
            value(name, separated)
    assert np.isfinite(value("or", separated))


def test_a_treated_mean_beyond_the_controls_has_no_solution():
    """The arms overlap in x1, so the logistic fit exists, but no control reaches that mean."""
    rng = np.random.default_rng(5)
    t = np.arange(300) < 150
    x = np.where(t, rng.uniform(0, 4, 300), rng.uniform(-1, 1, 300))
    sample = Sample(x, t, x + rng.standard_normal(300))
    for name in ("hir", "aipw_hir", "el", "ast", *LIKELIHOOD):
        with pytest.raises(EstimationError, match="no solution"):
            value(name, sample, "att", ["x1"], ["x1"])
    for name in ("aipw", "ipw_ratio", "reg"):
        assert np.isfinite(value(name, sample, "att", ["x1"], ["x1"]))


@pytest.fixture
def given_propensity(monkeypatch):
    """Registers a learner that returns these probabilities, and gives its name."""
    registry = LEARNERS["propensity"]
    len(registry)
    monkeypatch.setattr(registry, "_components", dict(registry._components))

    def register(fitted, parametric=False):
        @simbench.learner(role="propensity", name="given", parametric=parametric)
        def given(sample):
            return Propensity(fitted)

        return "given"

    return register


@pytest.mark.parametrize("name", [*SIMPLIFIED, "aipw_sp", "el", "ast"])
def test_propensities_of_0_and_1_give_the_limit(name, given_propensity):
    sample = drawn()
    certain = np.abs(sample.x[:, 2]) > 1.8

    def at(gap):
        fitted = np.where(certain, np.abs(sample.t - gap), expit(0.6 * sample.x[:, 0]))
        return estimate(name, sample, ps_learner=given_propensity(fitted))

    limit, near = at(0.0), at(1e-9)
    assert limit.value == pytest.approx(near.value, abs=1e-6)
    assert limit.se == (pytest.approx(near.se, rel=1e-3) if name in SIMPLIFIED else None)


def test_a_control_that_is_certain_to_be_treated_is_a_failure(given_propensity):
    with pytest.raises(EstimationError, match="no overlap"):
        value("lik2", drawn(), ps_learner=given_propensity(np.ones(300)))


@pytest.mark.parametrize("name", ["lik", "reg"])
@pytest.mark.parametrize("parametric", [False, True])
def test_the_full_forms_refuse_a_learner_they_cannot_refit(name, parametric, given_propensity):
    with pytest.raises(UsageError, match="probit"):
        value(name, drawn(), ps_learner=given_propensity(np.full(300, 0.5), parametric))
