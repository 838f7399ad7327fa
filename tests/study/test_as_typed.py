"""What was typed is what runs, and what is past a limit is refused."""

import subprocess
import sys
from decimal import Decimal
from typing import Literal

import numpy as np
import pytest

import simbench
from simbench import UsageError
from simbench.core import yaml_text
from simbench.core.registration.options import with_defaults
from simbench.core.registration.registry import DESIGNS
from simbench.core.yaml_text import as_yaml, parse_yaml, read_yaml
from simbench.study.study import read
from tests.study.test_config import study

NAMES = ["true", "False", "yes", "no", "off", "010", "0x1F", "1:30", "1.10", "1e3", "1_000", "7"]


@pytest.fixture
def from_file(tmp_path):
    def from_file(text, *words):
        (file := tmp_path / "study.yaml").write_text(text)
        return study(file, *words)

    return from_file


@pytest.mark.parametrize("name", NAMES)
def test_a_name_is_text_in_a_file_and_in_a_word(name, from_file):
    params = {"data": "d.sav", "treated": name, "covariates": [name]}
    cell = {"design": name, "ps_model": name, "estimators": [name], "params": params}
    cell["variants"] = {"v": {"base": name, "or_model": name}}
    text = str(cell).replace("'", "")
    assert from_file(text) == cell
    assert from_file(f"cells: [{text}]") == study(f"cells=[{text}]") == {"cells": [cell]}
    assert study(f"design={name}", f"estimand={name}") == {"design": name, "estimand": name}


@pytest.mark.parametrize("name", ["true", "no", "null", "010", "1.10", "7"])
def test_a_key_is_text_too(name, from_file):
    text = f"{{{name}: {{base: ipw}}}}"
    for options in (from_file(f"variants: {text}"), study(f"variants={text}")):
        assert read(options)[0].variants == {name: {"base": "ipw"}}


def test_names_in_the_files_of_groups(from_file, tmp_path):
    for group, text in {"design": "{name: 1.10, out: 2}", "estimators": "[true, 1e3]"}.items():
        (tmp_path / group).mkdir()
        (tmp_path / group / "010.yaml").write_text(text)
    found = from_file("design: 010\nestimators: 010")
    assert found == {"design": "1.10", "params": {"out": 2}, "estimators": ["true", "1e3"]}


def test_the_set_named_true_is_the_model(own_names):
    @simbench.design(ps_models={"true": ["x1"]}, estimands=["mean"])
    def named(rng, n):
        x = rng.normal(size=(n, 1))
        seen = rng.normal(size=n) < x[:, 0]
        sample = simbench.Sample(x, seen, np.where(seen, x[:, 0], np.nan))
        return simbench.Draw(sample, {"mean": 0.0})

    def estimates(**options):
        return simbench.run(named, estimators="ipw", n=50, reps=2, **options).replicates.estimate

    assert estimates(**study("cells=[{ps_model:true}]")).equals(estimates(ps_model="x1"))
    with pytest.raises(UsageError, match="must be a formula or a name"):
        estimates(ps_model=True)


def test_yes_and_no_are_switches_only_where_one_is_asked_for(from_file, own_names, caplog):
    @simbench.design
    def worded(rng, n, *, a=True, b: bool | None = None, c="us", d: Literal["on"] = "on", e=None):
        pass

    asked, execution = read(from_file("{se: no, progress: off, params: {a: no, b: yes, c: no}}"))
    assert (asked.se, execution.progress) == (False, False)
    found = with_defaults(DESIGNS["worded"], {**asked.params, "d": "on", "e": "no"})
    assert found == {"a": False, "b": True, "c": "no", "d": "on", "e": "no"}
    assert ["'e'" in message for message in caplog.messages] == [True]


@pytest.mark.parametrize("number", ["010", "1:30", "0x10", "yes"])
def test_only_a_decimal_is_a_number(number, from_file):
    with pytest.raises(UsageError, match=f"whole number.*'{number}'"):
        read(from_file(f"n: {number}"))


def test_what_is_written_reads_back():
    content = {"text": [*NAMES, "", "~", "2024-01-01"], "numbers": [1e-5, -np.inf, 7, True, None]}
    assert parse_yaml(as_yaml(content), "it") == content


def test_aliases_and_merges_work():
    found = parse_yaml("a: &a {x: 1.10, y: 2}\nb: {<<: *a, y: 3}", "it", ("b", "x").__eq__)
    assert found == {"a": {"x": 1.1, "y": 2}, "b": {"x": "1.10", "y": 3}}


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("range(0,0.4,0.1)", [0, 0.1, 0.2, 0.3]),
        ("range(0.3,-0.1,-0.1)", [0.3, 0.2, 0.1, 0]),
        ("sort(range(0,10,3),reverse=true)", [9, 6, 3, 0]),
        ("sort(range(0.3,0,-0.1))", [0.1, 0.2, 0.3]),
        ("float(range(stop=3,start=1))", [1, 2]),
    ],
)
def test_a_range_has_the_values_as_typed(text, values):
    assert study(f"design.effect={text}") == {"params": {"effect": values}}
    assert study(f"cells=[{{design.effect:{text}}}]") == {"cells": [{"design.effect": values}]}


def test_any_decimal_range_leaves_out_its_stop():
    for start, step, count in np.random.default_rng(1).integers(2, 40, (8, 3)).tolist():
        *values, stop = (Decimal(start + place * step) / 100 for place in range(count + 1))
        found = study(f"level=range({values[0]},{stop},{step / 100})")
        assert found["level"] == list(map(float, values))


def multiplying(repeat):
    lines = (f"  a{i + 1}: &a{i + 1} [{', '.join([repeat.format(i)] * 9)}]\n" for i in range(9))
    return "params:\n  a0: &a0 [1]\n" + "".join(lines)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (multiplying("*a{}"), "aliases repeat more than the limit"),
        (multiplying("'${{params.a{}}}'"), "references lead to others past the limit"),
        ("params: &a {b: *a}", "must come after"),
        ("n: " + "[" * 100_000, "limit of 32 levels"),
        ("a0: &a0 1\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}]\n" for i in range(40)), "32 levels"),
        ("params" + ".a" * 100 + ": 1", "limit of 32 levels"),
        ("n: '" + "${" * 400 + "n" + "}" * 400 + "'", "too deeply"),
        ("#" * (yaml_text.MOST_BYTES + 1), "limit of 10,000,000 bytes"),
        ("n: [" + "1," * yaml_text.MOST_NODES + "]", "limit of 500,000 values"),
        ("n: !!int x", "is not YAML"),
        ("? [n]\n: 1", "a key must be a name"),
    ],
    ids=lambda text: text[:20],
)
def test_a_file_past_a_limit_is_refused(text, message, from_file):
    with pytest.raises(UsageError, match=message):
        from_file(text)


@pytest.mark.parametrize(
    "word",
    [
        "cells=" + "[" * 100 + "]" * 100,
        "estimators=" + "[" * 2000 + "]" * 2000,
        "design.a=" + "{a:" * 100 + "1" + "}" * 100,
        "params" + ".a" * 100 + "=1",
        "n=range(1e12)",
    ],
    ids=lambda word: word[:12],
)
def test_a_word_past_a_limit_is_refused(word):
    with pytest.raises(UsageError, match="the limit of"):
        study(word)


def test_the_deepest_file_is_read(from_file):
    levels = yaml_text.DEEPEST - 1
    assert from_file("params: " + "{a: " * levels + "1" + "}" * levels, "n=1")["params"]


def test_the_reader_needs_neither_hydra_nor_pandas():
    code = (
        f"import sys, {read_yaml.__module__}; assert not {{'hydra', 'pandas'}} & {{*sys.modules}}"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_each_reference_in_a_text_counts_towards_the_limit(from_file):
    many = ["'" + "${params.a}" * 40 + "'", "'" + "${params.b}" * 40 + "'"]
    with pytest.raises(UsageError, match="references lead to others past the limit"):
        from_file("params:\n  a: x\n  b: {}\n  c: {}\n".format(*many))
