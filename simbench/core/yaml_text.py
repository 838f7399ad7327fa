"""The one reader of YAML. Values mean what was typed, and a file past a limit is refused at once.

Only `true`, `false`, `null` and decimal numbers are more than text. YAML 1.1 would also make `no`
false, `010` eight and `1:30` ninety.
"""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import yaml

from simbench.core.errors import UsageError
from simbench.core.files import decoded

MOST_BYTES = 10_000_000
MOST_NODES = 500_000  # keys, values, lists and dicts
MOST_REPEATED = 50_000  # of those, by aliases
DEEPEST = 32
TOO_DEEP = f"the nesting is past the limit of {DEEPEST} levels"

TAG = "tag:yaml.org,2002:"
DIGITS = r"[0-9](?:_?[0-9])*"
EXPONENT = r"[eE][-+]?[0-9]+"
PLAIN = {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(?:0|[1-9](?:_?[0-9])*)",
    "float": rf"[-+]?(?:(?:{DIGITS}\.(?:{DIGITS})?|\.{DIGITS})(?:{EXPONENT})?|{DIGITS}{EXPONENT})"
    r"|[-+]?\.(?:inf|Inf|INF)|\.(?:nan|NaN|NAN)",
    "merge": r"<<",
}

Keys = tuple[str, ...]  # those that lead to a value; a place in a list is none
IsName = Callable[[Keys], bool]


class _Loader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    yaml_implicit_resolvers: Any = {}  # noqa: RUF012


class _Dumper(yaml.SafeDumper):
    """It quotes the text that this reader, or one of YAML 1.1, would take for something else."""


for _kind, _pattern in PLAIN.items():
    for _resolver in (_Loader, _Dumper):
        _resolver.add_implicit_resolver(TAG + _kind, re.compile(rf"(?:{_pattern})\Z"), None)


def read_yaml(file: Path, is_name: IsName = lambda keys: False) -> Any:
    """A value for whose keys `is_name` holds is text, even if it reads `true` or `1.10`."""
    return parse_yaml(text_of(file), file, is_name)


def text_of(file: Path) -> str:
    with file.open("rb") as stream:
        content = stream.read(MOST_BYTES + 1)
    if len(content) > MOST_BYTES:
        raise UsageError(f"{file} is past the limit of {MOST_BYTES:,} bytes.")
    is_plain = content.isascii() and b"\0" not in content  # which spares a slow import
    return content.decode() if is_plain else decoded(content)


def parse_yaml(text: str, source: object, is_name: IsName = lambda keys: False) -> Any:
    """`source` names the text in a message."""
    try:
        _check_limits(text)
        root = yaml.compose(text, _Loader)
        return root and _Loader("").construct_document(_as_typed(root, (), is_name))
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise UsageError(f"{source}{line}: {_explained(str(error.problem))}.") from None
    except (yaml.YAMLError, ValueError, KeyError) as error:  # the last two from a tag, as !!int
        raise UsageError(f"{source} is not YAML: {str(error).partition(chr(10))[0]}") from None


def as_yaml(content: Any, **layout: Any) -> str:
    """Text that `parse_yaml` reads back."""
    return yaml.dump(content, Dumper=_Dumper, sort_keys=False, allow_unicode=True, **layout)


def _check_limits(text: str) -> None:
    """From the parser's events, since to build a value is what takes the time and the stack."""
    nodes = repeated = 0
    anchored: dict[str, tuple[int, int]] = {}  # the size and the height of each
    opened: list[list[Any]] = []  # each list or dict: its anchor, the nodes before it, its height
    for event in yaml.parse(text, _Loader):
        height = 0
        if isinstance(event, yaml.ScalarEvent):
            nodes += 1
            if event.anchor:
                anchored[event.anchor] = 1, 0
        elif isinstance(event, yaml.CollectionStartEvent):
            opened.append([event.anchor, nodes, 0])
            nodes += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before, height = opened.pop()
            height += 1
            anchored[anchor] = nodes - before, height
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in anchored:
                raise _refusal(f"the alias *{event.anchor} must come after what it repeats", event)
            size, height = anchored[event.anchor]
            nodes, repeated = nodes + size, repeated + size
        if height and opened:
            opened[-1][2] = max(opened[-1][2], height)
        if len(opened) + height > DEEPEST:
            raise _refusal(TOO_DEEP, event)
        if repeated > MOST_REPEATED:
            raise _refusal(f"aliases repeat more than the limit of {MOST_REPEATED:,} values", event)
        if nodes > MOST_NODES:
            raise _refusal(f"the file is past the limit of {MOST_NODES:,} values", event)


def _as_typed(node: yaml.Node, keys: Keys, is_name: IsName) -> yaml.Node:
    """A copy, since an alias may put one node both where a name belongs and where a number does."""
    if isinstance(node, yaml.SequenceNode):
        return yaml.SequenceNode(node.tag, [_as_typed(one, keys, is_name) for one in node.value])
    if isinstance(node, yaml.ScalarNode):
        is_text = node.tag not in (f"{TAG}str", f"{TAG}null") and is_name(keys)
        return yaml.ScalarNode(f"{TAG}str", node.value) if is_text else node
    pairs, seen = [], set()
    for key, value in node.value:
        if not isinstance(key, yaml.ScalarNode):
            raise _refusal("a key must be a name, not a list or a dict", key)
        if key.tag == f"{TAG}merge":
            pairs.append((key, _as_typed(value, keys, is_name)))
            continue
        if key.value in seen:
            raise _refusal(f"found duplicate key {key.value}", key)
        seen.add(key.value)
        is_number = key.tag in (f"{TAG}int", f"{TAG}float") and _prints_as_typed(key.value)
        name = key if is_number else yaml.ScalarNode(f"{TAG}str", key.value)
        pairs.append((name, _as_typed(value, (*keys, key.value), is_name)))
    return yaml.MappingNode(node.tag, pairs, node.start_mark)


def _prints_as_typed(number: str) -> bool:
    return bool(re.fullmatch(r"-?[0-9]+(\.([0-9]*[1-9]|0))?", number))


def _explained(problem: str) -> str:
    if "cannot start any token" in problem:
        return f"{problem}. Indent with spaces, not tabs, and quote text that begins with @ or `"
    return TOO_DEEP if "nesting depth" in problem else problem  # libyaml has a limit of its own


def _refusal(problem: str, where: Any) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=where.start_mark)
