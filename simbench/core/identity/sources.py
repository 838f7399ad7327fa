"""Where the package's files are, and which of them a module's results depend on."""

import ast
import hashlib
import os
import re
from contextlib import suppress
from functools import cache
from importlib.util import cache_from_source
from pathlib import Path

from simbench.core.files import replacing

PACKAGE = Path(__file__).parents[2]
IMPORT = re.compile(r"^ *from (simbench[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
INSTALLED = re.compile(r"[\\/](site|dist)-packages([\\/]|$)")
LIBRARY_HOMES = (f"{Path(ast.__file__).parent}{os.sep}", f"{PACKAGE}{os.sep}", "<frozen")


def is_library(file: str) -> bool:
    """Whether the file is Python's, an installed package's or ours."""
    return file.startswith(LIBRARY_HOMES) or bool(INSTALLED.search(file))


def behaviour(tree: ast.Module) -> str:
    """A hash of source code without its comments, docstrings and layout. It strips the tree."""
    for node in ast.walk(tree):
        if isinstance(body := getattr(node, "body", None), list):
            body[:] = [statement for statement in body if not _does_nothing(statement)]
    return hashlib.sha256(ast.unparse(tree).encode(errors="backslashreplace")).hexdigest()


def shipped(folder: str) -> Path:
    """`conf` or `scenarios`: inside the package in a wheel, beside it in a checkout."""
    installed = PACKAGE / "_data" / folder
    return installed if installed.is_dir() else PACKAGE.parent / folder


@cache
def module_digest(name: str, within: str) -> str:
    """A hash of one of our modules, and of all that it imports from the package `within`."""
    seen, waiting = {name}, [name]
    while waiting:
        found = {module for module in _imports(waiting.pop()) if module.startswith(f"{within}.")}
        waiting.extend(found - seen)
        seen |= found
    return hashlib.sha256("".join(map(_behaviour_of, sorted(seen))).encode()).hexdigest()


@cache
def package_digest() -> str:
    """A hash of all our modules, to tell whether another machine has the same."""
    sources = (file.read_text(encoding="utf-8") for file in sorted(PACKAGE.rglob("*.py")))
    return hashlib.sha256("".join(sources).encode()).hexdigest()


def _does_nothing(statement: ast.stmt) -> bool:
    is_constant = isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)
    return is_constant or isinstance(statement, ast.Pass)


@cache
def _behaviour_of(module: str) -> str:
    """Kept beside the module's bytecode, since parsing our modules would slow every start."""
    if not (source := _source(module)):
        return ""
    key = hashlib.sha256(source.encode()).hexdigest()
    kept = Path(cache_from_source(str(_file(module)))).with_suffix(".digest")
    with suppress(OSError, ValueError):
        known, found = kept.read_text(encoding="ascii").split()
        if known == key:
            return found
    found = behaviour(ast.parse(source))
    with suppress(OSError), replacing(kept) as scratch:
        scratch.write_text(f"{key} {found}", encoding="ascii")
    return found


@cache
def _imports(module: str) -> list[str]:
    """Each name may be a module too; if it is not, it has no source."""
    return [
        candidate
        for parent, names in IMPORT.findall(_source(module))
        for candidate in (parent, *(f"{parent}.{name}" for name in re.findall(r"\w+", names)))
    ]


@cache
def _source(module: str) -> str:
    file = _file(module)
    return file.read_text(encoding="utf-8") if file.is_file() else ""


def _file(module: str) -> Path:
    return PACKAGE.parent / f"{module.replace('.', '/')}.py"
