"""The scenario files that ship, and how they are read."""

from collections import Counter

import pytest

from simbench import UsageError
from simbench.commands.reproduce import scenario as scenarios
from simbench.commands.reproduce.papers import built_in_papers
from simbench.commands.reproduce.printed import STATUSES


def test_every_printed_cell_belongs_to_one_table():
    cells = [(s.paper.name, cell) for s in scenarios.select("all") for cell in s.printed_cells()]
    places = {(paper, cell.table, *cell.keys.values()) for paper, cell in cells}
    assert len(cells) == len(places) == 2055
    assert {cell.status for _, cell in cells} == set(STATUSES)


def test_a_cell_that_is_not_expected_to_agree_says_why():
    for name, paper in built_in_papers().items():
        cells = [cell for table in paper.printed_cells.values() for cell in table]
        assert all(cell.note for cell in cells if cell.status != "reproduces"), name


def test_every_figure_of_the_papers_has_a_scenario():
    figures = Counter(s.paper.name for s in scenarios.select("all") if s.figure and not s.is_table)
    assert figures == {"shu_tan": 10, "liu": 4, "ghosh": 7}


def test_a_paper_gives_its_tables_and_then_its_figures():
    names = [s.name for s in scenarios.select("shu_tan")]
    assert names[:3] == ["table1", "table3", "table_s1"]
    assert names[-1] == "figure_s7"


def test_like_merges_each_section_and_null_removes():
    (cps,) = scenarios.select("shu_tan/table_s4")
    assert (cps.run["design"], cps.run["or_learner"]) == ("nsw_cps", "parallel")
    assert "cells" not in cps.run


@pytest.mark.parametrize(
    ("name", "nearest"), [("shutan", "'shu_tan'"), ("qin/tabel1", "'qin/table1'")]
)
def test_an_unknown_name_suggests_the_nearest(name, nearest):
    with pytest.raises(UsageError, match=f"Did you mean {nearest}"):
        scenarios.select(name)
