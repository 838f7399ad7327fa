"""Which panel of a figure stands where."""

import math
from collections.abc import Collection, Mapping, Sequence
from itertools import zip_longest
from typing import Any, NamedTuple, TypeVar

from simbench.analysis.settings import Setting
from simbench.core.errors import UsageError
from simbench.reporting.layout import METRIC
from simbench.reporting.plots.request import PlotRequest

MOST_COLUMNS = 4  # unless more are asked for
MOST_PANELS = 240

T = TypeVar("T")
Panel = Setting[Any]


class PanelGrid(NamedTuple):
    """Panels by row and column. Without `rows` and `columns`, each is titled by all that varies."""

    places: list[list[Panel | None]]
    rows: list[str]
    columns: list[str]
    varying: list[str]

    @property
    def panels(self) -> list[Panel]:
        return [panel for row in self.places for panel in row if panel is not None]


def arrange(panels: Sequence[Panel], request: PlotRequest, across: str | None = None) -> PanelGrid:
    """No two panels share a place: a key that varies and was not placed joins the rows or columns.

    `across` is the key that the kind of plot would rather have in columns.
    """
    if len(panels) > MOST_PANELS:
        raise UsageError(
            f"that is {len(panels):,} panels, and a figure holds {MOST_PANELS}. Choose some values "
            'of a key, as in n=200, or draw a "nested_loop" or "heat" plot without row and col.'
        )
    varying = varying_keys([panel.keys for panel in panels])
    rows, columns = ([k for k in keys if k in varying] for keys in (request.row, request.col))
    free = [key for key in varying if key not in rows + columns]
    if not columns and across in free:
        columns = [across]
    elif not columns:
        for key in reversed([key for key in free if key != METRIC]):
            if len(_levels(panels, [key, *columns], request)) <= MOST_COLUMNS:
                columns.insert(0, key)
    rows = sorted((key for key in free if key not in columns), key=lambda k: k != METRIC) + rows

    down, along = _levels(panels, rows, request), _levels(panels, columns, request)
    placed = {(_at(panel, rows), _at(panel, columns)): panel for panel in panels}
    grid = [[placed.get((row, column)) for column in along] for row in down]
    is_line = len(down) == 1 if len(along) > MOST_COLUMNS else len(along) == 1 < len(down)
    is_sparse = len(panels) <= len(down) * len(along) / 2
    if (is_line and not request.row) or (is_sparse and not (request.row and request.col)):
        return PanelGrid(_wrapped([one for row in grid for one in row if one]), [], [], varying)
    return PanelGrid(grid, rows, columns, varying)


def varying_keys(keys: Sequence[Mapping[str, Any]], but: Collection[str] = ()) -> list[str]:
    names = dict.fromkeys(name for one in keys for name in one if name not in but)
    return [name for name in names if len({one.get(name, "") for one in keys}) > 1]


def evenly(items: Sequence[T], most: int) -> list[T]:
    """Choose at most `most` items, evenly spaced from the first to the last."""
    if len(items) <= most:
        return list(items)
    return [items[round(step * (len(items) - 1) / max(most - 1, 1))] for step in range(most)]


def levels(
    keys: Sequence[Mapping[str, Any]], names: Sequence[str], request: PlotRequest
) -> list[tuple[Any, ...]]:
    """The combinations of these keys that occur, with the first key slowest.

    A key's values come as they were asked for; otherwise numbers rise, and names keep their order.
    """
    found = list(dict.fromkeys(tuple(one.get(name, "") for name in names) for one in keys))
    ranks = []
    for name, values in zip(names, zip(*found, strict=True), strict=False):
        ordered = sorted(values) if is_ordered(values) else values
        turns = dict.fromkeys([*request.where.get(name, ()), *ordered])
        ranks.append({value: turn for turn, value in enumerate(turns)})
    return sorted(found, key=lambda one: [rank[v] for rank, v in zip(ranks, one, strict=True)])


def is_ordered(values: Collection[Any]) -> bool:
    """Whether a key's values are numbers, rather than names or switches."""
    return not any(isinstance(value, str | bool) for value in values)


def _levels(panels: Sequence[Panel], names: Sequence[str], request: PlotRequest) -> list[Any]:
    return levels([panel.keys for panel in panels], names, request)


def _at(panel: Panel, names: Sequence[str]) -> tuple[Any, ...]:
    return tuple(panel.keys.get(name, "") for name in names)


def _wrapped(panels: Sequence[Panel]) -> list[list[Panel | None]]:
    rows = 2 if len(panels) == MOST_COLUMNS else math.ceil(len(panels) / MOST_COLUMNS)
    return list(map(list, zip_longest(*[iter(panels)] * math.ceil(len(panels) / rows))))
