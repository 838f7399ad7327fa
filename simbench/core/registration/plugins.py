"""Users' designs, estimators and learners, from files and from installed packages."""

import sys
import traceback
from collections.abc import Container, Iterator
from contextlib import contextmanager, redirect_stdout
from functools import cache, partial
from importlib import invalidate_caches
from importlib.metadata import entry_points
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from typing import Any

from simbench.core.errors import UsageError, reason
from simbench.core.generators import borrowed, seed
from simbench.core.identity.hashing import digest
from simbench.core.identity.opened import Opened, changed, watched
from simbench.core.identity.sources import is_library
from simbench.core.identity.user_code import as_run, forget, forget_edited, imported_by, on_disk
from simbench.core.registration.registry import distinct_names

ENTRY_POINTS = "simbench.plugins"

_loaded: dict[Path, list[bytes]] = {}  # what each file held, and the modules that it imports
_opened: dict[Path, Opened] = {}  # the files that it read as it ran
_folders: set[str] = set()  # that were added to sys.path
_loading: list[Path] = []


def load_plugins(files: Any = None) -> bool:
    """Run each file, unless nothing that it read has changed. Say whether there are plugins."""
    paths = plugin_paths(files)
    with distinct_names():
        installed = _load_installed()
        _make_importable(paths)
        due = {path: held for path in paths if (held := _if_due(path))}
        earlier = set(sys.modules)
        for path, held in due.items():
            for other in _loaded.keys() - paths:  # this one may replace what they defined
                del _loaded[other]
            _load_file(path, earlier)
            _loaded[path] = held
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


def _make_importable(paths: list[Path]) -> None:
    """Their neighbours come after the libraries, but before those of an earlier call's plugins."""
    folders = list(dict.fromkeys(str(path.parent) for path in paths))
    _folders.update(folder for folder in folders if folder not in sys.path)
    others = [folder for folder in sys.path if folder in _folders and folder not in folders]
    if folders:
        sys.path[:] = [folder for folder in sys.path if folder not in others]
        sys.path += [*(folder for folder in folders if folder not in sys.path), *others]
        invalidate_caches()
    for name in {file.stem for folder in folders if others for file in Path(folder).glob("*")}:
        spec = getattr(sys.modules.get(name), "__spec__", None)
        places = spec and (spec.submodule_search_locations or [spec.origin or ""])
        if any(str(Path(place).parent) in others for place in places or ()):
            forget(name)


def _if_due(path: Path) -> list[bytes]:
    """If the plugin has to run, what it and its modules hold. Those out of date are forgotten."""
    if not path.is_file():
        raise UsageError(f"there is no plugin file {path}.")
    modules = imported_by(path, None)
    held = [path.read_bytes(), *(on_disk(file).content for file in modules.values())]
    has_new_data = bool(changed(_opened.get(path, {})))
    if _loaded.get(path) == held and not has_new_data:
        return []
    _loaded.pop(path, None)
    forget_edited(modules, everything=has_new_data)
    if has_new_data:
        del _opened[path]
    return held


def _load_file(path: Path, earlier: Container[str]) -> None:
    """`earlier` has the modules from before this call's plugins."""
    spec = spec_from_file_location(_module_name(path), path)
    if spec is None:
        raise UsageError(f"the plugin {path} must be a Python file, ending in .py.")
    if spec.name in sys.modules and spec.name not in earlier:  # another plugin imported it
        return
    module = sys.modules[spec.name] = module_from_spec(spec)
    _loading.append(path)
    try:
        with _explained(str(path)), redirect_stdout(sys.stderr), borrowed():
            seed(path.name)  # what it draws now must be the same in every run and shard
            # Not through the loader, whose cache can miss an edit and leaves files beside ours.
            code = compile(path.read_bytes(), path, "exec", dont_inherit=True)
            watched(partial(exec, code, vars(module)), _opened.setdefault(path, {}))
    except BaseException:
        del sys.modules[spec.name]
        raise
    finally:
        _loading.pop()
        for name in imported_by(path, None):  # to tell later whether they have been edited
            if getattr(sys.modules.get(name), "__file__", None):
                as_run(vars(sys.modules[name]))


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
