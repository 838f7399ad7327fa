"""What docs/architecture.md promises: where things stand, and that one record extends them."""

import inspect
import re
from collections import Counter

import numpy as np
import pytest

import simbench
from simbench.causal.estimands import ATE
from simbench.core.estimands import ESTIMANDS, Estimand
from simbench.core.identity.sources import PACKAGE
from simbench.engine.parallel import backends
from simbench.study.study import DEFAULTS, Study
from tests.one_sample import evaluate
from tests.running import toy_run


def test_the_engine_knows_nothing_of_treatments():
    causal = re.compile(r"propensit|\barms?\b|\bat[et]\b|treat(ed|ment)", re.IGNORECASE)
    assert [f.name for f in PACKAGE.glob("engine/**/*.py") if causal.search(f.read_text())] == []


def test_no_two_classes_share_a_name():
    sources = (file.read_text(encoding="utf-8") for file in PACKAGE.rglob("*.py"))
    names = Counter(re.findall(r"^class ([A-Z]\w*)", "\n".join(sources), re.MULTILINE))
    assert [name for name, count in names.items() if count > 1] == []


def defaults_of(function):
    return {name: one.default for name, one in inspect.signature(function).parameters.items()}


def test_the_signature_of_run_is_that_of_the_fields():
    assert defaults_of(simbench.run) == DEFAULTS


@pytest.mark.parametrize("name", ["check", "estimate", "gate", "reproduce", "summarize"])
def test_other_commands_have_the_same_defaults_or_none(name):
    given = defaults_of(getattr(simbench, name)).items()
    assert [k for k, v in given if k in DEFAULTS and v not in (None, DEFAULTS[k])] == []


def test_a_study_merges_expands_and_reads_back():
    cells = [{"n": 1e2, "design.effect": 2}, {"estimator": "ipw"}]
    study = Study.from_dict({"n": [5, 6], "params": {"effect": 1, "noise": 3}, "cells": cells})
    first, second = study.expand()
    assert (first.n, first.params, first.estimators) == (100, {"effect": 2, "noise": 3}, None)
    assert (second.n, second.params, second.estimators) == ((5, 6), study.params, "ipw")
    assert Study.from_dict(study.to_dict()) == study
    assert study.override({"design.noise": 4}).params == {"effect": 1, "noise": 4}


@pytest.mark.parametrize("parts", [["mean"], ["mean_y1", "mean_y0"]])
def test_an_estimand_is_one_record(parts, monkeypatch, own_names):
    def ratio(first, second):
        value = first.value / second.value
        influence = (first.influence - value * second.influence) / second.value
        return simbench.Estimate(value, influence=influence)

    monkeypatch.setitem(ESTIMANDS, "ratio", Estimand("ratio", of=ATE.of, contrast=ratio))

    @simbench.estimator(estimands=parts)
    def arm_mean(sample, estimand):
        rows = sample.t == (estimand != "mean_y0")
        mean = sample.y[rows].mean()
        return simbench.Estimate(mean, influence=np.where(rows, sample.y - mean, 0) / rows.mean())

    sample = simbench.Sample(np.zeros(4), [1, 1, 0, 0], [5.0, 7.0, 1.0, 3.0])
    found = evaluate(arm_mean, sample, estimand="ratio")["ratio"]
    # Each mean has a variance of 1/2, so the delta method gives (1 + 3**2) / 2 / 2**2.
    assert (found.value, found.se**2) == pytest.approx((3, 1.25))


def test_a_mean_gives_no_effect_from_a_sample_without_arms(own_names):
    @simbench.estimator(estimands=["mean"])
    def plain_mean(sample):
        return sample.mean()

    with pytest.raises(simbench.UsageError, match="has no arms"):
        toy_run(estimators=plain_mean, estimand="ate")


def test_a_back_end_is_one_function(monkeypatch):
    opened = []

    def mine(workers):
        opened.append(workers.execution.backend)
        return backends.BACKENDS["local"](workers)

    monkeypatch.setitem(backends.BACKENDS, "mine", mine)
    assert toy_run(backend="mine").replicates.equals(toy_run().replicates)
    assert opened == ["mine"]
