import numpy as np
import pytest

from simbench.commands.reproduce.comparison import compare_replicates
from simbench.commands.reproduce.figures import Panel, censored_boxplots
from simbench.commands.reproduce.index import Reproduced, index_markdown
from simbench.commands.reproduce.pages import Page
from simbench.commands.reproduce.printed import KEYS, PrintedCell
from simbench.commands.reproduce.tables import PaperLayout
from simbench.reporting.labels import Labels
from tests.analysis.made import A_SE, A, cell

AXES = {"rows": ["metric"], "columns": ["estimator"], "percent": ["coverage"]}


def compared(estimator, metric, value, status="reproduces"):
    keys = dict.fromkeys(KEYS, "") | {"n": "100", "estimator": estimator, "metric": metric}
    printed = PrintedCell("1", keys, value, 3, 1000, status, "")
    return compare_replicates(printed, cell(A, A_SE, errors={9: "no root"}), own_samples=False)


def page(cells):
    return Page("Table 1", [], PaperLayout(AXES, Labels({}), cells))


def test_a_table_too_wide_for_the_terminal_is_stacked_and_loses_nothing():
    text = page([compared(f"estimator_{k}", "bias", 0.3 + k / 1000) for k in range(20)]).text(80)
    assert max(map(len, text.splitlines())) <= 80
    assert all(text.count(f" 0.3{k:02}") == 1 for k in range(20))


def test_a_page_marks_disagreements_and_counts_failures():
    shown = page([compared("a", "bias", 5.0, "erratum"), compared("a", "coverage", 0.7)])
    for text in (" ".join(shown.text(80).split()), shown.markdown().replace("\\", "")):
        for part in ("0.267", "*", "66.7%", "erratum", "1 of 10 failed", "no root"):
            assert part in text


def test_a_layout_that_would_hide_a_cell_is_refused():
    with pytest.raises(ValueError, match="several printed cells"):
        page([compared("a", "bias", 0.3)] * 2).text()


def test_the_index_counts_each_cell_once_by_paper_and_reason():
    def entry(paper, *cells):
        rows = [compared("a", "bias", *one).row() for one in cells]
        return Reproduced(paper, "Table 1", f"{paper}/table1", Page("", []), rows, 10)

    first = entry("p", (0.3, "erratum"), (5, "erratum"), (5, "reproduces"))
    text = index_markdown([first, entry("q", (0.3, "reproduces"), (5, "heavy_tail"))], {})
    assert (
        "| cells | agree | heavy_tail | erratum | underspecified | differs | unexplained |" in text
    )
    assert "| p | 3 | 1 | 0 | 1 | 0 | 0 | 1 |" in text
    assert "| All | 5 | 2 | 1 | 1 | 0 | 0 | 1 |" in text


def test_boxplots_count_what_they_censor_and_take_quartiles_first():
    values = np.array([-9, -8, -0.5, 0, 0.5, 7, 8, 9, np.nan])
    panel = Panel("", {"a": values}, 0.0)
    (axes,) = censored_boxplots("", [panel], columns=1, axis="", limits=(-4, 4)).axes
    assert [text.get_text() for text in axes.texts] == ["2", "3"]
    heights = axes.patches[0].get_path().vertices[:, 1]
    assert (heights.min(), heights.max()) == (np.nanquantile(values, 0.25), 4)
    assert axes.get_xticklabels()[0].get_text() == "a (1 failed)"
