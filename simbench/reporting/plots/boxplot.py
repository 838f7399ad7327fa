"""Boxplots of the estimates, which stay readable under heavy tails."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon

from simbench.analysis.measures import errors
from simbench.analysis.replicates import Replicates, chosen, plain_keys
from simbench.core.arrays import Array
from simbench.reporting.plots import marks
from simbench.reporting.plots.grid import Panel, arrange
from simbench.reporting.plots.panels import Panels
from simbench.reporting.plots.style import Style

WHISKER = 1.5  # interquartile ranges, as Tukey had it
MOST_POINTS = 100  # drawn beyond each whisker
MOST_RANKS = 1000  # kept to count what is off the scale; with more replicates, as a share
MARGIN = 0.35  # of the whiskers' span, shown on each side
ROW_HEIGHT, HALF_BOX = 0.27, 0.22


@dataclass(frozen=True)
class Box:
    """What a boxplot needs of a cell: about a thousand numbers, however many replicates it has."""

    keys: dict[str, Any]
    used: int
    attempted: int
    truth: float
    mean: float
    of_errors: bool
    five_numbers: Array  # whisker, quartile, median, quartile, whisker
    points: Array  # a selection of those beyond the whiskers
    ranked: Array  # a selection of them all, evenly spaced in rank

    @classmethod
    def of(cls, cell: Replicates, subtract: float | str | None = None) -> "Box":
        """Where the truth varies, the box is of the errors, unless a number is to be subtracted."""
        shift = 0.0 if subtract is None or isinstance(subtract, str) else subtract
        of_errors = subtract == "truth" or (cell.truth_varies and subtract is None)
        if of_errors:
            values = errors(cell, cell.with_truth)
        else:
            values = cell.estimate[chosen(cell.usable)] - shift
        ordered = np.sort(values).clip(-marks.FARTHEST, marks.FARTHEST)
        five, points = _five_numbers_and_outliers(ordered)
        return cls(
            keys=plain_keys(cell),
            used=len(ordered),
            attempted=cell.attempted,
            truth=0.0 if of_errors else cell.fixed_truth - shift,
            mean=float(np.sum(ordered / len(ordered))) if len(ordered) else math.nan,
            of_errors=of_errors,
            five_numbers=five,
            points=points,
            ranked=thinned(ordered, MOST_RANKS),
        )

    def about_truth(self) -> "Box":
        arrays = ("five_numbers", "points", "ranked", "mean")
        moved = {name: getattr(self, name) - self.truth for name in arrays}
        return replace(self, truth=0.0, of_errors=True, **moved)


def boxplot(settings: Sequence[Panel], style: Style) -> Figure:
    """In each panel, one box for each estimator. Points off the scale are counted."""
    request, names = style.request, marks.estimators_in(settings, style)
    if request.subtract is None and request.line is None and not request.limits:
        settings = _comparable(settings, style)
    grid = arrange(settings, request)
    panels = Panels(grid, style, x=lambda panel: marks.scale_of(panel, style), y=lambda _: 0)
    for axes, sharing in panels.sharing("x"):
        axes.set_xlim(request.limits or _limits(sharing, style))
        marks.set_plain_ticks(axes, "x", 6 if len(grid.places[0]) < 3 else 4)
    for axes, _ in panels.sharing("y"):
        marks.set_estimator_axis(axes, names, style)
    for axes, panel in panels:
        for place in _lines(panel, style):
            axes.axvline(place, **marks.DASHED)
        for box in panel.cells:
            name = str(box.keys["estimator"])
            if box.used:
                _draw_box(axes, names.index(name), box, style.colours[name])
            counts = marks.failure_text(box), _off_scale(box, *axes.get_xlim())
            marks.annotate_row(axes, names.index(name), ", ".join(filter(None, counts)))

    notes = [marks.counts_note(box for panel in settings for box in panel.cells)]
    if request.line in (None, "truth") and any(_lines(panel, style) for panel in settings):
        notes.append("Dashed: the truth.")
    elif request.line in names:
        notes.append(f"Dashed: the mean of {style.estimator(request.line)}.")
    height = ROW_HEIGHT * len(names) + (0.5 if len(settings) == 1 else 0.1)
    return panels.finish(height, xlabel=lambda panel: _axis_label(panel, style), notes=notes)


def _comparable(settings: Sequence[Panel], style: Style) -> list[Panel]:
    """Panels that share a scale but not a truth show their errors."""
    truths: dict[Any, set[float]] = {}
    for panel in settings:
        own = truths.setdefault(marks.scale_of(panel, style), set())
        own.update(box.truth for box in panel.cells if box.used)
    known = all(math.isfinite(truth) for own in truths.values() for truth in own)
    if not known or all(len(own) < 2 for own in truths.values()):
        return list(settings)
    return [one._replace(cells=[box.about_truth() for box in one.cells]) for one in settings]


def _axis_label(panel: Panel, style: Style) -> str:
    request = style.request
    if request.axis is not None:
        return str(request.axis)
    if any(box.of_errors for box in panel.cells):
        return "Estimate minus truth"
    return f"Estimate minus {request.subtract}" if request.subtract else "Estimate"


def _lines(panel: Panel, style: Style) -> set[float]:
    line = style.request.line
    if line is None or line == "truth":
        places = [box.truth for box in panel.cells]
    elif isinstance(line, str):
        places = [box.mean for box in panel.cells if box.keys["estimator"] == line]
    else:
        places = [line]
    return set(filter(math.isfinite, places))


def _five_numbers_and_outliers(ordered: Array) -> tuple[Array, Array]:
    if not len(ordered):
        return ordered, ordered
    lower, median, upper = np.quantile(ordered, [0.25, 0.5, 0.75])
    reach = WHISKER * (upper - lower)
    first = int(ordered.searchsorted(lower - reach))
    last = int(ordered.searchsorted(upper + reach, side="right"))
    five = [min(ordered[first], lower), lower, median, upper, max(ordered[last - 1], upper)]
    outliers = [thinned(side, MOST_POINTS) for side in (ordered[:first], ordered[last:])]
    return np.array(five), np.concatenate(outliers)


def thinned(ordered: Array, most: int) -> Array:
    """Keep at most `most` values, evenly spaced in rank, with the two extremes."""
    return ordered[np.linspace(0, len(ordered) - 1, min(len(ordered), most)).round().astype(int)]


def _limits(panels: Sequence[Panel], style: Style) -> tuple[float, float]:
    boxes = [box for panel in panels for box in panel.cells]
    ends = [place for panel in panels for place in _lines(panel, style)]
    ends = [*ends, *(end for box in boxes for end in box.five_numbers)] or [0.0]
    low, high = min(ends), max(ends)
    span = max(high - low, 1e-9 * abs(high)) if high > low else max(abs(high), 1.0)
    points = np.concatenate([ends, *(box.points for box in boxes)])
    shown = points[(points >= low - MARGIN * span) & (points <= high + MARGIN * span)]
    return shown.min() - 0.03 * span, shown.max() + 0.03 * span


def _draw_box(axes: Axes, row: int, box: Box, colour: str) -> None:
    """The limits are set, so these are added without the cost of updating them."""
    start, lower, median, upper, end = box.five_numbers
    top, bottom, level = row - HALF_BOX, row + HALF_BOX, np.full(len(box.points), row)
    corners = [(lower, top), (upper, top), (upper, bottom), (lower, bottom)]
    for artist in (
        Polygon(corners, facecolor=(colour, 0.45), edgecolor=colour, linewidth=0.9),
        Line2D([start, lower, np.nan, upper, end], [row] * 5, color=colour, linewidth=0.9),
        Line2D([median] * 2, [top, bottom], color="black", linewidth=1.2, solid_capstyle="butt"),
        Line2D(box.points, level, ls="", marker=".", color=colour, ms=3, alpha=0.6, mew=0),
    ):
        axes.add_artist(artist)


def _off_scale(box: Box, low: float, high: float) -> str:
    beyond = int(np.count_nonzero((box.ranked < low) | (box.ranked > high)))
    if not beyond:
        return ""
    if len(box.ranked) == box.used:
        return f"{beyond} off scale"
    share = beyond / len(box.ranked)
    return f"{'<1%' if share < 0.01 else f'{share:.0%}'} off scale"
