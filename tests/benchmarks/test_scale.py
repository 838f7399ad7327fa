"""Many replicates, two jobs, and start-up. Each case is a process of its own."""

import subprocess
import sys
import time

import psutil
import pytest

from tests.running import SIMBENCH, TOY_RUN

GIGABYTE = 10**9


def seconds(words):
    start = time.perf_counter()
    subprocess.run(words, check=True, capture_output=True)
    return time.perf_counter() - start


def standard_job(reps, jobs, out):
    return [*SIMBENCH, "run", "study=standard_job", f"reps={reps}", f"jobs={jobs}", f"out={out}"]


def record(benchmark, name, measure):
    benchmark.extra_info[name] = benchmark.pedantic(measure, rounds=1)
    return benchmark.extra_info[name]


def test_ten_times_the_replicates_take_at_most_eleven_times_as_long(benchmark, tmp_path):
    def run(reps):
        return seconds(standard_job(reps, 1, tmp_path / str(reps)))

    run(2)  # compiles
    start_up = run(3)
    assert (
        record(benchmark, "ratio", lambda: (run(200_000) - start_up) / (run(20_000) - start_up))
        <= 11
    )


@pytest.mark.skipif(psutil.cpu_count() < 2, reason="needs two cores")
def test_two_jobs_are_at_least_1_7_times_as_fast_as_one(benchmark, tmp_path):
    def run(jobs, turn):
        return seconds(standard_job(200_000, jobs, tmp_path / f"{jobs}-{turn}"))

    def ratio():
        one, two = zip(*((run(1, turn), run(2, turn)) for turn in range(2)), strict=True)
        return min(one) / min(two)

    assert record(benchmark, "ratio", ratio) >= 1.7


def test_ten_million_rows_fit_in_a_gigabyte_per_process(benchmark, tmp_path):
    def peak():
        shifts = "options.toy_mean.shift=range(10)"
        words = [*TOY_RUN, "estimators=toy_mean", shifts, "reps=1000000", f"out={tmp_path}"]
        process, most = psutil.Popen([*SIMBENCH, *words], stdout=subprocess.DEVNULL), 0
        while process.poll() is None:
            for one in psutil.process_iter(["ppid", "memory_info"]):
                if process.pid in (one.pid, one.info["ppid"]) and one.info["memory_info"]:
                    most = max(most, one.info["memory_info"].rss)
            time.sleep(0.05)
        assert process.returncode == 0
        return most / GIGABYTE

    assert record(benchmark, "gigabytes", peak) < 1


@pytest.mark.parametrize("word", ["--help", "list"])
def test_start_up_is_no_slower_than_importing_pandas(word, benchmark):
    def ratio():
        pandas = [sys.executable, "-c", "import pandas"]
        pairs = [(seconds([*SIMBENCH, word]), seconds(pandas)) for _ in range(7)]
        return min(ours for ours, _ in pairs) / min(theirs for _, theirs in pairs)

    assert record(benchmark, "ratio", ratio) <= 1
