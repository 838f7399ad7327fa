"""A paper's own words for the names in its published.csv."""

from collections.abc import Iterable, Mapping
from typing import Any


class Labels:
    def __init__(self, texts: Mapping[str, Mapping[Any, str]]) -> None:
        self._texts = {
            key: {str(name): str(text) for name, text in names.items()}
            for key, names in texts.items()
        }

    def of(self, key: str, name: Any) -> str:
        return self._texts.get(key, {}).get(str(name), f"n = {name}" if key == "n" else str(name))

    def joined(self, keys: Mapping[str, Any]) -> str:
        return ", ".join(filter(None, (self.of(key, name) for key, name in keys.items() if name)))

    def ordered(self, key: str, names: Iterable[str]) -> list[str]:
        """Those with a label in the labels' order, and then the others as they come."""
        present = dict.fromkeys(names)
        return [name for name in {**self._texts.get(key, {}), **present} if name in present]
