"""The figures of a report: which there are, and their files."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from simbench.analysis.settings import settings
from simbench.reporting.documents import FIGURES, Image, Section
from simbench.reporting.files import file_name, stem
from simbench.reporting.plots.figure import PRINT_DPI, save_figure
from simbench.reporting.plots.grid import evenly
from simbench.reporting.plots.of_study import FORMATS, Plot, named_figures, plot_of, trend_plots
from simbench.reporting.plots.request import PlotRequest
from simbench.reporting.plots.select import draw
from simbench.reporting.plots.source import PlotSource
from simbench.reporting.plots.style import Style
from simbench.reporting.report.winners import Win
from simbench.reporting.report.winners_plot import winners_plot

USUAL_SINGLES = 24  # figures of single settings, of each kind
LARGE_STUDY = 100  # settings; with more, a sample of single ones says little, and is slow to draw
MOST_LOLLIPOPS = 8  # settings
MOST_TRENDS = 4  # on the page, each against one key


class Gallery:
    """Draws a report's figures into its folder. With `most` at 0, it draws none."""

    def __init__(
        self, source: PlotSource, measures: Sequence[str], most: int | None, folder: Path
    ) -> None:
        self.source, self.measures, self.folder = source, measures, folder / FIGURES
        self.settings = len(settings(source.summaries))
        self.draws = most != 0
        self.singles = USUAL_SINGLES * (self.settings <= LARGE_STUDY) if most is None else most

    def winners(self, parameter: str, wins: Sequence[Win]) -> list[Image]:
        if not self.draws or len(wins) < 2:
            return []
        figure = winners_plot(wins, Style(self.source, PlotRequest()))
        return [self._saved(figure, file_name("overview", parameter), "The best in each setting")]

    def all_measures(self) -> list[Image]:
        """The measures of every setting in one figure."""
        if not self.draws:
            return []
        kind = "lollipop" if self.settings <= MOST_LOLLIPOPS else "nested_loop"
        plot = plot_of(self.source, kind, PlotRequest(kind=kind, measures=self.measures))
        return [self._saved(plot.draw(self.source), plot.stem, "The measures in every setting")]

    def named(self) -> list[Image]:
        """The study's own figures."""
        own = named_figures(self.source) if self.draws else ()
        return [self._saved(figure, file_name("figure", name), name) for name, figure in own]

    def sections(self) -> Iterator[Section]:
        """The page shows each kind in panels. The figures of single settings are files."""
        if not self.draws:
            return
        kinds = {
            "Boxplots": [plot_of(self.source, "boxplot", PlotRequest())],
            "Zip plots": [plot_of(self.source, "zip", PlotRequest(kind="zip"))],
            "Trends": trend_plots(self.source, self.measures),
        }
        for heading, found in kinds.items():
            if plots := [plot for plot in found if plot.groups]:
                images = [
                    self._saved(plot.draw(self.source), plot.stem, heading)
                    for plot in plots[:MOST_TRENDS]
                ]
                yield Section(heading, [self._draw_singles(plots)], images=images)

    def _draw_singles(self, plots: Sequence[Plot]) -> str:
        """Returns a note on them. The plots take turns, so that a few figures show each."""
        turns = range(max(len(plot.groups) for plot in plots))
        each = [(plot, group) for i in turns for plot in plots for group in plot.groups[i : i + 1]]
        for plot, group in evenly(each, self.singles):
            figure = draw(self.source, plot.request, [group])
            self._saved(figure, stem(plot.name, group.keys), group.title)
        if len(each) <= self.singles:
            return f"{FIGURES}/ also has a figure for each setting."
        some = f"{FIGURES}/ also has {self.singles} of {len(each):,} single settings. "
        return some * bool(self.singles) + f"With figures={len(each)}, each setting gets a figure."

    def _saved(self, figure: Figure, name: str, caption: str) -> Image:
        save_figure(figure, self.folder / name, FORMATS, PRINT_DPI)
        title = " ".join(figure.get_suptitle().split())
        return Image(name, f"{caption}: {title}" if title else caption)
