"""A command's words as the options of the function behind it."""

import inspect
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any

from simbench.core.errors import UsageError, unknown
from simbench.study.options import ALL_CORES
from simbench.study.study import NESTED, PER_CELL, merge_options
from simbench.study.words import Override, parse, rejoined

NAMES_A_FILE = ("design.data=", "params.data=")
SYNONYMS = {"estimator": "estimators", "plugin": "plugins"}


def read_options(
    function: Callable[..., Any], arguments: Sequence[str], more: Iterable[str] = ()
) -> dict[str, Any]:
    """Words without `=` fill its positional parameters, and commas make a list.

    A function with `**options` also takes the keys in `more`, by default those of a study's cell.
    """
    parameters = inspect.signature(function).parameters.values()
    known = [p.name for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    if any(p.kind is p.VAR_KEYWORD for p in parameters):
        known += list(more) or [*PER_CELL, "cells", "seed", "jobs", "out", "plugins", "timeout"]
    bare, overrides = read_words(arguments, known)
    options: dict[str, Any] = {"jobs": ALL_CORES} if "jobs" in known else {}
    for override in overrides:
        options = applied(options, override.key, as_one(override))
    free = [p.name for p in parameters if p.kind is p.POSITIONAL_OR_KEYWORD]
    free = [name for name in free if name not in options]
    if len(bare) > len(free):
        raise stray(bare[len(free)])
    options |= dict(zip(free, bare, strict=False))
    for p in parameters:
        if p.name in known and p.default is p.empty and p.name not in options:
            raise UsageError(f"{function.__name__} needs {p.name}=... See its --help.")
    return options


def read_words(
    arguments: Sequence[str], known: Collection[str]
) -> tuple[list[str], list[Override]]:
    """The words without `=`, and the others."""
    bare, overrides = [], []
    of_file = any(word.lstrip("+").startswith(NAMES_A_FILE) for word in arguments)
    for word in rejoined(arguments):
        if word.startswith("-"):
            raise stray(word)
        if "=" not in word:
            bare.append(word)
            continue
        key, _, text = word.lstrip("+").partition("=")
        key = SYNONYMS[key] if SYNONYMS.get(key) in known and key not in known else key
        check_key(key, known)
        overrides.append(parse(f"{key}={text}", of_file=of_file))
    return bare, overrides


def check_key(key: str, known: Collection[str]) -> None:
    head, dot, rest = key.partition(".")
    if head not in known and not (head == "design" and dot and "params" in known):
        raise unknown("option", head, known, "See --help for the options.")
    if dot and ((head in PER_CELL and head not in (*NESTED, "design")) or "" in rest.split(".")):
        raise UsageError(f"there is no option {key!r}. Set {head}=... itself.")


def as_one(override: Override) -> Any:
    return override.values if override.is_list or len(override.values) > 1 else override.values[0]


def applied(options: Mapping[str, Any], dotted: str, value: Any) -> dict[str, Any]:
    return merge_options(options, {dotted: value})


def stray(word: str) -> UsageError:
    spelt = word.lstrip("-").replace("-", "_")
    example = (spelt if "=" in spelt else f"{spelt}=VALUE") if word.startswith("--") else "reps=100"
    return UsageError(f"unexpected argument {word!r}. Options are key=value, as in {example}.")
