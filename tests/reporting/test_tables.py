import re
import subprocess

import numpy as np
import pandas as pd
import pytest

import simbench
from simbench import UsageError
from simbench.analysis.summary import summaries_of
from simbench.reporting.layout import Layout
from simbench.reporting.measures_table import table_of
from tests.analysis.made import A_SE, AWKWARD_NAMES, A, cell
from tests.reporting.programs import compiled, needs_pdflatex

NAN = float("nan")
WRITERS = ("to_text", "to_markdown", "to_html", "to_latex")


def study(sizes=(50, 200), names=("ipw", "aipw"), reps=40, scale=1.0):
    """The first estimator ignores the outcome model."""
    rng = np.random.default_rng(1)
    frames = [
        pd.DataFrame(
            {"n": n, "or_model": model, "estimator": name, "replicate": range(reps), "truth": 2.0}
        ).assign(estimate=rng.normal(2, scale * 10 / n**0.5, reps), se=scale * 10 / n**0.5)
        for n in sizes
        for name in names
        for model in ([""] if name == names[0] else ["z", "x"])
    ]
    return simbench.load(pd.concat(frames))


def text_of(*cells, **layout):
    return table_of(summaries_of(cells), Layout(**layout)).to_text(200)


def page(table, folder):
    body = table.to_latex()
    document = rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}"
    (folder / "page.tex").write_text(document + r"\end{document}")
    return compiled("page.tex", folder)


@pytest.mark.parametrize("seed", range(12))
def test_any_layout_puts_each_value_under_its_own_keys(seed):
    results, rng = study(), np.random.default_rng(seed)
    keys = rng.permutation(["n", "or_model", "estimator", "metric"]).tolist()
    cut = rng.integers(1, 4)
    table = results.table(keys[:cut], keys[cut:], ["bias", "sd"], digits=4)
    assert table.frame.size == 16
    for (i, j), value in np.ndenumerate(table.frame.to_numpy()):
        names = [table.frame.index.to_frame().iloc[i], table.frame.columns.to_frame().iloc[j]]
        place = pd.concat(names).to_dict()
        place["or_model"] *= place["estimator"] != "ipw"
        row = results.summary.query(" and ".join(f"{k} == {v!r}" for k, v in place.items()))
        assert value == row.value.item()
        assert table.rows[i][cut + j].text == f"{value:z.4f} ({row.mcse.item():.4f})"


def test_a_layout_that_would_pool_cells_names_the_missing_key():
    with pytest.raises(UsageError, match="pool cells that differ in or_model"):
        study().table(rows="estimator", columns=["n", "metric"])
    assert study().table("estimator", "n", "bias", or_model="x").frame.shape == (2, 2)
    assert study().table("estimator", "n", "bias", estimator="ipw").frame.shape == (1, 2)


def test_estimators_keep_the_studys_order_unless_another_is_asked_for():
    def order(**where):
        return list(study().table("estimator", "n", "bias", or_model="x", **where).frame.index)

    assert order() == ["ipw", "aipw"]
    assert order(estimator=["aipw", "ipw"]) == ["aipw", "ipw"]


def test_a_key_that_differs_without_pooling_is_said():
    text = text_of(cell(A), cell(A, name="b", keys={"n": 7}), rows="estimator")
    assert "also differ in n: 100, 7" in text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rows": "estimater"}, "Did you mean 'estimator'"),
        ({"rows": "n", "columns": "n"}, "twice"),
        ({"measures": "covrage"}, "Did you mean 'coverage'"),
        ({"measures": len}, "no measure"),
        ({"n": 51}, "no n=51"),
        ({"size": 50}, "unknown key"),
        ({"digits": -1}, "digits must"),
        ({"digits": {"bais": 1}}, "Did you mean 'bias'"),
        ({"mcse": "no"}, "true or false"),
        ({"labels": {"ipww": "A"}}, "Did you mean 'ipw'"),
        ({"labels": {"estimator": {"ipww": "A"}}}, "Did you mean 'ipw'"),
    ],
)
def test_a_mistake_is_refused(options, message):
    with pytest.raises(UsageError, match=message):
        study().table(**options)


def test_labels_name_and_order_and_headers_span():
    labels = {"estimator": {"aipw": "AIPW", "ipw": "IPW"}, "n": "Size", "sd": "Spread"}
    table = study().table("estimator", "n", ["sd", "coverage"], labels=labels, or_model="z")
    assert [row[0].text for row in table.rows] == ["AIPW", "IPW"]
    assert table.header == ["Estimator", *["Spread", "Coverage (%)"] * 2]
    assert r"\multicolumn{2}{c}{Size = 200}" in table.to_latex()
    assert r"\cmidrule(lr){2-3}\cmidrule(lr){4-5}" in table.to_latex()
    assert re.search('colspan="2"[^>]*>Size = 50<', table.to_html())
    assert "| Size = 50, Spread |" in table.to_markdown()


def test_percentages_errors_and_digits():
    one = cell(A, A_SE)
    assert "66.7 (15.7)" in text_of(one, measures=["coverage"])
    assert "0.67 (0.16)" in text_of(one, measures=["coverage"], percent=False)
    assert re.search(r"a +0\.2667\*\n", text_of(one, measures=["bias"], mcse=False, digits=4))


@pytest.mark.parametrize("scale", [1e-3, 1, 1e4])
def test_a_column_has_one_number_of_decimals_and_shows_every_error(scale):
    table = study((10, 10_000), scale=scale).table(["n", "or_model", "estimator"], measures="bias")
    numbers = [re.findall(r"[\d.]+", row[-1].text) for row in table.rows]
    assert len({len(text.partition(".")[2]) for pair in numbers for text in pair}) == 1
    assert all(float(error) > 0 for _, error in numbers)


def test_failures_heavy_tails_and_oracles_are_marked_in_every_format():
    cells = [cell(A, A_SE), cell([NAN] * 10, name="dead")]
    cells.append(cell([2] * 29 + [1e4], name="wild", oracle=True))
    table = table_of(summaries_of(cells), Layout(mcse=False))
    assert re.search(r"\na +0\.27\* .* 9/10\n", table.to_text(200))
    assert re.search(r"wild \(oracle\) +333\.27!", table.to_text(200))
    for writer in WRITERS:
        for words in ("9/10", "dead: all 10 failed", "conditional on success", "wild (oracle)"):
            assert words in " ".join(getattr(table, writer)().split())


def test_many_failures_get_a_column_and_few_a_note():
    assert "a: 1 of 10 failed, 9 used" in text_of(cell(A))
    assert text_of(*(cell(A, name=name) for name in "abcdefg")).count("9/10") == 7


def test_the_default_states_each_truth_and_tests_a_true_null():
    cells = [
        cell(A, A_SE, truth, keys={"effect": truth, "n": n}) for truth in (0, 2) for n in (1, 2)
    ]
    assert "Truth: 0 (effect=0); 2 (effect=2)." in text_of(*cells)
    assert "rejection rate" in text_of(*cells)
    assert "rejection rate" not in text_of(*cells[2:])


@pytest.mark.parametrize("writer", WRITERS)
def test_labels_stay_text(writer):
    evil = "<b>\\input{x}|$a$\x1b&"
    labels = dict.fromkeys(("ipw", "n", "z", "bias", 50), evil)
    table = study().table(
        "estimator", "n", blocks="or_model", labels=labels, title=evil, notes=evil
    )
    text = getattr(table, writer)()
    raw = {"to_text": "\x1b", "to_markdown": "}|$", "to_html": "<b>", "to_latex": r"\input"}
    assert raw[writer] not in text
    assert text.count("input") >= 6


@needs_pdflatex
def test_a_long_and_wide_table_fits_a_plain_article(tmp_path):
    results = study(range(10, 40), (*AWKWARD_NAMES, "(x)"), reps=5)
    table = results.table(["n", "estimator"], "or_model", ["bias", "sd", "rmse", "coverage"])
    log = page(table, tmp_path)
    assert "Overfull" not in log
    assert "too large" not in log
    assert table.to_latex().count("(continued)") >= 7


@needs_pdflatex
def test_decimal_points_stand_in_line(tmp_path):
    cells = [cell(np.multiply(A, scale), name=f"e{scale}") for scale in (1, 30, 2000)]
    page(table_of(summaries_of(cells), Layout(measures=["mean"], digits=2)), tmp_path)
    words = subprocess.check_output(
        ["pdftotext", "-bbox", "page.pdf", "-"], cwd=tmp_path, text=True
    )
    ends = re.findall(r'xMax="([\d.]+)"[^>]*>\d+\.\d\d<', words)
    assert len(ends) == 3
    assert np.ptp(np.array(ends, float)) < 0.05


def test_a_parameter_named_as_an_argument_is_chosen_as_the_run_named_it():
    rows = pd.DataFrame({"blocks": [2, 4], "estimate": [1.0, 3.0]})
    results = simbench.load(rows.assign(estimator="a", replicate=0, truth=0), by="blocks")
    assert results.table(measures="bias", **{"design.blocks": 4}).frame.squeeze() == 3
