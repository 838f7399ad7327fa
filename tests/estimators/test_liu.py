import numpy as np
import pytest
import statsmodels.api as sm
from scipy.special import expit

import simbench
from simbench import EstimationError, Sample
from simbench.data import datasets
from simbench.designs.applications import BIRTH_COVARIATES
from simbench.designs.liu import liu_setting2, liu_single_index
from simbench.numerics.index.equation import Equation
from simbench.numerics.index.link import Link, Treatment, best_link
from tests import one_sample

FEASIBLE = ["liu_efficient", "liu_local"]


def evaluate(name, sample, estimand="ate", **options):
    estimates = one_sample.evaluate(name, sample, estimand=estimand, options={name: options})
    return estimates if estimand == "index" else estimates[estimand]


def values(estimates):
    return np.array([estimate.value for estimate in estimates.values()])


def confounded(x, seed=6):
    """A sample on these covariates whose effect is 2."""
    rng, signal = np.random.default_rng(seed), x.reshape(len(x), -1).sum(axis=1)
    t = rng.random(len(x)) < expit(0.8 * (signal - signal.mean()) / signal.std())
    return Sample(x, t, 3 * signal + 2 * t + rng.standard_normal(len(x)))


@pytest.fixture(scope="module")
def draw():
    return liu_single_index(np.random.default_rng(6), 600)


@pytest.fixture(scope="module")
def normal():
    return np.random.default_rng(7).standard_normal((500, 3))


@pytest.mark.parametrize("normalise", [True, False])
def test_efficient_effect_weights_by_the_index_learner(draw, normalise):
    p = one_sample.need("propensity", draw, estimand="ate", ps_learner="index").fitted
    t, y = draw.sample.t, draw.sample.y
    means = [w @ y / (w.sum() if normalise else len(w)) for w in (t / p, (1 - t) / (1 - p))]
    for estimand, expected in [("mean_y1", means[0]), ("ate", means[0] - means[1])]:
        estimate = evaluate("liu_efficient", draw, estimand, normalise=normalise, balance=False)
        assert estimate.value == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("dimension", [1, 2])
def test_the_default_effect_is_a_weighted_regression_on_the_index(normal, dimension):
    sample, options = confounded(normal), {"dimension": dimension}
    solution = one_sample.need("efficient_index", sample, options={"efficient_index": options})
    link, _ = best_link(solution.score.link.index, solution.score.link.treatment)
    own, p, t = link.fit_at(None).variance, link.fitted, sample.t == 1
    p = expit(link.logit - own * (t - p) / np.maximum(1 - own * p * (1 - p), 0.1))
    z = sm.add_constant(link.index)
    means = [
        sm.WLS(sample.y[arm], z[arm], 1 / q[arm]).fit().predict(z).mean()
        for arm, q in ((t, p), (~t, 1 - p))
    ]
    estimate = evaluate("liu_efficient", sample, **options)
    assert estimate.value == pytest.approx(means[0] - means[1], rel=1e-6)
    for arm in (t, ~t):
        assert estimate.weights[arm] @ z[arm] / len(t) == pytest.approx(z.mean(axis=0), abs=1e-6)


@pytest.mark.parametrize("options", [{}, {"balance": False}, {"normalise": False}])
def test_the_weights_give_the_effect(normal, options):
    sample = confounded(normal)
    estimate = evaluate("liu_local", sample, **options)
    signed = estimate.weights * (2 * sample.t - 1)
    assert np.mean(signed * sample.y) == pytest.approx(estimate.value)


def test_balance_removes_the_bias_of_the_plain_weights():
    rows = simbench.run(
        design="kang_schafer",
        estimand="ate",
        ps_model="z",
        estimators=["liu_efficient", "plain"],
        variants={"plain": {"base": "liu_efficient", "balance": False}},
        options={"index_start": {"start": "logistic"}},
        n=1000,
        reps=100,
        jobs=1,
    ).replicates
    errors = (rows.estimate - rows.truth).groupby(rows.estimator, observed=True)
    z = errors.mean() / errors.sem()
    assert abs(z["liu_efficient"]) < 4 < abs(z["plain"])


def test_balance_without_normalising_is_refused(draw):
    with pytest.raises(simbench.UsageError, match="always normalised"):
        evaluate("liu_local", draw, balance=True, normalise=False)


def test_algorithm_1_starts_at_the_local_estimate(normal, monkeypatch):
    sample, starts, solve = confounded(normal), [], Equation.solve
    options = {"start": "logistic", "bandwidth": "remark1"}
    local = evaluate("liu_local", sample, "index", posited="identity", **options)

    def recorded(equation, theta=None, *, refine):
        starts.append(theta)
        return solve(equation, theta, refine=refine)

    monkeypatch.setattr(Equation, "solve", recorded)
    evaluate("liu_efficient", sample, "index", pilot="identity", **options)
    assert starts[1] == pytest.approx(values(local))
    assert starts[1] != pytest.approx(starts[0])


@pytest.mark.parametrize("name", FEASIBLE)
def test_with_remark_1_the_estimate_is_a_root_at_its_bandwidth(normal, name):
    sample = confounded(3 * normal)
    (x, t), posited = (sample.x, sample.t), {"posited": "identity"} if name == "liu_local" else {}
    estimates = evaluate(name, sample, "index", start="logistic", bandwidth="remark1", **posited)
    u = x @ [1, *values(estimates)]
    h = np.linalg.norm(x, axis=1).var(ddof=1) * len(x) ** -0.2
    link = Link(u[:, None], Treatment(t), np.array([h]))
    logit, slope = (u, 1) if posited else (link.logit, link.gradient[:, 0])
    kernel = np.maximum(0, 1 - ((u[:, None] - u) / h) ** 2)
    centred = x[:, 1:] - kernel @ x[:, 1:] / kernel.sum(axis=1, keepdims=True)
    scores = centred * (slope * (t - expit(logit)))[:, None]
    size = scores.sum(axis=0) @ np.linalg.solve(scores.T @ scores, scores.sum(axis=0))
    assert size == pytest.approx(estimates["beta_2"].info["score_size"], rel=0.5, abs=1e-6)


def test_the_size_of_the_score_is_recorded_beside_converged(normal, monkeypatch):
    solved = evaluate("liu_efficient", confounded(normal), start="logistic").info
    monkeypatch.setattr("simbench.numerics.index.equation.MOST_STEPS", 0)
    stopped = evaluate("liu_efficient", confounded(normal), start="logistic").info
    assert solved["score_size"] < 1e-4 < stopped["score_size"]
    assert (solved["converged"], stopped["converged"]) == (1, 0)


@pytest.mark.parametrize("name", [*FEASIBLE, "liu_oracle"])
def test_only_the_normalised_effect_ignores_a_shift_of_the_outcome(draw, name):
    sample = Sample(draw.sample.x, draw.sample.t, draw.sample.y + 100)
    shifted = simbench.Draw(sample, oracle=draw.oracle)
    before, after = evaluate(name, draw), evaluate(name, shifted)
    assert (after.value, after.se) == pytest.approx((before.value, before.se), rel=1e-9)
    before, after = (evaluate(name, each, normalise=False) for each in (draw, shifted))
    assert after.value != pytest.approx(before.value, abs=1e-3)


@pytest.mark.parametrize("name", FEASIBLE)
@pytest.mark.parametrize("start", ["data", "logistic"])
def test_the_covariates_units_do_not_matter(normal, name, start):
    sample, units = confounded(normal), np.array([1.0, 1e6, 1e-4])
    rescaled = Sample(sample.x * units + [5, 0, 1], sample.t, sample.y)
    before, after = (evaluate(name, each, start=start) for each in (sample, rescaled))
    assert (after.value, after.se) == pytest.approx((before.value, before.se), rel=1e-5)
    before, after = (evaluate(name, each, "index", start=start) for each in (sample, rescaled))
    assert values(after) * units[1:] == pytest.approx(values(before), rel=1e-5)


def test_a_straight_link_with_the_wide_bandwidth_gives_the_logistic_slopes(normal):
    sample = confounded(100 * normal)
    slopes = sm.Logit(sample.t, sm.add_constant(sample.x)).fit(disp=0).params[1:]
    options = {"start": "logistic", "posited": "logistic", "bandwidth": "wide"}
    estimates = evaluate("liu_local", sample, "index", **options)
    assert values(estimates) == pytest.approx(slopes[1:] / slopes[0], rel=1e-6)


def test_two_indices_have_the_designs_parameters():
    draw = liu_setting2(np.random.default_rng(6), 3000)
    estimates = evaluate("liu_oracle", draw, "index")
    assert list(estimates) == list(draw.truth)
    assert all(abs(e.value - draw.truth[name]) < 4 * e.se < 1.5 for name, e in estimates.items())
    assert list(evaluate("liu_efficient", draw, "index", dimension=2, start="truth")) == list(
        draw.truth
    )


@pytest.mark.parametrize(("name", "normalise"), [("liu_efficient", False), ("liu_local", True)])
def test_effects_standard_error_matches_its_spread(name, normalise):
    """An outcome far from 0 makes the paper's form noisy, which the limit h = 0 does not show."""
    rng, reps, estimates = np.random.default_rng(8), 150, []
    for _ in range(reps):
        x = rng.standard_normal((600, 3))
        t = rng.random(600) < expit(0.4 * x.sum(axis=1))
        sample = Sample(x, t, 50 + x[:, 0] + rng.standard_normal(600))
        estimates.append(evaluate(name, sample, start="logistic", normalise=normalise))
    spread = np.std([e.value for e in estimates])
    se = np.sqrt(np.mean([e.se**2 for e in estimates]))
    assert se / spread == pytest.approx(1, abs=4 / np.sqrt(2 * reps))


def test_birth_weights_agree_with_an_independent_implementation():
    table = datasets.load("birth_weight")
    sample = Sample(table[list(BIRTH_COVARIATES)], table["mbsmoke_"], table["bweight"])
    for options, expected in [({"normalise": False}, -245.41), ({"balance": False}, -235.8)]:
        estimate = evaluate("liu_efficient", sample, start="logistic", **options)
        assert estimate.value == pytest.approx(expected, abs=0.05)
    marriage = evaluate("liu_efficient", sample, "index", start="logistic")["beta_2"]
    assert (-0.026 * marriage.value, 0.026 * marriage.se) == pytest.approx(
        (-1.1187, 0.4782), abs=1e-3
    )


@pytest.mark.parametrize("name", FEASIBLE)
class TestBadInput:
    def test_one_covariate_has_an_effect_but_no_coefficient(self, name, normal):
        sample = confounded(normal[:, 0])
        estimate = evaluate(name, sample)
        assert abs(estimate.value - 2) < 4 * estimate.se < 1
        with pytest.raises(EstimationError, match="no coefficient"):
            evaluate(name, sample, "index")

    @pytest.mark.parametrize("p", [1, 2, 3])
    def test_binary_covariates_have_an_effect_but_no_coefficient(self, name, normal, p):
        sample = confounded(1.0 * (normal[:, :p] > 0))
        estimate = evaluate(name, sample)
        assert abs(estimate.value - 2) < 4 * estimate.se < 1
        with pytest.raises(EstimationError, match=r"binary|no coefficient"):
            evaluate(name, sample, "index")

    @pytest.mark.parametrize(("factor", "cause"), [(0, "constant"), (1, "duplicated")])
    def test_a_redundant_column_is_named(self, name, normal, factor, cause):
        with pytest.raises(EstimationError, match=rf"{cause}.*4\)"):
            evaluate(name, confounded(np.column_stack([normal, factor * normal[:, 0]])))

    @pytest.mark.parametrize(("treated", "cause"), [(0, "empty"), (3, "treated arm has 3")])
    def test_a_small_arm_is_named(self, name, normal, treated, cause):
        with pytest.raises(EstimationError, match=cause):
            evaluate(name, Sample(normal, np.arange(500) < treated, normal[:, 0]))

    def test_separation_is_named(self, name, normal):
        with pytest.raises(EstimationError, match="separation"):
            evaluate(name, Sample(normal, normal[:, 0] > 0, normal[:, 1]))

    def test_a_dimension_needs_as_many_covariates(self, name, normal):
        with pytest.raises(EstimationError, match="too few covariates for dimension=2"):
            evaluate(name, confounded(normal[:, 0]), dimension=2)
        with pytest.raises(simbench.UsageError, match="dimension"):
            evaluate(name, confounded(normal), dimension=3)

    @pytest.mark.parametrize(("n", "p", "d"), [(500, 101, 1), (20_001, 3, 2)])
    def test_sizes_past_the_limits_are_refused(self, name, n, p, d):
        with pytest.raises(EstimationError, match="at most"):
            evaluate(name, confounded(np.random.default_rng(6).random((n, p))), dimension=d)

    def test_small_awkward_samples_give_a_number_or_a_reason(self, name):
        answered = 0
        for seed in range(40):
            rng = np.random.default_rng(seed)
            x = rng.standard_t(2, (rng.integers(12, 60), rng.integers(1, 5))).round(seed % 3)
            try:
                estimate = evaluate(name, confounded(x, seed), dimension=1 + (seed % 8 == 0))
            except EstimationError:
                continue
            answered += 1
            assert np.isfinite([estimate.value, estimate.se]).all()
        assert answered >= 15
