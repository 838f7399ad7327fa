import math

import numpy as np
import pytest
from scipy.special import logit

import simbench
from simbench import Draw, Estimate, EstimationError, Sample
from simbench.causal.contrasts import RATIOS
from simbench.causal.estimands import EFFECTS, target_of
from simbench.core.estimands import ESTIMANDS, truth_of
from simbench.numerics.sandwich.tracked import total, value_of
from tests.one_sample import evaluate

# 3 events among 10 treated rows, and 4 among 20 controls.
TABLE = Sample(np.zeros(30), np.arange(30) < 10, np.isin(np.arange(30), [0, 1, 2, 10, 11, 12, 13]))
KATZ = math.log(1.5), math.sqrt(1 / 3 - 1 / 10 + 1 / 4 - 1 / 20)
WOOLF = math.log(3 * 16 / (7 * 4)), math.sqrt(1 / 3 + 1 / 7 + 1 / 4 + 1 / 16)


def arm_mean(sample, estimand):
    rows = sample.t == (not estimand.startswith("mean_y0"))
    mean = sample.y[rows].mean()
    return Estimate(mean, influence=np.where(rows, sample.y - mean, 0) / rows.mean())


@pytest.mark.parametrize(("scale", "expected"), [("_log_rr", KATZ), ("_log_or", WOOLF)])
def test_arm_means_give_the_ratios_of_a_two_by_two_table(scale, expected, own_names):
    declared = [(["mean"], "ate"), *(([m.name for m in one.of], one.name) for one in EFFECTS)]
    for estimands, effect in declared:
        mine = simbench.estimator(estimands=estimands)(arm_mean)
        found = evaluate(mine, TABLE, estimand=effect + scale)[effect + scale]
        assert (found.value, found.se) == pytest.approx(expected)


def test_a_ratio_takes_numbers_and_tracked_numbers():
    means = [total(r * TABLE.y) / total(r) for r in (1.0 * TABLE.t, 1.0 - TABLE.t)]
    tracked = RATIOS["_log_or"](*means)
    assert (value_of(tracked), TABLE.standard_error(tracked.influence())) == pytest.approx(WOOLF)
    assert RATIOS["_log_or"](0.3, 0.2) == pytest.approx(WOOLF[0])


@pytest.mark.parametrize(
    ("scale", "means", "cause"),
    [
        ("_log_rr", (0.5, 0.0), "under control is not positive"),
        ("_log_rr", (-1.0, -2.0), "under treatment is not positive"),
        ("_log_or", (1 - 1e-16, 0.5), "under treatment is not between 0 and 1"),
        ("_log_or", (0.5, 3.0), "under control is not between 0 and 1"),
    ],
)
def test_a_mean_outside_the_domain_is_a_failure(scale, means, cause):
    with pytest.raises(EstimationError, match=cause):
        RATIOS[scale](*map(Estimate, means))


def test_an_estimand_knows_its_population_scale_and_null():
    p = np.array([0.2, 0.7])
    tilts = {"ate": [1, 1], "att": p, "atc": 1 - p, "ato": [0.16, 0.21], "atm": [0.2, 0.3]}
    for effect, tilt in tilts.items():
        for name in (effect, f"{effect}_log_rr", *ESTIMANDS[effect].names):
            assert target_of(name).tilt(p) == pytest.approx(tilt)
        ratio = ESTIMANDS[f"{effect}_log_or"]
        assert (ratio.scale.name, ratio.scale.shown(ratio.null)) == ("odds ratio", 1)


def test_truth_is_the_designs_own_or_else_that_of_its_arm_means():
    truth = {"mean_y1": 0.6, "mean_y0": 0.2, "ate_log_rr": 7.0}
    assert truth_of("ate_log_rr", truth) == 7
    assert truth_of("ate_log_or", truth) == pytest.approx(logit(0.6) - logit(0.2))
    assert math.isnan(truth_of("att_log_or", truth))
    assert math.isnan(truth_of("ate_log_or", {"mean_y1": 2.0, "mean_y0": 0.2}))


def test_unasked_only_a_users_estimator_gives_a_name_that_users_had_first(own_names):
    @simbench.design
    def own_truths(rng, n):
        sample = Sample(rng.normal(size=n), np.arange(n) % 2, rng.random(n))
        return Draw(sample, {"ate": 0.0, "atc": 4.0, "ato": 5.0, "ate_log_rr": 6.0})

    @simbench.estimator(estimands=["ate", "ato"])
    def mine(sample):
        return 1.0

    rows = simbench.run(
        design=own_truths, estimators=[mine, "aipw", "psm"], n=40, reps=1
    ).replicates
    assert set(zip(rows.estimator, rows.parameter, rows.truth, strict=True)) == {
        ("mine", "ate", 0),
        ("mine", "ato", 5),
        ("aipw", "ate", 0),
        ("psm", "ate", 0),
    }
