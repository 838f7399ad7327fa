"""Text that is equal for equal values, in any process: what stored rows are keyed by."""

import dis
import hashlib
import inspect
import numbers
import sys
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from functools import cached_property, partial
from importlib import import_module
from importlib.util import resolve_name
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np

from simbench.core.generators import global_name
from simbench.core.identity.sources import is_library, module_digest
from simbench.core.identity.user_code import (
    DYNAMIC_IMPORTS,
    Namespace,
    as_run,
    codes_in,
    imported_by,
    on_disk,
    own_files,
)
from simbench.core.registration.components import Component

GLOBAL_LOADS = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS")
CALL_FLAGS = inspect.CO_VARARGS | inspect.CO_VARKEYWORDS
HEAP_TYPE = 1 << 9  # the flag of a class that was made at run time
NO_MODULE = ("__main__", "builtins", "types", "abc", None)  # of a class from a prompt or a call
# With these, code can read what it does not name.
ANY_GLOBAL, ANY_ATTRIBUTE = {"globals", "eval", "exec"}, {"getattr", "vars", "__dict__"}


def digest(content: str | bytes) -> str:
    encoded = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    return hashlib.sha256(encoded).hexdigest()


def fingerprint(value: Any) -> str:
    """For a setting as it is typed: 2 equals 2.0, and a list its tuple. `Hasher` is stricter."""
    match value:
        case None | bool() | np.bool_():
            return str(value)
        case str() | PurePath():
            return repr(str(value))
        case numbers.Integral():
            return str(value)
        case numbers.Real():
            return repr(float(value)).removesuffix(".0")
        case list() | tuple():
            return f"[{','.join(map(fingerprint, value))}]"
        case set() | frozenset():
            return f"{{{','.join(sorted(map(fingerprint, value)))}}}"
        case Mapping():
            return f"{{{','.join(sorted(map(fingerprint, value.items())))}}}"
    hasher = Hasher()
    text = hasher.text(value)
    return f"{text} {id(value)}" if hasher.unknown else text


def source_file(function: Callable[..., Any]) -> Path | None:
    """None in a notebook, at a prompt, and for code that `exec` ran in a file's namespace."""
    function = inspect.unwrap(function)
    namespace = getattr(function, "__globals__", {})
    file = Path(namespace.get("__file__") or "")
    if not file.is_file() or "get_ipython" in namespace:
        return None
    return file if Path(function.__code__.co_filename).name == file.name else None


class Hasher:
    """Tells apart all that code could tell apart.

    A user's function is its code, the values that it reads, its file, and the user's modules that
    this imports. One of ours is its module, and a library's is its name.
    """

    def __init__(self) -> None:
        self.unknown: list[str] = []  # why equal text may not mean equal behaviour
        self.caches: list[Any] = []  # the user's functions under `functools.cache`
        self.libraries: set[str] = set()
        self._texts: dict[int, tuple[Any, str]] = {}  # holding a value keeps its id unique
        self._files: dict[int, str] = {}
        self._name = "a value"

    def text(self, value: Any) -> str:
        if value is None or type(value) in (bool, int, float, complex, str, bytes, range):
            return repr(value)
        if id(value) not in self._texts:
            self._texts[id(value)] = value, "..."  # it may hold itself
            try:
                text = self.text(self._parts(value))
            except Exception:  # such as a lock or an open file
                text = ""
                self.unknown.append(f"{self._name} ({type(value).__name__}) cannot be hashed")
            self._texts[id(value)] = value, digest(type(value).__name__ + text)
        return self._texts[id(value)][1]

    def named(self, values: Mapping[str, Any], attributes: Collection[str] = ()) -> str:
        """Of a module among these values, only the `attributes` count, if any are given."""
        outer, texts = self._name, []
        for name, value in values.items():
            self._name = f"`{name}`"
            is_module = isinstance(value, ModuleType) and attributes
            texts += [name, self._module(value, attributes) if is_module else self.text(value)]
        self._name = outer
        return digest(repr(texts))

    def file(self, namespace: Namespace) -> str:
        """A module's file, and those of the user's modules that it imports."""
        if id(namespace) not in self._files:
            modules = imported_by(Path(namespace["__file__"]), namespace.get("__package__"))
            digests = [as_run(namespace).digest]
            for name, path in sorted(modules.items()):
                digests.append(on_disk(path).digest)
                if getattr(sys.modules.get(name), "__file__", None):
                    digests += self._if_edited(vars(sys.modules[name]))
            self._files[id(namespace)] = digest(repr(digests))
        return self._files[id(namespace)]

    def _if_edited(self, namespace: Namespace) -> list[str]:
        """A worker would import the new file, while this process runs the old one."""
        file = Path(namespace["__file__"])
        if not file.is_file() or (now := on_disk(file).digest) == as_run(namespace).digest:
            return []
        self.unknown.append(f"{file.name} was edited after its import, and needs a reload")
        return [now]

    def _parts(self, value: Any) -> str:
        kind = type(value)
        if name := global_name(value):  # it is seeded for each call, so its state says nothing
            return name
        if kind in (list, tuple):
            return ",".join(map(self.text, value))
        if kind in (set, frozenset):
            return ",".join(sorted(map(self.text, value)))
        if kind in (dict, MappingProxyType):
            return self.text(list(value.items()))
        match value:
            case PurePath():
                return str(value)
            case ModuleType():
                return self._module(value, ())
            case FunctionType():
                return self._function(value)
            case CodeType():
                return self.text(list(_instructions(value)))
            case type():
                return self._class(value)
            case MethodType():
                return self.text([value.__func__, value.__self__])
            case property():
                return self.text([value.fget, value.fset])
            case cached_property():
                return self.text(value.func)
            case partial():
                return self.text([value.func, value.args, value.keywords])
            case Component():
                return self.text([value.function, dict(value.pinned)])
        if kind.__module__.startswith("pandas") and kind.__name__ in ("DataFrame", "Series"):
            return self.text(_columns(value))
        if wrapped := _wrapped_function(value):  # in a cache, a kernel or a static method
            self.caches += [value] * hasattr(value, "cache_clear")
            is_own = _is_own_class(kind)
            return self.text([wrapped, kind, _members(vars(value)) if is_own else None])
        if all(map(_is_own_class, kind.__mro__[:-1])):
            return self.text([kind, object.__getstate__(value)])
        return self._pickled(value)

    def _function(self, function: FunctionType) -> str:
        code, namespace = function.__code__, function.__globals__
        keywords = function.__kwdefaults__ or {}
        if is_library(code.co_filename):
            parts: list[Any] = [self._library(str(namespace.get("__name__"))), code.co_qualname]
            if not _is_in_library(function):  # made by a call, so its name does not say all
                parts += [code, function.__defaults__, keywords, self.named(_closure(function))]
            return self.text(parts)
        names = {name for inner in codes_in(code) for name in inner.co_names}
        values = values_read(function)
        parts = [
            self._code(function),
            function.__defaults__,
            self.named(keywords),
            self.named(_members(vars(function))),
            self.named(values, () if names & ANY_ATTRIBUTE else names),
        ]
        return self.text(parts)

    def _code(self, function: FunctionType) -> Any:
        """By its place in its file if that still holds it, since layout can change bytecode."""
        code, namespace = function.__code__, function.__globals__
        if Path(code.co_filename).name != Path(namespace.get("__file__") or "").name:
            return code
        namesakes = [one for one in as_run(namespace).codes if one.co_qualname == code.co_qualname]
        place = [code.co_qualname, namesakes.index(code)] if code in namesakes else code
        return [self.file(namespace), place]

    def _module(self, module: ModuleType, attributes: Collection[str]) -> str:
        namespace = vars(module)
        file = namespace.get("__file__")
        if module.__name__ in sys.builtin_module_names or (file and is_library(file)):
            return self._library(module.__name__)
        members = {
            name: value
            for name, value in sorted(_members(namespace).items())
            if not attributes or name in attributes
        }
        # Each name is followed once, since modules may import each other.
        further = set(attributes) - {k for k, v in members.items() if isinstance(v, ModuleType)}
        parts = [self.file(namespace), self._if_edited(namespace)] if file else []
        return self.text([*parts, self.named(members, attributes and (further or {""}))])

    def _class(self, kind: type) -> str:
        if not _is_own_class(kind):
            return f"{self._library(kind.__module__)}.{kind.__qualname__}"
        members = {k: v for k, v in vars(kind).items() if not k.startswith("__") or callable(v)}
        members.pop("_abc_impl", None)  # a cache of subclasses
        members.pop("__annotate_func__", None)
        return self.text([kind.__name__, kind.__bases__, self.named(members)])

    def _library(self, module: str) -> str:
        self.libraries.add(module.partition(".")[0])
        return module_digest(module, "simbench") if module.startswith("simbench.") else module

    def _pickled(self, value: Any) -> str:
        from joblib.hashing import NumpyHasher

        text = self.text

        class Pickler(NumpyHasher):
            def save(self, part: Any) -> None:
                """A pickle would hold only the name of a user's function or class."""
                if global_name(part):
                    part = None
                elif part is not value and _is_code_or_mapping(part):
                    part = text(part)
                super().save(part)

        return str(Pickler().hash(value))


def values_read(function: FunctionType) -> dict[str, Any]:
    """Beside its arguments: its globals, its closure and the user's modules that it imports."""
    names = {name for inner in codes_in(function.__code__) for name in inner.co_names}
    read = _members(function.__globals__) if names & ANY_GLOBAL else _globals(function)
    return read | _imported(function) | _closure(function)


def _is_code_or_mapping(value: Any) -> bool:
    kinds = FunctionType | MethodType | ModuleType | type | Component
    if isinstance(value, kinds) or type(value) in (dict, set, frozenset):
        return True
    return type(value).__name__ in ("DataFrame", "Series") or bool(_wrapped_function(value))


def _columns(table: Any) -> list[Any]:
    """Of a pandas table, whose pickle also holds how its columns are stored."""
    frame = table.to_frame() if table.ndim == 1 else table
    parts = [frame.columns.tolist(), list(frame.index.names)]
    for column in (frame.index, *(column for _, column in frame.items())):
        values, dtype = column.to_numpy(), column.dtype
        levels = [dtype.categories.tolist(), dtype.ordered] if dtype == "category" else None
        parts.append(
            [str(dtype), levels, values.tolist() if values.dtype == object else values.copy()]
        )
    return parts


def _instructions(code: CodeType) -> Iterator[Any]:
    """Without the docstring, line numbers, and the empty steps that only mark a line."""
    bytecode = dis.Bytecode(code)
    steps = [step for step in bytecode if step.opname not in ("NOP", "EXTENDED_ARG")]
    offsets = np.array([step.offset for step in steps])
    yield code.co_varnames, code.co_argcount, code.co_kwonlyargcount, code.co_flags & CALL_FLAGS
    for step in steps:
        if step.opcode in dis.hasjrel:
            yield step.opname, int(offsets.searchsorted(step.argval))
        else:
            is_constant = step.opcode in dis.hasconst
            yield step.opname, code.co_consts[step.arg or 0] if is_constant else step.argval
    for entry in vars(bytecode)["exception_entries"]:
        yield offsets.searchsorted(entry[:3]).tolist()


def _members(namespace: Namespace) -> dict[str, Any]:
    return {name: value for name, value in namespace.items() if not name.startswith("__")}


def _closure(function: FunctionType) -> dict[str, Any]:
    values = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # a variable that is not assigned yet
            values[name] = cell.cell_contents
    return values


def _globals(function: FunctionType) -> dict[str, Any]:
    """Those that it reads. `co_names` would add attributes, such as the x of sample.x."""
    steps = (step for code in codes_in(function.__code__) for step in dis.get_instructions(code))
    names = {step.argval for step in steps if step.opname in GLOBAL_LOADS}
    return {
        name: function.__globals__[name] for name in sorted(names & function.__globals__.keys())
    }


def _imported(function: FunctionType) -> dict[str, Any]:
    """The user's modules that it imports as it runs. They are imported now, for their values."""
    modules: dict[str, Any] = {}
    for written in _import_statements(function.__code__):
        with suppress(Exception):  # the function itself will meet this error
            module = resolve_name(written, function.__globals__.get("__package__"))
            for name, _ in own_files(module):
                modules[f"import {name}"] = import_module(name)
    return modules


def _import_statements(outer: CodeType) -> Iterator[str]:
    for code in codes_in(outer):
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for level, names, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                yield (parent := "." * level.argval + step.argval)
                yield from (f"{parent}{'.' * bool(step.argval)}{one}" for one in names.argval or ())
        if set(code.co_names).intersection(DYNAMIC_IMPORTS):
            yield from (constant for constant in code.co_consts if isinstance(constant, str))


def _is_in_library(thing: FunctionType | type) -> bool:
    """Whether a library's module offers it under its own name."""
    found: Any = sys.modules.get(thing.__module__)
    if not is_library(getattr(found, "__file__", None) or ""):
        return False
    for name in thing.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is thing


def _is_own_class(kind: type) -> bool:
    """Whether it is a user's, so that its name does not say what it does."""
    if not kind.__flags__ & HEAP_TYPE or _is_in_library(kind):
        return False
    file = getattr(sys.modules.get(kind.__module__), "__file__", None)
    if kind.__module__ in NO_MODULE or (file and not is_library(file)):
        return True
    return any(map(_own_function, vars(kind).values()))


def _own_function(value: Any) -> FunctionType | None:
    if isinstance(value, property | cached_property):
        value = value.fget if isinstance(value, property) else value.func
    if isinstance(value, FunctionType):
        return None if is_library(value.__code__.co_filename) else value
    return _wrapped_function(value)


def _wrapped_function(value: Any) -> FunctionType | None:
    with suppress(Exception):
        if isinstance(wrapped := value.__wrapped__, FunctionType) and not _is_in_library(wrapped):
            return _own_function(inspect.unwrap(wrapped)) and wrapped
    return None
