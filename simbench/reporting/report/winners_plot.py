"""Who wins where, as a figure: a tile for each setting, in the colour of its best estimator."""

import math
from collections.abc import Sequence
from itertools import combinations, groupby
from typing import Any

from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simbench.analysis.settings import Setting
from simbench.reporting.plots import marks
from simbench.reporting.plots.figure import PAGE_WIDTH, label, short, text_width
from simbench.reporting.plots.grid import PanelGrid, evenly, levels, varying_keys
from simbench.reporting.plots.panels import LINE, SMALL, TINY, Panels
from simbench.reporting.plots.style import Style
from simbench.reporting.report.winners import Win

MOST_COLUMNS, MOST_ROWS = 26, 40  # beyond these rows, tiles are too low to write in
MOST_COLUMN_KEYS = 3
TILE_HEIGHT = 0.29
CLEAR, UNCLEAR = 0.6, 0.17  # the opacity of a tile
NOTE = "Strong colour: clearly the best. Pale: the best, but within Monte Carlo error."
TIE_NOTE = "= Others have the same estimates, and this one's coverage is nearest the nominal."


def winners_plot(wins: Sequence[Win], style: Style) -> Figure:
    keys = [win.keys for win in wins]
    varying = varying_keys(keys)
    across = _column_keys(keys, varying, style)
    down = [key for key in varying if key not in across]
    rows, columns = (levels(keys, names, style.request) for names in (down, across))
    common = Setting({k: v for k, v in keys[0].items() if k not in varying}, [w.best for w in wins])
    panels = Panels(PanelGrid([[common]], [], [], []), style, x=lambda _: 0, y=lambda _: 0)
    ((axes, _),) = panels
    axes.set(xlim=(0, len(columns)), ylim=(len(rows), 0), xticks=[])
    axes.spines[:].set_visible(False)
    named = evenly(range(len(rows)), MOST_ROWS)
    axes.set_yticks([row + 0.5 for row in named], [_row_name(down, rows[r], style) for r in named])

    names, roomy = marks.estimators_in([common], style), len(rows) <= MOST_ROWS
    looks = {name: marks.look_of(name, style, linestyle="", markersize=5) for name in names}
    notes = [NOTE, *["Numbers: its coverage (%)."] * roomy]
    notes += ["* Some of its replicates failed."] * (roomy and any(w.best.failed for w in wins))
    notes += [TIE_NOTE] * (roomy and any(win.tied for win in wins))
    figure = panels.finish(
        TILE_HEIGHT * min(len(rows), MOST_ROWS),
        notes=notes,
        legend={
            marks.estimator_label(name, style): Line2D([], [], **looks[name]) for name in names
        },
        band=max(LINE * 1.2 * len(across) - 0.2, 0),
    )
    places = [
        (columns.index(_at(win.keys, across)), rows.index(_at(win.keys, down))) for win in wins
    ]
    tiles = [[(x, y), (x + 1, y), (x + 1, y + 1), (x, y + 1)] for x, y in places]
    colours = [(style.colours[w.best.estimator], CLEAR if w.is_clear else UNCLEAR) for w in wins]
    axes.add_collection(PolyCollection(tiles, facecolors=colours, edgecolors="white"))
    if roomy:
        width = axes.get_position().width * figure.get_figwidth() / len(columns)
        _write_in_tiles(axes, wins, places, width, style)
    _name_columns(axes, across, columns, style)
    return figure


def _at(keys: dict[str, Any], names: Sequence[str]) -> tuple[Any, ...]:
    return tuple(keys.get(name, "") for name in names)


def _row_name(names: Sequence[str], row: tuple[Any, ...], style: Style) -> str:
    return short(", ".join(style.parts(dict(zip(names, row, strict=True)), names)), 60)


def _runs(columns: Sequence[tuple[Any, ...]], depth: int) -> list[tuple[Any, list[int]]]:
    """A key's values along the columns, each with the columns that it spans."""
    runs = groupby(range(len(columns)), lambda column: columns[column][: depth + 1])
    return [(path[-1], list(members)) for path, members in runs]


def _column_keys(keys: Sequence[dict[str, Any]], varying: list[str], style: Style) -> list[str]:
    """Those that make the figure lowest, if their values fit under the columns."""

    def cost(across: list[str]) -> float:
        down = [key for key in varying if key not in across]
        rows, columns = (levels(keys, names, style.request) for names in (down, across))
        margin = max(text_width(_row_name(down, row, style), SMALL) for row in rows)
        room = (PAGE_WIDTH - 0.5 - margin) / len(columns)
        fit = all(
            text_width(style.value(key, value), TINY) <= room * len(members)
            for depth, key in enumerate(across)
            for value, members in _runs(columns, depth)
        )
        fit = fit and len(columns) <= MOST_COLUMNS and bool(down or len(varying) == 1)
        return len(rows) + len(columns) / 5 if fit else math.inf

    sizes = range(MOST_COLUMN_KEYS + 1)
    return min((list(one) for size in sizes for one in combinations(varying[::-1], size)), key=cost)


def _write_in_tiles(
    axes: Axes, wins: Sequence[Win], places: Sequence[tuple[int, int]], width: float, style: Style
) -> None:
    """The estimator's name, or its shape where there is no room, and its coverage."""
    names = {win.best.estimator: style.estimator(win.best.estimator) for win in wins}
    by_name = all(text_width(name, TINY) < width for name in names.values())
    for win, (x, y) in zip(wins, places, strict=True):
        coverage, name = win.best["coverage"].value, win.best.estimator
        text = "-" if math.isnan(coverage) else f"{100 * coverage:.0f}"
        text += "*" * bool(win.best.failed) + "=" * bool(win.tied)
        axes.text(x + 0.5, y + 0.73, text, ha="center", va="center", size=TINY)
        if by_name:
            axes.text(x + 0.5, y + 0.3, label(names[name]), ha="center", va="center", size=TINY)
        else:
            axes.add_artist(Line2D([x + 0.5], [y + 0.28], **marks.look_of(name, style)))


def _name_columns(
    axes: Axes, across: Sequence[str], columns: Sequence[tuple[Any, ...]], style: Style
) -> None:
    place = axes.get_xaxis_transform()
    for depth, key in enumerate(across):
        drop = 3 + 11 * (len(across) - 1 - depth)  # in points
        texts = [(0.0, "right", style.key(key) + "  ")]
        for value, members in _runs(columns, depth):
            texts.append((members[0] + len(members) / 2, "center", style.value(key, value)))
            if members[0] and depth < len(across) - 1:
                axes.axvline(members[0], color="black", linewidth=0.9 / (1 + 2 * depth))
        for x, side, text in texts:
            below: dict[str, Any] = {"xytext": (0, -drop), "textcoords": "offset points"}
            axes.annotate(
                label(text), (x, 0), xycoords=place, ha=side, va="top", size=TINY, **below
            )
