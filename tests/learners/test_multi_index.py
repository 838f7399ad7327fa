"""The fits of Ghosh, Ma and de Luna (2021) with more than one index."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import subspace_angles
from scipy.special import expit

from simbench import EstimationError, Sample, UsageError
from simbench.designs.ghosh import BETA_1, GAMMA_1, ghosh_study2
from simbench.numerics.index.local_polynomial import local_polynomial
from tests.one_sample import evaluate, evaluate_all, need

SIX = ["sdr_imp", "sdr_imp2", "sdr_ipw", "sdr_aipw", "sdr_iaipw", "sdr_shrinkage"]
TWO = {"sdr_outcome": {"dimension": 2}, "sdr_propensity": {"dimension": 2}}


def study2(seed=0, n=400):
    return ghosh_study2(np.random.default_rng(seed), n).sample


def outcome(sample, dimension):
    return need("outcome", sample, or_learner="index", options={"index": {"dimension": dimension}})


@pytest.mark.parametrize("d", [2, 3])
def test_a_local_quadratic_equals_its_dense_twin(d):
    rng = np.random.default_rng(d)
    index, y, at = rng.standard_normal((300, d)), rng.random(300), 2 * rng.standard_normal((20, d))
    fit = local_polynomial(index, y, 0.8, degree=2, at=at, neighbours=40, alongside=index)
    for i, point in enumerate(at):
        offsets = index - point
        distances = np.linalg.norm(offsets, axis=1)
        radius = max(0.8, 1.01 * np.sort(distances)[39])
        v, weights = offsets / radius, np.maximum(0, 1 - (distances / radius) ** 2)
        products = [v[:, a] * v[:, b] for a in range(d) for b in range(a + 1)]
        terms = np.column_stack([np.ones(300), v, *products])
        inverse = np.linalg.inv((terms.T * weights) @ terms + 1e-6 * np.diag(np.var(terms, 0) > 0))
        solved = inverse @ ((weights * y) @ terms)
        actual = [fit.value[i], *(radius * fit.slope[i]), fit.leverage[i]]
        assert_allclose(actual, [*solved[: d + 1], inverse[0, 0]], 1e-6)
        assert_allclose(fit.means[i], np.average(index, axis=0, weights=weights))


@pytest.mark.parametrize("seed", range(3))
def test_both_indices_of_the_treated_outcome_are_found(seed):
    sample = study2(seed, 1000)
    fit = need("sdr_outcome", sample, options={"sdr_outcome": {"dimension": 2}}).treated.fit
    true = (sample.x - sample.x.mean(axis=0)) @ np.column_stack([BETA_1, GAMMA_1])
    assert np.cos(subspace_angles(fit.index, true)).min() > 0.98


@pytest.mark.parametrize(("d", "p"), [(2, 2), (2, 4), (3, 4)])
def test_a_quadratic_in_the_indices_is_predicted_for_the_other_arm(d, p):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((600, p))
    mean = x[:, 0] + (x[:, :d] ** 2) @ [3, 2, 1][:d]
    assert_allclose(outcome(Sample(x, rng.random(600) < 0.5, mean), d).treated, mean, 0, 0.02)


def test_the_criterion_chooses_for_each_model():
    sample = study2(n=1000)
    info = evaluate("sdr_aipw", sample, options={"sdr_aipw": {"dimension": "vic"}})["ate"].info
    assert [info[f"dimension_{name}"] for name in ("treated", "control", "ps")] == [2, 1, 1]
    chosen = outcome(sample, "vic")
    assert_allclose(chosen.treated, outcome(sample, 2).treated)
    assert_allclose(chosen.control, outcome(sample, 1).control)


def test_a_refit_reads_only_its_rows():
    sample, rows = study2(), np.arange(300)
    spoilt = Sample(sample.x, sample.t, np.append(sample.y[:300], np.zeros(100)))
    refitted = outcome(spoilt, 2).refit(rows)
    assert_allclose(refitted.treated[:300], outcome(sample.take(rows), 2).treated, 1e-6)


def test_order_and_units_do_not_matter():
    sample, rows = study2(), np.random.default_rng(0).permutation(400)
    x = (5 + sample.x[rows] * [1e3, 1, -2, 1e-3, 1, 7])[:, ::-1]
    moved = outcome(Sample(x, sample.t[rows], 10 + 1e4 * sample.y[rows]), 2)
    assert_allclose((moved.treated - 10) / 1e4, outcome(sample, 2).treated[rows], 0, 1e-6)


def test_a_propensity_of_two_indices_removes_what_one_leaves():
    rng = np.random.default_rng(0)
    x = rng.uniform(-1.5, 1.5, (2000, 3))
    p = expit(x[:, 0] + x[:, 1] ** 2 - 0.75)
    t = rng.random(2000) < p
    sample = Sample(x, t, x[:, 0] + 2 * x[:, 1] ** 2 + 2 * t + rng.standard_normal(2000))
    one, two = (evaluate("sdr_ipw", sample, options=each)["ate"] for each in ({}, TWO))
    assert abs(two.value - 2) < 4 * two.se < abs(one.value - 2)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("p", [2, 4])
def test_binary_covariates_give_an_answer(p):
    rng = np.random.default_rng(0)
    x = 1.0 * (rng.random((500, p)) < 0.5)
    t = rng.random(500) < expit(x[:, 0] - x[:, 1])
    sample = Sample(x, t, x.sum(axis=1) + 2 * t + rng.standard_normal(500))
    for found in evaluate_all(SIX, sample, options=TWO):
        assert abs(found["ate"].value - 2) < 4.5 * found["ate"].se < 2


@pytest.mark.parametrize(
    ("name", "n", "p", "reason"),
    [
        ("sdr_imp", 200, 1, "too few covariates for dimension=2"),
        ("sdr_ipw", 200, 1, "too few covariates for dimension=2"),
        ("sdr_imp", 50, 3, "2 indices need at least 32"),
        ("sdr_imp", 20_001, 2, "at most 20,000 rows"),
    ],
)
def test_a_sample_without_an_answer_names_the_cause(name, n, p, reason):
    x = np.random.default_rng(0).standard_normal((n, p))
    with pytest.raises(EstimationError, match=reason):
        evaluate(name, Sample(x, np.arange(n) % 2, x[:, 0]), se=False, options=TWO)


@pytest.mark.parametrize("options", [{"dimension": 3}, {"dimension": 2, "link_bandwidth": 1}])
def test_what_the_propensity_cannot_obey_is_refused(options):
    with pytest.raises(UsageError, match="dimension"):
        evaluate("sdr_ipw", study2(), options={"sdr_propensity": options})
