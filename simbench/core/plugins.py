"""Users' designs, estimators and learners, from files and from installed packages."""

import sys
import traceback
from collections.abc import Container, Iterator
from contextlib import contextmanager
from functools import cache
from importlib.metadata import entry_points
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from typing import Any

from simbench.core.errors import UsageError, reason
from simbench.core.hashing import digest, is_library
from simbench.core.registry import distinct_names

ENTRY_POINTS = "simbench.plugins"

_loaded: dict[Path, str] = {}  # each file, with a hash of what it held
_loading: list[Path] = []


def load_plugins(files: Any = None) -> bool:
    """Run each file, unless it has run before and is unchanged. Say whether there are plugins."""
    paths = plugin_paths(files)
    with distinct_names():
        installed = _load_installed()
        earlier = set(sys.modules)
        for path in paths:
            if _load_file(
                path, earlier
            ):  # it may have replaced what an earlier call's files defined
                for other in _loaded.keys() - paths:
                    del _loaded[other]
    return installed or bool(paths)


def plugin_paths(files: Any) -> list[Path]:
    given = [] if files is None else files if isinstance(files, list | tuple) else [files]
    return list(dict.fromkeys(Path(str(file)).expanduser().resolve() for file in given))


def refuse_while_loading() -> None:
    if _loading:
        raise UsageError(
            'a plugin must not start a run. Put that under `if __name__ == "__main__":`.'
        )


@cache
def _load_installed() -> bool:
    points = [*entry_points(group=ENTRY_POINTS), *entry_points(group="simbench")]
    for point in points:
        with _explained(f"the installed plugin {point.value}"):
            point.load()
    return bool(points)


def _load_file(path: Path, earlier: Container[str]) -> bool:
    """Say whether it ran. `earlier` has the modules from before this call's plugins."""
    if not path.is_file():
        raise UsageError(f"there is no plugin file {path}.")
    source = path.read_bytes()
    if _loaded.get(path) == digest(source):
        return False
    # Under its own name it can be imported by its neighbours, unless that would hide a library.
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    spec = spec_from_file_location(_module_name(path), path)
    if spec is None:
        raise UsageError(f"the plugin {path} must be a Python file, ending in .py.")
    if spec.name in sys.modules and spec.name not in earlier:  # another plugin imported it
        _loaded[path] = digest(source)
        return True
    module = sys.modules[spec.name] = module_from_spec(spec)
    _loading.append(path)
    try:
        with _explained(str(path)):
            # Not through the loader, whose cache can miss an edit and leaves files beside ours.
            exec(compile(source, path, "exec", dont_inherit=True), vars(module))
    except BaseException:
        del sys.modules[spec.name]
        raise
    finally:
        _loading.pop()
    _loaded[path] = digest(source)
    return True


def _module_name(path: Path) -> str:
    from importlib.machinery import PathFinder

    name = path.stem
    found = getattr(sys.modules.get(name), "__spec__", None) or PathFinder.find_spec(name)
    is_ours = found is not None and Path(found.origin or "").resolve() == path
    free = name.isidentifier() and name not in sys.builtin_module_names and is_ours
    return name if free else f"_simbench_plugin_{digest(str(path))[:12]}"


@contextmanager
def _explained(what: str) -> Iterator[None]:
    """Turn a failure into its place in the user's code, and its reason."""
    try:
        yield
    except SyntaxError as error:
        place = f"{error.filename or what}, line {error.lineno}"
        raise UsageError(f"{place}: {type(error).__name__}: {error.msg}.") from None
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        own = [f"{f.filename}, line {f.lineno}" for f in frames if not is_library(f.filename)]
        why = str(error) if isinstance(error, UsageError) else reason(error)
        raise UsageError(f"{own[-1] if own else what}: {why}") from error
