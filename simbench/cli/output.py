"""Where a command writes when it is given no `out`, and what it prints of a run."""

import logging
import os
import sys
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from simbench.commands.results import Results


def default_out(command: str) -> Path:
    """A new folder's name. Nothing is created until the options have proved good."""
    stem = f"{command}-{datetime.now():%Y%m%d-%H%M%S}-{os.getpid()}"
    folder, number = Path("simbench-out", stem), 1
    while folder.exists():
        number += 1
        folder = folder.with_name(f"{stem}-{number}")
    return folder


def shown(path: Path) -> str:
    """Relative, if it lies below the current folder."""
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


def print_tables(results: "Results") -> None:
    from simbench.reporting.text import show

    show(results.as_text())
    sys.stdout.flush()


def print_results(results: "Results") -> None:
    print_tables(results)
    print_folder_notes(results)


def print_folder_notes(results: "Results") -> None:
    """What failed, how to replay it, and where the results are."""
    from simbench.commands.run.failures import failure_note

    sys.stdout.flush()
    log, folder = logging.getLogger("simbench"), shown(results.out or Path())
    if note := failure_note(results, folder):
        log.warning("\n%s", note)
    log.info("\nThe results are in %s", folder)
