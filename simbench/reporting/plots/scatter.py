"""Replicate by replicate: one estimator against another, or standard errors against estimates."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from simbench.analysis.replicates import Replicates, plain_keys
from simbench.analysis.settings import Setting
from simbench.core.arrays import Array
from simbench.core.errors import UsageError
from simbench.reporting.plots import marks
from simbench.reporting.plots.grid import Panel, arrange
from simbench.reporting.plots.panels import TINY, Panels
from simbench.reporting.plots.style import Style

MOST_POINTS = 1000
SE = "se"


@dataclass(frozen=True)
class Points:
    """A cell's first replicates. A failed one has no estimate."""

    keys: dict[str, Any]
    used: int
    attempted: int
    replicate: Array
    estimate: Array
    se: Array

    @classmethod
    def of(cls, cell: Replicates) -> "Points":
        se = np.where(cell.with_se[:MOST_POINTS], cell.se[:MOST_POINTS], np.nan)
        first = [values[:MOST_POINTS].copy() for values in (cell.replicate, cell.estimate, se)]
        return cls(plain_keys(cell), cell.attempted - cell.failed, cell.attempted, *first)


@dataclass(frozen=True)
class Cloud:
    keys: dict[str, Any]
    x: Array
    y: Array
    counts: str


def scatter_plot(settings: Sequence[Panel], style: Style) -> Figure:
    """A panel for each estimator in each setting, against the first estimator by default."""
    names = marks.estimators_in(settings, style)
    against = style.request.against or (names[0] if len(names) > 1 else SE)
    of_se = against == SE
    each = [
        Setting(setting.keys | {"estimator": cloud.keys["estimator"]}, [cloud])
        for setting in settings
        for cloud in (_with_errors(setting) if of_se else _with_reference(setting, against))
    ]
    if not each:
        raise UsageError(
            "nothing to draw: a scatter plot needs two estimators, or standard errors."
        )

    def scale(panel: Panel) -> Any:
        return marks.scale_of(panel, style)

    panels = Panels(arrange(each, style.request, across="estimator"), style, x=scale, y=scale)
    for axes, sharing in panels.sharing("x"):
        x, y = (np.concatenate([getattr(one.cells[0], name) for one in sharing]) for name in "xy")
        axes.set_xlim(style.request.limits or _limits(x if of_se else np.append(x, y)))
        axes.set_ylim((0, _limits(y)[1]) if of_se else axes.get_xlim())
        for name in "xy":
            marks.set_plain_ticks(axes, name)
    for axes, (keys, (cloud,)) in panels:
        (left, right), (low, high) = axes.get_xlim(), axes.get_ylim()
        shown = (left <= cloud.x) & (cloud.x <= right) & (low <= cloud.y) & (cloud.y <= high)
        colour, size = style.colours[str(keys["estimator"])], 3 if len(shown) > 200 else 5
        axes.plot(cloud.x[shown], cloud.y[shown], ".", color=colour, ms=size, alpha=0.6, mew=0)
        if not of_se:
            axes.plot([left, right], [left, right], **marks.DASHED)
        beyond = np.count_nonzero(~shown)
        text = "\n".join(filter(None, [cloud.counts, f"{beyond} off scale" * bool(beyond)]))
        axes.text(0.03, 0.98, text, transform=axes.transAxes, va="top", size=TINY - 1)

    cells = [cell for setting in settings for cell in setting.cells]
    notes = [marks.counts_note(cells), *["Dashed: equal estimates."] * (not of_se)]
    if any(cell.attempted > MOST_POINTS for cell in cells):
        notes.append(f"The first {MOST_POINTS:,} are drawn.")
    return panels.finish(
        min(3.2, 5.2 / len(panels.grid.places[0])),
        xlabel=lambda _: "Estimate" if of_se else f"Estimate of {style.estimator(against)}",
        ylabel=lambda _: "Standard error" if of_se else "Estimate",
        notes=notes,
    )


def _with_errors(setting: Panel) -> list[Cloud]:
    return [
        _cloud(one, one.estimate, one.se, marks.failure_text(one))
        for one in setting.cells
        if np.isfinite(one.se).any() or not one.used
    ]


def _with_reference(setting: Panel, name: str) -> list[Cloud]:
    clouds = []
    for base in (one for one in setting.cells if one.keys["estimator"] == name):
        for one in (one for one in setting.cells if one is not base):
            _, left, right = np.intersect1d(base.replicate, one.replicate, return_indices=True)
            counts = marks.failure_text(one)
            if failed := marks.failure_text(base):
                counts = f"{counts}\nx axis: {failed}".lstrip()
            clouds.append(_cloud(one, base.estimate[left], one.estimate[right], counts))
    return clouds


def _cloud(one: Points, x: Array, y: Array, counts: str) -> Cloud:
    both = np.isfinite(x) & np.isfinite(y)
    return Cloud(one.keys, x[both], y[both], counts)


def _limits(values: Array) -> tuple[float, float]:
    """All the values, but for those far beyond the central 98%."""
    values = values[np.abs(values) < marks.LARGEST]
    if not len(values):
        return 0.0, 1.0
    low, high = np.quantile(values, [0.01, 0.99], method="nearest")
    span = max(high - low, 1e-9 * abs(high)) if high > low else max(abs(high), 1.0)
    shown = values[(values >= low - span / 2) & (values <= high + span / 2)]
    return shown.min() - 0.04 * span, shown.max() + 0.04 * span
