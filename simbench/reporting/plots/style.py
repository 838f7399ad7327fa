"""The words, colours and shapes that a study has in all its figures."""

from collections.abc import Iterable, Mapping
from typing import Any

from simbench.analysis.settings import describe, written
from simbench.reporting.labels import SELF_EXPLAINING, Labels
from simbench.reporting.layout import METRIC
from simbench.reporting.plots.figure import colours, markers
from simbench.reporting.plots.request import PlotRequest
from simbench.reporting.plots.source import PlotSource, data_name, nominal_level
from simbench.reporting.tables import ORACLE_MARK, description_of, heading_of, name_of


class Style:
    """How one figure words and colours its study."""

    def __init__(self, source: PlotSource, request: PlotRequest) -> None:
        self.request, self._labels = request, Labels(request.labels)
        self._cells = source.summaries
        self.notes: list[str] = []  # on what the figure leaves out
        names = [cell.estimator for cell in source.summaries]
        self.colours, self.markers = colours(names), markers(names)
        self._oracles = {cell.estimator for cell in source.summaries if cell.oracle}
        self._level, self._data = nominal_level(source.config), data_name(source.config)

    def level(self, keys: Mapping[str, Any]) -> float:
        """The nominal coverage of a cell or panel."""
        return float(keys.get("level") or self._level)

    def key(self, key: str) -> str:
        return self._labels.of_key(key)

    def value(self, key: str, value: Any) -> str:
        text = self._labels.given(key, written(value)) or (
            heading_of(value, self._cells) if key == METRIC else written(value)
        )
        return name_of(text, value in self._oracles) if key == "estimator" else text

    def estimator(self, name: Any) -> str:
        return self.value("estimator", name)

    def measure(self, name: str) -> str:
        """For an axis with room for it in full."""
        text = description_of(name)
        return self._labels.given(METRIC, name) or text[:1].upper() + text[1:]

    def parts(self, keys: Mapping[str, Any], names: Iterable[str]) -> list[str]:
        """Such as `n=200` and `ps_model=x`, for those of the keys that apply."""
        return [
            self.value(key, keys[key])
            if key in SELF_EXPLAINING or self._labels.given(key, written(keys[key]))
            else f"{self.key(key)}={self.value(key, keys[key])}"
            for key in names
            if keys.get(key, "") != ""
        ]

    def title(self, common: Mapping[str, Any]) -> str:
        """It names the data, and what all the panels have in common."""
        if self.request.title is not None:
            return str(self.request.title)
        keys = {
            key if key in SELF_EXPLAINING else self.key(key): self.value(key, value)
            for key, value in common.items()
            if key != METRIC and value != ""
        }
        if self._data:
            keys["design"] = " of ".join(
                dict.fromkeys([keys.get("design", self._data), self._data])
            )
        return describe(keys)

    def oracle_notes(self, names: Iterable[Any]) -> list[str]:
        return [f"{ORACLE_MARK}: uses the truth."] * (not self._oracles.isdisjoint(names))
