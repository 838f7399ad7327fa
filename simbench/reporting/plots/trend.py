"""Measures against n, or against any other swept key."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, NullFormatter

from simbench.analysis.measures import MEASURES
from simbench.analysis.settings import Setting, settings
from simbench.analysis.summary import CellSummary, values_of
from simbench.reporting.plots.figure import FONT_SIZE, GREY, add_title, markers, new_figure, short
from simbench.reporting.tables import available, description_of, main_measures, name_of

WIDE_RANGE = 30  # a ratio of sizes that calls for a logarithmic axis
MOST_TICKS = 7
INCHES_PER_LETTER = 0.065
DODGE = 0.02  # of the axis between neighbouring estimators, so that their bars do not hide
MOST_DODGE = 0.3  # of the smallest gap between values, for all of them
LARGEST = 1e100
PLAIN = FuncFormatter(lambda value, _: f"{value:g}".replace("-", "\N{MINUS SIGN}"))


def sweeps(cells: Sequence[CellSummary], key: str) -> list[Setting[CellSummary]]:
    """The settings in which `key` takes more than one value."""
    return [one for one in settings(cells, across=[key]) if len(values_of(one.cells, key)) > 1]


def trend_plot(
    setting: Setting[CellSummary],
    key: str,
    colours: Mapping[str, str],
    measures: Sequence[str] = (),
    level: float | None = None,
) -> Figure:
    """A panel for each measure, and in it a line for each estimator."""
    cells = setting.cells
    shown = available(measures or main_measures(cells), cells)
    series: dict[str, list[CellSummary]] = {}
    for cell in cells:
        series.setdefault(cell.estimator, []).append(cell)
    names = [_legend_label(line) for line in series.values()]
    per_line = max(min(102 // (max(map(len, names)) + 8), 4), 1)
    rows, columns = math.ceil(len(shown) / 2), min(len(shown), 2)
    legend_height = 0.19 * (math.ceil(len(series) / per_line) + 1)
    shapes, positions = markers(colours), _positions(values_of(cells, key))
    ticks = _ticks(positions)
    slant = math.sin(math.radians(_tick_angle(ticks)))
    panel_height = 2.2 + slant * INCHES_PER_LETTER * max(map(len, ticks.values()))
    figure, grid = new_figure(rows, columns, height=0.5 + panel_height * rows + legend_height)

    styles: dict[str, Any] = {
        name: {"color": colours[name], "marker": shapes[name]} for name in series
    }
    gaps = np.diff(list(positions.values()))
    step = min(DODGE * gaps.sum(), MOST_DODGE * gaps.min() / len(series))
    shifts = (np.arange(len(series)) - (len(series) - 1) / 2) * step
    for axes, measure in zip(grid.flat, shown, strict=False):
        for (name, line), shift in zip(series.items(), shifts, strict=True):
            shifted = {value: x + shift for value, x in positions.items()}
            _draw_line(axes, line, measure, key, shifted, styles[name])
        _set_key_axis(axes, key, ticks)
        _set_measure_axis(axes, measure, np.array([cell[measure].value for cell in cells]), level)
    for unused in grid.flat[len(shown) :]:
        unused.remove()

    note = "Bars: \N{PLUS-MINUS SIGN}2 Monte Carlo standard errors."
    if any(cell[measure].heavy_tail for cell in cells for measure in shown):
        note += " Hollow: heavy tails, no bar."
    figure.legend(
        [Line2D([], [], markersize=4, linewidth=1, **style) for style in styles.values()],
        names,
        loc="outside lower center",
        ncols=per_line,
        frameon=False,
        fontsize=FONT_SIZE - 1,
        title=f"{note} In brackets: replicates used of those attempted.",
        title_fontsize=FONT_SIZE - 2,
    )
    add_title(figure, setting.title)
    return figure


def _positions(values: list[Any]) -> dict[Any, float]:
    """Where each value stands: in turn, in proportion, or by its logarithm if they range widely."""
    if any(isinstance(value, str | bool) or not math.isfinite(value) for value in values):
        return {value: float(place) for place, value in enumerate(values)}
    wide = min(values) > 0 and max(values) >= 10 * min(values)
    return {value: math.log(value) if wide else float(value) for value in sorted(values)}


def _legend_label(line: list[CellSummary]) -> str:
    used, attempted = sum(cell.used for cell in line), sum(cell.attempted for cell in line)
    return f"{short(name_of(line[0].estimator, line[0].oracle))} ({used}/{attempted})"


def _draw_line(
    axes: Axes,
    line: list[CellSummary],
    measure: str,
    key: str,
    positions: dict[Any, float],
    style: dict[str, Any],
) -> None:
    # An estimator that the key does not apply to has the same value everywhere.
    by_value = {cell.keys[key]: cell[measure] for cell in line}
    points = [
        (x, measured.value, measured.mcse, measured.heavy_tail)
        for value, x in positions.items()
        if (measured := by_value.get(value, by_value.get(""))) is not None
    ]
    x, y, mcse, heavy = np.array(points).T
    y, heavy = np.where(np.abs(y) < LARGEST, y, np.nan), heavy == 1
    half_bar = np.where(heavy, np.nan, 2 * mcse)
    bars = np.column_stack([y - half_bar, y + half_bar, np.full(len(y), np.nan)]).ravel()
    axes.plot(x.repeat(3), bars, color=style["color"], linewidth=0.7)
    axes.plot(x, y, markersize=4, linewidth=1, **style)
    if heavy.any():
        axes.plot(x[heavy], y[heavy], linestyle="", markersize=4, markerfacecolor="white", **style)


def _ticks(positions: dict[Any, float]) -> dict[float, str]:
    ticks: dict[float, str] = {}
    room = (max(positions.values()) - min(positions.values())) / MOST_TICKS
    for value, x in positions.items():
        if isinstance(value, str) or not ticks or x - max(ticks) >= room:
            ticks[x] = short(f"{value:g}" if isinstance(value, float) else value, 24)
    return ticks


def _tick_angle(ticks: dict[float, str]) -> int:
    if sum(map(len, ticks.values())) <= 30:
        return 0
    return 30 if len(ticks) <= MOST_TICKS else 90


def _set_key_axis(axes: Axes, key: str, ticks: dict[float, str]) -> None:
    angle = _tick_angle(ticks)
    slanted: dict[str, Any] = {"ha": "right", "rotation_mode": "anchor"} if 0 < angle < 90 else {}
    axes.set_xticks(list(ticks), list(ticks.values()), rotation=angle, **slanted)
    axes.set_xlabel("Sample size n" if key == "n" else short(key))


def _set_measure_axis(axes: Axes, measure: str, values: Any, level: float | None) -> None:
    axes.set_ylabel(short(description_of(measure).capitalize(), 48))
    record = MEASURES.get(measure)  # the mean of an `info` value has none
    ideal = record.ideal if record else None
    target = level if ideal == "level" else ideal
    if target is not None:
        axes.axhline(target, color=GREY, linestyle="--", linewidth=0.8, zorder=0)
    values = values[np.abs(values) < LARGEST]
    sizes = np.abs(values[values != 0])
    if (record and record.is_share) or not len(sizes):
        return
    if target is None and values.min() > 0 and sizes.max() > WIDE_RANGE * sizes.min():
        axes.set_yscale("log")
    elif sizes.max() > WIDE_RANGE * np.median(sizes):
        axes.set_yscale("symlog", linthresh=10.0 ** math.ceil(math.log10(np.median(sizes))))
        axes.yaxis.get_major_locator().set_params(numticks=7)  # type: ignore[call-arg]
    else:
        return
    axes.autoscale(axis="y")  # the margins were those of the linear scale
    axes.yaxis.set_major_formatter(PLAIN)
    axes.yaxis.set_minor_formatter(NullFormatter())
