"""A figure of panels with shared axes.

The margins come from the widths of the texts. matplotlib's own layout would draw the figure
twice more to find them, which is most of what a plot costs.
"""

import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

from simbench.reporting.plots.figure import (
    FONT_SIZE,
    GREY,
    PAGE_WIDTH,
    blank_figure,
    fitted,
    text_width,
)
from simbench.reporting.plots.grid import Panel, PanelGrid
from simbench.reporting.plots.style import Style

SMALL, TINY = FONT_SIZE - 1.5, FONT_SIZE - 2.5
# All lengths are in inches.
LINE = 0.135  # of small text
EDGE, GAP, TICK = 0.08, 0.2, 0.08
NARROWEST_PANEL, WIDEST_HEADING = 0.9, 1.2
SLANT = 40  # degrees, of names that do not fit side by side

Scale = Callable[[Panel], Hashable]


class Panels:
    """Draw on each axes, and then call `finish`. Panels of equal `x` or `y` share that axis."""

    def __init__(self, grid: PanelGrid, style: Style, *, x: Scale, y: Scale) -> None:
        self.grid, self.style, self.figure = grid, style, blank_figure()
        self._shape = len(grid.places), len(grid.places[0])
        self._places: dict[tuple[int, int], tuple[Axes, Panel]] = {}
        self._scales = {"x": x, "y": y}
        self._leaders: dict[str, dict[Hashable, Axes]] = {"x": {}, "y": {}}
        self._spec = self.figure.add_gridspec(*self._shape)
        for row, panels in enumerate(grid.places):
            for column, panel in enumerate(panels):
                if panel is not None:
                    self._places[row, column] = self._new_axes(row, column, panel), panel

    def __iter__(self) -> Iterator[tuple[Axes, Panel]]:
        return iter(self._places.values())

    def sharing(self, name: str) -> Iterator[tuple[Axes, list[Panel]]]:
        """Each distinct `x` or `y` axis: one axes that has it, and all its panels."""
        for scale, axes in self._leaders[name].items():
            yield axes, [panel for _, panel in self if self._scales[name](panel) == scale]

    def finish(
        self,
        height: float,
        *,
        xlabel: Callable[[Panel], str] = lambda panel: "",
        ylabel: Callable[[Panel], str] = lambda panel: "",
        named: str = "",
        notes: Sequence[str] = (),
        legend: Mapping[str, Artist] | None = None,
        band: float = 0.0,
        narrowest: float = NARROWEST_PANEL,
    ) -> Figure:
        """Add the titles, and fit the figure around panels of this height.

        named: a key that the axes' labels name, and so the panels' titles need not.
        band: room to leave free under the panels. `self.band` is then where it starts.
        """
        rows, columns = self._shape
        with_x, with_y = self._labelled("x", 1, 0), self._labelled("y", 0, -1)
        ylabels = {at: fitted(ylabel(self._places[at][1]), height + GAP, SMALL) for at in with_y}
        ticks = max(_widest_tick(axes.yaxis) for axes, _ in self.sharing("y")) + TICK
        beside = ticks + LINE * max(map(len, ylabels.values())) + 0.04
        headings = self._row_headings(named)
        right = GAP + max(
            (text_width(one, SMALL) for h in headings.values() for one in h), default=0
        )
        gap = 1.4 * GAP + beside * any(column for _, column in with_y)
        margins = EDGE + beside + right + gap * (columns - 1)
        width = max(PAGE_WIDTH, margins + narrowest * columns)
        inner = (width - margins) / columns

        xlabels = {at: fitted(xlabel(self._places[at][1]), inner + 0.1, SMALL) for at in with_x}
        depth = self._fit_x_ticks(inner) + TICK
        below = depth + LINE * max(map(len, xlabels.values())) + 0.04
        titles = self._titles(inner + 0.1, named)
        above = LINE * max(map(len, titles.values()), default=0) + 0.06
        step = 0.12 + above * any(row for row, _ in titles)
        step += below * any((row + 1, column) in self._places for row, column in with_x)

        title = fitted(self._title(), width - 2 * EDGE, FONT_SIZE + 1)
        estimators = {cell.keys["estimator"] for _, panel in self for cell in panel.cells}
        said = [*self.style.notes, *notes, *self.style.oracle_notes(estimators)]
        footer = fitted(" ".join(said), width - 2 * EDGE, TINY, most=8)
        per_line, legend_height = _legend_shape(legend or {}, width)
        floor = EDGE + 0.125 * len(footer)
        bottom, top = floor + legend_height + band + below, 2 * EDGE + 0.18 * len(title) + above
        total = bottom + rows * height + (rows - 1) * step + top
        self.band = floor + legend_height

        figure = self.figure
        figure.set_size_inches(width, total)
        sides = (EDGE + beside) / width, bottom / total, 1 - right / width, 1 - top / total
        figure.subplots_adjust(*sides, wspace=gap / inner, hspace=step / height)
        figure.suptitle("\n".join(title), y=1 - EDGE / total, size=FONT_SIZE + 1)
        figure.text(EDGE / width, EDGE / total, "\n".join(footer), size=TINY, c=GREY, va="bottom")
        if legend:
            figure.legend(
                legend.values(),
                legend,
                loc="lower center",
                bbox_to_anchor=(0.5, floor / total),
                borderaxespad=0,
                ncols=per_line,
                frameon=False,
                fontsize=SMALL,
            )
        for at, (axes, _) in self._places.items():
            self._label(axes.xaxis, xlabels.get(at), (0.5, 0), (0, -depth - 0.03))
            self._label(axes.yaxis, ylabels.get(at), (0, 0.5), (-ticks - 0.03, 0))
            axes.set_title("\n".join(titles.get(at, ())), size=SMALL, y=1, pad=4)
        for row, lines in headings.items():
            middle = 1 - (top + row * (height + step) + height / 2) / total
            figure.text(
                1 - (right - 0.1) / width, middle, "\n".join(lines), size=SMALL, va="center"
            )
        return figure

    def _new_axes(self, row: int, column: int, panel: Panel) -> Axes:
        scales = {name: scale(panel) for name, scale in self._scales.items()}
        shared = {f"share{name}": self._leaders[name].get(one) for name, one in scales.items()}
        axes = self.figure.add_subplot(self._spec[row, column], **shared)
        axes.spines[["top", "right"]].set_visible(False)
        for name, scale in scales.items():
            self._leaders[name].setdefault(scale, axes)
        return axes

    def _labelled(self, name: str, down: int, along: int) -> list[tuple[int, int]]:
        """The panels whose neighbour on that side does not show their scale."""
        scales = {at: self._scales[name](panel) for at, (_, panel) in self._places.items()}
        return [
            (row, column)
            for (row, column), scale in scales.items()
            if scales.get((row + down, column + along), self) != scale
        ]

    def _label(
        self, axis: Axis, lines: list[str] | None, at: tuple[float, float], by: tuple[float, float]
    ) -> None:
        shown = lines is not None
        axis.set_tick_params(labelsize=SMALL, length=2.5, pad=2, label1On=shown)
        axis.offsetText.set(visible=shown, size=TINY)
        axis.set_label_text("\n".join(lines or ()), size=SMALL)
        shift = ScaledTranslation(*by, self.figure.dpi_scale_trans)
        axis.set_label_coords(*at, transform=axis.axes.transAxes + shift)

    def _fit_x_ticks(self, width: float) -> float:
        """Slant the names that would touch, and return the depth that they take."""
        depth = LINE
        for leader, _ in self.sharing("x"):
            low, high = leader.get_xlim()
            places, widest = leader.xaxis.get_majorticklocs(), _widest_tick(leader.xaxis)
            if leader.get_xscale() != "linear" or len(places) < 2:
                continue
            room = width * min(abs(places[1:] - places[:-1])) / abs(high - low)
            if widest > room:
                upright = room < 1.7 * LINE or widest > 1
                angle = 90 if upright else SLANT
                depth = max(depth, widest * math.sin(math.radians(angle)) + LINE / 2)
                for axes in leader.get_shared_x_axes().get_siblings(leader):
                    axes.tick_params("x", rotation=angle)
                    for text in [] if upright else axes.get_xticklabels():
                        text.set(ha="right", rotation_mode="anchor")
        return depth

    def _row_headings(self, named: str) -> dict[int, list[str]]:
        keys = [key for key in self.grid.rows if key != named]
        return {
            row: [
                line
                for part in self.style.parts(panel.keys, keys)
                for line in fitted(part, WIDEST_HEADING, SMALL, most=3, longest=2 * WIDEST_HEADING)
            ]
            for (row, _), (_, panel) in self._places.items()
        }

    def _titles(self, width: float, named: str) -> dict[tuple[int, int], list[str]]:
        """Above each column, or above each panel where they are not in rows and columns."""
        grid = self.grid
        is_grid = bool(grid.rows or grid.columns)
        keys = [key for key in (grid.columns if is_grid else grid.varying) if key != named]
        titles: dict[tuple[int, int], list[str]] = {}
        for (row, column), (_, panel) in self._places.items():
            if keys and not (is_grid and any(column == other for _, other in titles)):
                text = ", ".join(self.style.parts(panel.keys, keys))
                titles[row, column] = fitted(text, width, SMALL, most=6)
        return titles

    def _title(self) -> str:
        keys: dict[str, Any] = self.grid.panels[0].keys
        return self.style.title({k: v for k, v in keys.items() if k not in self.grid.varying})


def _widest_tick(axis: Axis) -> float:
    texts = axis.get_major_formatter().format_ticks(list(axis.get_majorticklocs()))
    return max((text_width(text, SMALL) for text in texts), default=0.0)


def _legend_shape(legend: Mapping[str, Artist], width: float) -> tuple[int, float]:
    """Its columns, and its height."""
    if not legend:
        return 1, 0.0
    columns = max(int(width / (max(text_width(name, SMALL) for name in legend) + 0.55)), 1)
    return columns, 0.16 * math.ceil(len(legend) / columns) + 0.1
