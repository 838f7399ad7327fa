import re
import shlex
import subprocess
import sys

import pandas as pd
import pytest

import simbench
from simbench.cli import run
from simbench.cli.main import COMMANDS, main
from simbench.study.study import DEFAULTS
from tests import toys  # noqa: F401 (registers them)

TOY = ["run", "design=toy_normal", "reps=30", "jobs=1"]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_has_help_with_examples_and_a_function(name, capsys):
    assert main([name, "--help"]) == 0
    assert f"simbench {name}" in capsys.readouterr().out.lower().partition("example")[2]
    assert name in ("list", "table") or callable(getattr(simbench, name))


def test_the_help_of_run_names_every_option():
    assert [name for name in DEFAULTS if not re.search(rf"\b{name}[=.]", run.HELP)] == ["params"]


def test_help_and_list_import_nothing_heavy():
    heavy = "{'pandas', 'scipy', 'numba', 'hydra', 'matplotlib', 'sklearn', 'pyarrow'}"
    script = f"""
import sys
from simbench.cli.main import COMMANDS, main
for words in (["list"], *([name, "--help"] for name in COMMANDS)):
    main(words)
sys.exit(" ".join({heavy} & sys.modules.keys()) or 0)"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (ended.returncode, ended.stderr) == (0, "")
    assert re.search(r"^ipw_true\n(    .*\n)*?    .*oracle", ended.stdout, re.MULTILINE)


def test_a_sweep_writes_one_summary_with_plots_and_a_config_that_runs_again(
    tmp_path, capsys, monkeypatch
):
    monkeypatch.setenv("COLUMNS", "80")
    assert main([*TOY, "-m", "n=5,10", "estimators=toy_mean"]) == 0
    printed = capsys.readouterr().out
    assert max(map(len, printed.splitlines())) <= 80
    (out,) = (tmp_path / "simbench-out").iterdir()
    assert set(pd.read_csv(out / "summary.csv").n) == {5, 10}
    kinds = {path.name.partition("-")[0] for path in out.glob("plots/*.png")}
    assert kinds == {"boxplot", "measures_by_n"}

    assert main(["run", str(out / "config.yaml"), f"out={out}", "dry_run=true", "jobs=1"]) == 0
    assert "60 estimates; 0 to compute" in capsys.readouterr().out


def test_a_dry_run_shows_the_grid_and_writes_nothing(tmp_path, capsys):
    assert main([*TOY, "n=5,10", "estimators=toy_slow", "reps=6000", "dry_run=true"]) == 0
    assert re.search(r"12,000 to compute.\nEstimated time: about \d+ min", capsys.readouterr().out)
    assert not list(tmp_path.iterdir())


def test_the_printed_command_replays_a_failure(capsys):
    sweep = "options.toy_faulty.above=9,0"
    assert main([*TOY, "estimators=toy_mean,toy_faulty", "n=5", sweep, "out=my out"]) == 0
    notes = capsys.readouterr().err
    assert "ArithmeticError: too high" in notes
    words = shlex.split(re.search("To replay one: simbench (.*)", notes)[1])
    assert main(words) == 1
    assert 'raise ArithmeticError("too high")' in capsys.readouterr().err
    assert main([*words[:3], "estimators=toy_mean"]) == 0
    assert "toy_mean" in capsys.readouterr().out


def test_shards_merge_from_the_command_line(tmp_path):
    for number in (0, 1):
        main([*TOY, "estimators=toy_mean", f"shard={number}/2", f"out=part={number}"])
    assert main(["merge", "part=0", "part=1", "out=whole"]) == 0
    assert set(pd.read_csv("whole/summary.csv").attempted) == {30}


@pytest.mark.parametrize(
    "line",
    [
        "rnu",
        "list design",
        "run",
        "run design=kang_schafer n=0",
        "run design=kang_schafer reps=-1",
        "run design=kang_schafer estimators=lik estimand=ate",
        "run design=kang_schafer out=/dev/null/below",
        "run design=kang_schafer hydra.run.dir=x",
        "run design=kang_schafer plugins=absent.py",
        "replay absent replicate=1",
        "replay .",
        "merge",
        "merge .",
    ],
)
def test_bad_usage_gets_two_lines_and_status_2(line, capsys, tmp_path):
    assert main(line.split()) == 2
    printed = capsys.readouterr()
    assert printed.out == ""
    assert printed.err.startswith("error: ")
    assert len(printed.err.splitlines()) <= 2
    assert not list(tmp_path.iterdir())
