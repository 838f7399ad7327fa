"""Where the package's files are, and which of them a module's results depend on."""

import hashlib
import re
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parent.parent
IMPORT = re.compile(r"^ *from (simbench[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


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
    return hashlib.sha256("".join(map(_source, sorted(seen))).encode()).hexdigest()


@cache
def package_digest() -> str:
    """A hash of all our modules, to tell whether another machine has the same."""
    sources = (file.read_text(encoding="utf-8") for file in sorted(PACKAGE.rglob("*.py")))
    return hashlib.sha256("".join(sources).encode()).hexdigest()


def _imports(module: str) -> list[str]:
    """Each name may be a module too; if it is not, it has no source."""
    return [
        candidate
        for parent, names in IMPORT.findall(_source(module))
        for candidate in (parent, *(f"{parent}.{name}" for name in re.findall(r"\w+", names)))
    ]


@cache
def _source(module: str) -> str:
    file = PACKAGE.parent / f"{module.replace('.', '/')}.py"
    return file.read_text(encoding="utf-8") if file.is_file() else ""
