import numpy as np
import pandas as pd
import pytest

import simbench
from simbench.analysis.mcse import Measured
from simbench.analysis.summary import CellSummary
from simbench.reporting.report.plasmode import (
    KEPT,
    LOST,
    UNDECIDED,
    coverage_verdict,
    plasmode_sections,
)


def cell(name, coverage, rmse=1.0, reps=1000, failed=0, oracle=False):
    values = {"coverage": coverage, "rmse": rmse, "ci_width": 4 * rmse}
    measures = {key: Measured(value, 0.01, reps - failed) for key, value in values.items()}
    keys = {"design": "plasmode", "parameter": "ate", "estimator": name}
    return CellSummary(keys, measures, failed, reps, oracle, 0, False)


@pytest.mark.parametrize(
    ("found", "verdict"),
    [
        (cell("a", 0.94), KEPT),
        (cell("a", 0.9), LOST),
        (cell("a", 1.0, reps=10), UNDECIDED),
        (cell("a", 0.9, reps=20), UNDECIDED),
        (cell("a", 0.95, failed=100), LOST),
    ],
)
def test_neither_few_replicates_nor_failures_help_to_keep_coverage(found, verdict):
    assert coverage_verdict(found, 0.95) == verdict


def test_the_most_precise_is_one_that_kept_its_coverage_and_is_no_oracle():
    cells = [cell("biased", 0.5, 0.1), cell("full", 0.95, 0.2, oracle=True)]
    cells += [cell("wide", 0.96, 2.0), cell("best", 0.95, 1.0)]
    likeness = {"plasmode": {"Share treated": [0.2, 0.21, 0.01]}}
    compared, trusted = plasmode_sections(likeness, cells, 0.95)
    assert "the most precise is best" in trusted.prose[0].text
    assert "Lost it: biased" in trusted.prose[0].text and len(compared.tables) == 1
    assert plasmode_sections({}, cells, 0.95) == []


def test_the_report_of_a_data_frames_plasmode_ends_with_them(tmp_path):
    rng = np.random.default_rng(2)
    x, noise = rng.normal(size=(2, 300))
    frame = pd.DataFrame({"x": x, "t": rng.logistic(size=300) < x, "y": 3 * x + noise})
    params = {"data": frame, "outcome": "y", "treatment": "t", "covariates": ["x"]}
    simbench.run(
        design="plasmode",
        params=params | {"models": "linear"},
        estimators="naive",
        estimand="ate",
        reps=30,
        jobs=1,
        out=tmp_path,
    )
    text = simbench.report(tmp_path, figures=0).with_suffix(".md").read_text("utf-8")
    assert f"| Share treated | {frame.t.mean():.3f}" in text
    assert "Lost it: naive" in text.rpartition("\n## ")[2]
