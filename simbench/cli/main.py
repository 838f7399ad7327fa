"""The `simbench` command: it finds the subcommand, and turns each ending into an exit status."""

import atexit
import gc
import logging
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module

from simbench import __version__
from simbench.core.errors import UsageError, unknown
from simbench.reporting.text import printable

COMMANDS = {
    "list": "the designs, estimators, learners, estimands, measures and scenarios",
    "run": "one study, or a sweep",
    "reproduce": "a paper's tables and figures, beside the print",
    "estimate": "estimators on your own data file",
    "leaderboard": "every estimator on every design, ranked",
    "table": "one table of a study, in any layout and format",
    "report": "a folder's results as HTML, LaTeX and Markdown",
    "replay": "one replicate again, with its error raised",
    "merge": "the shards of a study, joined",
    "check": "an estimator against the contract and its claims",
    "gate": "whether accuracy has changed since a baseline",
}
LISTING = "\n".join(f"  {name:<12} {purpose}" for name, purpose in COMMANDS.items())
HELP = f"""\
usage: simbench COMMAND [key=value ...]

Monte Carlo benchmarks of statistical estimators.

commands:
{LISTING}

examples:
  simbench reproduce shu_tan/table1
  simbench run design=kang_schafer estimators=ipw,aipw estimand=ate n=1000 reps=1000
  simbench run --help

Exit status: 0 done, 1 a check fell short, 2 bad usage or input, 130 interrupted.
Set SIMBENCH_TRACEBACK=1 to see where an error arose.
"""
BAD_USAGE, INTERRUPTED, BROKEN_PIPE = 2, 130, 141
FULL_COLLECTION_INTERVAL = 1000  # younger collections; Python's own is 10


def main(arguments: Sequence[str] | None = None) -> int:
    if arguments is None:  # the process is ours
        _collect_less()
    _show_notes()
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        status = _dispatch(list(sys.argv[1:] if arguments is None else arguments))
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        _say("interrupted. Stored rows are kept: the same command, with that out, goes on.")
        return INTERRUPTED
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE
    except (UsageError, OSError, MemoryError) as error:
        if os.environ.get("SIMBENCH_TRACEBACK"):
            raise
        _say(f"error: {_explained(error)}")
        return BAD_USAGE
    finally:
        signal.signal(signal.SIGTERM, previous)


def _collect_less() -> None:
    """Full garbage collections only rescan the libraries, and took a fifth of a short run.

    Young objects are collected as often as ever, so a large sample is freed as soon.
    """
    gc.set_threshold(*gc.get_threshold()[:2], FULL_COLLECTION_INTERVAL)
    atexit.register(gc.freeze)


def _dispatch(arguments: list[str]) -> int:
    if arguments[:1] == ["help"]:
        arguments = [*arguments[1:], "--help"]
    name, *rest = arguments or ["--help"]
    if name in ("-h", "--help", "--version", "-V"):
        print(HELP if "h" in name else f"simbench {__version__}\n", end="")
        return 0
    if name not in COMMANDS:
        raise unknown("command", name, COMMANDS, "See `simbench --help`.")
    command = import_module(f"simbench.cli.{name}")
    if "-h" in rest or "--help" in rest:
        print(command.HELP.rstrip())
        return 0
    return int(command.main(rest))


def _explained(error: BaseException) -> str:
    if isinstance(error, MemoryError):
        return "out of memory. Stored rows are kept; try a smaller n, or fewer jobs."
    if isinstance(error, OSError):
        where = f" ({error.filename})" if error.filename else ""
        return f"{error.strerror or error}{where}.\nStored rows are kept. Fix that, and run again."
    return str(error)


def _say(text: str) -> None:
    """On standard error, with no control character that could drive the terminal."""
    print("\n".join(map(printable, text.split("\n"))), file=sys.stderr)


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _say(record.getMessage())


def _show_notes() -> None:
    log = logging.getLogger("simbench")
    if not log.handlers:
        log.addHandler(_Notes())
        log.setLevel(logging.INFO)
