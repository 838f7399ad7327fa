import numpy as np
import pandas as pd
import pytest

import simbench
from simbench.analysis.mcse import Measured
from simbench.analysis.replicates import Replicates
from simbench.analysis.summary import CellSummary, summaries_of
from simbench.reporting.report.plasmode import (
    KEPT,
    LOST,
    UNDECIDED,
    coverage_verdict,
    plasmode_sections,
)


def cell(name, coverage, reps=1000, failed=0):
    measures = {"coverage": Measured(coverage, 0.01, reps - failed)}
    keys = {"design": "plasmode", "parameter": "ate", "estimator": name}
    return CellSummary(keys, measures, failed, reps, False, 0, False)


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


def test_the_most_precise_kept_its_coverage_is_no_oracle_and_has_its_equals_named():
    one, other = np.random.default_rng(4).normal(size=(2, 2000))
    # Each has its errors, and the half width of its intervals.
    made = {"biased": (one / 10, 0.05), "full": (one / 5, 0.4), "wide": (2 * one, 4)}
    made |= {"best": (one, 2), "equal": (1.001 * other * np.sqrt(one @ one / (other @ other)), 2)}
    keys, zeros = {"design": "plasmode", "parameter": "ate"}, np.zeros(2000)
    replicates = [
        Replicates(
            keys=keys | {"estimator": name},
            replicate=np.arange(2000),
            estimate=errors,
            se=zeros + half / 1.96,
            ci_low=errors - half,
            ci_high=errors + half,
            truth=zeros,
            oracle=name == "full",
        )
        for name, (errors, half) in made.items()
    ]
    study = summaries_of(replicates), lambda: replicates, 0.95
    likeness = {"plasmode": {"Share treated": [0.2, 0.21, 0.01]}}
    compared, trusted = plasmode_sections(likeness, *study)
    text = trusted.prose[0].text
    assert "the most precise is best" in text and text.endswith("do not tell it from equal.")
    assert "Lost it: biased" in text and len(compared.tables) == 1
    assert plasmode_sections({}, *study) == []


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
