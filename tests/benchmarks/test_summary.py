import tracemalloc

import numpy as np

from simbench.analysis.summary import summarize_cells
from tests.analysis.made import cell


def cells(count, reps):
    rng = np.random.default_rng(1)
    for number in range(count):
        yield cell(2 + rng.standard_normal(reps), rng.uniform(0.9, 1.1, reps), name=str(number))


def test_summary_of_a_hundred_cells(benchmark):
    made = list(cells(100, 1000))
    assert benchmark(summarize_cells, made).estimator.nunique() == 100


def test_ten_million_rows_in_one_cell_are_summarised_in_under_a_gigabyte():
    tracemalloc.start()
    try:
        summary = summarize_cells(cells(1, 10_000_000))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert summary.reps.min() == 10_000_000
    assert peak < 850e6  # the rest is for the interpreter and its libraries
