import time
import tracemalloc

import pytest

import simbench
from simbench.core.registration.variants import derive

CELL = {"design": "kang_schafer", "ps_model": "z", "or_model": "z", "se": True}


@pytest.mark.parametrize("estimand", ["ate", "att"])
@pytest.mark.parametrize(
    ("name", "pins", "most"),
    [
        *((name, {}, 0.5) for name in ("cbps", "ebal", "ipt")),
        ("nn_match", {"fitted_score": False}, 0.5),
        ("nn_match", {"distance": "mahalanobis"}, 3),
        ("cbps", {"over": "twostep"}, 3),
        ("cbps", {"over": "continuous"}, 3),
    ],
)
def test_balancing_and_nearest_neighbours(units, name, pins, most, estimand):
    estimator = derive(name, name, pins)
    assert units(**CELL, n=1000, estimand=estimand, estimators=[estimator], reps=150) <= most


@pytest.mark.parametrize("estimand", ["ate", "att"])
def test_matching_on_a_fitted_score(units, estimand):
    assert units(**CELL, n=1000, estimand=estimand, estimators=["nn_match"], reps=150) <= 0.5


def test_caliper_match(units):
    assert units(**CELL, n=1000, estimand="att", estimators=["caliper_match"], reps=150) <= 0.5


@pytest.mark.parametrize("estimand", ["ate", "att"])
def test_matching_on_the_score_scales_like_a_sort(benchmark, estimand):
    def seconds(n, reps):
        start = time.process_time()
        simbench.run(**CELL, n=n, estimand=estimand, estimators="nn_match", reps=reps, jobs=1)
        return (time.process_time() - start) / reps

    seconds(1000, 2)
    ratios = []
    benchmark.pedantic(lambda: ratios.append(seconds(100_000, 4) / seconds(10_000, 40)), rounds=3)
    tracemalloc.start()
    seconds(100_000, 1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    benchmark.extra_info.update(ratio=sorted(ratios)[1], megabytes=peak / 1e6)
    assert sorted(ratios)[1] <= 15
    assert peak < 200e6  # an n by n matrix of bytes would take 10 GB
