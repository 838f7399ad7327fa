import statistics
import time

import pytest

import simbench
from tests.benchmarks.unit import unit_seconds

ROUNDS = 5


@pytest.fixture
def units(benchmark):
    """`units(reps=..., **options of simbench.run)`: the cost of a replicate, in statsmodels units.

    Each round times the unit right beside the run, so that a busy machine slows both.
    """

    def measure(*, reps, **options):
        simbench.run(reps=2, jobs=1, **options)  # imports and compilation are start-up
        ratios = []

        def timed_run():
            start = time.process_time()
            simbench.run(reps=reps, jobs=1, **options)
            ratios[-1] *= (time.process_time() - start) / reps

        benchmark.pedantic(
            timed_run, setup=lambda: ratios.append(1 / unit_seconds()), rounds=ROUNDS
        )
        benchmark.extra_info["units"] = statistics.median(ratios)
        return benchmark.extra_info["units"]

    return measure
