"""Cells made by hand, and the test vector of the measures."""

import numpy as np

from simbench.analysis.replicates import Replicates

Z = 1.959963984540054
A = [1.8, 2.3, 1.6, 2.1, 2.9, 1.9, 2.2, 3.6, 2.0, np.nan]
A_SE = [0.30, 0.25, 0.20, 0.35, 0.40, 0.30, 0.25, 0.50, 0.45, np.nan]
B = [1.9, 2.2, 1.7, 2.3, 2.4, 1.6, 2.1, 2.8, 2.0, np.nan]

AWKWARD_NAMES = ["<b>a_1 & 50%</b>", "=1+1", "$\\frac{$ x$", "_[é|β]*\x1b[31m", "[a]#^~"]


def cell(estimate, se=np.nan, truth=2.0, name="a", keys=None, **fields):
    estimate = np.array(estimate, dtype=float)
    se, truth = (np.broadcast_to(np.array(one, float), estimate.shape) for one in (se, truth))
    with np.errstate(invalid="ignore"):
        interval = {"ci_low": estimate - Z * se, "ci_high": estimate + Z * se}
    standard = {"design": "d", "n": 100, "ps_model": "", "or_model": ""}
    return Replicates(
        keys=standard | {"estimator": name, "parameter": "ate"} | (keys or {}),
        estimate=estimate,
        se=se,
        truth=truth,
        **{"replicate": np.arange(len(estimate))} | interval | fields,
    )
