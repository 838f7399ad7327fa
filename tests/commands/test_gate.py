import json
import math
import shutil
from pathlib import Path

import numpy as np
import pytest
from sklearn.linear_model import Ridge

import simbench
from simbench.commands.gate.baseline import Baseline
from simbench.core.registration.registry import ESTIMATORS
from simbench.testing import assert_gate

pytestmark = pytest.mark.usefixtures("own_names")

N = 25
SD = N**-0.5
QUIET = {"progress": False}
PLUGIN = """
import simbench

@simbench.estimator(estimands=["mu"])
def from_a_file(sample):
    return sample.mean() + %s
"""


@simbench.design
def gated_normal(rng, n):
    return simbench.Draw(rng.standard_normal(n), truth={"mu": 0.0})


@simbench.estimator(estimands=["mu"])
def gated_mean(sample, *, bias=0.0, scale=1.0):
    return simbench.Estimate(scale * sample.mean() + bias, se=len(sample) ** -0.5)


STUDY = {"design": gated_normal, "estimators": [gated_mean], "n": N}


def record(folder, name="accuracy.yaml", **options):
    assert simbench.gate(folder / name, update=True, **QUIET, **STUDY | {"reps": 200} | options)
    return folder / name


@pytest.fixture(scope="module")
def baseline(tmp_path_factory):
    return record(tmp_path_factory.mktemp("gate"), reps=None)


def failed(baseline, **options):
    table = simbench.gate(baseline, **QUIET, **options).table
    return table[~table["passed"]].set_index("measure")


def test_an_unchanged_estimator_passes_on_other_seeds(baseline):
    # Each gate may fail one time in 100, so two of ten would be a 1 in 250 chance.
    assert sum(not simbench.gate(baseline, seed=seed, **QUIET) for seed in range(1, 11)) <= 1


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_bias_of_four_tenths_of_an_sd_is_caught_and_sized(baseline, seed):
    found = failed(baseline, seed=seed, options={"gated_mean": {"bias": 0.4 * SD}})
    assert found.loc["centre", "shift"] == pytest.approx(0.4, abs=0.25)
    assert found.loc["centre", "cell"] == "gated_normal, n=25, estimator=gated_mean: mu"


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_spread_1_3_times_as_large_is_caught_and_sized(baseline, seed):
    spread = failed(baseline, seed=seed, options={"gated_mean": {"scale": 1.3}}).loc["spread"]
    assert spread["now"] / spread["baseline"] == pytest.approx(1.3, abs=0.25)


def test_the_same_seed_still_draws_new_samples(baseline):
    table = simbench.gate(baseline, seed=1, reps=2000, **QUIET).table.set_index("measure")
    assert abs(table.loc["centre", "shift"]) > 1e-3


def test_a_moved_project_is_gated_with_its_own_edited_plugin(tmp_path):
    (tmp_path / "old").mkdir()
    (plugin := tmp_path / "old/plugin.py").write_text(PLUGIN % 0.0)
    record(tmp_path / "old", plugins=plugin, estimators="from_a_file")
    moved = shutil.move(tmp_path / "old", tmp_path / "new") / "accuracy.yaml"
    assert_gate(moved)
    (tmp_path / "new/plugin.py").write_text(PLUGIN % 0.25)
    with pytest.raises(AssertionError, match=r"(?s)from_a_file: mu.*centre .* a shift of \+1"):
        assert_gate(moved)
    assert simbench.gate(moved, update=True, reason="Meant: a bias", **QUIET)
    assert "Meant: a bias" in moved.read_text()
    assert_gate(moved)
    assert {path.name for path in moved.parent.iterdir()} <= {
        moved.name,
        "plugin.py",
        "__pycache__",
    }


def test_recording_again_changes_no_line(tmp_path):
    path = record(tmp_path)
    text = path.read_text()
    simbench.gate(path, update=True, **QUIET)
    assert path.read_text() == text
    assert len(text.splitlines()) < 20


def test_a_json_baseline_is_json(tmp_path):
    path = record(tmp_path, "accuracy.json")
    assert json.loads(path.read_text())["simbench_baseline"] == 1
    assert_gate(path)


def test_a_cell_that_is_missing_or_new_fails(baseline, caplog):
    text = str(simbench.gate(baseline, n=30, reps=10, **QUIET))
    assert "misses even large changes" in caplog.text
    assert "missing from this run" in text
    assert "not in the baseline" in text


def test_a_bound_fails_only_when_clearly_missed(baseline, tmp_path):
    assert failed(baseline, at_least={"coverage": 0.955}, at_most={"rmse": 0.98 * SD}).empty
    missed = failed(baseline, at_least={"coverage": 0.995}, at_most={"rmse": 0.7 * SD})
    assert missed["test"].to_dict() == {"coverage": "at_least", "rmse": "at_most"}
    stored = record(tmp_path, at_most={"failure_rate": 0.01})
    assert "at_most" in set(simbench.gate(stored, **QUIET).table["test"])


def test_a_set_up_keeps_its_population_on_every_seed(tmp_path):
    @simbench.design(setup=lambda rng: rng.lognormal(0, 2))
    def random_scale(rng, n, setup):
        return simbench.Draw(setup * rng.standard_normal(n), truth={"mu": 0.0})

    path = record(tmp_path, design=random_scale, se=False)
    assert sum(not simbench.gate(path, seed=seed, **QUIET) for seed in (2, 3, 4)) <= 1


def test_cells_variants_and_sweeps_survive_the_file(tmp_path):
    study = {
        "design": "kang_schafer",
        "params": {"effect": np.array([0, 1.5])},
        "variants": {"=1+1 <b>": {"base": "aipw", "or_model": "z1 + z2"}},
        "cells": [{"estimators": ["=1+1 <b>"], "reps": 40}, {"estimators": ["naive"], "n": 50}],
    }
    path = tmp_path / "accuracy.yaml"
    simbench.gate(path, update=True, estimand="att", ps_model="z", reps=60, **study, **QUIET)
    findings = simbench.gate(path, out=tmp_path / "out", **QUIET)
    assert findings.passed
    assert findings.table["cell"].nunique() == 4
    assert (tmp_path / "out/gate.csv").exists()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("simbench_baseline: 1", "simbench_baseline: 2", "has format 2"),
        ("simbench_baseline: 1", "", "not a simbench baseline"),
        ("cells:", "<<<<<<< HEAD\ncells:", "damaged"),
        ("used: 2000", "used: 3000", "contradict"),
        ("quantiles", "quartiles", "damaged"),
        ("estimators:", "estimator:", "damaged"),
        ("covered", "coverd", "unknown key 'coverd'"),
        ("seed: 1", "seed: one", "damaged"),
        ("seed: 1", "", "lacks the key 'seed'"),
        ("attempted: 2000", "attempted: .inf", "damaged"),
        ("median_se: ", "median_se: -", "contradict"),
        ("median_se: ", "median_se: '' #", "damaged"),
        ("quantiles: ", "quantiles: [.nan, .nan, .nan, .nan, .nan] #", "contradict"),
    ],
)
@pytest.mark.parametrize("update", [False, True])
def test_a_file_that_is_no_sound_baseline_is_refused_and_kept(baseline, old, new, message, update):
    path, text = baseline.with_name("edited.yaml"), baseline.read_text()
    path.write_text(text := text.replace(old, new))
    with pytest.raises(simbench.UsageError, match=message):
        simbench.gate(path, update=update)
    assert path.read_text() == text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at_least": {"coverge": 0.9}}, "Did you mean 'coverage'"),
        ({"at_least": {"coverage": 93}}, "such as 0.93"),
        ({"at_least": 0.93}, "needs a measure"),
        ({"at_least": {"coverage": 0.9}, "se": False}, "no cell of the study has"),
        ({"or_learner": Ridge()}, "sklearn_learner"),
        ({"options": {"gated_mean": {"bias": np.nan}}}, "every replicate"),
        ({"cells": 3}, "list of dicts"),
        ({"params": 3}, "must be a dict"),
        ({"seed": "paper"}, "must be a number"),
    ],
)
def test_a_mistake_records_nothing(tmp_path, options, message):
    with pytest.raises(simbench.UsageError, match=message):
        record(tmp_path, **options)
    assert not (tmp_path / "accuracy.yaml").exists()


def test_a_reason_without_update_is_not_taken_for_a_recording(baseline):
    with pytest.raises(simbench.UsageError, match="Add update=true"):
        simbench.gate(baseline, reason="It is meant")


def test_the_assertion_neither_records_nor_passes_without_a_baseline(tmp_path):
    with pytest.raises(simbench.UsageError, match="there is no baseline"):
        assert_gate(tmp_path / "none.yaml")
    with pytest.raises(simbench.UsageError, match="cannot fail"):
        assert_gate(tmp_path / "none.yaml", update=True)


def test_every_built_in_estimator_is_gated():
    """To add one: list it in tests/accuracy_later.yaml, and gate that with update=true."""
    gated = {
        one.cell["estimator"]
        for file in Path(__file__).parents[1].glob("accuracy*.yaml")
        for one in Baseline.read(file).cells
    }
    assert {name for name in ESTIMATORS if ESTIMATORS.is_built_in(name)} == gated


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_outliers_do_not_excuse_a_bound_on_the_rmse(tmp_path, seed):
    study = {"design": "kang_schafer", "estimators": "ipw", "estimand": "mean", "ps_model": "x"}
    found = simbench.gate(
        tmp_path / "a.yaml",
        update=True,
        at_most={"rmse": 10},
        reps=500,
        seed=seed,
        **study,
        **QUIET,
    )
    assert not found
    assert "but must be at most 10" in str(found)


def test_a_baseline_without_widths_still_gates_and_says_what_it_lacks(baseline, caplog):
    lines = baseline.read_text().splitlines(keepends=True)
    path = baseline.with_name("no_widths.yaml")
    path.write_text("".join(line for line in lines if not line.startswith(("  upper", "  widths"))))
    assert simbench.gate(path, **QUIET)
    assert "holds no widths" in caplog.text
    assert "centre" in failed(path, options={"gated_mean": {"bias": SD}}).index


def test_a_plugin_on_another_drive_keeps_its_whole_path(tmp_path, monkeypatch):
    def across_drives(path, start):
        raise ValueError("path is on mount 'D:', start on mount 'C:'")

    (plugin := tmp_path / "plugin.py").write_text(PLUGIN % 0.0)
    with monkeypatch.context() as patched:
        patched.setattr("os.path.relpath", across_drives)
        path = record(tmp_path, plugins=plugin, estimators="from_a_file")
    assert Baseline.read(path).study.plugins[0] == plugin.resolve()
    assert plugin.resolve().as_posix() in path.read_text()


ALIASES = "a0: &a0 [x, x]\n" + "".join(f"a{k + 1}: &a{k + 1} [*a{k}, *a{k}]\n" for k in range(25))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.yaml", f"simbench_baseline: 1\n{ALIASES}"),
        ("a.yaml", f"simbench_baseline: 1\nstudy: {'[' * 100}{']' * 100}"),
        ("a.json", f'{{"simbench_baseline": 1, "study": {"[" * 10**5}{"]" * 10**5}}}'),
    ],
    ids=["aliases", "deep YAML", "deep JSON"],
)
def test_a_baseline_past_a_limit_is_refused(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    with pytest.raises(simbench.UsageError, match="the limit of"):
        simbench.gate(tmp_path / name)


def test_a_bound_takes_a_plugins_own_measure(tmp_path):
    (plugin := tmp_path / "own.py").write_text(
        "import simbench\n\n@simbench.measure\ndef within_an_sd(estimate, truth):\n"
        f"    return (abs(estimate - truth) < {SD}).mean()\n"
    )
    path = record(tmp_path, plugins=plugin, at_least={"within_an_sd": 0.68})
    assert failed(path).empty
    assert list(failed(path, at_least={"within_an_sd": 0.9}).index) == ["within_an_sd"]


def test_a_bound_that_is_missed_beyond_doubt_shows_no_p_of_zero(tmp_path):
    study = {"design": gated_normal, "estimators": gated_mean, "n": N, "reps": 100}
    found = simbench.gate(tmp_path / "b.yaml", update=True, at_most={"rmse": 0.001}, **study)
    assert "but must be at most 0.001\n" in str(found)


def test_p_values_that_go_wrong_fail_though_all_else_stays(tmp_path):
    @simbench.estimator(estimands=["mu"])
    def tested(sample, *, power=1):
        p = math.erfc(abs(sample.mean()) / SD / 2**0.5)
        return simbench.Estimate(sample.mean(), se=SD, p_value=p**power)

    path = tmp_path / "b.yaml"
    simbench.gate(path, update=True, design=gated_normal, estimators=tested, n=N, reps=300)
    assert simbench.gate(path)
    table = simbench.gate(path, options={"tested": {"power": 3}}).table
    assert list(table.measure[~table.passed]) == ["share_rejected"]
