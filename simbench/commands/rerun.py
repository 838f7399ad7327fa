"""The command that runs a recorded study again."""

import pprint
import re
import shlex
from collections.abc import Iterator, Mapping
from typing import Any

from simbench.commands.results import Results
from simbench.core.registration.registry import DESIGNS, ESTIMATORS
from simbench.reporting.documents import Passage
from simbench.reporting.text import spelt
from simbench.store.manifest import AND
from simbench.study.study import DEFAULTS

ALWAYS_SHOWN = ("reps", "seed")
_WORD = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")
_RESERVED = ("true", "false", "null", "inf", "nan")
_OBJECT = re.compile(r"'((?:DataFrame|Table|Series|ndarray) [0-9a-f]{6})'")  # as a config has it
_UNSAFE = re.compile(r"""[\\'"]|\$\{|^\?\?\?$""")  # these mean something to Hydra even in quotes


class _NoSpellingError(Exception):
    """The command line has no safe spelling for a value."""


def rerun_prose(results: Results) -> Iterator[Passage]:
    versions = ", ".join(f"{name} {version}" for name, version in results.versions.items())
    yield Passage("Software", "heading")
    mixed = any(AND in version for version in results.versions.values())
    note = " Where a package has several versions, each computed some of the rows." * mixed
    yield Passage(f"Computed with {versions}.{note} To run it again:")
    yield Passage(rerun_command(results.config), "code")
    for name in dict.fromkeys(_OBJECT.findall(repr(results.config))):
        yield Passage(f"{name} stands for data that were given in Python. Give them in its place.")
    own = [
        name
        for kind, registry in (("design", DESIGNS), ("estimator", ESTIMATORS))
        for name in results.manifest.descriptions.get(kind, {})
        if not registry.is_built_in(name) and name not in results.config.get("variants", {})
    ]
    if own and not results.config.get("plugins"):
        yield Passage(f"Add plugins, naming the file that defines {', '.join(own)}.")


def rerun_command(config: Mapping[str, Any]) -> str:
    """For a shell or, where a name or value rules that out, for Python."""
    given = {k: v for k, v in config.items() if k in ALWAYS_SHOWN or v != DEFAULTS.get(k)}
    try:
        return shlex.join(["simbench", "run", *_overrides(given)])
    except _NoSpellingError:
        return f"import simbench\n\nsimbench.run(**{pprint.pformat(given, sort_dicts=False)})"


def _overrides(config: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in config.items():
        name = "design" if key == "params" and not prefix else _key(key)
        if "." in name:
            raise _NoSpellingError
        nested = key in ("params", "options") if not prefix else prefix == "options."
        if nested:
            yield from _overrides(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}={_value(value)}"


def _key(key: str) -> str:
    if not all(_WORD.fullmatch(part) for part in key.split(".")) or key.lower() in _RESERVED:
        raise _NoSpellingError
    return key


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{_key(key)}:{_value(one)}" for key, one in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ",".join(map(_value, value)) + "]"
    if not isinstance(value, str):
        return spelt(value)
    if _UNSAFE.search(value) or not value.isprintable():
        raise _NoSpellingError
    return value if _WORD.fullmatch(value) and value.lower() not in _RESERVED else f'"{value}"'
