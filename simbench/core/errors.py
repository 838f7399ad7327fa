"""The kinds of error: a mistake to correct, a fault of the machine, and a sample with no answer."""

import errno
from collections.abc import Iterable
from difflib import get_close_matches
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from simbench.core.arrays import Array

MOST_NAMES_LISTED = 12
# A disk that is full or failing, and a system that has no memory or file handles left.
MACHINE_ERRNOS = {
    *(errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.ESTALE),
    *(errno.ENOMEM, errno.EMFILE, errno.ENFILE),
}


class UsageError(ValueError):
    """Bad usage or input. It stops the run; its message names the cause and the fix."""


class MachineError(UsageError):
    """A fault that another machine, or another day, would not have. It is never a failed row."""

    def __str__(self) -> str:
        return f"{self.args[0]}\nStored rows are kept. Fix that, and the same command goes on."


class EstimationError(Exception):
    """This sample has no estimate. It becomes a failed row, with the message as its reason."""


def raise_unless_result(error: BaseException, who: object) -> None:
    """Let through what must stop the run. Any other error of `who` is a result: a failed row."""
    if isinstance(error, UsageError):
        raise error
    for cause in (error, error.__cause__):
        if isinstance(cause, MemoryError):
            advice = "Try a smaller n, or fewer jobs."
            raise MachineError(f"memory ran out in {who} ({reason(cause)}). {advice}") from error
        if isinstance(cause, ImportError) or getattr(cause, "errno", None) in MACHINE_ERRNOS:
            raise MachineError(f"{who} cannot run here: {reason(cause or error)}") from error


def unknown(kind: str, name: object, known: Iterable[str], hint: str = "") -> UsageError:
    """The error for a name that is not among `known`, pointing to the nearest one."""
    names = {str(candidate).lower(): str(candidate) for candidate in known}
    nearest = get_close_matches(str(name).lower(), names, n=1, cutoff=0.5)
    message = f"unknown {kind} {name!r}."
    if nearest:
        message += f" Did you mean {names[nearest[0]]!r}?"
    elif 0 < len(names) <= MOST_NAMES_LISTED:
        message += f" Choose from: {', '.join(names.values())}."
    return UsageError(f"{message}\n{hint}" if hint else message)


def reason(error: BaseException) -> str:
    """What a failed row says of the exception behind it."""
    if isinstance(error, EstimationError) and str(error):
        return str(error)
    return f"{type(error).__name__}: {error}".removesuffix(": ")


def count_rows(marked: "Array", rows: "Array") -> str:
    """As in "14 rows (first: row 37)"."""
    count, first = marked.sum(), rows[marked.argmax()]
    return f"row {first}" if count == 1 else f"{count:,} rows (first: row {first})"
