"""Jobs through one of Hydra's launchers, such as a Slurm array."""

import argparse
import logging
import os
import pickle
import re
import shutil
import sys
import uuid
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any
from unittest.mock import patch

import cloudpickle
import hydra
from hydra.core.config_store import ConfigStore
from hydra.core.override_parser.types import Quote, QuotedString

from simbench.core.errors import UsageError, reason
from simbench.study.compose import VERSION_BASE
from simbench.study.options import ALL_CORES, job_count

log = logging.getLogger("simbench")

NO_STRAY_FILES = (
    *("hydra.output_subdir=null", "hydra.job.chdir=false", "hydra.sweep.subdir=."),
    *("hydra/job_logging=none", "hydra/hydra_logging=none"),
)
MOST_JOBS = 1000  # by default, Slurm refuses an array of more than 1,001
N_JOBS = "hydra.launcher.n_jobs"
INSTALL = 'Slurm needs a plugin: pip install "hydra-submitit-launcher>=1.2,<1.3"'


def launcher_in(overrides: Sequence[str], jobs: Any) -> tuple[bool, Any]:
    """Whether a launcher takes the work from our own workers, and the `jobs` to run with."""
    given = dict(word.lstrip("+").partition("=")[::2] for word in overrides)
    name = given.pop("hydra/launcher", None)
    if given and not name:
        raise UsageError(
            f"{overrides[0]} has no effect: Hydra's own settings serve only hydra/launcher=NAME. "
            "Files go to out=FOLDER."
        )
    if name not in (None, "basic", "joblib"):
        return True, 1 if jobs == ALL_CORES else jobs
    if name == "joblib" and N_JOBS in given:
        asked, jobs = jobs, _job_count(given.pop(N_JOBS))
        if asked not in (ALL_CORES, jobs):
            log.warning("jobs=%s has no effect: %s takes its place.", asked, N_JOBS)
    for key in given:
        log.warning("%s has no effect: simbench's own workers stand in for %s.", key, name)
    return False, jobs


def _job_count(text: str) -> int:
    """As joblib counts: -1 is all cores, and -2 all but one."""
    from joblib import cpu_count

    if not re.fullmatch(r"-?[1-9][0-9]{0,8}", text):
        raise UsageError(f"{N_JOBS} must be a number of workers, or -1 for all, not {text!r}.")
    number = int(text)
    return job_count(N_JOBS, number if number > 0 else max(cpu_count() + 1 + number, 1))


def launch(overrides: Sequence[str], logs: Path, jobs: Sequence[Callable[[], None]]) -> None:
    """Run the jobs, in groups if they are many, and wait for them.

    Each group has a file of its own, since a launcher sends its function whole to every job.
    """
    groups, folder = min(len(jobs), MOST_JOBS), logs / f"work-{uuid.uuid4().hex[:8]}"
    if groups < len(jobs):
        log.info("The %d cells share %d jobs.", len(jobs), groups)
    folder.mkdir(parents=True)
    for number in range(groups):
        (folder / f"{number}.pickle").write_bytes(cloudpickle.dumps(jobs[number::groups]))
    _sweep(overrides, logs, folder, groups)
    shutil.rmtree(folder)  # not after Ctrl-C or an error, when jobs may still be waiting


def _sweep(overrides: Sequence[str], logs: Path, work: Path, groups: int) -> None:
    """A Hydra sweep over the groups' numbers."""
    ConfigStore.instance().store("jobs", {"job": 0})
    folder = QuotedString(str(logs).replace("${", r"\${"), Quote.single).with_quotes()
    sweep = ["--multirun", f"job=range({groups})", f"hydra.sweep.dir={folder}"]

    def simbench(config: Any) -> None:  # the name that the scheduler shows
        for job in pickle.loads((work / f"{config.job}.pickle").read_bytes()):
            job()

    with (
        patch.object(
            sys,
            "argv",
            ["simbench", *sweep, "hydra.job.name=simbench", *NO_STRAY_FILES, *overrides],
        ),
        patch.dict(os.environ, HYDRA_FULL_ERROR="1"),
        # Python 3.14's argparse rejects the help text that Hydra gives it.
        patch.object(argparse.ArgumentParser, "_check_help", lambda *_: None, create=True),
    ):
        try:
            hydra.main(None, "jobs", VERSION_BASE)(simbench)()
        except UsageError:
            raise
        except Exception as error:
            why = reason(error.__cause__ or error).strip().splitlines()[0]
            hint = INSTALL if "hydra/launcher/submitit" in why else f"Any logs are under {logs}."
            raise UsageError(f"the launcher failed: {why}\n{hint}") from error
