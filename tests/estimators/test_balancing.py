import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import expit

import simbench
from simbench import EstimationError, Sample, UsageError, variant
from simbench.core.registration.variants import derive
from tests.births import as_printed, births
from tests.one_sample import evaluate, need

BALANCING = ["cbps", "ebal", "ipt", "sbw"]
POPULATIONS = ["ate", "att", "atc"]


def found(name, sample, estimand="ate", **pins):
    return evaluate(derive(name, "it", pins), sample, estimand=estimand)[estimand]


def pair(*arguments, **pins):
    estimate = found(*arguments, **pins)
    return estimate.value, estimate.se


def drawn(seed=0, n=120, selection=0.7):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n, 3)) @ [[1, 0.5, 0], [0, 1, 0.3], [0, 0, 9]]
    t = rng.random(n) < expit(selection * (x[:, 0] - 0.5 * x[:, 1]))
    return Sample(x, t, expit(x[:, 0] ** 2 / 2 + t * x[:, 1] + rng.standard_normal(n)))


def changed(sample, **parts):
    return Sample(**{"x": sample.x, "t": sample.t, "y": sample.y} | parts)


@pytest.mark.parametrize(
    ("name", "estimand", "pins", "expected"),
    [
        ("cbps", "ate", {}, (-229.8987, 24.5700)),
        *((name, "atc", {}, (-230.5889, 27.2635)) for name in ("cbps", "ebal", "ipt")),
        ("cbps", "ate", {"over": "twostep"}, (-234.9736, 23.6667)),
        ("cbps", "ate", {"over": "continuous"}, (-235.4503, 23.6430)),
        ("ebal", "ate", {}, (-229.1453, 25.2899)),
        ("ipt", "ate", {}, (-227.5454, 25.5334)),
        ("sbw", "ate", {}, (-234.4655, 24.8875)),
    ],
)
def test_the_estimates_are_those_of_weightit_and_optweight(name, estimand, pins, expected):
    assert pair(name, births(), estimand, **pins) == as_printed(*expected)


@pytest.mark.parametrize("estimand", ["ate", "att_log_rr", "atc_log_or", "mean"])
@pytest.mark.parametrize("name", BALANCING)
def test_a_rows_influence_is_the_derivative_in_its_sampling_weight(name, estimand):
    sample = drawn()
    s = np.random.default_rng(1).uniform(1, 5, len(sample))
    estimate = found(name, changed(sample, weights=s), estimand)
    for row in range(4):
        nudge = 1e-4 * s * (np.arange(len(s)) == row)
        up, down = (found(name, changed(sample, weights=s + h), estimand) for h in (nudge, -nudge))
        slope = (up.value - down.value) / 2e-4
        assert estimate.influence[row] / len(s) == pytest.approx(slope, abs=1e-8)
    assert estimate.influence.sum() == pytest.approx(0, abs=1e-7)
    rescaled = pair(name, changed(sample, weights=s * 1e9), estimand)
    assert rescaled == pytest.approx((estimate.value, estimate.se))


@pytest.mark.parametrize("estimand", POPULATIONS)
@pytest.mark.parametrize("name", BALANCING)
def test_whole_weights_equal_repeated_rows_in_clusters(name, estimand):
    sample = drawn(2)
    rows, s = np.arange(len(sample)), np.random.default_rng(2).integers(1, 4, len(sample))
    copies = rows.repeat(s)
    repeated = Sample(sample.x[copies], sample.t[copies], sample.y[copies], cluster=copies)
    weighted = changed(sample, weights=s, cluster=rows)
    assert pair(name, weighted, estimand) == pytest.approx(pair(name, repeated, estimand))


@pytest.mark.parametrize("name", BALANCING)
def test_rows_of_weight_zero_are_as_if_absent_with_their_own_column(name):
    sample, kept = drawn(3), np.arange(120) >= 10
    weighted = changed(sample, x=np.column_stack([sample.x, ~kept]), weights=kept)
    assert pair(name, weighted) == pytest.approx(pair(name, sample.take(kept)))
    with pytest.raises(EstimationError, match="an arm is empty"):
        found(name, changed(sample, weights=sample.t))


def test_they_equal_the_estimators_that_share_their_equations():
    sample = drawn(4)
    for name in ("ebal", "ipt", "cbps"):
        assert pair(name, sample, "att") == pytest.approx(pair("hir", sample, "att"))
    assert pair("ipt", sample) == pytest.approx(pair("brdr", sample))
    mild = drawn(4, n=400, selection=0.1)
    assert found("sbw", mild).weights.min() > 0
    assert pair("sbw", mild) == pytest.approx(pair("or", mild))


@pytest.mark.parametrize("over", [False, "twostep", "continuous"])
@pytest.mark.parametrize("estimand", ["ate", "att", "mean"])
def test_cbps_is_hajek_weighting_with_the_learner_cbps(estimand, over):
    by_learner = pair("ipw_ratio", drawn(5), estimand, ps_learner="cbps", over=over)
    assert by_learner == pytest.approx(pair("cbps", drawn(5), estimand, over=over))


@pytest.mark.parametrize("estimand", POPULATIONS)
@pytest.mark.parametrize("name", BALANCING)
def test_the_weights_balance_the_columns_and_give_the_estimate(name, estimand):
    sample = drawn(6)
    estimate, both = found(name, sample, estimand), np.column_stack([sample.y, sample.x])
    one, zero = (np.average(both, 0, estimate.weights * r) for r in (sample.t, 1 - sample.t))
    assert one - zero == pytest.approx([estimate.value, 0, 0, 0], abs=1e-8)


@pytest.mark.parametrize(
    ("name", "pins"),
    [
        *((name, {}) for name in BALANCING),
        ("cbps", {"over": "twostep"}),
        ("sbw", {"tolerance": 0.1}),
    ],
)
def test_swapping_the_arms_exchanges_the_populations(name, pins):
    sample = drawn(7)
    for estimand, mirror in (("ate", "ate"), ("att", "atc")):
        value, se = pair(name, changed(sample, t=1 - sample.t), mirror, **pins)
        assert pair(name, sample, estimand, **pins) == pytest.approx((-value, se))


def test_tilting_mixes_the_two_arms_effects():
    sample = drawn(8)
    ate, att, atc = (found("ipt", sample, estimand).value for estimand in POPULATIONS)
    assert ate == pytest.approx(np.average([att, atc], weights=[sample.t.sum(), sum(1 - sample.t)]))


@pytest.mark.parametrize("name", [*BALANCING, "nn_match"])
def test_one_binary_column_gives_the_post_stratified_effect(name):
    sample = drawn(9)
    x, t, y = sample.x[:, 0] > 0, sample.t == 1, sample.y
    expected = sum(g.mean() * (y[g & t].mean() - y[g & ~t].mean()) for g in (x, ~x))
    assert found(name, changed(sample, x=x)).value == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("tolerance", [0.02, 0.3])
def test_stable_weights_solve_their_quadratic_programme(seed, tolerance):
    sample = drawn(seed, n=60, selection=1.0)
    treated, controls = sample.x[sample.t == 1], sample.x[sample.t == 0]
    size, room = len(treated), tolerance * treated.std(axis=0, ddof=1)

    def within(w):
        miss = w @ controls / size - treated.mean(axis=0)
        return np.concatenate([room - miss, room + miss])

    best = minimize(
        lambda w: (w @ w / 2, w),
        np.ones(len(controls)),
        jac=True,
        bounds=[(0, None)] * len(controls),
        constraints=[
            {"type": "eq", "fun": lambda w: w.sum() - size},
            {"type": "ineq", "fun": within},
        ],
        options={"ftol": 1e-13, "maxiter": 500},
    )
    estimate = found("sbw", sample, "att", tolerance=tolerance)
    assert estimate.weights[sample.t == 0] == pytest.approx(best.x, abs=1e-4)

    # The standard error, from a regression on the columns whose tolerance is used up.
    binding = np.abs(within(best.x)).reshape(2, -1).min(axis=0) < 1e-6
    h, w = np.column_stack([np.ones(60), sample.x[:, binding]]), estimate.weights * (1 - sample.t)
    m = h @ np.linalg.lstsq(h[w > 0], sample.y[w > 0], rcond=None)[0]
    e = sample.y - m
    terms = sample.t * (e - e[sample.t == 1].mean()) - w * e
    assert estimate.se == pytest.approx(np.linalg.norm(terms) / size)


@pytest.mark.parametrize("over", ["twostep", "continuous"])
def test_over_identified_cbps_for_the_treated_minimises_its_loss(over):
    sample = drawn(10, n=300)
    h, t = np.column_stack([np.ones(300), sample.x / sample.x.std(axis=0)]), sample.t

    def index_of(estimate):
        return np.linalg.lstsq(h[t == 0], np.log(estimate.weights[t == 0]), rcond=None)[0]

    start = index_of(found("cbps", sample, "att"))

    def loss(b):
        p, at = expit(h @ b), expit(h @ (start if over == "twostep" else b))
        q = np.concatenate([(t - p) @ h, (t - (1 - t) * p / (1 - p)) @ h])
        blocks = [[at * (1 - at), at], [at, at / (1 - at)]]
        return q @ np.linalg.solve(np.block([[h.T * a @ h for a in row] for row in blocks]), q)

    best = minimize(loss, start, jac="3-point", tol=1e-9)
    assert index_of(found("cbps", sample, "att", over=over)) == pytest.approx(best.x, abs=1e-5)


@pytest.mark.parametrize("name", BALANCING)
def test_a_category_that_the_target_lacks_gets_no_weight(name):
    sample = drawn(11)
    rare = (sample.t == 0) & (np.arange(120) < 12)
    with_it = changed(sample, x=np.column_stack([sample.x, rare]))
    assert pair(name, with_it, "att") == pytest.approx(pair(name, sample.take(~rare), "att"))


@pytest.mark.parametrize("estimand", POPULATIONS)
@pytest.mark.parametrize("name", BALANCING)
def test_arms_that_do_not_overlap_have_no_solution(name, estimand):
    sample = drawn(12)
    with pytest.raises(EstimationError, match="no solution"):
        found(name, changed(sample, t=sample.x[:, 0] > 0), estimand)


@pytest.mark.parametrize("name", BALANCING)
def test_with_nothing_missing_the_mean_is_the_plain_one(name):
    sample = changed(drawn(13), t=np.ones(120))
    assert pair(name, sample, "mean") == pytest.approx((sample.y.mean(), sample.y.std() / 120**0.5))


def test_the_learner_cbps_balances_overlap_weights_and_refuses_matching_weights():
    sample = drawn(15)
    p = need("propensity", sample, "ato", ps_learner="cbps").fitted
    assert (sample.t * (1 - p) - (1 - sample.t) * p) @ sample.x == pytest.approx(0, abs=1e-8)
    with pytest.raises(UsageError, match="no balance equations for atm"):
        need("propensity", sample, "atm", ps_learner="cbps")


def test_bad_options_are_refused():
    with pytest.raises(UsageError, match="twostep"):
        found("cbps", drawn(), over=True)
    with pytest.raises(UsageError, match="tolerance must be"):
        found("sbw", drawn(), tolerance=-1)


def test_a_plugin_shadows_a_later_built_in_with_a_note(own_names, caplog):
    sample = drawn(14)
    before = pair("cbps", sample)

    @simbench.learner(role="propensity", name="cbps")
    def half(sample):
        return np.full(len(sample), 0.5)

    @simbench.estimator(estimands=["ate"])
    def ebal(sample):
        return 7.0

    assert "Your estimator 'ebal' shadows the built-in one" in caplog.text
    assert found("ebal", sample).value == 7
    assert found("ipw_ratio", sample, ps_learner="cbps").value == pytest.approx(
        found("naive", sample).value
    )
    assert pair("cbps", sample) == before
    with pytest.raises(UsageError, match="'aipw' is taken"):
        variant("ipw", "aipw")
