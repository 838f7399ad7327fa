"""Work as bytes that another process can run, even where a user's files are not importable."""

import functools
import io
import marshal
import pickle
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import cloudpickle

from simbench.core.errors import UsageError, reason
from simbench.core.generators import global_generator, global_name
from simbench.core.identity.hashing import source_file
from simbench.core.identity.sources import is_library
from simbench.core.registration.components import Component

ADVICE = "Define it inside the function that uses it, or in a file given in plugins=[...]."


def pack(work: Any, components: Iterable[Component]) -> bytes:
    with suppress(Exception), _by_value(_users_modules(components)):
        return _dumps(work)
    try:  # a module that holds a lock or a connection can still be imported by its name
        return _dumps(work)
    except Exception as error:
        raise UsageError(
            f"the study uses an object that cannot be sent to a worker: {reason(error)}\n{ADVICE}"
        ) from error


def unpack(packed: bytes) -> Any:
    try:
        return pickle.loads(packed)
    except Exception as error:
        raise UsageError(
            f"a worker cannot load the study's code: {reason(error)}\n"
            "Workers need the same packages as this process."
        ) from None


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, thing: Any) -> Any:
        if name := global_name(thing):
            return global_generator, (name,)
        if isinstance(thing, CodeType):  # cloudpickle drops the file's name, which messages need
            return marshal.loads, (marshal.dumps(thing),)
        # cloudpickle sends a cached function by its name, which a script's functions lack.
        if isinstance(thing, functools._lru_cache_wrapper):
            function = thing.__wrapped__
            if hasattr(function, "__code__") and not is_library(function.__code__.co_filename):
                return _cached, (function, thing.cache_parameters())
        return super().reducer_override(thing)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _dumps(work: Any) -> bytes:
    buffer = io.BytesIO()
    _Pickler(buffer).dump(work)
    return buffer.getvalue()


def _users_modules(components: Iterable[Component]) -> list[ModuleType]:
    """The modules in or below the folders of a user's own components."""
    files = {source_file(one.function) for one in components if not one.built_in}
    folders = tuple(str(file.absolute().parent) for file in files if file)
    return [
        module
        for module in (list(sys.modules.values()) if folders else ())
        if isinstance(module, ModuleType)
        and (file := str(vars(module).get("__file__"))).endswith(".py")
        and not is_library(file)
        and str(Path(file).absolute()).startswith(folders)
        and module.__name__ in sys.modules
    ]


@contextmanager
def _by_value(modules: list[ModuleType]) -> Iterator[None]:
    already = cloudpickle.list_registry_pickle_by_value()
    added = {module.__name__: module for module in modules if module.__name__ not in already}
    for module in added.values():
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in added.values():
            cloudpickle.unregister_pickle_by_value(module)
