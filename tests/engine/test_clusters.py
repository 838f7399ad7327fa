"""A real Dask cluster and a real Slurm, on loopback. Both must give a local run's rows."""

import getpass
import json
import os
import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import pytest
from pandas.testing import assert_frame_equal

import simbench
from tests.running import TOYS, command, toy_run, wait_until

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
def dask_address(tmp_path):
    pytest.importorskip("distributed", reason="Dask is not installed")
    file, dask = tmp_path / "scheduler.json", [sys.executable, "-m", "dask"]
    local = ["--host", LOOPBACK, "--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]
    local += ["--scheduler-file", file]
    with daemon(*dask, "scheduler", "--port", 0, *local, cwd=tmp_path):
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        with daemon(*dask, "worker", "--nworkers", 2, "--nthreads", 1, *local, cwd=tmp_path):
            yield json.loads(file.read_text())["address"]


def test_dask_runs_a_plugin_that_its_workers_cannot_import_and_survives_a_crash(dask_address):
    cluster = {"backend": "dask", "address": dask_address, "plugins": [TOYS]}
    assert_frame_equal(toy_run(**STUDY, **cluster).replicates, toy_run(**STUDY).replicates)

    options = {"toy_faulty": {"fault": "kill", "above": -99}}
    crashed = toy_run(estimators="toy_faulty", options=options, reps=1, **cluster)
    assert crashed.replicates.error.tolist() == ["the worker died (SIGKILL)"]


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
        AuthInfo=socket={home}/munge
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
