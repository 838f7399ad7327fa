import numpy as np
import pytest

from simbench.analysis.ranking import rank
from simbench.analysis.regimes import claims_consistency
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


def in_kang_schafer(name, errors, ps_model="", or_model="", se=np.nan):
    keys = {"design": "kang_schafer", "ps_model": ps_model, "or_model": or_model}
    return cell(2 + errors, se, name=name, keys=keys)


def test_each_regime_has_its_own_ranks_and_coverage_is_judged_where_it_is_claimed():
    errors = np.linspace(-1, 1, 101)
    cells = [in_kang_schafer("ipw", errors * k, ps_model=m, se=2) for m, k in (("z", 2), ("x", 8))]
    cells += [in_kang_schafer("or", errors * k, or_model=m, se=1) for m, k in (("z", 1), ("x", 4))]
    ranking = rank(cells)
    first = ranking.regimes[ranking.regimes["rank"] == 1].set_index("regime").estimator
    assert first.to_dict() == {"both": "or", "propensity": "ipw", "outcome": "or", "neither": "or"}
    ipw = ranking.regimes[ranking.regimes.estimator == "ipw"]
    assert list(ipw.relative_mae) == pytest.approx([2, 1, 8, 2])
    assert list(ipw.claimed_settings) == [1, 1, 0, 0]
    assert (ranking.table.worst_coverage < 0.5).all()
    assert list(ranking.table.claimed_coverage) == [1, 1]
    assert list(ranking.table.undercovered) == [0, 0]


@pytest.mark.parametrize(("missed", "undercovered"), [(9, 0), (10, 1)])
def test_coverage_is_too_low_by_an_exact_test(missed, undercovered):
    # Of 100 sound intervals, 9 or more miss with probability 0.063, and 10 or more with 0.028.
    errors = np.where(np.arange(100) < missed, 3.0, 1.0)
    table = rank([in_kang_schafer("ipw", errors, ps_model="z", se=1)]).table
    assert table.undercovered[0] == undercovered


@pytest.mark.parametrize(
    ("design", "name", "ps_model", "or_model", "claimed"),
    [
        ("kang_schafer", "aipw", "x", "z", True),
        ("kang_schafer", "aipw", "x", "x", False),
        ("kang_schafer", "aipw_sp", "x", "z", False),
        ("kang_schafer", "psm", "z", "", False),
        ("kang_schafer", "sbw", "z", "", True),
        ("mccaffrey", "sbw", "z", "", False),
        ("mccaffrey", "cbps", "z", "", True),
        ("kang_schafer", "ipw", "x1 + x2", "", False),
    ],
)
def test_claims_follow_the_declarations(design, name, ps_model, or_model, claimed):
    keys = {"design": design, "estimator": name, "ps_model": ps_model, "or_model": or_model}
    assert claims_consistency(keys, oracle=False) == claimed


def test_a_family_of_designs_counts_once():
    errors = noise(6, 51)
    alike = ["kang_schafer", "mccaffrey", "liu_kang_schafer"]
    cells = [entry("a", errors, design) for design in [*alike, "ghosh_study1"]]
    cells += [entry("b", errors * 4, design) for design in alike]
    table = rank([*cells, entry("b", errors, "ghosh_study1")]).table
    assert list(table.relative_mae) == pytest.approx([1, 2])


def test_an_estimator_with_two_names_counts_once():
    errors = noise(7, 50)
    cells = [entry("best", errors / 9, se=1), entry("z", errors, se=1), entry("a", errors, se=1)]
    table = rank([*cells, entry("wider", errors * 1.001, se=2)]).table
    assert list(table.estimator) == ["best", "z", "a", "wider"]
    assert list(table["rank"]) == [1, 2, 2, 3]
    assert list(table.same_as) == ["", "", "z", ""]
    assert table.better_than[0] == 2


def test_an_oracle_has_no_ratio_where_it_is_exact_and_no_failure_where_it_does_not_apply():
    errors, why = noise(8, 50), dict.fromkeys(range(50), "the design gives no oracle.link")
    cells = [entry("a", errors, design) for design in "def"]
    cells += [entry("seer", errors * k, d, oracle=True) for d, k in (("d", 1e-15), ("e", 0.5))]
    cells += [entry("seer", errors * np.nan, "f", oracle=True)]
    cells[-1].errors.update(why)
    seer = rank(cells).table.iloc[1]
    assert seer.relative_mae == pytest.approx(0.5)
    assert (seer.exact, seer.not_applicable, seer.failed, seer.settings) == (1, 1, 0, 1)


@pytest.mark.parametrize(("parameter", "claimed"), [("att", True), ("ato_log_rr", False)])
def test_no_claim_survives_a_wrong_model_of_the_population_itself(parameter, claimed):
    keys = {"design": "kang_schafer", "estimator": "aipw", "ps_model": "x", "or_model": "z"}
    assert claims_consistency(keys | {"parameter": parameter}, oracle=False) == claimed
