"""What made a chunk besides its code: packages' versions, opened files and worked-out truths."""

import inspect
import platform
import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial, wraps
from importlib.metadata import version
from pathlib import Path
from types import CodeType
from typing import Any, TypeVar, cast

from simbench.core.identity.opened import ABSENT, OPENED, WRITTEN, watched
from simbench.core.version import __version__
from simbench.engine.series import Series
from simbench.store.chunks import PROVENANCE, Provenance

F = TypeVar("F", bound=Callable[..., Any])

PACKAGES = ("numpy", "scipy", "numba", "scikit-learn", "pandas", "pyarrow")
NAMED_OTHERWISE = ("simbench", "sklearn")
NO_FILE = ("FileNotFoundError: ", "PermissionError: ")


def with_provenance(compute: F) -> F:
    """Add it to the columns of each series, in the process that computes them."""

    @wraps(compute)
    def recording(series: Sequence[Series], *arguments: Any, **options: Any) -> Any:
        call = partial(compute, series, *arguments, **options)
        has_own_code = any(one.has_own_code for one in series)
        result = watched(call, OPENED, _declared(series)) if has_own_code else call()
        opened = OPENED | series[0].sampler.population.opened
        read = {path: held for path, held in opened.items() if held != WRITTEN}
        for one, columns in zip(series, result.columns, strict=True):
            used = versions() | _imported_versions(one.libraries)
            own = read if one.has_own_code else {}
            # Some readers, such as numpy's, look for a file and so never try to open it.
            doubt = "" if ABSENT in own.values() else _lacking_file(columns["error"])
            columns[PROVENANCE] = Provenance(used, own, one.truth.worked or {}, doubt)
        return result

    return cast(F, recording)


@cache
def versions() -> dict[str, str]:
    ours = {"simbench": __version__, "python": platform.python_version()}
    return ours | {name: version(name) for name in PACKAGES}


def _lacking_file(errors: Iterable[str | None]) -> str:
    lacking = (why for why in filter(None, errors) if any(kind in why for kind in NO_FILE))
    return next((f"some failed for want of a file ({why.rstrip('.')})" for why in lacking), "")


def _imported_versions(libraries: Iterable[str]) -> dict[str, str]:
    """Of the further libraries that a user's code names."""
    others = set(libraries).difference(PACKAGES, NAMED_OTHERWISE, sys.stdlib_module_names)
    found = {name: getattr(sys.modules.get(name), "__version__", None) for name in sorted(others)}
    return {name: text for name, text in found.items() if isinstance(text, str)}


def _declared(series: Sequence[Series]) -> dict[CodeType, list[Path]]:
    paths: defaultdict[CodeType, list[Path]] = defaultdict(list)
    for one in series:
        for component in (component for component in one.code if component.files):
            paths[inspect.unwrap(component.function).__code__] += one.paths.get(component, [])
    return paths
