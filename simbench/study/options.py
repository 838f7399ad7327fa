"""An option's default, check and help line, and the checks that options share."""

import math
import numbers
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal

from simbench.core.errors import UsageError
from simbench.core.registration.options import as_switch
from simbench.core.registration.registry import LEARNERS
from simbench.study.plain import is_list, listed

PAPER = "paper"  # the seed that redraws a paper's own samples
SEED_BYTES = 16
MOST_VALUES = 1_000_000  # of one option
ALL_CORES = -1
INTERVALS = ("normal", "percentile", "basic", "bca")
OF_THE_BOOTSTRAP = ("draws", "interval")  # options that nothing else reads

# Takes an option's name and one value. It returns the value in its plain type, or refuses it.
Check = Callable[[str, Any], Any]


def anything(name: str, value: Any) -> Any:
    return value


@dataclass(frozen=True)
class Option:
    default: Any
    help: str
    example: str  # the word that `--help` shows
    section: str = ""  # of `--help`
    check: Check = anything
    crossed: bool = False  # it may hold a list of values, each of which is run
    nested: bool = False  # it is a dict, whose keys a command line gives after a dot
    per_cell: bool = False  # an entry of `cells` may set it
    nullable: bool = False  # None stands for the default, as it does wherever that is None
    # How a command line gives it, unless by Hydra's grammar: as typed, or split at commas.
    typed_as: Literal["", "text", "texts", "formula"] = ""

    def parse(self, name: str, given: Any) -> Any:
        """The checked value. A list to be crossed becomes a tuple."""
        if given is None and (self.default is None or self.nullable):
            return self.default
        if not self.crossed or not (given is None or is_list(given)):
            return self.check(name, given)
        if isinstance(given, range) and len(given) > MOST_VALUES:
            raise UsageError(f"{name} has {len(given):,} values, past the limit of a million.")
        if not (values := listed(given)):
            raise UsageError(f"{name} is empty. Give it a value, or leave it out.")
        return tuple(self.check(name, value) for value in values)


def option(default: Any, example: str, help: str, **declared: Any) -> Any:
    """A field of a dataclass that is an option of `run`."""
    return field(default=default, metadata={Option: Option(default, help, example, **declared)})


def options_of(record: type) -> dict[str, Option]:
    return {one.name: one.metadata[Option] for one in fields(record)}


def count(least: int, most: int, otherwise: str = "") -> Check:
    def check(name: str, value: Any) -> int:
        if not _is_number(value) or value % 1 or not value >= least:
            raise UsageError(
                f"{name} must be a whole number of at least {least}{otherwise}, not {value!r}."
            )
        if value > most:
            raise UsageError(f"{name}={int(value):,} is past the limit of {most:,}.")
        return int(value)

    return check


def number(described: str, above: float = -math.inf, below: float = math.inf) -> Check:
    def check(name: str, value: Any) -> Any:
        if not (_is_number(value) and above < value < below):
            raise UsageError(f"{name} must {described}, not {value!r}.")
        return value

    return check


positive = number("be a positive number", above=0)


def switch(name: str, value: Any) -> bool:
    if (value := as_switch(value)) not in (True, False):
        raise UsageError(f"{name} must be true or false, not {value!r}.")
    return bool(value)


def se_method(name: str, value: Any) -> bool | str:
    if (value := as_switch(value)) not in (True, False, "bootstrap", "jackknife"):
        raise UsageError(f"se must be true, false or bootstrap, or else jackknife, not {value!r}.")
    return value if isinstance(value, str) else bool(value)


def interval_kind(name: str, value: Any) -> str:
    if not isinstance(value, str) or value not in INTERVALS:
        raise UsageError(f"interval must be normal, percentile, basic or bca, not {value!r}.")
    return value


def seed_number(name: str, value: Any) -> int | str:
    whole = count(0, 256**SEED_BYTES - 1, otherwise=f", or {PAPER!r}")
    return value if isinstance(value, str) and value == PAPER else whole(name, value)


def job_count(name: str, value: Any) -> int:
    if value in (ALL_CORES, "all"):
        from joblib import cpu_count

        return cpu_count()
    return count(1, 1024)(name, value)


def share_of_replicates(name: str, value: Any) -> str:
    match = re.fullmatch(r"(\d{1,9})/(\d{1,9})", str(value).strip())
    if not match or not int(match[2]) or int(match[1]) > int(match[2]):
        raise UsageError(f"shard must be I/K with I from 1 to K, such as 2/8, not {value!r}.")
    return match[0]


def model(name: str, value: Any) -> Any:
    if isinstance(value, bool):
        raise UsageError(f"{name} must be a formula or a name, not {value}. Put it in quotes.")
    return value


def learner_of(role: str) -> Check:
    return lambda name, value: LEARNERS[role].adopt(value)


def mapping(name: str, value: Any) -> Mapping[str, Any]:
    if value and not isinstance(value, Mapping):
        raise UsageError(f"{name} must be a dict, not {value!r}.")
    return {str(key): one for key, one in (value or {}).items()}


def options_by_owner(name: str, value: Any) -> Mapping[str, Mapping[str, Any]]:
    for owner, options in mapping(name, value).items():
        if not isinstance(options, Mapping):
            raise UsageError(
                f"say whose option {owner!r} is, as in options.ESTIMATOR.{owner}={options} "
                f"(in Python, options={{'ESTIMATOR': {{{owner!r}: {options!r}}}}})."
            )
    return mapping(name, value)


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)
