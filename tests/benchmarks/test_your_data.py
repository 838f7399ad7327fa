"""`aipw` on a large CSV file, from the start of the process to its plots."""

import os
import subprocess
import sys

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import csv
from scipy.special import expit

COVARIATES = [f"x{number}" for number in range(20)]
BLOCK = 1000
COMMAND = "import sys; from simbench.cli.main import main; sys.exit(main(sys.argv[1:]))"


def write(path, rows):
    """In blocks: a child's peak memory would include this process's."""
    rng = np.random.default_rng(1)
    schema = pa.schema(dict.fromkeys([*COVARIATES, "t", "y"], pa.float64()))
    with csv.CSVWriter(path, schema) as writer:
        for _ in range(rows // BLOCK):
            x = rng.normal(size=(len(COVARIATES), BLOCK))
            t = 1.0 * (rng.random(BLOCK) < expit(x[0] / 2))
            writer.write(
                pa.table([*x, t, x.sum(axis=0) + t + rng.normal(size=BLOCK)], schema=schema)
            )


def cost(file, out):
    """Seconds of CPU, and peak bytes."""
    options = [f"data={file}", "outcome=y", "treatment=t", f"covariates=[{','.join(COVARIATES)}]"]
    command = [
        sys.executable,
        "-c",
        COMMAND,
        "estimate",
        *options,
        "estimators=[aipw]",
        f"out={out}",
    ]
    _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
    assert status == 0
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024


@pytest.mark.skipif(sys.platform != "linux", reason="ru_maxrss has other units elsewhere")
def test_a_million_rows_take_linear_time_and_under_2_gb(benchmark, tmp_path):
    file, out, seconds = tmp_path / "data.csv", tmp_path / "out", {}
    for rows in (BLOCK, BLOCK, 250_000):  # the first run compiles
        write(file, rows)
        seconds[rows] = cost(file, out)[0]
    write(file, 1_000_000)
    seconds[1_000_000], peak = benchmark.pedantic(cost, (file, out), rounds=1)
    file.unlink()

    growth = (seconds[1_000_000] - seconds[BLOCK]) / (seconds[250_000] - seconds[BLOCK])
    benchmark.extra_info.update(cpu_seconds=seconds, peak_gb=peak / 1e9, growth=growth)
    assert csv.read_csv(out / "estimates.csv")["estimate"][0].as_py() == pytest.approx(1, abs=0.01)
    assert peak < 2e9
    assert growth < 6  # linear time gives 4, and quadratic time 16
