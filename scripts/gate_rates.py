"""How often the gate fails with no change, and with each of several changes.

    python scripts/gate_rates.py [GATES]

It gives the gate's own tests made-up replicates: 2000 in each baseline and 500 in each new run.
"""

import sys

import numpy as np
from scipy.stats import binomtest

from simbench.analysis.replicates import Replicates
from simbench.commands.gate.bounds import missed
from simbench.commands.gate.drift import Snapshot, changes, threshold

RECORDED, COMPARED = 2000, 500
rng = np.random.default_rng(1)

LAWS = [
    rng.standard_normal,
    lambda size: rng.standard_t(2, size),
    rng.standard_cauchy,
    lambda size: rng.lognormal(size=size),
]
CHANGES = {
    "a shift of 0.4 sd": {"shift": 0.4},
    "a spread 1.3 times as large": {"scale": 1.3},
    "failures from 1% to 6%": {"failing": 0.06},
    "3% of errors 100 times as large": {"wild": 0.03},
    "standard errors 5% smaller": {"se": 0.95},
    "3% of intervals 100 times as wide": {"wide": 0.03},
}
# Bounds that normal estimates meet exactly, which is the hardest case.
BOUNDS = {"rmse": 1.0, "sd": 1.0, "bias": 0.0, "mae": 0.67449}


def cell(size, law=LAWS[0], *, shift=0.0, scale=1.0, failing=0.01, wild=0.0, se=1.0, wide=0.0):
    estimate = shift + scale * law(size) * np.where(rng.random(size) < wild, 100, 1)
    estimate[rng.random(size) < failing] = np.nan
    error = se * rng.lognormal(0, 0.1, size)
    margin = 1.96 * error * np.where(rng.random(size) < wide, 100, 1)
    return Replicates(
        keys={},
        replicate=np.arange(size),
        estimate=estimate,
        se=error,
        ci_low=estimate - margin,
        ci_high=estimate + margin,
        truth=np.zeros(size),
    )


def least_p(law=LAWS[0], **change):
    baseline = Snapshot.of(cell(RECORDED, law))
    return min(test.p for test in changes(baseline, cell(COMPARED, law, **change)))


def report(what, failed):
    low, high = binomtest(int(failed.sum()), len(failed)).proportion_ci()
    print(f"{what}: {failed.sum()} of {len(failed)} gates fail ({low:.2%} to {high:.2%})")


def main(gates=1000):
    # Independent cells are the hardest case for Bonferroni's rule. One pool serves every size.
    unchanged = np.array([least_p(LAWS[k % len(LAWS)]) for k in range(20 * gates)])
    for cells in (1, 4, 20):
        report(f"no change, {cells} cells", unchanged.reshape(-1, cells).min(1) < threshold(cells))
    for name, bound in BOUNDS.items():
        p = np.array([missed(cell(COMPARED), name, bound, at_least=False).p for _ in range(gates)])
        report(f"at_most.{name} at its true value", p < threshold(1, 1))
    for name, change in CHANGES.items():
        changed = np.array([least_p(**change) for _ in range(gates)])
        for cells in (1, 100):
            report(f"{name}, in one of {cells} cells", changed < threshold(cells))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
