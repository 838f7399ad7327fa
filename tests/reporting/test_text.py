import csv
import re

import pandas as pd
import pytest
from rich.cells import cell_len

from simbench.reporting.files import file_name, replacing, write_csv
from simbench.reporting.text import markdown_table, percent, text_table, with_error
from tests.analysis.made import AWKWARD_NAMES

NAN = float("nan")


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.266667, 0.206828, "0.267 (0.207)"),
        (210.123, 12.34, "210.1 (12.3)"),
        (-0.00001, 0.01, "0.000 (0.010)"),
        (0.00123, 0.00004, "0.001230 (0.000040)"),
        (3e12, 2e12, "3.00e+12 (2.0e+12)"),
        (11.76, 4e-17, "11.76 (0.00)"),
        (1, 0, "1.000 (0.000)"),
        (1.5, NAN, "1.50"),
        (NAN, NAN, "-"),
    ],
)
def test_a_figure_has_the_decimals_that_its_error_calls_for(value, error, text):
    assert with_error(value, error) == text


def test_a_percentage_is_never_rounded_to_all_or_none():
    assert [*map(percent, (0, 1e-5, 0.5, 0.99999, 1))] == [
        "0.0%",
        "<0.1%",
        "50.0%",
        ">99.9%",
        "100.0%",
    ]


def test_a_wide_table_is_stacked_and_loses_nothing():
    row = ["名前" * 30, *(f"{column}.123456789" for column in range(12))]
    text = text_table(["name", *"abcdefghijkl"], [row], width=130)
    assert max(map(cell_len, text.splitlines())) <= 130
    assert all(entry in text for entry in row)


def test_names_stay_text_in_markdown():
    table = markdown_table(["name"], [["<b>a_1 | *x* [y](z)"]])
    assert table.splitlines()[2] == r"| &lt;b&gt;a_1 \| \*x\* \[y\](z) |"


def test_a_csv_file_holds_no_formula_and_keeps_its_numbers(tmp_path):
    frame = pd.DataFrame({"=key": ["=1+1", "@a", " -x", "-1.5", "a=b"], "value": -1 / 3})
    write_csv(frame, tmp_path / "a.csv")
    names, values = zip(*csv.reader((tmp_path / "a.csv").read_text().splitlines()), strict=True)
    assert names == ("'=key", "'=1+1", "'@a", "' -x", "-1.5", "a=b")
    assert float(values[1]) == -1 / 3


def test_file_names_are_plain_and_distinct():
    names = [*AWKWARD_NAMES, "../up", "a", "A", "a b", "a_b", "", "x" * 300, "x" * 301]
    stems = {file_name(name) for name in names}
    assert len(stems) == len(names)
    assert all(re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,110}", stem) for stem in stems)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "a.txt"
    path.write_text("old")
    with pytest.raises(OSError), replacing(path) as scratch:
        scratch.write_text("half")
        raise OSError
    assert [one.read_text() for one in tmp_path.iterdir()] == ["old"]


def test_a_large_figure_keeps_the_digits_that_its_error_calls_for():
    assert with_error(5_204_321.4, 2006.2) == "5204321 (2006)"
