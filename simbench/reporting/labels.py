"""A user's own words for a study's keys, their values and its measures."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from simbench.analysis.settings import written
from simbench.core.errors import UsageError, unknown

SELF_EXPLAINING = ("design", "estimator", "parameter", "metric")  # a value needs no key before it


class Labels:
    """`{"estimator": {"ipw": "IPW"}}` names a key's values, and sets their order.

    `{"ipw": "IPW", "n": "Sample size"}` names a value of any key, or a key itself.
    """

    def __init__(self, given: Mapping[Any, Any] | None = None) -> None:
        if not isinstance(given := {} if given is None else given, Mapping):
            raise UsageError(f"labels must be a mapping, such as {{ipw: IPW}}, not {given!r}.")
        self._words = {_name(k): str(v) for k, v in given.items() if not isinstance(v, Mapping)}
        self._values = {
            str(key): {_name(value): str(text) for value, text in texts.items()}
            for key, texts in given.items()
            if isinstance(texts, Mapping)
        }

    def check(self, known: Mapping[str, Collection[Any] | None]) -> None:
        """Refuse a label that names nothing. None stands for values that are not known yet."""
        for key in (key for key in self._values if key not in known):
            raise unknown("key in labels:", key, known)
        names = {key: {*map(_name, values)} for key, values in known.items() if values is not None}
        for key, texts in self._values.items():
            for name in (name for name in texts if key in names and name not in names[key]):
                raise unknown(f"{key} in labels:", name, sorted(names[key]))
        anything = {*known}.union(*names.values())
        for name in (name for name in self._words if name not in anything):
            if len(names) == len(known):
                raise unknown("name in labels:", name, sorted(anything))

    def of_key(self, key: str, default: str = "") -> str:
        return self._words.get(key, default or key)

    def given(self, key: str, value: Any) -> str | None:
        return self._values.get(key, {}).get(_name(value), self._words.get(_name(value)))

    def of(self, key: str, value: Any) -> str:
        """A value alone, as it stands under the heading of its key."""
        return written(value) if (text := self.given(key, value)) is None else text

    def with_key(self, key: str, value: Any, equals: str = " = ") -> str:
        """Such as `n = 200`. A value that has a label, or is a name, stands alone."""
        if value == "" or key in SELF_EXPLAINING or self.given(key, value) is not None:
            return self.of(key, value)
        return f"{self.of_key(key)}{' = ' if key in self._words else equals}{written(value)}"

    def ordered(self, key: str, values: Iterable[Any]) -> list[Any]:
        """Those that are listed under their key in that order, and then the others as they come."""
        places = {name: place for place, name in enumerate(self._values.get(key, ()))}
        return sorted(values, key=lambda value: places.get(_name(value), len(places)))


def _name(value: Any) -> str:
    """A label for 1 serves 1.0 too, and one for true serves True: a study's record holds text."""
    text = written(value)
    return text.lower() if text in ("True", "False") else text.removesuffix(".0")
