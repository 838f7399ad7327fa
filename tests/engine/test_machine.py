"""A fault of the machine is never a row, no process stays, and results alone are printed."""

import errno
import os
import signal
import subprocess
import sys
from textwrap import dedent

import psutil
import pytest

import simbench
from simbench.core.errors import MachineError
from simbench.engine.parallel import progress
from simbench.engine.threads import ACCELERATE
from tests.engine.test_faults import is_gone
from tests.running import TOY_RUN, chunks, command, start, toy_run, wait_until

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")

HEADER = """
import multiprocessing, os, sys, time, simbench

@simbench.design
def own(rng, n):
    return simbench.Draw(rng.normal(size=n), truth={"centre": 0.0})

estimator = simbench.estimator(estimands=["centre"])
"""
LEAK = """
@estimator
def leaky(sample):
    sys.leaked = getattr(sys, "leaked", 0) + 1  # as memory would, it lasts as long as the process
    return sample.mean()

@estimator
def victim(sample):
    if getattr(sys, "leaked", 0) > {room}:
        {ending}
    return sample.mean()
"""


@pytest.fixture
def plugin(tmp_path, own_names):
    def plugin(source, folder=tmp_path):
        folder.mkdir(exist_ok=True)
        (file := folder / "machine_plugin.py").write_text(HEADER + dedent(source))
        return file

    return plugin


def leaking_run(file, **options):
    study = {"design": "own", "estimators": ["leaky", "victim"], "reps": 7, "plugins": [file]}
    return toy_run(**study, **options)


@pytest.mark.parametrize("ending", ["os.kill(os.getpid(), 9)", "raise MemoryError"])
def test_another_estimators_leak_costs_no_row(ending, plugin):
    rows = leaking_run(plugin(LEAK.format(room=4, ending=ending))).replicates
    assert len(rows) == 14
    assert rows.error.isna().all()


def test_a_leak_that_leaves_no_room_stops_the_run(plugin, tmp_path):
    file = plugin(LEAK.format(room=0, ending="os.kill(os.getpid(), 9)"))
    with pytest.raises(MachineError, match="'victim', which survives it alone"):
        leaking_run(file, out=tmp_path / "out")
    assert not chunks(tmp_path / "out")


@pytest.mark.parametrize(
    "fault", [MemoryError(), OSError(errno.ENOSPC, "No space"), ModuleNotFoundError("absent")]
)
@pytest.mark.parametrize("se", [True, "bootstrap"])
def test_a_fault_of_the_machine_stops_the_run_and_is_not_served_again(
    fault, se, tmp_path, own_names, monkeypatch
):
    @simbench.estimator(estimands=["centre"])
    def needy(sample):
        if "BROKEN" in os.environ and (se is True or len(set(sample)) < len(sample)):
            raise fault
        return sample.mean()

    study = {"estimators": needy, "se": se, "draws": 5, "out": tmp_path}
    monkeypatch.setenv("BROKEN", "1")
    with pytest.raises(MachineError, match="needy"):
        toy_run(**study)
    assert not chunks(tmp_path)
    monkeypatch.delenv("BROKEN")
    assert toy_run(**study).replicates.error.isna().all()


@pytest.mark.parametrize("ending", ["os._exit(3)", "time.sleep(600)"])
def test_a_death_in_a_block_belongs_to_its_own_replicate(ending, plugin):
    study = {"design": "kang_schafer", "n": 50, "reps": 7, "estimand": "mean"}
    source = """
    import numpy as np

    @simbench.estimator(estimands=["mean"], vectorized=True)
    def blocked(sample, *, fatal=0.0):
        observed = simbench.total(np.where(sample.t == 1, sample.y, 0.0))
        if np.isclose(np.nansum(sample.y, axis=-1), fatal, rtol=1e-12).any():
            ENDING
        return observed
    """
    study |= {"estimators": "blocked", "plugins": [plugin(source.replace("ENDING", ending))]}
    fifth = toy_run(**study).replicates.estimate[5]  # within the block from 3 to 6
    rows = toy_run(**study, options={"blocked": {"fatal": fifth}}, timeout=1).replicates
    assert rows.dropna(subset="error").replicate.tolist() == [5]


def test_numba_switched_off_stops_the_run(tmp_path):
    words = ["design=kang_schafer", "estimators=ipw", "n=50", "reps=2", f"out={tmp_path}"]
    ended = command("run", *words, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert (ended.returncode, chunks(tmp_path)) == (2, [])
    assert "NUMBA_DISABLE_JIT" in ended.stderr


def test_a_kernel_runs_without_room_for_its_cache(tmp_path):
    (file := tmp_path / "cramped.py").write_text(
        "import resource\n"
        "from simbench.numerics.jit import kernel\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (10, 10))\n"
        "@kernel\n"
        "def double(x): return 2 * x\n"
        "assert double(2) == 4\n"
    )
    subprocess.run([sys.executable, "-B", file], check=True, capture_output=True)


POOL = """
@estimator
def pooled(sample):
    pool = multiprocessing.get_context("fork").Pool(2)
    pool.map_async(time.sleep, [600, 600])
    with open("{mark}", "a") as file:
        print(*(one.pid for one in multiprocessing.active_children()), file=file)
    {then}
"""


@pytest.mark.parametrize("then", ["time.sleep(600)", "os._exit(3)"])
def test_an_estimators_own_pool_ends_with_the_run_or_its_worker(then, plugin, tmp_path):
    file = plugin(POOL.format(mark=(mark := tmp_path / "pids"), then=then))
    words = ["design=own", "estimators=pooled", "reps=1", "jobs=1", f"out={tmp_path / 'out'}"]
    process = start("run", f"plugins={file}", *words)
    wait_until(lambda: mark.exists() and mark.read_text())
    if "sleep" in then:
        process.kill()
    process.communicate(timeout=120)
    assert process.returncode == (-9 if "sleep" in then else 0)
    pool = list(map(int, mark.read_text().split()))
    wait_until(lambda: all(is_gone(one) for one in psutil.process_iter() if one.pid in pool), 30)


def test_ctrl_c_while_workers_start_prints_no_traceback(tmp_path):
    words = ["estimators=toy_slow", "jobs=2", f"out={tmp_path}"]
    process = start(*TOY_RUN, *words, start_new_session=True)
    parent = psutil.Process(process.pid)

    def is_importing(child):
        return "LokyProcess" in " ".join(child.cmdline()) and child.cpu_times().user > 0.05

    wait_until(lambda: any(map(is_importing, parent.children())))
    children = parent.children()
    os.killpg(process.pid, signal.SIGINT)
    _, errors = process.communicate(timeout=60)
    assert process.returncode == 130
    assert "Traceback" not in errors
    wait_until(lambda: all(map(is_gone, children)), 30)


def test_a_plugin_that_prints_runs_from_any_folder_in_the_c_locale(plugin, tmp_path):
    source = """
    print("chatter")

    @estimator
    def talker(sample):
        print("chatter é")
        os.write(1, b"chatter")
        return sample.mean()
    """
    file = plugin(source, tmp_path / "sp ace é")
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    words = ["design=own", "estimators=talker", "reps=2", "jobs=1", f"out={file.parent / 'out'}"]
    ended = command("run", f"plugins={file}", *words, env=os.environ | locale)
    assert ended.returncode == 0, ended.stderr
    assert simbench.load(file.parent / "out").replicates.error.isna().all()
    assert "talker" in ended.stdout
    assert "chatter" in ended.stderr
    assert "chatter" not in ended.stdout


def test_an_estimator_prints_to_standard_error_in_this_process_too(own_names, capsys):
    @simbench.estimator(estimands=["centre"])
    def talker(sample):
        print("chatter")
        return sample.mean()

    toy_run(estimators=talker)
    printed = capsys.readouterr()
    assert (printed.out, "chatter" in printed.err) == ("", True)


def test_a_notebook_gets_its_progress_as_one_plain_line(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "ipykernel", sys)
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    with progress.progress(10, shown=True) as report:
        report(5, 3.0)
    _, shown, cleared, _ = capsys.readouterr().err.split("\r")
    assert shown.endswith("50%, about 3 s left")
    assert cleared == " " * len(shown)


def test_macos_computes_in_a_worker_that_has_one_thread(plugin, monkeypatch):
    from simbench.engine import threads
    from simbench.engine.parallel.backends import Workers
    from simbench.study.study import Execution

    monkeypatch.delenv(ACCELERATE, raising=False)
    file = plugin(f"@estimator\ndef threads(sample): return float(os.environ[{ACCELERATE!r}])")
    rows = toy_run(design="own", estimators="threads", plugins=[file], reps=1).replicates
    assert rows.estimate.tolist() == [1]

    workers = Workers(Execution(), None, built_in=True, isolate=False)
    monkeypatch.setattr(threads, "sys", type("OnMac", (), {"platform": "darwin"}))
    assert not workers.may_run_here
    monkeypatch.setenv(ACCELERATE, "1")
    assert workers.may_run_here
