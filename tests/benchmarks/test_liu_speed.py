import statistics
import time
import tracemalloc

import numpy as np
from threadpoolctl import threadpool_limits

from simbench.designs.liu import liu_setting1
from tests import one_sample

SAMPLES = 20


def test_liu_efficient_with_the_data_driven_start(units):
    assert units(design="liu_setting1", n=1000, estimators=["liu_efficient"], reps=20) <= 12


def fit(draw):
    one_sample.evaluate("liu_efficient", draw, estimand="index")


def seconds(draw):
    start = time.process_time()
    fit(draw)
    return time.process_time() - start


def peak_bytes(draw):
    """tracemalloc sees the arrays of numpy and of compiled kernels."""
    tracemalloc.start()
    try:
        fit(draw)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_liu_efficient_scales_with_the_rows(benchmark):
    rng = np.random.default_rng(1)
    small, large = ([liu_setting1(rng, n) for _ in range(SAMPLES)] for n in (1000, 10_000))
    fit(small[0])

    def ratios():
        return {
            cost.__name__: statistics.median(map(cost, large)) / statistics.median(map(cost, small))
            for cost in (seconds, peak_bytes)
        }

    with threadpool_limits(1):
        benchmark.extra_info.update(benchmark.pedantic(ratios, rounds=1))
    assert max(benchmark.extra_info.values()) <= 20
