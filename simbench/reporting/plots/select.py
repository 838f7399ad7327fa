"""One figure of a study, chosen by its kind and its keys."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from matplotlib.figure import Figure

from simbench.analysis.choice import names_of
from simbench.analysis.replicates import plain_keys
from simbench.analysis.settings import Setting, settings
from simbench.analysis.summary import CellSummary, values_of
from simbench.core.errors import UsageError
from simbench.reporting.layout import METRIC
from simbench.reporting.measures_table import default_measures
from simbench.reporting.plots.boxplot import Box, boxplot
from simbench.reporting.plots.grid import Panel, evenly, is_ordered, varying_keys
from simbench.reporting.plots.heat import heat_plot
from simbench.reporting.plots.lollipop import lollipop_plot
from simbench.reporting.plots.nested_loop import nested_loop_plot
from simbench.reporting.plots.request import OF_MEASURES, OPTIONS, PlotRequest, read_request
from simbench.reporting.plots.scatter import Points, scatter_plot
from simbench.reporting.plots.source import PlotSource
from simbench.reporting.plots.style import Style
from simbench.reporting.plots.trend import trend_plot
from simbench.reporting.plots.zip_plot import Zip, zip_plot
from simbench.reporting.tables import available

log = logging.getLogger("simbench")

PLOTS: dict[str, Callable[[Sequence[Panel], Style], Figure]] = {
    "box": boxplot,
    "zip": zip_plot,
    "scatter": scatter_plot,
    "trend": trend_plot,
    "lollipop": lollipop_plot,
    "nested_loop": nested_loop_plot,
    "heat": heat_plot,
}
NEEDS_BY_KIND = {
    "zip": "intervals and a truth",
    "trend": "more than one value of a swept key, such as n=[200, 1000]",
}
OF_ONE_SETTING = ("box", "zip", "trend")  # in a call that gives neither row nor col
OF_ALL_SETTINGS = ("nested_loop", "heat")  # in one panel
MOST_SETTINGS = 24  # in panels, unless row or col is given
MOST_DESIGNS = 6  # along one axis; a ranking compares more of them better
# These name a table or its rows. Their boxplots compare them better than a line would.
NOT_SWEPT = ("estimator", "parameter", "ps_model", "or_model")


def chosen_plot(source: PlotSource, kind: str = "box", /, **given: Any) -> Figure:
    """The figure of `Results.plot`. A keyword that is no option chooses a key's values."""
    keys = keys_of(source)
    # A design's parameter may have the name of an option.
    options = {
        name: value
        for name, value in given.items()
        if name in OPTIONS and (name not in keys or value is None or str(value) in keys)
    }
    where = {name: value for name, value in given.items() if name not in options}
    if isinstance(more := options.get("where", {}), Mapping):
        options["where"] = {**more, **where}
    request = with_defaults(
        source, read_request(options | {"kind": kind}, keys, measures_of(source))
    )
    groups = settings_of(source, request)
    if kind in OF_ONE_SETTING and len(groups) > 1 and not (request.row or request.col):
        log.warning(
            "This is the first of %d settings. Choose with %s, or see them all with row= or col=.",
            len(groups),
            ", ".join(f"{key}=..." for key in varying_keys([one.keys for one in groups])),
        )
        groups = groups[:1]
    return draw(source, request, groups)


def figure_of(source: PlotSource, request: PlotRequest) -> Figure:
    """The figure of all the settings that fit a request."""
    request = with_defaults(source, request)
    return draw(source, request, settings_of(source, request))


def draw(
    source: PlotSource, request: PlotRequest, groups: Sequence[Panel], most: int = MOST_SETTINGS
) -> Figure:
    """Unless the panels were asked for by key, they are of at most `most` settings."""
    if not groups:
        needs = NEEDS_BY_KIND.get(request.kind, "estimates")
        raise UsageError(f"nothing to draw: a {request.kind} plot needs {needs}.")
    style = Style(source, request)
    if len(groups) > most and not (request.row or request.col):
        style.notes.append(f"These are {most} of {len(groups):,} settings, evenly spaced.")
        groups = evenly(groups, most)
    if request.kind in OF_MEASURES:
        shown = available(request.measures, [cell for group in groups for cell in group.cells])
        if not shown:
            raise UsageError(f"nothing to draw: these cells have no {', '.join(request.measures)}.")
        groups = [Setting(one.keys | {METRIC: m}, one.cells) for m in shown for one in groups]
    return PLOTS[request.kind](groups, style)


def keys_of(source: PlotSource) -> dict[str, list[Any]]:
    cells = source.summaries
    return {key: values_of(cells, key) for key in (cells[0].keys if cells else ())}


def measures_of(source: PlotSource) -> list[str]:
    return list(dict.fromkeys(name for cell in source.summaries for name in cell.measures))


def swept_keys(cells: Sequence[CellSummary]) -> list[str]:
    """The keys that a trend can be against: n, then other numbers, then names."""
    keys = [key for key in (cells[0].keys if cells else ()) if key not in NOT_SWEPT]
    keys = [k for k in keys if k != "design" or len(values_of(cells, k)) <= MOST_DESIGNS]
    swept = [key for key in keys if _sweeps(cells, key)]
    return sorted(swept, key=lambda key: (key != "n", not is_ordered(values_of(cells, key))))


def with_defaults(source: PlotSource, request: PlotRequest) -> PlotRequest:
    """The request with its measures, and with the key of a trend."""
    cells = [cell for cell in source.summaries if request.fits(cell.keys)]
    if request.kind in OF_MEASURES and cells:
        request = replace(request, measures=request.measures or plotted_measures(source, cells))
    if request.kind == "trend" and not request.against:
        free = [key for key in swept_keys(cells) if key not in [*request.row, *request.col]]
        request = replace(request, against=next(iter(free), None))
    return request


def plotted_measures(source: PlotSource, cells: Sequence[CellSummary]) -> list[str]:
    """Those that the study chose, or else a table's, less a rejection rate that adds nothing."""
    tested = [cell for cell in cells if "power" in cell.measures]
    mirrors_coverage = all(cell.truth_is_null and "coverage" in cell.measures for cell in tested)
    usual = [name for name in default_measures(cells) if name != "power" or not mirrors_coverage]
    return available(names_of(source.config.get("measures")), cells) or usual


def settings_of(source: PlotSource, request: PlotRequest) -> list[Panel]:
    """The cells that fit, as their kind of plot needs them, in groups that share their panels."""
    kind, against = request.kind, request.against
    if kind in OF_MEASURES:
        fitting = [cell for cell in source.summaries if request.fits(cell.keys)]
        if kind == "trend":
            groups = _sweeps(fitting, against) if against else []
        elif kind in OF_ALL_SETTINGS and fitting:
            apart = ["parameter", *request.row, *request.col]
            groups = settings(fitting, across=[key for key in fitting[0].keys if key not in apart])
        else:
            groups = settings(fitting)
        return _by_estimator(groups, request)

    if kind == "scatter" and against and "estimator" in request.where:
        names = [against, *request.where["estimator"]]
        request = replace(request, where={**request.where, "estimator": names})
    cells = (cell for cell in source.cells() if request.fits(plain_keys(cell)))
    if kind == "box":
        return _by_estimator(settings([Box.of(cell, request.subtract) for cell in cells]), request)
    if kind == "scatter":
        return settings(list(map(Points.of, cells)))
    zips = [one for one in map(Zip.of, cells) if one]
    return settings(zips) if any(len(one.low) for one in zips) else []


def _sweeps(cells: Sequence[CellSummary], key: str) -> list[Panel]:
    """The settings in which `key` takes more than one value."""
    return [one for one in settings(cells, across=[key]) if len(values_of(one.cells, key)) > 1]


def _by_estimator(groups: list[Panel], request: PlotRequest) -> list[Panel]:
    if "estimator" not in [*request.row, *request.col]:
        return groups
    return [
        Setting(keys | {"estimator": name}, [c for c in cells if c.keys["estimator"] == name])
        for keys, cells in groups
        for name in dict.fromkeys(cell.keys["estimator"] for cell in cells)
    ]
