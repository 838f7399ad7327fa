"""A command's words as Hydra's parser reads them, once what a shell did to them is undone."""

import inspect
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cache
from itertools import islice
from typing import Any, NamedTuple

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Glob
from hydra.errors import HydraException

from simbench.core.errors import UsageError, unknown
from simbench.core.registry import DESIGNS, ESTIMATORS, LEARNERS
from simbench.study.options import ALL_CORES
from simbench.study.study import NESTED, OPTIONS, PER_CELL, merge_options

MOST_VALUES = 200_000

# Paths and column names are text as typed: Hydra would refuse `données.csv`, and make 2024.10 a
# number. The last part of a dotted key decides.
TYPED_AS = {
    **{name: option.typed_as for name, option in OPTIONS.items()},
    **dict.fromkeys(("config", "data", "baseline", "folder", "save", "reason"), "text"),
    **dict.fromkeys(("outcome", "treatment", "treated"), "text"),
    **dict.fromkeys(("sheet", "separator", "decimal", "encoding"), "text"),
    **dict.fromkeys(("covariates", "categorical"), "texts"),
}
NAMES_A_FILE = ("design.data=", "params.data=")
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
    """`of_file`: the design reads a data file, so a parameter such as `outcome` names a column."""
    word, kind = f"{key}={text}", _typed_as(key, of_file)
    if text == "null":
        return Override(key, [None])
    if kind == "text":
        return Override(key, [_unquoted(text)])
    if not text.strip():
        raise UsageError(f"{key}= has no value.")
    if kind and not text.startswith("glob("):
        values = [_texts(part, word) for part in _split(text, word)]
        return Override(key, values, kind == "texts" and isinstance(values[0], str))
    try:
        override = _parser().parse_override(f"key={text}")
    except HydraException as error:
        if re.match(r"[\[{'\"]|(range|glob|choice)\(", text):
            raise UsageError(f"cannot read {word}: {str(error).splitlines()[0]}.") from None
        return Override(key, [text])
    if isinstance(glob := override._value, Glob):
        if key not in GLOBBED:
            raise UsageError(f"glob() works for {', '.join(GLOBBED)}, but not for {key}.")
        values = glob.filter(list(GLOBBED[key]))
    elif override.is_discrete_sweep():
        values = list(
            map(override._convert_value, islice(override.sweep_iterator(), MOST_VALUES + 1))
        )
    elif override.is_sweep_override():
        raise UsageError(f"cannot read {word}: a sweep needs a list of values, or range().")
    else:
        values = [override.value()]
    if not 0 < len(values) <= MOST_VALUES:
        count = f"more values than the limit of {MOST_VALUES:,}" if values else "no values"
        raise UsageError(f"{word} gives {count}.")
    return Override(key, values, kind == "texts")


def _typed_as(key: str, of_file: bool) -> str:
    """How a key's value is read. Users' own names say nothing of that."""
    head, last = key.partition(".")[0], key.rpartition(".")[2]
    kind = TYPED_AS.get(last, "")
    if head == "options" or (head == "variants" and kind != "formula"):
        return ""
    return kind if head not in ("design", "params") or of_file or last == "data" else ""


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


@cache
def _parser() -> OverridesParser:
    return OverridesParser.create()
