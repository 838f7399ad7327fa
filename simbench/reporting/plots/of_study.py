"""The figures that show a whole study, and those that a run leaves in its folder."""

import logging
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

from simbench.core.errors import UsageError
from simbench.reporting.files import file_name, write_text
from simbench.reporting.plots.figure import PRINT_DPI, save_figure
from simbench.reporting.plots.grid import Panel
from simbench.reporting.plots.request import PlotRequest, check_figures
from simbench.reporting.plots.select import (
    draw,
    figure_of,
    keys_of,
    measures_of,
    settings_of,
    swept_keys,
    with_defaults,
)
from simbench.reporting.plots.source import PlotSource
from simbench.reporting.tables import available

log = logging.getLogger("simbench")

MOST_PLOTS = 8  # that a run draws unasked
# The panels of a figure that nobody laid out. One that would need more shows half as many.
MOST_PANELS = {"box": 16, "zip": 40, "trend": 32, "lollipop": 32, "nested_loop": 16}
FORMATS = ("png", "pdf")
OURS = ("boxplot-*.png", "measures_by_*-*.png", "nested_loop-*.png")
NAMED = ".figures"  # lists the files of a study's own figures, for the next run to remove


class Plot(NamedTuple):
    """A kind of figure, with all the settings that it could show."""

    name: str
    request: PlotRequest
    groups: Sequence[Panel]

    @property
    def stem(self) -> str:
        return file_name(self.name, "all")

    @property
    def room(self) -> int:
        """The settings that one figure can show."""
        each = len(self.request.measures) or 1
        if self.request.kind == "zip":
            each = max(len(group.cells) for group in self.groups)
        return max(MOST_PANELS[self.request.kind] // each, 1)

    @property
    def is_whole(self) -> bool:
        return len(self.groups) <= self.room

    def draw(self, source: PlotSource) -> Figure:
        most = self.room if self.is_whole else max(self.room // 2, 1)
        return draw(source, self.request, self.groups, most)


def plot_of(source: PlotSource, name: str, request: PlotRequest) -> Plot:
    request = with_defaults(source, request)
    groups = settings_of(source, request)
    if request.measures:
        groups = [group for group in groups if available(request.measures, group.cells)]
    return Plot(name, request, groups)


def trend_plots(source: PlotSource, measures: Sequence[str] = ()) -> list[Plot]:
    return [
        plot_of(
            source, f"measures_by_{key}", PlotRequest(kind="trend", against=key, measures=measures)
        )
        for key in swept_keys(source.summaries)
    ]


def save_run_plots(source: PlotSource, out: str | Path) -> list[Path]:
    """Draw a study's figures under `out`/plots, and remove those of an earlier run."""
    folder = Path(out) / "plots"
    _remove_earlier(folder)
    paths = []
    for plot in [plot for plot in _run_plots(source) if plot.groups][:MOST_PLOTS]:
        paths += save_figure(plot.draw(source), folder / plot.stem)
    named = [
        path
        for name, figure in named_figures(source)
        for path in save_figure(figure, folder / name, FORMATS, PRINT_DPI)
    ]
    if named:
        write_text("\n".join(path.name for path in named), folder / NAMED)
    return paths + named


def named_figures(source: PlotSource) -> Iterator[tuple[str, Figure]]:
    """The study's own `figures`. One that its results cannot give costs none of the others."""
    for name, options in (source.config.get("figures") or {}).items():
        try:
            known = keys_of(source), measures_of(source)
            (request,) = check_figures({name: options}, *known).values()
            yield str(name), figure_of(source, request)
        except UsageError as error:
            log.warning("The figure %r was not drawn: %s", name, error)


def _run_plots(source: PlotSource) -> list[Plot]:
    """Boxplots and trends. Where they cannot show every setting, a nested loop plot does."""
    if not source.summaries:
        return []
    boxes, trends = plot_of(source, "boxplot", PlotRequest()), trend_plots(source)
    if boxes.is_whole:
        return [boxes, *trends]
    return [boxes, plot_of(source, "nested_loop", PlotRequest(kind="nested_loop")), *trends]


def _remove_earlier(folder: Path) -> None:
    """Only what a run drew: a user's own files in the folder stay."""
    listing = folder / NAMED
    named = [*listing.read_text("utf-8").splitlines(), NAMED] if listing.is_file() else []
    for path in folder.glob("*"):
        if path.name in named or any(map(path.match, OURS)):
            path.unlink()
