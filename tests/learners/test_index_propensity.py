import numpy as np
import pytest
from scipy.linalg import subspace_angles

import simbench
from simbench import EstimationError, Sample
from simbench.designs.liu import liu_setting1, liu_setting2, liu_single_index
from tests import one_sample


def draw_of(design, seed=5, n=1000):
    return design(np.random.default_rng(seed), n)


def fit(draw, **options):
    return one_sample.need(
        "propensity", draw, estimand="ate", ps_learner="index", options={"index": options}
    )


def test_search_finds_an_index_that_logistic_regression_misses():
    """The share found is 0.9, so fewer than 22 of 32 has a chance below 1 in 1000."""
    found = {"data": 0, "logistic": 0}
    for seed in range(32):
        draw = draw_of(liu_setting1, seed)
        x = draw.sample.x - draw.sample.x.mean(axis=0)
        for start in found:
            options = {"efficient_index": {"start": start}}
            solution = one_sample.need("efficient_index", draw, estimand="index", options=options)
            angle = subspace_angles(x @ solution.directions, x @ draw.oracle["index"]).max()
            found[start] += np.cos(angle) > 0.9
    assert found["data"] >= 22
    assert found["logistic"] <= 10


@pytest.mark.parametrize(("design", "d"), [(liu_setting1, 1), (liu_setting2, 2)])
def test_cross_validation_chooses_the_true_dimension(design, d):
    draw = draw_of(design, n=2000)
    propensity, truth = fit(draw, dimension="cv"), draw.oracle["propensity"]
    assert propensity.info["dimension"] == d
    assert np.mean((propensity.fitted - truth) ** 2) < 0.4 * truth.var()


def test_refit_reads_only_its_rows_and_predicts_for_all():
    sample, half = draw_of(liu_single_index).sample, np.arange(500)
    other = Sample(sample.x, np.r_[sample.t[:500], 1 - sample.t[500:]], sample.y)
    refitted = fit(sample).refit(half).fitted
    assert np.array_equal(refitted, fit(other).refit(half).fitted)
    assert refitted[half] == pytest.approx(fit(sample.take(half)).fitted, abs=1e-6)
    assert len(refitted) == 1000


def test_one_covariate_gives_its_smooth_propensity():
    rng = np.random.default_rng(5)
    x = rng.uniform(-2, 2, 4000)
    truth = 0.2 + 0.15 * x**2
    assert fit(Sample(x, rng.random(4000) < truth)).fitted == pytest.approx(truth, abs=0.15)


@pytest.mark.parametrize("start", ["data", "logistic", "truth"])
def test_only_a_start_at_the_truth_is_an_oracle(start):
    draw, options = draw_of(liu_single_index, n=300), {"index_start": {"start": start}}
    plan = one_sample.plan_of(["aipw", "liu_efficient"], ps_learner="index", options=options)
    assert [series.oracle for series in plan.series] == [start == "truth"] * 2
    assert plan.evaluate(draw).estimates(plan.series[0])["ate"].info["ps_converged"] in (0, 1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"start": "truth"}, "set dimension=2"),
        ({"start": "logistic", "dimension": 2}, "Set dimension=1"),
    ],
)
def test_a_start_of_the_wrong_dimension_is_refused(options, cause):
    with pytest.raises((EstimationError, simbench.UsageError), match=cause):
        fit(draw_of(liu_setting2), **options)
