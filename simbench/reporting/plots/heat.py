"""Heat plots: a tile for each estimator in each setting, coloured by a measure."""

from collections.abc import Hashable, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from simbench.analysis.summary import CellSummary
from simbench.reporting.layout import METRIC
from simbench.reporting.plots import marks
from simbench.reporting.plots.figure import fitted, short
from simbench.reporting.plots.grid import Panel, arrange, evenly
from simbench.reporting.plots.nested_loop import Loops
from simbench.reporting.plots.panels import TINY, Panels
from simbench.reporting.plots.style import Style
from simbench.reporting.tables import FAILED_MARK, HEAVY_MARK
from simbench.reporting.text import number, with_error

MOST_PRINTED = 400  # tiles that show their value
MOST_NAMED = 160  # rows
BARS_A_LINE, BAR_HEIGHT = 4, 0.55


def heat_plot(each: Sequence[Panel], style: Style) -> Figure:
    loops, names = Loops(each, style), marks.estimators_in(each, style)
    for panel in each:
        panel.keys.update(loops.common)
    grid, count = arrange(each, style.request, across=METRIC), len(loops.order)
    panels = Panels(grid, style, x=lambda _: 0, y=lambda _: 0)
    groups: dict[Hashable, list[Panel]] = {}
    for panel in each:
        groups.setdefault(marks.scale_of(panel, style), []).append(panel)
    shades = {scale: _shades(own, style) for scale, own in groups.items()}
    printed = count * len(names) * len(each) <= MOST_PRINTED

    for axes, panel in panels:
        measure, shade = panel.keys[METRIC], shades[marks.scale_of(panel, style)]
        columns = [loops.cells(panel, name) for name in names]
        values = np.column_stack([marks.values_and_bars(one, measure)[0] for one in columns])
        edges = np.arange(len(names) + 1) - 0.5, np.arange(count + 1) - 0.5
        axes.pcolormesh(*edges, values, cmap=shade.get_cmap()).set_clim(*shade.get_clim())
        tiles = [(x, y, c) for x, one in enumerate(columns) for y, c in enumerate(one) if c]
        if printed:
            _print_values(axes, tiles, measure, shade)
        else:
            _mark_tiles(axes, tiles, measure)
    for axes, _ in panels.sharing("x"):
        axes.set_xticks(range(len(names)), [marks.estimator_label(name, style) for name in names])
        rows = evenly(range(count), MOST_NAMED)
        keys = (dict(zip(loops.keys, loops.order[row], strict=True)) for row in rows)
        axes.set_yticks(rows, [short(", ".join(style.parts(k, loops.keys)), 60) for k in keys])
        axes.set_ylim(count - 0.5, -0.5)

    lines = -(-len(groups) // BARS_A_LINE)
    figure = panels.finish(
        max(0.3 * count if printed else 0.125 * min(count, MOST_NAMED), 0.4),
        notes=_notes(each, printed),
        band=BAR_HEIGHT * lines,
        narrowest=len(names) * (0.44 if printed else 0.15),
    )
    _draw_bars(panels, [(groups[scale][0], shade) for scale, shade in shades.items()])
    return figure


def _shades(panels: Sequence[Panel], style: Style) -> ScalarMappable:
    """White is the ideal, or the least. The scale ends short of a few huge values."""
    measure, cells = panels[0].keys[METRIC], [cell for panel in panels for cell in panel.cells]
    values = marks.values_and_bars(cells, measure)[0]
    values = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    ideals = marks.ideals(measure, cells, style)
    centre = ideals[0] if len(ideals) == 1 else values.min()
    distances = np.abs(values - centre)
    reach = min(distances.max(), 2 * np.quantile(distances, 0.9)) or distances.max() or 1.0
    if len(ideals) != 1 or style.request.limits:
        return ScalarMappable(
            Normalize(*style.request.limits or (centre, centre + reach)), "Oranges"
        )
    # Only the part of the diverging scheme that is in use, so that coverage stops at 1.
    low, high = max(min(values.min(), centre), centre - reach), min(values.max(), centre + reach)
    low, high = (low, max(high, centre)) if distances.max() else (centre - reach, centre + reach)
    part = 0.5 + 0.45 * (np.linspace(low, high, 256) - centre) / reach
    return ScalarMappable(Normalize(low, high), ListedColormap(colormaps["RdBu_r"](part)))


def _print_values(
    axes: Axes, tiles: Sequence[tuple[int, int, CellSummary]], measure: str, shade: ScalarMappable
) -> None:
    for x, y, cell in tiles:
        found = cell[measure]
        value, _, error = with_error(found.value, found.mcse).partition(" ")
        signs = HEAVY_MARK * found.heavy_tail + FAILED_MARK * bool(cell.failed and found.reps)
        text = f"{value}{signs}\n{error}".strip() if cell.used else "failed"
        fill = shade.to_rgba(np.clip([found.value], *shade.get_clim()))[0, :3]
        light = not abs(found.value) < marks.LARGEST or fill.mean() > 0.45
        colour = "black" if light else "white"
        axes.text(x, y, text, ha="center", va="center", size=TINY - 0.5, color=colour)


def _mark_tiles(axes: Axes, tiles: Sequence[tuple[int, int, CellSummary]], measure: str) -> None:
    heavy = [(x - 0.2, y) for x, y, cell in tiles if cell[measure].heavy_tail]
    failed = [(x + 0.2, y) for x, y, cell in tiles if cell.failed]
    for places, shape in ((heavy, "o"), (failed, "X")):
        if places:
            axes.plot(*zip(*places, strict=True), shape, ms=3.5, mfc="white", mec="black", mew=0.4)


def _notes(each: Sequence[Panel], printed: bool) -> list[str]:
    shown = [(cell, panel.keys[METRIC]) for panel in each for cell in panel.cells]
    notes = ["In brackets: Monte Carlo standard errors."]
    if not printed:
        errors: dict[str, list[float]] = {}
        for cell, measure in shown:
            if np.isfinite(cell[measure].mcse):
                errors.setdefault(measure, []).append(cell[measure].mcse)
        medians = ", ".join(f"{name} {number(float(np.median(v)))}" for name, v in errors.items())
        notes = [f"Median Monte Carlo standard errors: {medians}."]
    if any(cell[measure].heavy_tail for cell, measure in shown):
        notes.append(f"{HEAVY_MARK if printed else 'Circle:'} heavy tails.")
    if any(cell.failed for cell, _ in shown):
        notes.append(f"{FAILED_MARK if printed else 'Cross:'} some replicates failed.")
    return [*notes, marks.counts_note(cell for cell, _ in shown)]


def _draw_bars(panels: Panels, scales: Sequence[tuple[Panel, ScalarMappable]]) -> None:
    figure, style, host = panels.figure, panels.style, next(iter(panels))[0]
    width, height = figure.get_size_inches()
    columns = min(len(scales), BARS_A_LINE)
    length = min(0.75 / columns, 0.3)
    apart = [key for key in ("design", "parameter") if key in panels.grid.varying]
    for turn, (panel, shade) in enumerate(scales):
        line, column = divmod(turn, columns)
        floor = panels.band + BAR_HEIGHT * ((len(scales) - 1) // columns - line) + 0.24
        bounds = ((column + 0.5) / columns - length / 2, floor / height, length, 0.08 / height)
        axes = host.inset_axes(bounds, transform=figure.transFigure)
        figure.colorbar(shade, axes, orientation="horizontal", ticks=MaxNLocator(4), extend="both")
        axes.tick_params(labelsize=TINY, length=2, pad=1)
        is_shared = len(scales) == len({one.keys[METRIC] for one, _ in scales})
        words = [
            style.measure(panel.keys[METRIC]),
            *style.parts(panel.keys, apart * (not is_shared)),
        ]
        title = fitted(", ".join(words), width / columns, TINY, most=1)
        axes.set_title("".join(title), size=TINY, y=1, pad=3)
