"""Checks of a run's plain settings, with their limits."""

import math
import numbers
from collections.abc import Mapping
from typing import Any

from simbench.core.errors import UsageError
from simbench.engine.streams import PAPER, SEED_BYTES

# The least and the most of each count.
COUNTS = {
    "n": (1, 100_000_000),
    "reps": (1, 100_000_000),
    "max_reps": (1, 100_000_000),
    "draws": (2, 1_000_000),
    "jobs": (1, 1024),
    "replicate": (0, 100_000_000),
    "seed": (0, 256**SEED_BYTES - 1),
}


def checked(name: str, value: Any) -> Any:
    """The value in its plain type, or an error that says what is allowed."""
    if name == "seed" and value == PAPER:
        return value
    if name == "jobs" and value in (-1, "all"):
        from joblib import cpu_count

        return cpu_count()
    if name in COUNTS:
        return _count(name, value, *COUNTS[name])
    if name == "se":
        if value not in (True, False, "bootstrap"):
            raise UsageError(f"se must be true, false or bootstrap, not {value!r}.")
        return value if value == "bootstrap" else bool(value)
    if name == "level" and not (_is_number(value) and 0 < value < 1):
        raise UsageError(f"level must lie between 0 and 1, such as 0.95, not {value!r}.")
    if name in ("timeout", "target_mcse") and not (_is_number(value) and 0 < value < math.inf):
        raise UsageError(f"{name} must be a positive number, not {value!r}.")
    if name in ("dry_run", "progress") and value not in (True, False, None):
        raise UsageError(f"{name} must be true or false, not {value!r}.")
    if name == "null" and not (_is_number(value) and math.isfinite(value)):
        raise UsageError(f"null must be a number, not {value!r}.")
    if name in ("params", "options", "variants") and not isinstance(value, Mapping):
        raise UsageError(f"{name} must be a dict, not {value!r}.")
    if name == "options":
        for owner, options in value.items():
            if not isinstance(options, Mapping):
                raise UsageError(
                    f"say whose option {owner!r} is, as in options.ESTIMATOR.{owner}={options} "
                    f"(in Python, options={{'ESTIMATOR': {{{owner!r}: {options!r}}}}})."
                )
    return value


def _count(name: str, value: Any, least: int, most: int) -> int:
    if not _is_number(value) or value % 1 or not value >= least:
        also = ", or 'paper'" if name == "seed" else ""
        raise UsageError(f"{name} must be a whole number of at least {least}{also}, not {value!r}.")
    if value > most:
        raise UsageError(f"{name}={int(value):,} is past the limit of {most:,}.")
    return int(value)


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)
