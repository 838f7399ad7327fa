"""Runs of the toy design, in this process and as commands."""

import subprocess
import sys
import time
from pathlib import Path

from simbench.commands.run.command import simulate
from simbench.study.study import read
from tests import toys

TOYS = Path(toys.__file__)
SIMBENCH = [sys.executable, "-m", "simbench"]
TOY_RUN = ["run", f"plugins={TOYS}", "design=toy_normal", "n=5"]


def toy_run(**options):
    toy = {"design": "toy_normal", "estimators": "toy_mean", "n": 5, "reps": 30}
    return simulate(*read(toy | options))


def rows_of(results, estimator):
    rows = results.replicates
    return rows[rows.estimator == estimator].dropna(axis=1, how="all").reset_index(drop=True)


def chunks(out):
    return sorted(Path(out).glob("store/*/*.parquet"))


def start(*words, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*SIMBENCH, *map(str, words)], **pipes, **options)


def command(*words, **options):
    return subprocess.run([*SIMBENCH, *map(str, words)], capture_output=True, text=True, **options)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return found
