"""A real Dask cluster and a real Slurm, on loopback. Both must give a local run's rows."""

import getpass
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from functools import partial

import pytest
from pandas.testing import assert_frame_equal

import simbench
from simbench.engine.parallel import dask as dask_backend
from simbench.study import launcher
from tests.running import TOY_RUN, TOYS, chunks, command, start, toy_run, wait_until

LOOPBACK = "127.0.0.1"
STUDY = {"estimators": ["toy_mean", "toy_noisy"], "n": [5, 9]}
WORDS = ["design=toy_normal", "estimators=[toy_mean,toy_noisy]", "n=5,9", "reps=30"]


@contextmanager
def daemon(*words, **options):
    process = subprocess.Popen(list(map(str, words)), stderr=subprocess.DEVNULL, **options)
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(20)
        except subprocess.TimeoutExpired:
            process.kill()


def free_port():
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        return probe.getsockname()[1]


@pytest.fixture
def dask_cluster(tmp_path):
    """The scheduler's process and its address."""
    pytest.importorskip("distributed", reason="Dask is not installed")
    file, dask = tmp_path / "scheduler.json", [sys.executable, "-m", "dask"]
    local = ["--host", LOOPBACK, "--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]
    local += ["--scheduler-file", file]
    with daemon(*dask, "scheduler", "--port", 0, *local, cwd=tmp_path) as scheduler:
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        with daemon(*dask, "worker", "--nworkers", 2, "--nthreads", 1, *local, cwd=tmp_path):
            yield scheduler, json.loads(file.read_text())["address"]


def test_dask_runs_a_plugin_that_its_workers_cannot_import_and_survives_a_crash(dask_cluster):
    cluster = {"backend": "dask", "address": dask_cluster[1], "plugins": [TOYS]}
    assert_frame_equal(toy_run(**STUDY, **cluster).replicates, toy_run(**STUDY).replicates)

    options = {"toy_faulty": {"fault": "kill", "above": -99}}
    crashed = toy_run(estimators="toy_faulty", options=options, reps=1, **cluster)
    assert crashed.replicates.error.tolist() == ["the worker died (SIGKILL)"]


def long_run(address, out):
    words = ["estimators=toy_slow", "reps=100000", "backend=dask", f"address={address}"]
    return start(*TOY_RUN, *words, f"out={out}")


def test_another_python_and_a_lost_scheduler_stop_the_run(dask_cluster, tmp_path, monkeypatch):
    (scheduler, address), out = dask_cluster, tmp_path / "out"
    other = dask_backend._installation() | {"Python": "3.0"}
    monkeypatch.setattr(dask_backend, "_installation", lambda: other)
    with pytest.raises(simbench.UsageError, match=r"but this process has Python 3\.0"):
        toy_run(backend="dask", address=address, out=out)
    assert not chunks(out)

    process = long_run(address, out)
    try:
        wait_until(lambda: chunks(out))
        scheduler.kill()
        _, errors = process.communicate(timeout=90)
    finally:
        process.kill()
    assert process.returncode == 2
    assert "has gone away" in errors
    assert "Traceback" not in errors
    assert simbench.load(out).replicates.error.isna().all()


def test_an_adaptive_cluster_grows(tmp_path):
    distributed = pytest.importorskip("distributed", reason="Dask is not installed")
    local = {"host": LOOPBACK, "dashboard_address": f"{LOOPBACK}:0"}
    local["worker_dashboard_address"] = f"{LOOPBACK}:0"
    with distributed.LocalCluster(n_workers=0, threads_per_worker=1, **local) as cluster:
        cluster.adapt(minimum=0, maximum=2)
        process = long_run(cluster.scheduler_address, tmp_path)
        try:
            wait_until(lambda: len(cluster.scheduler.workers) == 2)
        finally:
            process.send_signal(signal.SIGINT)
            _, errors = process.communicate(timeout=60)
    assert process.returncode == 130
    assert "Traceback" not in errors


@pytest.fixture
def slurm_environment(tmp_path_factory):
    pytest.importorskip("submitit", reason="the submitit launcher is not installed")
    path = f"{os.environ['PATH']}:/usr/sbin"
    if not all(shutil.which(name, path=path) for name in ("slurmctld", "slurmd", "munged", "srun")):
        pytest.skip("Slurm is not installed")
    if os.geteuid() != 0:
        pytest.skip("slurmd must be started by root")
    home, host = tmp_path_factory.mktemp("slurm"), socket.gethostname().partition(".")[0]
    (home / "key").write_bytes(os.urandom(64))
    (home / "key").chmod(0o600)
    (home / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")
    (home / "slurm.conf").write_text(f"""
        ClusterName=test
        SlurmctldHost={host}({LOOPBACK})
        SlurmctldPort={free_port()}
        SlurmdPort={free_port()}
        CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
        AuthInfo=socket={home}/munge,cred_expire=5
        KillWait=1
        SlurmUser={getpass.getuser()}
        ProctrackType=proctrack/linuxproc
        TaskPlugin=task/none
        MpiDefault=none
        SelectType=select/cons_tres
        SlurmdParameters=config_overrides
        StateSaveLocation={home}/state
        SlurmdSpoolDir={home}/spool
        SlurmctldPidFile={home}/slurmctld.pid
        SlurmdPidFile={home}/slurmd.pid
        NodeName={host} NodeAddr={LOOPBACK} CPUs=2
        PartitionName=test Nodes={host} Default=YES
    """)
    environment = os.environ | {"PATH": path, "SLURM_CONF": str(home / "slurm.conf")}
    files = {"key-file": "key", "socket": "munge", "pid-file": "munge.pid", "seed-file": "seed"}
    munge = [f"--{flag}={home / name}" for flag, name in files.items()]

    def is_idle():
        asked = subprocess.run(["sinfo", "-ho", "%t"], env=environment, capture_output=True)
        return asked.stdout.strip() == b"idle"

    with ExitStack() as stack:
        stack.enter_context(daemon("munged", "-F", "--force", *munge, env=environment))
        wait_until((home / "munge").exists)
        for program in ("slurmctld", "slurmd"):
            stack.enter_context(daemon(program, "-D", env=environment))
        wait_until(is_idle)
        yield environment


def test_a_sweep_runs_as_a_slurm_array(slurm_environment, tmp_path):
    launcher = ["hydra/launcher=submitit_slurm", "hydra.launcher.timeout_min=5"]
    ended = command("run", "-m", *WORDS, f"plugins={TOYS}", *launcher, "out=out",
                    env=slurm_environment, cwd=tmp_path, timeout=300)  # fmt: skip
    assert ended.returncode == 0, ended.stderr
    assert len(list(tmp_path.glob("out/launcher/.submitit/*_[01]/*_log.out"))) == 2
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert_frame_equal(simbench.load(tmp_path / "out").replicates, toy_run(**STUDY).replicates)


def test_a_requeued_job_goes_on(slurm_environment, tmp_path):
    def slurm(*words):
        ended = subprocess.run(words, env=slurm_environment, capture_output=True, text=True)
        return ended.stdout.strip()

    words = ["-m", "estimators=toy_slow", "reps=250", "hydra/launcher=submitit_slurm"]
    process = start(*TOY_RUN, *words, f"out={tmp_path}", env=slurm_environment)
    try:
        wait_until(lambda: chunks(tmp_path))
        slurm("scontrol", "requeue", slurm("squeue", "-ho", "%i"))
        wait_until(lambda: slurm("squeue", "-ho", "%t") == "PD")
        before = len(simbench.load(tmp_path).replicates)
        _, errors = process.communicate(timeout=300)
    finally:
        process.kill()
        slurm("scancel", "--me")
    assert process.returncode == 0, errors
    assert 0 < before < 250
    ends = (chunk.name.split("-")[:2] for chunk in chunks(tmp_path))
    assert sum(int(stop) - int(first) for first, stop in ends) == 250  # each replicate once


def test_many_cells_share_jobs_and_each_job_gets_only_its_own(
    slurm_environment, tmp_path, monkeypatch
):
    monkeypatch.setattr(launcher, "MOST_JOBS", 2)
    for name in ("PATH", "SLURM_CONF"):
        monkeypatch.setenv(name, slurm_environment[name])
    size, logs = 1_000_000, tmp_path / "logs"
    jobs = [partial((tmp_path / f"{i}.done").write_bytes, os.urandom(size)) for i in range(5)]
    launcher.launch(["hydra/launcher=submitit_slurm"], logs, jobs)
    assert len(list(tmp_path.glob("*.done"))) == 5
    sent = [file.stat().st_size for file in logs.rglob("*_submitted.pkl")]
    assert len(sent) == 2
    assert max(sent) < size
