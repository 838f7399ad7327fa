"""Real crashes, hangs, signals and a full disk."""

import os
import signal
import sys

import psutil
import pytest
from pandas.testing import assert_frame_equal

import simbench
from tests.running import TOY_RUN, TOYS, chunks, command, rows_of, start, toy_run, wait_until

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")


def test_an_estimator_that_ends_or_hangs_its_worker_becomes_a_failed_row():
    firsts = rows_of(toy_run(reps=8), "toy_mean")["info.first"]
    results = toy_run(
        reps=8,
        estimators=["toy_mean", "toy_faulty"],
        options={"toy_faulty": {"fault": ["die", "kill", "hang"], "above": firsts.max() - 1e-9}},
        timeout=2,
        jobs=2,
    )
    failed = results.replicates.dropna(subset="error")
    assert set(failed.replicate) == {firsts.idxmax()}
    assert dict(zip(failed.fault, failed.error, strict=True)) == {
        "die": "the worker died (exit code 7)",
        "kill": "the worker died (SIGKILL)",
        "hang": "timed out after 2 s",
    }
    assert rows_of(results, "toy_mean")["info.first"].equals(firsts)


def test_rows_that_timed_out_are_computed_again_without_that_timeout(tmp_path):
    study = {"estimators": "toy_slow", "options": {"toy_slow": {"pause": 1}}, "reps": 1}
    assert toy_run(**study, timeout=0.2, out=tmp_path).replicates.error.notna().all()
    assert simbench.load(tmp_path).replicates.error.tolist() == ["timed out after 0.2 s"]
    assert toy_run(**study, out=tmp_path).replicates.error.isna().all()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can end a worker in compiled code")
def test_a_worker_stuck_in_compiled_code_dies_with_its_parent(tmp_path):
    stuck = ["options.toy_faulty.fault=hang", "options.toy_faulty.above=-99"]
    process = start(*TOY_RUN, "estimators=toy_faulty", *stuck, "jobs=1", f"out={tmp_path}")
    parent = psutil.Process(process.pid)
    (worker,) = wait_until(lambda: [c for c in parent.children() if c.cpu_times().user > 3])
    process.kill()
    wait_until(lambda: is_gone(worker), 30)
    process.communicate()


def slow_run(out):
    words = [*TOY_RUN, "estimators=toy_slow", "reps=300", "jobs=2", f"out={out}"]
    process = start(*words, start_new_session=True)
    wait_until(lambda: chunks(out))
    return process, psutil.Process(process.pid).children(recursive=True)


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(
    ("name", "send", "status"),
    [("SIGINT", "killpg", 130), ("SIGTERM", "kill", 130), ("SIGKILL", "kill", -9)],
)
def test_a_stopped_run_keeps_its_chunks_leaves_no_worker_and_resumes(name, send, status, tmp_path):
    process, children = slow_run(tmp_path)
    with pytest.raises(simbench.UsageError, match="another run is using"):
        toy_run(out=tmp_path)
    getattr(os, send)(process.pid, getattr(signal, name))
    _, errors = process.communicate(timeout=60)
    assert process.returncode == status
    assert "Traceback" not in errors
    assert children
    wait_until(lambda: all(map(is_gone, children)), 30)

    kept = chunks(tmp_path)
    assert 0 < len(simbench.load(tmp_path).replicates) < 300
    resumed = toy_run(estimators="toy_slow", reps=300, out=tmp_path)
    assert set(kept) < set(chunks(tmp_path))
    assert resumed.replicates.estimate.equals(toy_run(reps=300).replicates.estimate)


def test_a_worker_killed_from_outside_costs_no_row(tmp_path):
    process, children = slow_run(tmp_path)
    next(child for child in children if "LokyProcess" in " ".join(child.cmdline())).kill()
    process.communicate(timeout=120)
    assert process.returncode == 0
    assert simbench.load(tmp_path).replicates.estimate.equals(toy_run(reps=300).replicates.estimate)


def test_a_full_disk_is_a_message_and_loses_nothing_stored(tmp_path):
    import resource

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (6000, 6000))

    toy_run(plugins=[TOYS], out=tmp_path)
    kept = chunks(tmp_path)
    words = [*TOY_RUN, "estimators=toy_mean", "reps=3000", "jobs=1", f"out={tmp_path}"]
    ended = command(*words, preexec_fn=limit)
    assert ended.returncode == 2
    assert "File too large" in ended.stderr
    assert "Traceback" not in ended.stderr
    assert set(kept) <= set(chunks(tmp_path))
    assert not list(tmp_path.rglob("*.tmp"))
    assert_frame_equal(toy_run(reps=3000, out=tmp_path).replicates, toy_run(reps=3000).replicates)
