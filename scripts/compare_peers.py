"""Time the standard job in simbench and in other software, on one core.

    python -m scripts.compare_peers

SimDesign is timed if `Rscript` is on the PATH and has that package.
"""

import platform
import shutil
import statistics
import subprocess
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import simbench
from simbench.reporting.text import markdown_table
from tests.benchmarks.unit import draw, unit_seconds

ROUNDS = 7
R_SCRIPT = Path(__file__).with_name("standard_job.R")


def per_replicate(run: Callable[[int], object], reps: int) -> float:
    run(2)  # imports and compilation are start-up
    start = time.process_time()
    run(reps)
    return (time.process_time() - start) / reps


def with_simbench(reps: int) -> object:
    return simbench.run(
        design="kang_schafer", params={"effect": 20}, n=1000, ps_model="z", or_model="z",
        estimand="ate", estimators=["or", "ipw_ratio", "aipw"], reps=reps,
    ).summary  # fmt: skip


def with_doubleml(reps: int) -> None:
    from doubleml import DoubleMLData, DoubleMLIRM
    from sklearn.linear_model import LinearRegression, LogisticRegression

    rng = np.random.default_rng(1)
    for _ in range(reps):
        z, t, y = draw(rng)
        data = DoubleMLData.from_arrays(z, y, t)
        DoubleMLIRM(data, LinearRegression(), LogisticRegression(C=np.inf), n_folds=5).fit()


def simdesign_seconds() -> float:
    ended = subprocess.run(["Rscript", R_SCRIPT], capture_output=True, text=True, check=True)
    return float(ended.stdout.split()[-1])


def has_simdesign() -> bool:
    probe = ["Rscript", "-e", "library(SimDesign)"]
    return (
        bool(shutil.which("Rscript")) and not subprocess.run(probe, capture_output=True).returncode
    )


def main() -> None:
    timers = {
        "simbench": lambda: per_replicate(with_simbench, 3000),
        "statsmodels loop": lambda: unit_seconds(300),
        "DoubleML, cross-fitted AIPW alone": lambda: per_replicate(with_doubleml, 20),
    }
    if has_simdesign():
        timers["SimDesign, glm and lm"] = simdesign_seconds
    with threadpool_limits(1):  # rounds are interleaved, so that a busy spell slows all alike
        rounds = [[timer() for timer in timers.values()] for _ in range(ROUNDS)]
    seconds = dict(zip(timers, map(statistics.median, zip(*rounds, strict=True)), strict=True))
    rows = [
        [
            name,
            f"{1000 * s:.2f}",
            f"{s / seconds['statsmodels loop']:.2f}",
            f"{s / seconds['simbench']:.1f}",
        ]
        for name, s in seconds.items()
    ]
    print(markdown_table(["Software", "ms", "Units", "Times simbench"], rows))
    print(f"\nPython {platform.python_version()} on {platform.machine()}")


if __name__ == "__main__":
    main()
