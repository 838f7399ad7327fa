"""Each component's latest code hash in a folder, and how often it was recomputed there."""

import json
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from simbench.core.files import write_durably
from simbench.store.folder import read_json


class CodeHistory:
    """Changes stay in memory until `save`, so that a dry run can try them."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._records: dict[str, dict[str, Any]] = read_json(path) if path.is_file() else {}

    def hash_of(self, component: str) -> str | None:
        """In the latest run. A merged folder has none."""
        return self._records.get(component, {}).get("hash")

    def times_recomputed(self, components: Iterable[str]) -> int:
        """A variant is recomputed with its bases."""
        names = {base for name in components for base in [name, *self._field(name, "bases", [])]}
        return sum(self._field(name, "recomputed", 0) for name in names)

    def note(self, code: Mapping[str, str], bases: Mapping[str, list[str]]) -> list[str]:
        """Record the components' hashes, and name those that have changed."""
        changed = [name for name in code if self.hash_of(name) not in (None, code[name])]
        for name, digest in code.items():
            self._record(name).update(hash=digest, bases=bases[name])
        return changed

    def recompute(self, components: Collection[str]) -> list[str]:
        """Move them on to new folders. Name those that stay, to finish an interrupted move."""
        resumed = [name for name in components if self._field(name, "unfinished", False)]
        for name in components:
            record = self._record(name)
            record.update(recomputed=record["recomputed"] + (name not in resumed), unfinished=True)
        return resumed

    def finish(self, components: Iterable[str]) -> None:
        """A run of these has come to its end."""
        for name in components:
            for base in [name, *self._field(name, "bases", [])]:
                self._records.get(base, {}).pop("unfinished", None)

    def save(self) -> None:
        write_durably(self._path, json.dumps(self._records, indent=1))

    def _record(self, name: str) -> dict[str, Any]:
        return self._records.setdefault(name, {"hash": None, "recomputed": 0})

    def _field(self, name: str, field: str, default: Any) -> Any:
        return self._records.get(name, {}).get(field, default)
