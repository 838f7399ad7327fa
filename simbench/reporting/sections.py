"""What a report says of a study, section by section."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from simbench.analysis.paired import Comparison
from simbench.analysis.ranking import Ranking
from simbench.analysis.replicates import Replicates
from simbench.analysis.settings import Setting, settings
from simbench.analysis.summary import CellSummary
from simbench.reporting.comparisons import paired_legend, paired_table
from simbench.reporting.documents import FIGURES, Image, Section
from simbench.reporting.failures import failure_tables
from simbench.reporting.files import file_name, stem
from simbench.reporting.plots.figure import PRINT_DPI, save_figure
from simbench.reporting.plots.of_study import Plot, evenly
from simbench.reporting.rankings import designs_table, ranking_plot, ranking_table, standings_table
from simbench.reporting.tables import legend, measures_table
from simbench.reporting.text import counted

MOST_TABLES = 200  # of each kind
SE_MEASURES = ("sd", "rms_se", "se_rel_error", "be_coverage", "ci_width")
FORMATS = ("png", "pdf")


def ranking_section(
    ranking: Ranking, parameter: str, palette: Mapping[str, str], level: float, folder: Path
) -> Section:
    name = file_name("ranking", parameter)
    figure = ranking_plot(ranking, parameter, palette, level)
    save_figure(figure, folder / FIGURES / name, FORMATS, PRINT_DPI)
    tables = {
        name: ranking_table(ranking, parameter),
        f"{name}-further": standings_table(ranking, parameter),
        f"{name}-designs": designs_table(ranking, parameter),
    }
    heading = f"Ranking for {parameter}"
    return Section(heading, tables=tables, images=[Image(name, heading)])


def measures_sections(cells: Sequence[CellSummary]) -> Iterator[Section]:
    groups = settings(cells)
    yield _tables_section("Measures", "measures", groups, ())
    if with_errors := [one for one in groups if any("ci_width" in c.measures for c in one.cells)]:
        yield _tables_section("Standard errors", "errors", with_errors, SE_MEASURES)


def paired_section(compared: Sequence[Setting[Comparison]]) -> Section:
    heading, shown = "Paired comparisons", compared[:MOST_TABLES]
    if not compared:
        return Section(heading, ["No setting has two estimators of a parameter with a truth."])
    return Section(
        heading,
        paired_legend([one for setting in shown for one in setting.cells])
        + _truncation_note(len(compared), "paired.csv"),
        {stem("paired", setting.keys): paired_table(setting) for setting in shown},
        {stem("paired", setting.keys): paired_legend(setting.cells) for setting in shown},
    )


def failures_section(cells: Iterable[Replicates], summaries: Sequence[CellSummary]) -> Section:
    failed, attempted = (sum(c.failed for c in summaries), sum(c.attempted for c in summaries))
    note = f"None of the {counted(attempted, 'estimate')} failed."
    if failed:
        note = (
            f"{failed:,} of {counted(attempted, 'estimate')} failed. None was redrawn, so measures "
            "are conditional on success. simbench replay reruns a replicate and raises its error."
        )
    return Section("Failures", [note], failure_tables(cells))


def plots_section(heading: str, plots: Sequence[Plot], most: int, folder: Path) -> Section:
    """Draw at most `most` of the plots, and write their files."""
    images = []
    for plot in evenly(plots, most):
        save_figure(plot.draw(), folder / FIGURES / plot.stem, FORMATS, PRINT_DPI)
        images.append(Image(plot.stem, f"{heading}: {plot.setting.title}"))
    cut = f"These are {most} of {len(plots):,}. With figures={len(plots)}, all are drawn."
    return Section(heading, [cut] * (len(plots) > most), images=images)


def _tables_section(
    heading: str, kind: str, groups: Sequence[Setting[CellSummary]], measures: Sequence[str]
) -> Section:
    shown = groups[:MOST_TABLES]
    return Section(
        heading,
        legend([cell for group in shown for cell in group.cells], measures)
        + _truncation_note(len(groups), "summary.csv"),
        {stem(kind, group.keys): measures_table(group, measures) for group in shown},
        {stem(kind, group.keys): legend(group.cells, measures) for group in shown},
    )


def _truncation_note(count: int, file: str) -> list[str]:
    return [f"These are {MOST_TABLES} of {count:,} settings; {file} has all."] * (
        count > MOST_TABLES
    )
