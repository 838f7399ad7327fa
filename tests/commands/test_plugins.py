import os
import subprocess
import sys

import pytest

from simbench import UsageError
from simbench.core.registration.plugins import load_plugins
from simbench.core.registration.registry import ESTIMATORS
from tests.running import command, toy_run

HEAD = "import simbench\n\n@simbench.estimator(estimands=['centre'])\n"


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (HEAD + "def broken(sample)\n    return 1", r"plugin.py, line 4: SyntaxError"),
        (HEAD + "def aipw(sample):\n    return 1", r"plugin.py, line 3: .*'aipw' is taken"),
        (HEAD + "def broken(smaple):\n    return 1", r"plugin.py, line 3: .*Did you mean 'sample'"),
        ("import simbench\nimport no_such_package", r"plugin.py, line 2: ModuleNotFoundError"),
        ("import simbench\nsimbench.run(design='kang_schafer')", r"line 2: .*__main__"),
    ],
)
def test_a_faulty_plugin_gets_its_file_and_line(source, message, tmp_path, own_names):
    (tmp_path / "plugin.py").write_text(source)
    with pytest.raises(UsageError, match=message):
        toy_run(plugins=[tmp_path / "plugin.py"], estimators="broken")


def test_two_plugins_cannot_share_a_name(tmp_path):
    for name in ("first.py", "second.py"):
        (tmp_path / name).write_text(HEAD + "def twice(sample):\n    return 1")
    with pytest.raises(UsageError, match=r"second.py, line 3: .*taken"):
        load_plugins([tmp_path / "first.py", tmp_path / "second.py"])


def test_an_edited_plugin_is_reloaded_and_its_neighbour_travels_with_it(tmp_path):
    (tmp_path / "toy_neighbour.py").write_text("def ten():\n    return 10\n")
    for value in (1, 2):
        body = f"def edited_file(sample):\n    return toy_neighbour.ten() + {value}"
        (file := tmp_path / "random.py").write_text(f"import toy_neighbour\n{HEAD}{body}")
        results = toy_run(plugins=[file], estimators="edited_file", out=tmp_path / "out")
        assert set(results.replicates.estimate) == {10 + value}
    assert hasattr(sys.modules["random"], "randrange")


def test_an_unguarded_script_runs_with_two_jobs(tmp_path):
    (script := tmp_path / "script.py").write_text("""
import functools, simbench

@functools.cache
def offset():
    return 3

@simbench.estimator(estimands=["ate"])
def constant(sample):
    return offset()

results = simbench.run(design="kang_schafer", estimators=constant, reps=4, jobs=2)
print(results.replicates.estimate.sum())
""")
    ended = subprocess.run([sys.executable, script], capture_output=True, text=True)
    assert (ended.stdout, ended.stderr) == ("12.0\n", "")


def test_an_installed_package_registers_through_its_entry_point(tmp_path):
    (tmp_path / "their_package.py").write_text(HEAD + "def installed(sample):\n    return 1")
    (info := tmp_path / "their_package-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: their-package\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[simbench.plugins]\ntheirs = their_package\n")
    listed = command("list", "estimators", env=os.environ | {"PYTHONPATH": str(tmp_path)})
    assert "installed" in listed.stdout.splitlines()


def test_going_back_to_an_earlier_file_restores_its_definitions(tmp_path, own_names):
    code = "import simbench\n@simbench.estimator(estimands=['mu'])\ndef twin():\n    return %d\n"
    files = [tmp_path / "first_twin.py", tmp_path / "second_twin.py"]
    for number, file in enumerate(files):
        file.write_text(code % number)
    for number in (0, 1, 0):
        load_plugins(files[number])
        assert ESTIMATORS["twin"]() == number


def test_a_plugin_may_import_a_later_one(tmp_path, own_names):
    (tmp_path / "toy_importer.py").write_text("import toy_imported")
    (tmp_path / "toy_imported.py").write_text(HEAD + "def imported(sample):\n    return 1")
    load_plugins([tmp_path / "toy_importer.py", tmp_path / "toy_imported.py"])
    assert "imported" in ESTIMATORS
