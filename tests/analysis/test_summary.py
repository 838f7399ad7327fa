import numpy as np
import pandas as pd
import pytest

import simbench
from simbench.analysis.settings import settings
from simbench.analysis.summary import cell_summaries, summarize_cells
from tests.analysis.made import A_SE, A, B, cell

FIXED = "design n ps_model or_model estimator parameter metric value mcse reps failed"


@pytest.fixture
def frame():
    return pd.DataFrame(
        {
            "estimator": ["a"] * 10 + ["b"] * 10,
            "replicate": [*range(10)] * 2,
            "estimate": A + B,
            "se": A_SE + [np.nan] * 10,
            "truth": 2.0,
        }
    )


def test_the_summary_has_fixed_columns_then_counts_then_swept_keys():
    cells = [
        cell(A, keys={"rho": [1, 2], "value": 3}, oracle=True, warnings={1: "careful"}),
        cell([np.nan] * 4, name="dead"),
    ]
    summary = summarize_cells(iter(cells))
    assert list(summary.columns[:11]) == FIXED.split()
    bias = summary[summary.metric == "bias"]
    columns = ["reps", "failed", "attempted", "oracle", "warnings", "rho", "value_"]
    assert bias[columns].to_numpy().tolist() == [
        [9, 1, 10, True, 1, "[1, 2]", 3],
        [0, 4, 4, False, 0, "", ""],
    ]
    assert [one.used for one in cell_summaries(summary)] == [9, 0]


def test_no_cells_give_an_empty_table():
    assert list(summarize_cells([]).columns[:11]) == FIXED.split()


def test_an_estimator_joins_every_setting_of_a_model_that_it_does_not_use():
    cells = [cell(A, name="ipw", keys={"ps_model": m}) for m in "zx"]
    cells += [cell(A, name="reg", keys={"or_model": m}) for m in "zx"]
    cells += [cell(A, name="plain"), cell(A, name="apart", keys={"n": 5})]
    found = {one.title: [cells.index(c) for c in one.cells] for one in settings(cells)}
    assert found == {
        "d, n=100, ps_model=z, or_model=z: ate": [0, 2, 4],
        "d, n=100, ps_model=z, or_model=x: ate": [0, 3, 4],
        "d, n=100, ps_model=x, or_model=z: ate": [1, 2, 4],
        "d, n=100, ps_model=x, or_model=x: ate": [1, 3, 4],
        "d, n=5: ate": [5],
    }


def test_estimators_keep_their_order_in_every_setting():
    right, wrong = ({"or_model": model} for model in ("right", "wrong"))
    cells = [cell(A, name="model", keys=right), cell(A), cell(A, name="model", keys=wrong)]
    names = [[one.keys["estimator"] for one in setting.cells] for setting in settings(cells)]
    assert names == [["model", "a"]] * 2


def test_summarize_gives_the_test_vector_in_any_row_order(frame):
    found = simbench.summarize(frame.sample(frac=1, random_state=1), null=1.5)
    found = found.set_index(["estimator", "metric"])
    assert found.loc[("a", "coverage"), "value"] == pytest.approx(0.666667, abs=5e-7)
    assert found.loc[("a", "power"), "mcse"] == pytest.approx(0.165635, abs=5e-7)
    assert found.loc[("b", "bias"), ["reps", "failed"]].tolist() == [9, 1]
    assert ("b", "coverage") not in found.index


def test_summarize_groups_by_any_columns_even_with_gaps(frame):
    both = pd.concat([frame.assign(rho=0.5), frame.assign(rho=np.nan, truth=1.0)])
    bias = simbench.summarize(both, by="rho").query("metric == 'bias' and estimator == 'a'")
    assert bias["rho"].tolist() == [0.5, ""]
    assert bias["value"].tolist() == pytest.approx([0.266667, 1.266667], abs=5e-7)


def test_summarize_uses_the_level_unless_a_row_has_its_own_interval(frame):
    def width(table):
        return simbench.summarize(table, level=0.5).query("metric == 'ci_width'")["value"].iloc[0]

    assert width(frame) == pytest.approx(2 * 0.67448975 / 3)
    assert width(frame.assign(ci_low=0.0, ci_high=7.0)) == 7


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda f: "file.csv", {}, "DataFrame, not str"),
        (lambda f: f.drop(columns="truth"), {}, "no column 'truth'"),
        (lambda f: f[:0], {}, "no rows"),
        (lambda f: f.assign(estimate="1,5"), {}, "'estimate' must hold numbers, but has '1,5'"),
        (lambda f: f.assign(ci_low=0), {}, "both or neither"),
        (lambda f: f.assign(estimator=None), {}, "'estimator' is empty"),
        (lambda f: pd.concat([f.assign(rho=1), f.assign(rho=2)]), {}, "differ in rho"),
        (lambda f: f.assign(size=1), {"by": "sise"}, "Did you mean 'size'"),
        (lambda f: f, {"level": 95}, "between 0 and 1"),
    ],
)
def test_summarize_names_what_is_wrong(frame, change, options, message):
    with pytest.raises(simbench.UsageError, match=message):
        simbench.summarize(change(frame), **options)


def test_a_key_may_hold_lists_and_be_the_index_too():
    frame = pd.DataFrame({"estimator": "a", "replicate": [0, 1] * 2, "estimate": [1, 2, 3, 5]})
    frame = frame.assign(truth=0, beta=[[1, 2], [1, 2], [3], [3]])
    summary = simbench.summarize(frame.set_index("estimator", drop=False), by="beta")
    assert list(summary.query("metric == 'bias'")["value"]) == [1.5, 4]


@pytest.mark.filterwarnings("error")
def test_rs_missing_value_is_a_failure_and_no_warning():
    missing = np.frombuffer(bytes.fromhex("7ff00000000007a2"), ">f8").astype("<f8")
    columns = {"estimator": "a", "replicate": range(3), "se": 1.0, "truth": 0.0}
    summary = simbench.summarize(pd.DataFrame(columns | {"estimate": np.r_[missing, 1, 2]}))
    assert set(summary.failed) == {1}
