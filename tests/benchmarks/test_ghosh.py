import time
import tracemalloc

import numpy as np
import pytest

from simbench.designs.ghosh import ghosh_study1
from tests.one_sample import need

EIGHT = ["full", "naive", "sdr_imp", "sdr_imp2", "sdr_ipw", "sdr_aipw", "sdr_iaipw"]
EIGHT += ["sdr_shrinkage"]
SAMPLES = 20
FITS = {
    "outcome": lambda sample: need("outcome", sample, or_learner="index"),
    "propensity": lambda sample: need("sdr_propensity", sample).model.fit,
}


def test_all_estimators_of_ghosh_et_al_with_standard_errors(units):
    assert units(design="ghosh_study1", n=1000, estimand="ate", estimators=EIGHT, reps=60) <= 5


def cost(fit, n, seed):
    """CPU seconds, and peak bytes. Tracing slows a fit, so the two are measured apart."""
    sample = ghosh_study1(np.random.default_rng(seed), n).sample
    start = time.process_time()
    fit(sample)
    seconds = time.process_time() - start
    tracemalloc.start()
    try:
        fit(sample)
        return seconds, tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("model", FITS)
def test_ten_times_the_rows_cost_at_most_twenty_times_as_much(benchmark, model):
    def growth():
        costs = [[cost(FITS[model], n, seed) for n in (1000, 10_000)] for seed in range(SAMPLES)]
        small, large = np.median(costs, axis=0)
        benchmark.extra_info.update(seconds=[small[0], large[0]], bytes=[small[1], large[1]])
        return large / small

    cost(FITS[model], 1000, 0)  # compilation is start-up
    assert (benchmark.pedantic(growth) <= 20).all()
