"""One `key=value` word as Hydra's parser reads it, once what a shell did to it is undone."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import islice
from typing import Any, NamedTuple

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Glob
from hydra.errors import HydraException

from simbench.core.errors import UsageError
from simbench.core.registry import DESIGNS, ESTIMATORS, LEARNERS

MOST_VALUES = 200_000

# Paths and column names are text as typed: Hydra would refuse `données.csv`, and make 2024.10 a
# number. The last part of a dotted key decides.
TEXT = (
    *("out", "data", "baseline", "folder", "save", "config", "address", "shard", "reason"),
    *("outcome", "treatment", "treated", "sheet", "separator", "decimal", "encoding"),
)
LISTS_OF_TEXT = ("plugins", "covariates", "categorical", "estimators", "recompute")
FORMULAS = ("ps_model", "or_model")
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


def parse(word: str, *, of_file: bool = False) -> Override:
    """`of_file`: the design reads a data file, so a parameter such as `outcome` names a column."""
    key, _, text = word.partition("=")
    key = key.lstrip("+")
    last = _kind_of(key, of_file)
    if text == "null":
        return Override(key, [None])
    if last in TEXT:
        return Override(key, [_unquoted(text)])
    if not text.strip():
        raise UsageError(f"{key}= has no value.")
    if last in (*LISTS_OF_TEXT, *FORMULAS) and not text.startswith("glob("):
        values = [_texts(part, word) for part in _split(text, word)]
        return Override(key, values, last in LISTS_OF_TEXT and isinstance(values[0], str))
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
        values = list(islice(_sweep(override), MOST_VALUES + 1))
    elif override.is_sweep_override():
        raise UsageError(f"cannot read {word}: a sweep needs a list of values, or range().")
    else:
        values = [override.value()]
    if not 0 < len(values) <= MOST_VALUES:
        count = f"more values than the limit of {MOST_VALUES:,}" if values else "no values"
        raise UsageError(f"{word} gives {count}.")
    return Override(key, values, last in LISTS_OF_TEXT)


def _kind_of(key: str, of_file: bool) -> str:
    """The part of a key that says how its value is read. Users' own names say nothing."""
    head, last = key.partition(".")[0], key.rpartition(".")[2]
    if head == "options" or (head == "variants" and last not in FORMULAS):
        return ""
    return last if head not in ("design", "params") or of_file or last == "data" else ""


def _sweep(override: Any) -> Iterator[Any]:
    return map(override._convert_value, override.sweep_iterator())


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
