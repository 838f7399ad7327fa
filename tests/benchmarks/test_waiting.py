"""What users wait for around the replicates: a whole command, and a report."""

import resource
import statistics
import subprocess
import sys
import time

import simbench
from tests.benchmarks.unit import unit_seconds

IMPORTS = "import pandas, matplotlib.pyplot, statsmodels.api"
RUN = "run design=kang_schafer estimators=ipw,aipw estimand=ate n=200,1000"
# The units that commit f2f2c52 took to report 50 of the settings below: those of noise 1 and 5.
EARLIER_REPORT = 22_000


def cpu_seconds(*arguments):
    """Of a new Python process and its workers."""

    def so_far():
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    start = so_far()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True, timeout=600)
    return so_far() - start


def test_a_first_run_takes_little_longer_than_the_usual_imports(benchmark, tmp_path):
    ratios = []

    def run():
        return cpu_seconds("-m", "simbench", *RUN.split(), f"out={tmp_path / str(len(ratios))}")

    ratios.append(run())  # this one compiles, and is not counted
    benchmark.pedantic(lambda: ratios.append(run() / cpu_seconds("-c", IMPORTS)), rounds=5)
    benchmark.extra_info["ratio"] = statistics.median(ratios[1:])
    assert benchmark.extra_info["ratio"] <= 1.5


def test_a_report_of_150_settings_takes_a_third_of_what_50_once_did(benchmark, tmp_path):
    results = simbench.run(
        "kang_schafer",
        estimators=["or", "ipw", "ipw_ratio", "aipw", "ht_pava"],
        estimand="ate",
        ps_model="x",
        or_model="x",
        n=[100, 150, 200, 300, 500],
        params={"selection": [0.25, 0.5, 0.75, 1, 1.25], "noise": [1, 5, 10, 20, 40, 80]},
        reps=200,
        out=tmp_path,
        progress=False,
    )
    unit, start = unit_seconds(), time.process_time()
    page = benchmark.pedantic(simbench.report, [results.out], rounds=1)
    benchmark.extra_info["units"] = (time.process_time() - start) / unit
    assert "of 150 settings" in page.read_text("utf-8").partition("<img")[0]
    assert benchmark.extra_info["units"] <= EARLIER_REPORT / 3
