import shutil
import time

import pytest

import simbench
from tests.benchmarks.unit import unit_seconds

REPS = 2000


@pytest.mark.skipif(not shutil.which("Rscript"), reason="Rscript is not on PATH")
def test_a_call_of_r_costs_under_two_units(benchmark, tmp_path, own_names):
    """By the clock, since half of the work is another process's. The design's time is included."""
    (tmp_path / "nothing.R").write_text("nothing <- function(data) 0")
    nothing = simbench.r_estimator(tmp_path / "nothing.R", "nothing", estimands=["ate"])
    study = {"design": "kang_schafer", "n": 1000, "estimators": nothing, "estimand": "ate"}
    simbench.run(**study, reps=2)
    start = time.perf_counter()
    benchmark.pedantic(lambda: simbench.run(**study, reps=REPS), rounds=1)
    benchmark.extra_info["units"] = (time.perf_counter() - start) / REPS / unit_seconds()
    assert benchmark.extra_info["units"] < 2
