"""Where the package's files are, and which of them a module's results depend on."""

import hashlib
import sys
from functools import cache
from pathlib import Path
from types import ModuleType

PACKAGE = Path(__file__).parent.parent


def shipped(folder: str) -> Path:
    """`conf` or `scenarios`: inside the package in a wheel, beside it in a checkout."""
    installed = PACKAGE / "_data" / folder
    return installed if installed.is_dir() else PACKAGE.parent / folder


@cache
def module_digest(name: str, within: str) -> str:
    """A hash of a module's source, and of all that it imports from the package `within`."""
    seen, waiting = {name}, [name]
    while waiting:
        for value in list(vars(sys.modules[waiting.pop()]).values()):
            home = value.__name__ if isinstance(value, ModuleType) else _home(value)
            if home.startswith(f"{within}.") and home in sys.modules and home not in seen:
                seen.add(home)
                waiting.append(home)
    digest = hashlib.sha256()
    for module in sorted(seen):
        digest.update(Path(str(sys.modules[module].__file__)).read_bytes())
    return digest.hexdigest()


def _home(value: object) -> str:
    return str(getattr(value, "__module__", ""))
