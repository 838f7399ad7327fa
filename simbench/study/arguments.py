"""A command's words as Hydra's parser reads them, once what a shell did to them is undone."""

import inspect
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from itertools import accumulate
from typing import Any, NamedTuple

from hydra.core.override_parser.types import Glob
from hydra.errors import HydraException

from simbench.core.errors import UsageError, unknown
from simbench.core.registration.registry import DESIGNS, ESTIMATORS, LEARNERS
from simbench.core.yaml_text import DEEPEST
from simbench.study.grammar import parse_values
from simbench.study.names import is_name, typed_as
from simbench.study.options import ALL_CORES
from simbench.study.study import NESTED, PER_CELL, merge_options

NAMES_A_FILE = re.compile(r"(^\+*|[{,]\s*)((design|params)\.data\s*[=:]|data\s*:)")
SYNONYMS = {"estimator": "estimators", "plugin": "plugins"}
GLOBBED: dict[str, Mapping[str, Any]] = {
    "design": DESIGNS,
    "estimators": ESTIMATORS,
    "ps_learner": LEARNERS["propensity"],
    "or_learner": LEARNERS["outcome"],
}


class Override(NamedTuple):
    key: str
    values: list[Any]  # several where commas, range() or glob() sweep it
    is_list: bool = False  # even of one value

    @property
    def value(self) -> Any:
        """Where it is not swept."""
        return self.values if self.is_list or len(self.values) > 1 else self.values[0]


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
        options = merge_options(options, {override.key: override.value})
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
    of_file = any(map(NAMES_A_FILE.search, arguments))
    for word in rejoined(arguments):
        if word.startswith("-"):
            raise stray(word)
        if "=" not in word:
            bare.append(word)
            continue
        key, _, text = word.lstrip("+").partition("=")
        key = SYNONYMS[key] if SYNONYMS.get(key) in known and key not in known else key
        check_key(key, known)
        overrides.append(_parse(key, text, of_file))
    return bare, overrides


def check_key(key: str, known: Collection[str]) -> None:
    head, dot, rest = key.partition(".")
    if head not in known and not (head == "design" and dot and "params" in known):
        raise unknown("option", head, known, "See --help for the options.")
    if dot and ((head in PER_CELL and head not in (*NESTED, "design")) or "" in rest.split(".")):
        raise UsageError(f"there is no option {key!r}. Set {head}=... itself.")


def stray(word: str) -> UsageError:
    spelt = word.lstrip("-").replace("-", "_")
    example = (spelt if "=" in spelt else f"{spelt}=VALUE") if word.startswith("--") else "reps=100"
    return UsageError(f"unexpected argument {word!r}. Options are key=value, as in {example}.")


def rejoined(arguments: Sequence[str]) -> list[str]:
    """`estimators=[ipw, aipw]` reaches us as two words."""
    words: list[str] = []
    for word in arguments:
        value = words[-1].partition("=")[2] if words else ""
        is_open = value.count("[") > value.count("]") or (len(value) > 1 and value.endswith(","))
        if is_open and "=" not in word and not word.startswith("-"):
            words[-1] += f" {word}"
        else:
            words.append(word)
    return words


def _parse(key: str, text: str, of_file: bool) -> Override:
    word, kind = f"{key}={text}", typed_as(key, of_file)
    if text == "null":
        return Override(key, [None])
    if kind == "text":
        return Override(key, [_unquoted(text)])
    if not text.strip():
        raise UsageError(f"{key}= has no value.")
    levels = accumulate((sign in "[{(") - (sign in "]})") for sign in text)
    if key.count(".") + max(levels) > DEEPEST:
        raise UsageError(f"{key[:60]} is nested past the limit of {DEEPEST} levels.")
    if kind and not text.startswith("glob("):
        values = [_texts(part, word) for part in _split(text, word)]
        return Override(key, values, kind == "texts" and isinstance(values[0], str))
    try:
        found = parse_values(text, lambda keys: is_name((key, *keys), of_file))
    except HydraException as error:
        if re.match(r"[\[{'\"]|(range|glob|choice|interval|sort|shuffle)\(|\w+\(range\(", text):
            why = str(error).splitlines()[0].rpartition(")': ")[2]
            raise UsageError(f"cannot read {word}: {why}.") from None
        return Override(key, [text])
    if isinstance(found, Glob):
        if key not in GLOBBED:
            raise UsageError(f"glob() works for {', '.join(GLOBBED)}, but not for {key}.")
        found = found.filter(list(GLOBBED[key]))
    if not found:
        raise UsageError(f"{word} gives no values.")
    return Override(key, found, kind == "texts")


def _texts(text: str, word: str) -> Any:
    """A name or a formula, or a list of them."""
    if text.startswith("[") and text.endswith("]"):
        return [_texts(part, word) for part in _split(text[1:-1], word) if part]
    return _unquoted(text)


def _split(text: str, word: str) -> list[str]:
    """At the commas outside brackets and quotes."""
    parts, depth = [""], 0
    for token in re.findall(r"""(?<![^\[,\s])(?:'[^']*'|"[^"]*")|`[^`]*`|.""", text, re.DOTALL):
        depth += (token in ("[", "(")) - (token in ("]", ")"))
        if token == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += token
    if text.count("[") != text.count("]"):
        raise UsageError(f"cannot read {word}: a bracket is not closed. Quote the whole word.")
    return [part.strip() for part in parts]


def _unquoted(text: str) -> str:
    is_quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "'\""
    return text[1:-1] if is_quoted else text
