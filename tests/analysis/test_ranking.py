import numpy as np
import pytest

from simbench.analysis.ranking import rank
from tests.analysis.made import cell


def noise(seed, *shape):
    return np.random.default_rng(seed).standard_normal(shape)


def entry(name, errors, design="d", se=np.nan, model="", **fields):
    return cell(2 + errors, se, name=name, keys={"design": design, "ps_model": model}, **fields)


def test_ratios_are_averaged_geometrically_with_equal_weight_for_each_design():
    errors = noise(1, 101)
    cells = [entry("a", errors, "one"), entry("a", errors * 3, "two")]
    cells += [entry("b", errors * k, "one", model=k) for k in (2, 8)] + [entry("b", errors, "two")]
    table = rank(cells).table
    assert list(table.estimator) == ["a", "b"]
    assert list(table.relative_mae) == pytest.approx([3**0.5, 2])
    assert list(table.relative_rmse) == pytest.approx([3**0.5, 2])
    assert list(table.worst_relative_mae) == pytest.approx([3, 8])
    assert table.worst_setting[1] == "one, n=100, ps_model=8"


def test_worst_coverage_failures_and_time():
    errors = np.array([1.0, 1, 3, np.nan])
    cells = [entry("a", errors, "one", 2, seconds=1), entry("a", errors, "two", 1, seconds=3)]
    row = rank(cells).table.iloc[0]
    assert (row.worst_coverage, row.worst_coverage_setting) == (2 / 3, "two, n=100")
    assert row.median_coverage == pytest.approx(5 / 6)
    assert (row.failure_rate, row.failed, row.attempted, row.seconds) == (0.25, 2, 8, 2)


def test_failing_in_a_hard_setting_raises_no_rank():
    errors, gaps = noise(2, 50), np.where(np.arange(50) < 40, np.nan, 0)
    cells = [entry("shirker", errors / 9, "easy"), entry("shirker", gaps, "hard")]
    cells += [entry("steady", errors, design) for design in ("easy", "hard")]
    cells += [entry("dead", errors * np.nan, design) for design in ("easy", "hard")]
    table = rank(cells).table
    assert list(table.estimator) == ["steady", "shirker", "dead"]
    assert list(table.settings) == [2, 1, 0]


def test_a_variant_with_its_own_model_meets_the_others_under_each_of_theirs():
    errors = noise(4, 50)
    cells = [entry("naive", errors * 8), entry("pinned", errors, model="x1 + x2")]
    cells += [entry("usual", errors * 2, model=model) for model in "zx"]
    table = rank(cells).table
    assert list(table.estimator) == ["pinned", "usual", "naive"]
    assert set(table.settings) == set(table.of_settings) == {2}


@pytest.mark.filterwarnings("error")
def test_exact_and_enormous_errors_are_ranked():
    errors = noise(5, 30)
    table = rank([entry("huge", errors * 1e300), entry("exact", errors * 0)]).table
    assert list(table.estimator) == ["exact", "huge"]
    assert np.isfinite(table.relative_mae).all()


def test_an_oracle_comes_last_and_sets_no_standard():
    errors = noise(3, 50)
    table = rank([entry("a", errors), entry("seer", errors / 4, oracle=True)]).table
    assert list(table.relative_mae) == pytest.approx([1, 0.25])


def test_equals_are_seldom_told_apart_and_the_error_is_the_spread_between_runs():
    rows = []
    for seed in range(120):
        common, *own = noise(seed, 3, 2, 100)
        # A design's settings share their samples, so repeating one adds no information.
        cells = [
            entry(name, (common + errors)[design], design, model=model)
            for name, errors in zip("ab", own, strict=True)
            for design in range(2)
            for model in "xyz"
        ]
        pairs = rank(cells).pairs
        rows.append(pairs[pairs.estimator == "a"].iloc[0])
    assert np.mean([row.verdict != "not resolved" for row in rows]) < 0.1
    spread = np.std([row.mae_ratio for row in rows])
    assert np.mean([row.mcse for row in rows]) == pytest.approx(spread, rel=0.3)
