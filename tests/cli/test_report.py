import shlex

import pytest

import simbench
from simbench.cli.main import main


def test_a_leaderboard_is_reported_and_its_command_gives_the_same_rows(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("simbench.reporting.plots.of_study.MOST_PLOTS", 0)
    study = "estimators=naive,or design=kang_schafer design.effect=2 n=100 reps=30 jobs=1"
    assert main(["leaderboard", "estimand=att", *study.split(), "out=board"]) == 0
    assert "1. or" in capsys.readouterr().out

    assert main(["report", "board", "figures=0", "reference=or", "aims=Is [a, b = c?"]) == 0
    assert "board/report/report.html" in capsys.readouterr().out
    text = (tmp_path / "board" / "report" / "report.md").read_text("utf-8")
    assert r"Is \[a, b = c?" in text
    assert "against or" in text

    (command,) = (line for line in text.splitlines() if line.startswith("simbench run"))
    assert main([*shlex.split(command)[1:], "jobs=1", "out=again"]) == 0
    assert simbench.load("again").replicates.equals(simbench.load("board").replicates)


@pytest.mark.parametrize("words", ["report", "report absent", "report a b", "leaderboard ful=true"])
def test_bad_usage_gets_status_2_and_writes_nothing(words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(words.split()) == 2
    assert capsys.readouterr().err.startswith("error: ")
    assert not any(tmp_path.iterdir())
