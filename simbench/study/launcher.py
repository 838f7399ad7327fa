"""Jobs through one of Hydra's launchers, such as a Slurm array."""

import argparse
import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any
from unittest.mock import patch

import hydra
from hydra.core.config_store import ConfigStore
from hydra.core.override_parser.types import Quote, QuotedString

from simbench.core.errors import UsageError, reason
from simbench.study.compose import VERSION_BASE

NO_STRAY_FILES = (
    *("hydra.output_subdir=null", "hydra.job.chdir=false", "hydra.sweep.subdir=."),
    *("hydra/job_logging=none", "hydra/hydra_logging=none"),
)
INSTALL = 'Slurm needs a plugin: pip install "hydra-submitit-launcher>=1.2,<1.3"'


def launcher_in(overrides: Sequence[str]) -> str | None:
    """The launcher that they choose, unless it would run on this machine as our workers do."""
    chosen = [word.partition("=")[2] for word in overrides if "hydra/launcher=" in word]
    if overrides and not chosen:
        raise UsageError(
            f"{overrides[0]} has no effect: Hydra's own settings serve only hydra/launcher=NAME. "
            "Files go to out=FOLDER."
        )
    return chosen[-1] if chosen and chosen[-1] not in ("basic", "joblib") else None


def launch(overrides: Sequence[str], logs: Path, jobs: Sequence[Callable[[], None]]) -> None:
    """Run the jobs as a Hydra sweep over their numbers, and wait for them."""
    ConfigStore.instance().store("jobs", {"job": 0})
    folder = QuotedString(str(logs).replace("${", r"\${"), Quote.single).with_quotes()
    sweep = ["--multirun", f"job=range({len(jobs)})", f"hydra.sweep.dir={folder}"]

    def simbench(config: Any) -> None:  # the name that the scheduler shows
        jobs[config.job]()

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
