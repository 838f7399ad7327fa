import shlex

import pandas as pd
import pytest

import simbench
from simbench.commands.rerun import rerun_command, rerun_prose
from simbench.study.study import DEFAULTS
from simbench.study.sweeps import read_study

CONFIG = {
    "design": ["kang_schafer", "mccaffrey"],
    "estimators": ["<b>a_1 & 50%</b>", "=1+1", "$(date); a,b", "null", "mine"],
    "ps_model": "x1 + I(x2**2)",
    "params": {"effect": [0, 1e-05], "label": "1.0", "bootstrap": False},
    "options": {"psm": {"strata": 10, "rule": "true"}},
    "variants": {"mine": {"base": "aipw", "ps_model": ["x1", "x1**2"], "se": False}},
    "cells": [{"n": 200, "design.effect": -3}],
    "plugins": ["/my files/données.py"],
    "shard": "1/2",
    "reps": 1000,
    "seed": "paper",
}


def test_the_command_reads_back_as_the_config():
    command, subcommand, *words = shlex.split(rerun_command(CONFIG))
    options = read_study(words, DEFAULTS).options
    assert (command, subcommand) == ("simbench", "run")
    assert {key: options[key] for key in CONFIG} == CONFIG


@pytest.mark.parametrize(
    "change",
    [
        {"estimators": ['it\'s "odd" \\']},
        {"params": {"label": "${oc.env:HOME}"}},
        {"options": {"v1.2": {"floor": 0.1}}},
        {"variants": {"a b": {"base": "aipw"}}},
    ],
)
def test_what_a_command_line_cannot_hold_is_given_as_python(change, monkeypatch):
    calls = []
    monkeypatch.setitem(vars(simbench), "run", lambda **options: calls.append(options))
    exec(rerun_command(CONFIG | change), {})
    assert calls == [CONFIG | change]


def test_a_data_frame_does_not_pass_for_a_file():
    data = pd.DataFrame({"x": range(24), "y": [1, 2, None, None] * 6})
    params = {"data": data, "outcome": "y", "covariates": ["x"], "models": "linear"}
    results = simbench.run("plasmode", params=params, estimators="naive", reps=2)
    assert "given in Python" in list(rerun_prose(results))[-1].text
