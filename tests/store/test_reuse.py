"""A run into a used folder equals a run into an empty one, and redoes no more than it must."""

import importlib
import sys
import threading
import weakref
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import simbench
from simbench import UsageError
from simbench.commands.run.command import simulate
from simbench.commands.run.seeds import sweep_seeds
from simbench.core.identity.user_code import forget
from simbench.engine import provenance
from simbench.engine.parallel.backends import Workers
from simbench.engine.plan import Plan
from simbench.store import folder as folders
from simbench.store.stores import Store
from simbench.study.study import read
from tests.running import chunks, toy_run

HEAD = "import simbench, numpy as np\n@simbench.estimator(estimands=['centre'])\n"
MAY_RUN_HERE = Workers.may_run_here


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch, own_names):
    """A folder of the user's. Its plugins run in this process, which is quick and keeps more."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(Workers, "may_run_here", True)
    yield
    for name in ("plugin", "helper", "deep", "kit"):
        forget(name)


def written(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)


def estimates(**options):
    rows = toy_run(**{"estimators": "mine", "out": "out"} | options).replicates
    return set(rows.estimate[rows.estimator == "mine"])


@contextmanager
def interrupted(after):
    """As by Ctrl-C, once so many chunks are stored."""
    add, allowed = Store.add, iter(range(after))

    def add_or_stop(*arguments):
        if next(allowed, None) is None:
            raise KeyboardInterrupt
        add(*arguments)

    with pytest.MonkeyPatch.context() as patch, suppress(KeyboardInterrupt):
        patch.setattr(Store, "add", add_or_stop)
        yield


def at_a_prompt(body, arguments="sample", decorator="", **names):
    namespace = {"simbench": simbench, "np": np, "__name__": "__main__", **names}
    head = f"@simbench.estimator(estimands=['centre'], {decorator})"
    exec(f"import os\n{head}\ndef mine({arguments}): return {body}", namespace)
    return namespace["mine"]


@pytest.mark.parametrize(
    ("top", "body", "files"),
    [
        ("import helper", "return helper.K", {"helper.py": "K = @"}),
        ("from helper import K", "return K", {"helper.py": "K = @"}),
        ("", "import helper; return helper.K", {"helper.py": "K = @"}),
        ("", "return __import__('helper').K", {"helper.py": "K = @"}),
        (
            "from helper import K",
            "return K",
            {"deep.py": "K = @", "helper.py": "from deep import *"},
        ),
        (
            "from kit import front",
            "return front.f()",
            {
                "kit/back.py": "K = @",
                "kit/__init__.py": "",
                "kit/front.py": "def f():\n from .back import K\n return K",
            },
        ),
        ("K = float(np.loadtxt('k.txt'))", "return K", {"k.txt": "@"}),
        (
            "import helper",
            "return helper.K",
            {
                "k.txt": "@",
                "helper.py": "import pathlib\nK = int(pathlib.Path('k.txt').read_text())",
            },
        ),
        ("", "return float(np.loadtxt('k.txt'))", {"k.txt": "@"}),
        ("k = functools.cache(lambda: float(np.loadtxt('k.txt')))", "return k()", {"k.txt": "@"}),
    ],
)
def test_an_edit_behind_a_plugin_is_seen(top, body, files):
    written(
        {"plugin.py": f"import functools, numpy as np\n{top}\n{HEAD}def mine(sample):\n    {body}"}
    )
    for value, reps in ((1, 2), (7, 4)):
        written({name: text.replace("@", str(value)) for name, text in files.items()})
        assert estimates(plugins="plugin.py", reps=reps) == {value}
    before = chunks("out")
    assert estimates(plugins="plugin.py", reps=4) == {7}
    assert chunks("out") == before


def test_a_worker_reports_the_files_that_it_opened(monkeypatch, caplog):
    monkeypatch.setattr(Workers, "may_run_here", MAY_RUN_HERE)
    written({"plugin.py": f"{HEAD}def mine(sample):\n    return float(np.loadtxt('k.txt'))"})
    for value in (1, 2):
        written({"k.txt": str(value)})
        assert estimates(plugins="plugin.py") == {value}
    assert "k.txt has changed" in caplog.text


@pytest.mark.parametrize(
    "read",
    [
        "pd.read_parquet('data/k.parquet')",
        "pd.read_parquet('data')",
        "pq.ParquetFile(source='data/k.parquet').read().to_pandas()",
    ],
)
def test_an_edit_to_a_parquet_file_is_seen(read):
    top = "import pandas as pd, pyarrow.parquet as pq"
    written({"plugin.py": f"{top}\n{HEAD}def mine(sample):\n    return {read}.k[0]"})
    Path("data").mkdir()
    for value in (1.0, 7.0):
        pd.DataFrame({"k": [value]}).to_parquet("data/k.parquet")
        assert estimates(plugins="plugin.py") == {value}
    before = chunks("out")
    assert estimates(plugins="plugin.py") == {7}
    assert chunks("out") == before


def test_plugins_in_two_folders_each_get_their_own_helper():
    plugin = f"import helper\n{HEAD}def mine(sample):\n    return helper.K"
    for k in "12":
        written({f"{k}/plugin.py": plugin, f"{k}/helper.py": f"K = {k}"})
    assert [estimates(plugins=f"{k}/plugin.py") for k in "121"] == [{1}, {2}, {1}]


def test_comments_docstrings_and_layout_cost_nothing(caplog):
    body = "def mine(sample):\n    return (helper.K and 2) or 3"
    written({"plugin.py": f"import helper\n{HEAD}{body}", "helper.py": "K = 1"})
    estimates(plugins="plugin.py")
    before = chunks("out")
    body = 'def mine(sample):\n  "Doc."\n  return (\n(helper.K\n and 2)\n or 3)  # why'
    written({"plugin.py": f"# Mine.\nimport helper\n{HEAD}{body}", "helper.py": '"Doc."\nK = (1)'})
    assert estimates(plugins="plugin.py") == {2}
    assert (chunks("out"), caplog.text.count("computed")) == (before, 0)


def test_a_script_counts_by_its_globals_and_may_raise_its_own_reps():
    def run(k, reps):
        study = f"design='toy_normal', n=5, estimators=mine, reps={reps}, out='out'"
        code = f"{HEAD}def mine(sample):\n    return K\nresults = simbench.run({study})"
        written({"script.py": code})
        namespace = {"__name__": "__main__", "__file__": "script.py", "K": k}
        exec(compile(code, "script.py", "exec"), namespace)
        return set(namespace["results"].replicates.estimate)

    assert [run(1, 2), run(1, 4), run(2, 4)] == [{1}, {1}, {2}]
    assert len({path.parent for path in chunks("out")}) == 2


def test_a_notebook_is_told_to_reload_a_helper_that_was_edited(monkeypatch, caplog):
    written({"helper.py": "K = 1"})
    monkeypatch.syspath_prepend(".")
    mine = at_a_prompt("helper.K", helper=(helper := importlib.import_module("helper")))
    assert estimates(estimators=mine) == {1}
    written({"helper.py": "K = 20"})
    estimates(estimators=mine)
    assert "helper.py was edited after its import" in caplog.text
    importlib.reload(helper)
    assert estimates(estimators=mine) == {20}
    helper.K = 3
    assert estimates(estimators=mine) == {3}


def test_an_options_type_counts():
    mine = at_a_prompt("(np.full(3, k) // 2 + isinstance(k, float))[0]", "sample, *, k=None")
    found = [estimates(estimators=mine, options={"mine": {"k": k}}) for k in (0, 0.0)]
    assert found == [{0}, {1}]


def test_what_cannot_be_hashed_is_never_served(caplog):
    box = threading.local()
    for box.k in (1, 2):
        assert estimates(estimators=at_a_prompt("box.k", box=box)) == {box.k}
    assert "in estimator 'mine', `box` (_local) cannot be hashed" in caplog.text


@pytest.mark.parametrize("given", [["data/a.txt", "data/in/b.txt"], "data", {"b": "data/in"}])
@pytest.mark.parametrize("kind", ["design", "estimator", "shared"])
def test_declared_files_count_by_their_content(kind, given):
    functions = {
        "design": "def it(rng, n, *, data=[]): return simbench.Draw(np.ones(n), {'centre': 0})",
        "estimator": "def it(sample, *, data=[]): return 1",
        "shared": "def it(sample, *, data=[]): return 1",
    }
    more = "estimands=['centre']" * (kind == "estimator")
    exec(f"@simbench.{kind}(files=['data'], {more})\n{functions[kind]}", globals().copy())
    study = {
        "design": {"design": "it", "params": {"data": given}},
        "estimator": {"estimators": "it", "options": {"it": {"data": given}}},
        "shared": {"estimators": at_a_prompt("it", "it"), "options": {"it": {"data": given}}},
    }[kind]
    for text, series in (("1", 1), ("1", 1), ("2", 2), ("1", 2)):
        written({"data/a.txt": "0", "data/in/b.txt": text})
        toy_run(out="out", **study)
        assert len({path.parent for path in chunks("out")}) == series


def test_files_may_be_paths_and_an_edit_spares_the_other_estimators():
    both = [at_a_prompt("float(np.loadtxt('k.txt'))", decorator="files='k.txt'"), "toy_mean"]
    with pytest.raises(UsageError, match=r"'k.txt' in files=, which is neither"):
        toy_run(estimators=both)
    for k in (1, 2):
        written({"k.txt": str(k)})
        assert estimates(estimators=both) == {k}
    assert len(chunks("out")) == 3


def test_rows_are_set_aside_if_a_declared_file_changes_during_the_run():
    written({"data/k": "1"})
    toy_run(estimators=at_a_prompt("1", decorator="files='data'"), out="data/out")
    mine = at_a_prompt("Path('data/k').write_text('2')", decorator="files='data'", Path=Path)
    with pytest.raises(UsageError, match="data changed during the run"):
        toy_run(estimators=[mine, "toy_mean"], out="out")
    assert len(chunks("out")) == 1


def test_a_file_that_is_written_is_no_input_and_one_that_appears_is():
    body = "Path('log').write_text('x') + len(Path('log').read_text()) + len(Path('k').read_text())"
    mine = at_a_prompt(body, Path=Path)
    assert toy_run(estimators=mine, out="out").summary.failed.max() == 30
    written({"k": "k"})
    assert estimates(estimators=mine) == {3}
    written({"log": "other"})
    estimates(estimators=mine)
    assert Path("log").read_text() == "other"


def test_recompute_reaches_variants_that_run_now_or_later(monkeypatch):
    mine = at_a_prompt("float(os.environ['K']) + k", "sample, *, k=0")
    later = simbench.variant(simbench.variant(mine, "near", k=10), "later", k=20)
    monkeypatch.setenv("K", "1")
    toy_run(estimators=[mine, "near", later], out="out")
    monkeypatch.setenv("K", "2")
    again = toy_run(estimators=[mine, "near"], out="out", recompute="mine")
    assert set(again.replicates.estimate) == {2, 12}
    assert set(toy_run(estimators=later, out="out").replicates.estimate) == {22}


def test_an_interrupted_recompute_goes_on_and_a_finished_one_starts_anew(caplog):
    study = {"n": [5, 6], "out": "out"}
    toy_run(**study)
    with interrupted(after=1):
        toy_run(**study, recompute="toy_mean")
    assert f"The rows so far are in {folders.as_folder('out')}" in caplog.text
    assert len(chunks("out")) == 3
    for expected in (4, 6):
        toy_run(**study, recompute="toy_mean")
        assert len(chunks("out")) == expected


def test_an_interrupted_recompute_of_a_sweep_spares_the_finished_seeds():
    toy = {"design": "toy_normal", "estimators": "toy_mean", "n": 5, "reps": 3}
    study, execution = read(toy | {"out": "out", "recompute": "toy_mean"})
    studies = [study.override({"seed": seed}) for seed in (1, 2)]
    with interrupted(after=1):
        sweep_seeds(studies, execution, simulate)
    for expected in (1, 2):
        sweep_seeds(studies, execution, simulate)
        assert [len(chunks(f"out/seed-{seed}")) for seed in (1, 2)] == [expected] * 2


def test_rows_keep_the_versions_that_made_them(monkeypatch, caplog):
    toy_run(out="out", reps=10)
    upgraded = provenance.versions() | {"numpy": "99.0"}
    for module in ("provenance", "planning.record"):
        monkeypatch.setattr(f"simbench.engine.{module}.versions", lambda: upgraded)
    assert toy_run(out="out", reps=10).versions["numpy"] == np.__version__
    assert "different versions" not in caplog.text
    toy_run(out="out", reps=20)
    assert simbench.load("out").versions["numpy"] == f"{np.__version__} and 99.0"
    assert f"different versions: numpy {np.__version__} and 99.0" in caplog.text
    assert simbench.merge("out").versions == simbench.load("out").versions
    assert toy_run(out="out", reps=5).versions["numpy"] == np.__version__


def test_a_library_that_the_code_names_is_among_the_versions():
    mine = at_a_prompt("len(filelock.__name__)", filelock=filelock)
    assert toy_run(estimators=mine).versions["filelock"] == filelock.__version__


def test_a_pipeline_with_a_function_is_reused_until_that_changes():
    from sklearn.linear_model import Ridge
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import FunctionTransformer

    def run(power):
        model = make_pipeline(FunctionTransformer(eval(f"lambda x: x**{power}", {})), Ridge())
        study = {"design": "kang_schafer", "n": 40, "reps": 2, "estimand": "ate", "se": False}
        toy_run(**study, estimators="or", or_model="x", or_learner=model, out="out")
        return model, len(chunks("out"))  # a model that is kept keeps its address from reuse

    assert [count for _, count in list(map(run, (1, 1, 2)))] == [1, 1, 2]


def test_a_second_study_keeps_the_files_of_the_first(caplog):
    def run(**options):
        out = simbench.run("toy_normal", estimators="toy_mean", out="out", **options).out
        return out, [(out / name).read_text() for name in ("config.yaml", "summary.csv")]

    run(n=5, reps=3)
    out, first = run(n=5, reps=4)
    assert not (out / "earlier").exists()
    run(n=6, reps=4)
    kept = out / "earlier" / "1"
    assert [(kept / name).read_text() for name in ("config.yaml", "summary.csv")] == first
    assert str(kept) in caplog.text


def test_a_lock_that_outlives_its_run_is_named(monkeypatch):
    toy_run(out="out")
    monkeypatch.setattr(folders, "FileLock", filelock.SoftFileLock)
    written({"out/.simbench.lock": ""})
    with pytest.raises(UsageError, match=r"delete .*out.\.simbench\.lock"):
        toy_run(out="out")


def test_planning_holds_one_sample_at_most():
    drawn, most = [], []

    @simbench.design
    def undeclared(rng, n):
        drawn.append(weakref.ref(sample := np.zeros(n)))
        most.append(sum(one() is not None for one in drawn))
        return simbench.Draw(sample, {"centre": 0})

    plan = Plan.of(read({"design": undeclared, "n": [3, 4, 5], "estimators": "toy_mean"})[0])
    assert (len(plan.series), most) == (3, [1, 1, 1])
    assert drawn[-1]() is None


def test_a_setting_that_an_estimator_ignores_gets_a_note(caplog):
    study = {"estimators": ["tmle", "aipw"], "n": 50, "estimand": "ate"}
    study |= {"design": "kang_schafer"}
    assert not list(Plan.of(read(study)[0]).ignored())
    plan = Plan.of(read(study | {"ps_learner": "probit"})[0])
    assert list(plan.ignored()) == ["ps_learner is ignored by tmle."]
    simbench.run("toy_normal", estimators="toy_mean", n=5, reps=1, draws=50)
    assert "draws is ignored by toy_mean." in caplog.text


def test_merge_expands_a_pattern_and_refuses_shards_that_read_different_data():
    mine = at_a_prompt("float(np.loadtxt('k.txt'))")
    for out, shard, k in (("part1", 1, 1), ("part2", 2, 1), ("other", 2, 5)):
        written({"k.txt": str(k)})
        toy_run(estimators=mine, shard=f"{shard}/2", out=out)
    assert simbench.merge("part*").complete
    with pytest.raises(UsageError, match=r"differ in the content of .*k\.txt"):
        simbench.merge("part1", "other")


PLUGIN = """{comment}import numpy as np, simbench, helper
@simbench.design(files=["data"])
def drawn(rng, n, *, data="data.txt"):
    return simbench.Draw(rng.normal(np.loadtxt(data), size=n), {{"centre": {truth}}})
@simbench.estimator(estimands=["centre"])
def mine(sample, *, shift=0.0):
    return helper.scaled(sample.mean()) + shift + {offset}
"""
HELPER = """{comment}import numpy as np
def scaled(value):
    import deep
    return {factor} * value + deep.K + float(np.loadtxt("table.txt"))
"""


@pytest.mark.parametrize("seed", range(2))
def test_after_random_edits_interruptions_and_extensions_the_folder_equals_a_fresh_run(seed):
    rng = np.random.default_rng(seed)
    values = dict.fromkeys(["truth", "offset", "factor", "deep", "data", "table"], 1)
    study = {"design": "drawn", "plugins": "plugin.py", "estimators": ["mine", "toy_mean"]}
    study |= {"n": [3], "reps": 3}
    actions = [*values, "comment", "reps", "reps", "n", "option", "recompute"]
    for step, action in enumerate(["start", *rng.permutation(actions), *rng.choice(actions, 3)]):
        if action in values:
            values[action] = 3 - values[action]  # a second edit undoes the first
        study |= {
            "reps": {"reps": int(rng.integers(2, 9))},
            "n": {"n": rng.choice([3, 4, 5], size=2, replace=False).tolist()},
            "option": {"options": {"mine": {"shift": int(rng.integers(2))}}},
        }.get(action, {})
        texts = values | {"comment": "# a comment\n" * step}
        written({"plugin.py": PLUGIN.format(**texts), "helper.py": HELPER.format(**texts)})
        written({"deep.py": f"K = {values['deep']}"})
        written({f"{name}.txt": str(values[name]) for name in ("data", "table")})
        command = study | {"out": "out", "recompute": "mine" if action == "recompute" else None}
        before = chunks("out")
        if rng.random() < 0.4:
            with interrupted(after=int(rng.integers(3))):
                toy_run(**command)
        toy_run(**command)

        rows = simbench.load("out").replicates
        assert_frame_equal(rows, toy_run(**study).replicates)
        assert action != "comment" or chunks("out") == before
        # A fresh run in this process would share any module that failed to reload.
        mine, means = (rows[rows.estimator == name] for name in study["estimators"])
        added = sum(values[name] for name in ("deep", "table", "offset"))
        added += study.get("options", {"mine": {"shift": 0}})["mine"]["shift"]
        np.testing.assert_allclose(mine.estimate, values["factor"] * means.estimate + added)
        assert set(rows.truth) == {values["truth"]}


def test_rows_that_failed_for_want_of_a_file_are_tried_again():
    mine = at_a_prompt("float(np.loadtxt('later.txt'))")
    assert toy_run(estimators=mine, out="out").replicates.error.notna().all()
    written({"later.txt": "7"})
    assert estimates(estimators=mine) == {7}


def test_a_table_that_a_study_drops_does_not_stay_beside_newer_rows():
    layout = {"layout": {"rows": ["estimator"]}}
    for reps, name in [(5, "old"), (10, "new")]:
        options = {"reps": reps, "tables": {name: layout}, "out": "out"}
        simbench.run("toy_normal", estimators="toy_mean", n=5, **options)
    assert {path.stem for path in Path("out/tables").iterdir()} == {"new"}
    assert Path("out/earlier/1/tables/old.tex").is_file()
