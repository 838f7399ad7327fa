"""Resuming, extending, sharding and replaying all give the rows of one straight run."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy.stats import norm

import simbench
from simbench import UsageError
from tests.running import chunks, rows_of, toy_run

BOTH = ["toy_mean", "toy_noisy"]


def stored_rows(out):
    return sum(len(pd.read_parquet(path)) for path in chunks(out))


def test_a_run_adds_only_what_is_missing_and_summarises_what_it_asked_for(tmp_path):
    toy_run(out=tmp_path, reps=10)
    larger = {"reps": 25, "estimators": BOTH, "n": [5, 8]}
    assert_frame_equal(toy_run(out=tmp_path, **larger).summary, toy_run(**larger).summary)
    assert stored_rows(tmp_path) == 100

    smaller = toy_run(out=tmp_path, reps=4, params={"centre": 0})
    assert_frame_equal(smaller.replicates, toy_run(reps=4).replicates)
    assert_frame_equal(simbench.load(tmp_path).summary, smaller.summary)
    assert stored_rows(tmp_path) == 100


@pytest.mark.parametrize(
    "change",
    [
        {"params": {"centre": 1}},
        {"options": {"toy_mean": {"shift": 1}}},
        {"level": 0.5},
        {"se": False},
    ],
)
def test_rows_of_other_settings_are_not_reused(change, tmp_path):
    toy_run(out=tmp_path)
    assert_frame_equal(toy_run(out=tmp_path, **change).replicates, toy_run(**change).replicates)


def defined_at_a_prompt(body, **names):
    namespace = {"simbench": simbench, "__name__": "__main__", **names}
    exec(f"@simbench.estimator(estimands=['centre'])\ndef edited(sample): {body}", namespace)
    return namespace["edited"]


def test_changed_code_is_recomputed_and_named(tmp_path, caplog):
    def estimates(body, **names):
        results = toy_run(estimators=["toy_mean", defined_at_a_prompt(body, **names)], out=tmp_path)
        return set(rows_of(results, "edited").estimate)

    assert estimates("return 1.0") == estimates("return 1.0") == {1.0}
    assert stored_rows(tmp_path) == 60
    assert "recomputed" not in caplog.text
    assert estimates("return k", k=2.0) == {2.0}
    assert estimates("return k", k=3.0) == {3.0}
    assert "recomputed for: estimator 'edited'." in caplog.text
    assert stored_rows(tmp_path) == 120


def test_recompute_covers_what_no_hash_sees(tmp_path, monkeypatch):
    def estimates(value, **options):
        monkeypatch.setenv("TOY_VALUE", value)
        estimator = defined_at_a_prompt("import os; return float(os.environ['TOY_VALUE'])")
        return set(toy_run(estimators=estimator, out=tmp_path, **options).replicates.estimate)

    assert estimates("1") == estimates("2") == {1.0}
    assert estimates("2", recompute=["edited"]) == estimates("3") == {2.0}


def test_each_cell_runs_until_it_is_precise_or_capped(tmp_path, caplog):
    study = {"n": [1, 4, 100], "reps": 20, "target_mcse": 0.04, "max_reps": 400}
    summary = toy_run(**study).summary
    bias = summary.query("metric == 'bias'").set_index("n")
    assert (bias.reps[1], bias.reps[100]) == (400, 20)
    assert 0.02 < bias.mcse[4] <= 0.04
    assert "1 series reached the cap" in caplog.text

    toy_run(n=4, reps=77, out=tmp_path)
    assert_frame_equal(toy_run(**study, out=tmp_path).summary, summary)


def test_merged_shards_equal_one_run_and_missing_ones_are_listed(tmp_path, caplog):
    parts = [toy_run(estimators=BOTH, shard=f"{i}/3", out=tmp_path / str(i)).out for i in (1, 2, 3)]
    assert len(simbench.merge(parts[0], parts[2]).replicates) == 40
    assert "replicates 10 to 19" in caplog.text

    whole = toy_run(estimators=BOTH, out=tmp_path / "straight")
    merged = simbench.merge(*parts, whole.out, out=tmp_path / "merged")
    assert_frame_equal(merged.replicates, whole.replicates)
    assert (tmp_path / "merged" / "summary.csv").exists()


@pytest.mark.parametrize(
    ("change", "message"),
    [({"seed": 2}, "share one seed"), ({"params": {"centre": 1}}, "other settings")],
)
def test_shards_of_different_studies_do_not_merge(change, message, tmp_path):
    toy_run(shard="1/2", out=tmp_path / "a")
    toy_run(shard="2/2", out=tmp_path / "b", **change)
    with pytest.raises(UsageError, match=message):
        simbench.merge(tmp_path / "a", tmp_path / "b", out=tmp_path / "c")
    assert not (tmp_path / "c").exists()


def test_replay_gives_the_stored_row_or_raises_its_error_and_saves_the_sample(tmp_path):
    out, file = tmp_path / "out", tmp_path / "sample.csv"
    rows = toy_run(estimators=["toy_noisy", "toy_faulty"], n=[5, 6], out=out).replicates
    failed = rows.query("n == 6").dropna(subset="error").replicate.iloc[0]
    with pytest.raises(ArithmeticError, match="too high"):
        simbench.replay(out, replicate=failed, n=6, save=file)
    assert pd.read_csv(file).iloc[0, 0] > 0

    again = simbench.replay(out, replicate=failed, estimators="toy_noisy")
    stored = rows.query("estimator == 'toy_noisy' and replicate == @failed")
    assert again.estimate.tolist() == stored.estimate.tolist()
    for options, message in [({"n": 7}, "It has: 5, 6"), ({"n": 6, "save": file}, "exists")]:
        with pytest.raises(UsageError, match=message):
            simbench.replay(out, replicate=0, **options)
    with pytest.raises(UsageError, match="from 0 to 29"):
        simbench.replay(out, replicate=30)


@pytest.mark.parametrize("module", ["__main__", None, __name__])
@pytest.mark.parametrize(
    "helper",
    [
        "f = lambda: K",
        "@functools.cache\ndef f(): return K",
        "f = functools.partial(lambda a: K, 0)",
        "g = np.vectorize(lambda a: K)\ndef f(): return g(0)",
        "box = types.SimpleNamespace(g=lambda: K)\ndef f(): return box.g()",
        "class A:\n @staticmethod\n def g(): return K\ndef f(): return A.g()",
        "class A:\n @property\n def g(self): return K\ndef f(): return A().g",
        "class A:\n def g(self): return K\nclass B(A): pass\nf = B().g",
    ],
)
def test_a_changed_helper_in_a_notebook_is_seen(helper, module, tmp_path, own_names):
    def estimate(value):
        namespace = {"__name__": module, "__file__": __file__} if module else {}
        exec(
            f"import functools, types, simbench, numpy as np\n{helper.replace('K', value)}\n"
            "@simbench.estimator(estimands=['centre'])\ndef edited(sample): return f()",
            namespace,
        )
        return toy_run(estimators="edited", reps=1, out=tmp_path).replicates.estimate[0]

    assert [estimate(value) for value in "121"] == [1, 2, 1]
    assert stored_rows(tmp_path) == 2


def test_a_name_defined_twice_in_one_file_is_two_codes(tmp_path, own_names):
    @simbench.estimator(estimands=["centre"], name="twice")
    def first(sample):
        return 1.0

    @simbench.estimator(estimands=["centre"], name="twice")
    def second(sample):
        return 2.0

    toy_run(estimators=first, out=tmp_path)
    assert set(toy_run(estimators=second, out=tmp_path).replicates.estimate) == {2.0}


def test_what_a_function_does_not_read_is_no_change(tmp_path):
    for value in (1, 2):
        np.random.seed(value)  # noqa: NPY002 (a scipy distribution holds this state)
        estimator = defined_at_a_prompt("return sample.sum() + law.mean()", sum=value, law=norm())
        toy_run(estimators=estimator, out=tmp_path)
    assert stored_rows(tmp_path) == 30


def test_folders_with_different_series_merge_only_under_the_same_parameters(tmp_path):
    toy_run(out=tmp_path / "a")
    toy_run(out=tmp_path / "b", estimators="toy_noisy", n=6)
    toy_run(out=tmp_path / "c", estimators="toy_noisy", params={"centre": 5})
    assert len(simbench.merge(tmp_path / "a", tmp_path / "b").replicates) == 60
    with pytest.raises(UsageError, match=r"differ in design\.centre of toy_normal"):
        simbench.merge(tmp_path / "a", tmp_path / "c")


def test_a_merge_does_not_mix_recomputed_rows_with_old_ones(tmp_path, monkeypatch):
    estimator = defined_at_a_prompt("import os; return float(os.environ['TOY_VALUE'])")
    monkeypatch.setenv("TOY_VALUE", "1")
    toy_run(estimators=estimator, out=tmp_path / "whole")
    monkeypatch.setenv("TOY_VALUE", "2")
    toy_run(estimators=estimator, out=tmp_path / "part", shard="2/2", recompute="edited")
    with pytest.raises(UsageError, match="different estimates"):
        simbench.merge(tmp_path / "part", out=tmp_path / "whole")
