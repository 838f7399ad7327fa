import re
from functools import partial

import pandas as pd
import pytest

import simbench
from scripts import regenerate_results as script
from simbench.commands.leaderboard import _designs, _entrants
from simbench.core.registration.registry import DESIGNS, ESTIMATORS

PLANTED = '''
import simbench

@simbench.estimator(estimands=["ate"])
def planted_better(sample):
    """The designs of this test have no effect, so shrinking is hard to beat."""
    return (sample.y[sample.t == 1].mean() - sample.y[sample.t == 0].mean()) / 1000

@simbench.estimator(estimands=["ate"], name="=planted <worse>")
def planted_worse(sample):
    return 500 + sample.y[0]

@simbench.estimator(estimands=["ate"])
def planted_copy(sample, propensity, outcome):
    t, y, p, m1, m0 = sample.t, sample.y, propensity.fitted, outcome.treated, outcome.control
    return (m1 - m0 + t * (y - m1) / p - (1 - t) * (y - m0) / (1 - p)).mean()
'''
FIELD = ["=planted <worse>", "aipw", "planted_copy", "ipw", "planted_better"]


@pytest.fixture(scope="module")
def board(tmp_path_factory):
    folder = tmp_path_factory.mktemp("leaderboard")
    namespace = {}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ESTIMATORS, "_components", dict(ESTIMATORS))
        exec(PLANTED, namespace)
        return simbench.leaderboard(
            estimators=FIELD, design=["kang_schafer", "mccaffrey"], n=200, reps=60, out=folder
        )


def test_planted_estimators_come_first_and_last_and_a_copy_is_not_resolved(board):
    ranking = board.ranking.set_index("estimator")
    assert list(ranking.index[[0, -1]]) == ["planted_better", "=planted <worse>"]
    assert ranking.loc["planted_better", ["relative_mae", "better_than"]].tolist() == [1, 4]
    assert ranking.loc["=planted <worse>", "worse_than"] == 4
    assert set(ranking.settings) == {10}
    pair = board.pairs.set_index(["estimator", "against"]).loc["planted_copy", "aipw"]
    assert (pair.verdict, pair.mae_ratio) == ("not resolved", pytest.approx(1))


def test_the_ranking_agrees_with_the_summary(board):
    summary = board.results.summary.query("estimator == 'aipw' and metric == 'coverage'")
    aipw = board.ranking.set_index("estimator").loc["aipw"]
    assert aipw.worst_coverage == summary.value.min()
    assert (aipw.attempted, aipw.failure_rate) == (600, 0)
    assert aipw.seconds > 0


def test_it_reads_at_80_columns_and_speaks_of_a_users_estimators(board, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    assert max(map(len, repr(board).splitlines())) <= 80
    assert "planted_copy is not resolved against: aipw." in repr(board)
    assert "&lt;worse&gt;" in board._repr_html_()


def test_the_first_lines_say_where_a_users_estimator_wins_and_loses(board):
    text = " ".join(repr(board).split())
    assert text.startswith("=planted <worse>, with both models right: rank 5 of 5")
    assert "planted_better, with neither model right: rank 1 of 5" in text
    assert text.index("outcome right: “planted_better” is first") < text.index("Ranking for")


def test_a_regimes_leader_has_its_coverage_beside_it():
    options = {"design": "kang_schafer", "n": 200, "reps": 20, "jobs": 1}
    board = simbench.leaderboard(estimators=["or", "ipw"], **options)
    coverage = board.results.summary.query("estimator == 'or' and metric == 'coverage'")
    said = re.findall(
        r"“or” is first.*?\. (Where it claims|It does not claim).*?coverage is ([\d.]+)",
        " ".join(repr(board).split()),
    )
    right, wrong = (coverage.set_index("or_model").value[model] for model in "zx")
    assert (said[0][0], float(said[0][1])) == ("Where it claims", pytest.approx(right))
    assert (said[-1][0], float(said[-1][1])) == ("It does not claim", pytest.approx(wrong))


def test_its_folder_holds_the_ranking_and_its_report_shows_it(board):
    out = board.results.out
    assert pd.read_csv(out / "ranking.csv").estimator.iloc[-1] == "'=planted <worse>"
    names = {path.name for path in out.iterdir()}
    assert {"summary.csv", "pairs.csv", "by_design.csv", "ranking.pdf", "ranking.tex"} <= names
    assert {"by_regime.csv", "pairs_by_regime.csv", "ranking-neither.tex", "headlines.md"} <= names
    assert "1. planted_better" in simbench.report(out, figures=0).read_text("utf-8")


def test_the_default_field_has_no_oracle_and_nothing_slow():
    field, left_out = _entrants("ate", None, full=False)
    assert {"aipw", "naive", "sdr_aipw", "ht_pava"} <= {one.name for one in field}
    assert {"full", "ipw_true", "liu_efficient"} <= set(left_out)
    assert _entrants("ate", None, full=True)[1] == []


def test_designs_need_the_estimands_truth_and_no_file(monkeypatch):
    built_in = {name: one for name, one in DESIGNS.items() if one.built_in}
    monkeypatch.setattr(DESIGNS, "_components", built_in)

    @simbench.design
    def board_own(rng, n):
        return simbench.Draw(rng.random(n), {"ate": 0})

    @simbench.design(estimands=["ate"])
    def board_unset(rng, n, *, scale):
        return board_own(rng, n)

    ate, att = ({one.name for one in _designs(name, None, 1)} for name in ("ate", "att"))
    assert {"kang_schafer", "ghosh_study1", "liu_single_index", "board_own"} <= ate
    assert not {"plasmode", "nsw_psid", "liu_setting1", "board_unset"} & ate
    assert "board_own" not in att


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimand": "atee"}, "Did you mean 'ate'"),
        ({"estimand": ["ate", "att"]}, "one estimand"),
        ({"estimators": ["aipw"]}, "two estimators"),
        ({"reps": 20_001}, "limit of 20,000"),
        ({"reps": 0}, "at least 1"),
        ({"full": "maybe"}, "true or false"),
    ],
)
def test_bad_options_are_refused_before_any_work(options, message, tmp_path):
    with pytest.raises(simbench.UsageError, match=message):
        simbench.leaderboard(out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_a_board_on_which_all_fail_says_that_it_ranks_nothing():
    board = simbench.leaderboard(design="kang_schafer", estimators=["or", "aipw"], n=3, reps=2)
    assert "means nothing" in " ".join(repr(board).split())
    assert "From 2 replicates of each setting, with n = 3 and seed 1." in repr(board)


def test_an_estimator_is_not_run_where_it_does_not_apply(tmp_path):
    board = simbench.leaderboard(
        design=["clustered", "limited_overlap"],
        estimators=["strata", "ipw", "ht_par", "full"],
        params={"selection": 0.5},
        reps=4,
        out=tmp_path,
    )
    ranking = board.ranking.set_index("estimator")
    counts = ranking.loc["strata", ["failed", "attempted", "not_applicable", "mostly_failed"]]
    assert counts.tolist() == [0, 4, 1, 0]
    assert (ranking.same_as["ht_par"], ranking.exact["full"]) == ("ipw", 2)
    assert "exact" in repr(board).partition("full (oracle)")[2].splitlines()[0]
    assert "Ranking for ate" in simbench.report(tmp_path, figures=0).read_text("utf-8")


@pytest.mark.parametrize(("name", "why"), [("strata", "clusters"), ("liu_oracle", "oracle.link")])
def test_a_named_estimator_that_applies_nowhere_is_refused(name, why):
    with pytest.raises(simbench.UsageError, match=f"applies to none.*{why}"):
        simbench.leaderboard(design="clustered", estimators=[name, "ipw", "or"], n=100, reps=2)


def test_regenerating_the_leaderboards_alone_keeps_the_papers(tmp_path, monkeypatch):
    results = tmp_path / "results"
    (results / "leaderboards").mkdir(parents=True)
    index = f"# Papers\n\n{script.HEADING}\n\nOutdated.\n\n{script.SIGNATURE}."
    for name, text in (("README.md", index), ("comparison.csv", "kept"), ("leaderboards/a", "")):
        (results / name).write_text(text)
    monkeypatch.setattr(script, "LEADERBOARDS", {"ate_log_rr": "Risk"})
    few = partial(simbench.leaderboard, estimators=["or", "ipw"], n=200)
    monkeypatch.setattr(simbench, "leaderboard", few)
    assert script.regenerate(tmp_path / "store", results, 1, 2, "leaderboards")
    assert (results / "comparison.csv").read_text() == "kept"
    assert not (results / "leaderboards" / "a").exists()
    index = (results / "README.md").read_text()
    assert index.startswith("# Papers") and "[Risk]" in index and "Outdated" not in index
    assert "over 4 settings" in (results / "leaderboards" / "ate_log_rr.md").read_text("utf-8")


def test_other_populations_take_truths_from_oracles_and_ratios_need_risks():
    ato, ratio = (
        {one.name for one in _designs(name, None, 1) if one.built_in}
        for name in ("ato", "ate_log_rr")
    )
    assert {"varying_effect", "clustered", "kang_schafer", "ghosh_study1"} <= ato
    assert not {"qin_example2_model1", "liu_setting1", "birth_weight"} & ato
    assert ratio == {"binary_outcome"}
