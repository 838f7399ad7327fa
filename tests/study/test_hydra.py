import pandas as pd
import pytest
import yaml

import simbench
from simbench import UsageError
from simbench.cli.main import main
from simbench.study.launcher import launcher_in
from simbench.study.study import DEFAULTS
from simbench.study.sweeps import read_study
from tests import toys  # noqa: F401 (registers them)

GLOBAL = "# @package _global_\n"
TOY = ["run", "design=toy_normal", "estimators=toy_mean", "n=5", "reps=20", "jobs=1"]
STRONG = {"design": "mccaffrey", "params": {"effect": 5}}


@pytest.fixture(autouse=True)
def write(tmp_path, monkeypatch):
    def write(name, text):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text, encoding="utf-16")

    monkeypatch.chdir(tmp_path)
    write("my/design/strong.yaml", "name: mccaffrey\neffect: 5")
    write("my/design/noisy.yaml", "name: kang_schafer\nnoise: 2")
    write("my/estimators/pair.yaml", "[ipw, aipw]")
    return write


def study(line):
    options = read_study(["--config-dir", "my", *line.split()], DEFAULTS).options
    return {key: one for key, one in options.items() if one != DEFAULTS[key] and key != "jobs"}


@pytest.mark.parametrize(
    "text",
    [
        "name: mccaffrey\neffect: 5",
        "name: mccaffrey\nparams: {effect: 5}",
        "design: mccaffrey\nparams: {effect: 5}",
        "defaults: [mccaffrey]\neffect: 5",
        "defaults: [strong, _self_]",
        GLOBAL + "design: mccaffrey\nparams: {effect: 5}",
        GLOBAL + "design: {name: mccaffrey, effect: 5}",
    ],
)
def test_a_design_file_in_any_form(text, write):
    write("my/design/mine.yaml", text)
    assert study("design=mine") == STRONG


@pytest.mark.parametrize(
    "text",
    ["- ipw\n- or", "names: [ipw, or]", "estimators: [ipw, or]", GLOBAL + "estimators: [ipw, or]"],
)
def test_an_estimators_file_in_any_form(text, write):
    write("my/estimators/mine.yaml", text)
    assert study("estimators=mine") == {"estimators": ["ipw", "or"]}
    assert study("estimators=mine,pair,lik") == {"estimators": ["ipw", "or", "aipw", "lik"]}


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("n=7 reps=${n}", {"n": 7, "reps": 7}),
        ("ps_model=x or_model=${ps_model}", {"ps_model": "x", "or_model": "x"}),
        ("design=strong reps=${design.effect}", STRONG | {"reps": 5}),
        ("design=strong ~design.effect", {"design": "mccaffrey", "params": {}}),
        ("design=strong ~params ++design.a=1", {"design": "mccaffrey", "params": {"a": 1}}),
        ("reps=3 ~reps null=2", {"null": 2}),
        ("options.é.a=1 out=design", {"options": {"é": {"a": 1}}, "out": "design"}),
        ("s.yaml", {"design": "kang_schafer", "params": {"noise": 2}, "n": 3,
                    "estimators": ["ipw", "aipw"]}),
        ("s.yaml design=strong ~n estimators=or", STRONG | {"estimators": ["or"]}),
        ("s.yaml +experiment=big ~estimators", STRONG | {"n": 9}),
        ("s.yaml experiment=big ~estimators design=qin", {"design": "qin", "n": 9}),
    ],
)  # fmt: skip
def test_what_is_higher_replaces_what_is_lower(line, expected, write):
    write("s.yaml", "defaults: [config, {design: noisy}, {estimators: pair}, _self_]\nn: 3")
    write("my/experiment/big.yaml", GLOBAL + "defaults: [{override /design: strong}]\nn: 9")
    assert study(line) == expected


def test_a_file_builds_on_the_groups_in_its_defaults(write):
    write("my/estimators/own.yaml", "estimators: [v]\nvariants: {v: {base: ipw}}")
    write("my/experiment/small.yaml", "n: 2\nparams: {a: {b: 1}}")
    write("s.yaml", "defaults: [{estimators: own}, {override experiment: small}]\nestimators: or")
    expected = {"estimators": "or", "variants": {"v": {"base": "ipw"}}, "params": {"a": [1]}}
    assert study("s.yaml design.a=[1]") == expected | {"n": 2}


def test_the_built_in_studies_are_groups():
    assert study("+experiment=standard_job") == study("study=standard_job")
    assert study("study=standard_job design=strong")["params"] == {"effect": 5}
    assert study("study=double_robustness")["estimators"] == ["or", "ipw_ratio", "aipw", "lik"]


@pytest.mark.parametrize("flag", ["-m", ""])
def test_each_swept_design_keeps_its_own_parameters(flag):
    noisy = {"design": "kang_schafer", "params": {"noise": 2}}
    assert study(f"{flag} design=strong,noisy,qin") == {"cells": [STRONG, noisy, {"design": "qin"}]}


def test_a_reference_follows_the_sweep():
    assert study("-m n=5,6 reps=${n}") == {"cells": [{"n": 5, "reps": 5}, {"n": 6, "reps": 6}]}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("design=kang_schafer", "clashes with the built-in"),
        ("estimators=ipw", "clashes with the built-in"),
        ("+experiment=standard_job", "clashes with the built-in"),
        ("+experiment=standard", "Did you mean"),
        ("~design.absent", "does not exist"),
        ("~rep", "Did you mean 'reps'"),
        ("--cfg hydra", "--cfg job"),
        ("--resolve", "--cfg job"),
        ("--info", "does not take"),
        ("-m n=1,2 out=${n}", "whole run"),
        ("-m seed=1,2 out=${seed}", "while seed is swept"),
        ("-m seed=1,x", "seed must be"),
    ],
)
def test_a_mistake_is_explained(line, message, write):
    for name in ("design/kang_schafer", "estimators/ipw", "experiment/standard_job"):
        write(f"my/{name}.yaml", "n: 1")
    with pytest.raises(UsageError, match=message):
        study(line)


@pytest.mark.parametrize(("flags", "reps"), [("--cfg job", "${n}"), ("-c job --resolve", 5)])
def test_cfg_prints_a_study_file(flags, reps, capsys, write):
    assert main([*TOY, "reps=${n}", *flags.split()]) == 0
    printed = capsys.readouterr().out
    assert yaml.safe_load(printed)["reps"] == reps
    write("again.yaml", printed)
    assert study("again.yaml") == study(" ".join(TOY[1:]) + " reps=5")


def test_joblibs_launcher_sets_the_jobs(caplog):
    words = ["hydra/launcher=joblib", "hydra.launcher.n_jobs=3", "hydra.launcher.prefer=threads"]
    assert launcher_in(words, -1) == (False, 3)
    assert [message.split()[0] for message in caplog.messages] == ["hydra.launcher.prefer"]
    with pytest.raises(UsageError, match="n_jobs must be"):
        launcher_in([words[0], "hydra.launcher.n_jobs=0"], -1)


def test_each_seed_has_its_store_and_all_one_summary(tmp_path, capsys):
    sweep = [*TOY, "-m", "seed=1,2", "out=all"]
    assert main([*sweep, "dry_run=true"]) == 0
    assert not (tmp_path / "all").exists()
    assert main(sweep) == 0
    summary = pd.read_csv("all/summary.csv")
    alone = simbench.run("toy_normal", estimators="toy_mean", n=5, reps=20, seed=2).summary
    assert list(summary[summary.seed == 2].value) == pytest.approx(list(alone.value), nan_ok=True)
    assert set(summary.seed) == {1, 2}
    capsys.readouterr()
    assert main([*sweep, "dry_run=true"]) == 0
    assert capsys.readouterr().out.count("; 0 to compute") == 2
    for words in (["report", "all"], ["replay", "all", "replicate=0"], [*TOY, "out=all"]):
        assert main(words) == 2
        assert "seed-1" in capsys.readouterr().err
    assert main([*sweep, "out=all/seed-1"]) == 2
