import pytest

import simbench


@pytest.mark.parametrize("table", ["table2", "table3"])
def test_every_printed_cell_is_computed_and_the_boxplots_are_drawn(table):
    found = simbench.reproduce(f"qin/{table}", reps=3, jobs=1)
    assert found.comparison.ours.count() == len(found.comparison) == 180
    assert len(found.figures[f"qin/{table}"].axes) == 6  # three models at two sample sizes
