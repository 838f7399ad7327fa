import pytest

from simbench import UsageError
from simbench.commands.run.command import run
from simbench.core.registration.plugins import load_plugins
from simbench.study.arguments import read_options
from simbench.study.study import DEFAULTS
from simbench.study.sweeps import read_study
from tests.running import toy_run


def study(*words):
    options = read_study(list(map(str, words)), DEFAULTS).options
    return {
        key: value for key, value in options.items() if value != DEFAULTS[key] and key != "jobs"
    }


def test_the_config_has_the_defaults_of_the_function():
    assert read_study([], DEFAULTS).options == DEFAULTS | {"jobs": -1}


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (["estimators=ipw"], {"estimators": ["ipw"]}),
        (["estimators=ipw,aipw"], {"estimators": ["ipw", "aipw"]}),
        (["estimators=[ipw,", "aipw]"], {"estimators": ["ipw", "aipw"]}),
        (["estimators=['a, b',<c>]"], {"estimators": ["a, b", "<c>"]}),
        (["n=200,1e3"], {"n": [200, 1000]}),
        (["n=range(1,4)"], {"n": [1, 2, 3]}),
        (["design=glob(ghosh*,exclude=*4)"], {"design": [f"ghosh_study{i}" for i in (1, 2, 3)]}),
        (["+design.effect=2", "design.noise=[1,2]"], {"params": {"effect": 2, "noise": [1, 2]}}),
        (["options.a.b=x", "options.a.c=false"], {"options": {"a": {"b": "x", "c": False}}}),
        (["ps_model=x1 + I(x2**2) + I(x3==1)"], {"ps_model": "x1 + I(x2**2) + I(x3==1)"}),
        (["cells=[{n:1},{n:2}]"], {"cells": [{"n": 1}, {"n": 2}]}),
        (
            ["design.treated=0.3", "design.outcome=a,b"],
            {"params": {"treated": 0.3, "outcome": ["a", "b"]}},
        ),
        (["design.covariates=5"], {"params": {"covariates": 5}}),
        (["design.data=1", "design.covariates=5"], {"params": {"data": "1", "covariates": ["5"]}}),
        (["out=2024.10"], {"out": "2024.10"}),
        (["out=~/données (1), ${x}=y"], {"out": "~/données (1), ${x}=y"}),
        (["plugins=Ann's.py,b c.py"], {"plugins": ["Ann's.py", "b c.py"]}),
    ],
)
def test_words_mean_what_was_typed(words, expected):
    assert study(*words) == expected
    assert read_options(run, words) == expected | {"jobs": -1}


def test_a_sweep_is_the_cross_of_its_keys_wherever_the_flag_stands():
    found = study("design.effect=0,1", "-m", "estimators=[a,b],[c]", "reps=3")
    assert found["reps"] == 3
    assert [(cell["params"]["effect"], cell["estimators"]) for cell in found["cells"]] == [
        (effect, estimators) for effect in (0, 1) for estimators in (["a", "b"], ["c"])
    ]


@pytest.mark.parametrize(
    "text",
    [
        "design: mccaffrey\nparams: {effect: 2}\nreps: 1e2\n",
        "design: {name: mccaffrey, effect: 2}\r\nreps: 100\r\n",
        "defaults: [config, _self_]\ndesign: mccaffrey\ndesign.effect: 2\nreps: 100\n",
        "defaults: [config, {override design: mccaffrey}, _self_]\ndesign: {effect: 2}\nreps: 100",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_study_file_is_read_however_it_is_written_and_named(text, encoding, tmp_path):
    (file := tmp_path / "config.yml").write_text(text + "\nn: 7", encoding=encoding)
    expected = {"design": "mccaffrey", "params": {"effect": 2}, "reps": 100, "n": 9}
    assert study(file, "n=9") == expected
    assert study("--config-dir", tmp_path, "--config-name=config", "n=9") == expected


def test_a_preset_lies_beneath_the_command_line():
    found = study("study=standard_job", "design.noise=2")
    assert (found["design"], found["params"]) == ("kang_schafer", {"effect": 20, "noise": 2})


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["rep=5"], "Did you mean 'reps'"),
        (["+rep=5"], "Did you mean 'reps'"),
        (["--reps=5"], "as in reps=5"),
        (["kang_schafer"], "unexpected argument"),
        (["n="], "has no value"),
        (["n.x=1"], "no option 'n.x'"),
        (["estimators=[a,b"], "not closed"),
        (["seed=1,2"], "add -m"),
        (["-m", "n=range(1,1000)", "design.effect=range(1000)"], "past the limit"),
        (["study=standard"], "Did you mean 'standard_job'"),
        (["absent.yaml"], "cannot read the study"),
    ],
)
def test_a_bad_word_is_explained(words, message):
    with pytest.raises(UsageError, match=message):
        study(*words)


@pytest.mark.parametrize(
    ("text", "message"),
    [("n: [1\nreps: 2", "line 2"), ("n: 1\nn: 2", "duplicate key"), ("rep: 1", "'reps'"),
     ("params:\n\ta: 1", "line 2: .* not tabs"),
     ("", "must hold"), ("- 1", "must hold"), ("n: ${absent}", "absent")],
)  # fmt: skip
def test_a_bad_study_file_is_explained(text, message, tmp_path):
    (file := tmp_path / "study.yaml").write_text(text)
    with pytest.raises(UsageError, match=message):
        study(file)


@pytest.mark.parametrize(
    "text", ["cells: {n: 3}", "defaults: 3", "defaults: [{}]", "design: {name: a}\nparams: 3"]
)
def test_a_study_of_the_wrong_shape_is_explained(text, tmp_path):
    (file := tmp_path / "study.yaml").write_text(text)
    with pytest.raises(UsageError, match="must be a"):
        study(file, "-m", "n=1,2")


def test_a_word_that_cells_overrule_is_reported(caplog):
    study("cells=[{n:1,design.effect:1},{n:2}]", "n=3", "design.effect=2", "reps=5")
    assert [message.partition(" cells")[0] for message in caplog.messages] == [
        "n= has no effect on 2 of 2",
        "design.effect= has no effect on 1 of 2",
    ]


def test_a_glob_covers_the_plugins(tmp_path, own_names):
    source = "import simbench\nsimbench.variant('ipw', name='globbed')"
    (file := tmp_path / "toy_globbed.py").write_text(source)
    found = read_study(["estimators=glob(globb*)", f"plugins={file}"], DEFAULTS, load_plugins)
    assert found.options["estimators"] == ["globbed"]


@pytest.mark.parametrize("name", ["${n}", "a\\${n}", "no", "é: 1"])
def test_a_runs_own_config_reads_back_as_it_was(name, tmp_path):
    toy_run(estimators=[name], variants={name: {"base": "toy_mean"}}, out=tmp_path)
    found = study(tmp_path / "config.yaml")
    assert found["estimators"] == list(found["variants"]) == [name]
