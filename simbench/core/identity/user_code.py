"""A user's own Python files: what each says, what it imports, and what it held when it ran."""

import ast
import hashlib
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from importlib.machinery import all_suffixes
from importlib.util import cache_from_source, find_spec, resolve_name
from pathlib import Path
from types import CodeType
from typing import Any, NamedTuple

from simbench.core.identity.sources import behaviour, is_library

Namespace = Mapping[str, Any]

DYNAMIC_IMPORTS = ("import_module", "__import__")


class Source(NamedTuple):
    content: bytes
    digest: str  # which comments, docstrings and layout leave alone
    imports: tuple[str, ...] = ()  # anywhere in it; a relative one begins with dots
    codes: tuple[CodeType, ...] = ()


# By a namespace's id, which holding it keeps unique. A reload gives it a new spec.
_as_run: dict[int, tuple[Namespace, Any, Source]] = {}


def on_disk(file: Path) -> Source:
    try:
        return _parsed(file.read_bytes())
    except OSError:
        return _parsed(b"")


def as_run(namespace: Namespace) -> Source:
    """Its file as it was when first seen, since a module in memory does not follow an edit."""
    known, spec = _as_run.get(id(namespace)), namespace.get("__spec__")
    if known is None or known[1] is not spec:
        known = _as_run[id(namespace)] = namespace, spec, on_disk(Path(namespace["__file__"]))
    return known[2]


def imported_by(file: Path, package: str | None) -> dict[str, Path]:
    """The user's modules that a file imports, directly or not. None of them is run."""
    found: dict[str, Path] = {}
    waiting, home = [(file, package)], (package or "").partition(".")[0]
    while waiting:
        file, package = waiting.pop()
        for written in on_disk(file).imports:
            with suppress(ImportError):  # a relative import outside a package
                for name, path in own_files(resolve_name(written, package), home):
                    if name not in found:
                        found[name] = path
                        is_package = path.stem == "__init__"
                        waiting.append((path, name if is_package else name.rpartition(".")[0]))
    return found


def own_files(module: str, home: str = "") -> Iterator[tuple[str, Path]]:
    """The files that importing it runs. A library has none, unless it is the package `home`."""
    name, *parts = module.split(".")
    try:
        spec = find_spec(name) if name != "simbench" else None
    except (ImportError, ValueError):
        return
    if spec is None or spec.origin in ("built-in", "frozen"):
        return
    folders = list(map(Path, spec.submodule_search_locations or ()))
    if name != home and all(map(is_library, map(str, [spec.origin] if spec.origin else folders))):
        return
    if spec.origin:
        yield name, Path(spec.origin)
    for part in parts:
        name = f"{name}.{part}"
        ends = [f"{part}/__init__.py", *(part + suffix for suffix in all_suffixes())]
        files = (folder / end for folder in folders for end in ends)
        if file := next(filter(Path.is_file, files), None):
            yield name, file
        folders = [folder / part for folder in folders]


def forget_edited(modules: Mapping[str, Path], *, everything: bool = False) -> None:
    """Make the next import run those of them that were edited, and those that import these."""
    loaded = {name: vars(sys.modules[name]) for name in modules if name in sys.modules}
    edited = {
        name
        for name, namespace in loaded.items()
        if namespace.get("__file__")
        and (everything or as_run(namespace).content != on_disk(modules[name]).content)
    }
    for name, namespace in loaded.items() if edited else ():
        if edited & {name, *imported_by(modules[name], namespace.get("__package__"))}:
            forget(name)
    for file in modules.values():
        # Python's own check misses an edit that keeps the size and falls in the same second.
        with suppress(OSError):
            compiled = Path(cache_from_source(str(file)))
            if compiled.stat().st_mtime_ns <= file.stat().st_mtime_ns:
                compiled.unlink()


def forget(module: str) -> None:
    for name in [name for name in sys.modules if f"{name}.".startswith(f"{module}.")]:
        del sys.modules[name]
    parent, _, child = module.rpartition(".")
    getattr(sys.modules.get(parent), "__dict__", {}).pop(child, None)


def codes_in(code: CodeType) -> Iterator[CodeType]:
    """It, and those of the functions and classes within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from codes_in(constant)


@lru_cache(maxsize=1024)
def _parsed(content: bytes) -> Source:
    try:
        with warnings.catch_warnings(action="ignore"):  # running the file gives them
            tree = ast.parse(content)
            codes = tuple(codes_in(compile(tree, "", "exec", dont_inherit=True)))
        return Source(content, behaviour(_without_studies(tree)), tuple(_imports(tree)), codes)
    except (SyntaxError, ValueError, RecursionError):  # such as a compiled extension
        return Source(content, hashlib.sha256(content).hexdigest())


def _without_studies(tree: ast.Module) -> ast.Module:
    """A script may raise its own `reps`: what `simbench.run` is given keys the rows anyway."""
    for node in ast.walk(tree):
        match node:
            case ast.Call(func=ast.Attribute(value=ast.Name(id="simbench"), attr="run")):
                node.args, node.keywords = [], []
    return tree


def _imports(tree: ast.Module) -> Iterator[str]:
    for node in ast.walk(tree):
        match node:
            case ast.Import():
                yield from (alias.name for alias in node.names)
            case ast.ImportFrom():  # each name may be a module too
                parent = "." * node.level + (f"{node.module}." if node.module else "")
                yield from (parent + alias.name for alias in node.names)
            case ast.Call(
                func=ast.Name(id=called) | ast.Attribute(attr=called),
                args=[ast.Constant(value=str(name)), *_],
            ) if called in DYNAMIC_IMPORTS:
                yield name
