"""A finished study as a page to read, and as tables and figures for a paper."""

import logging
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from simbench.analysis.paired import compare, paired_frame
from simbench.analysis.ranking import can_rank, rank
from simbench.analysis.settings import settings
from simbench.analysis.summary import CellSummary, values_of
from simbench.commands.rerun import rerun_prose
from simbench.commands.results import Results, load
from simbench.core.errors import UsageError
from simbench.core.registration.plugins import load_plugins
from simbench.reporting.documents import Image, Passage, Section, write_documents
from simbench.reporting.files import file_name, write_csv
from simbench.reporting.measures_table import default_measures
from simbench.reporting.plots.figure import colours
from simbench.reporting.plots.select import plotted_measures
from simbench.reporting.plots.source import nominal_level
from simbench.reporting.report import sections
from simbench.reporting.report.gallery import Gallery
from simbench.reporting.report.methods import methods_section, replicates, subject
from simbench.reporting.report.plasmode import plasmode_sections
from simbench.reporting.report.winners import CRITERION, Win, who_wins, wins_of
from simbench.reporting.tables import Table, available
from simbench.reporting.text import counted
from simbench.store.folder import as_folder, holding

MOST_OVERVIEWS = 6  # each of one parameter


def report(
    study: Results | str | Path,
    *,
    reference: str | None = None,
    measures: Any = None,
    aims: str = "",
    figures: int | None = None,
    out: str | Path | None = None,
    plugins: Sequence[str | Path] | None = None,
    by: str | Sequence[str] | None = None,
    level: float | None = None,
    null: float | None = None,
) -> Path:
    """Write one self-contained HTML page, LaTeX and Markdown tables, and PDF and PNG figures.

    study: the folder of a run or a leaderboard, a file of replicates, or what `run` or `load` gave.
    reference: the estimator that the others are compared with. By default, each setting's best.
    measures: those that the tables and figures show. plugins: files that define your own.
    aims: the study's aims, for the methods section.
    figures: the most figures of single settings, of each kind. With 0, no figure is drawn.
    out: by default, `report` in the study's folder.
    by, level, null: for a file of replicates, as in `load`.

    Returns the path of the page.
    """
    if isinstance(figures, bool) or not isinstance(figures, int | None) or (figures or 0) < 0:
        raise UsageError(f"figures must be a whole number of at least 0, not {figures!r}.")
    load_plugins([plugins] if isinstance(plugins, str | Path) else plugins or ())
    results = _loaded(study, by=by, level=level, null=null).with_measures(measures)
    if (home := results.out if out is None else out) is None:
        raise UsageError('these results have no folder. Say where to write, as in out="report".')
    if not (cells := results.summaries):
        raise UsageError("this study has no estimates yet. Run it to its end first.")
    source, is_ours = results.plotted, results.source is None
    shown = plotted_measures(source, cells)
    compared = compare(results.by_cell, cells, reference, with_best=reference is None)
    wins = wins_of(compared if reference is None else compare(source.cells, cells, with_best=True))

    with holding(home) as held:
        folder = held / "report" if out is None else held
        logging.getLogger("simbench").info("Writing the report.")
        gallery = Gallery(source, shown, figures, folder)
        tabled = shown if source.config.get("measures") else default_measures(cells)
        described = [*tabled, *sections.SE_MEASURES]
        methods = methods_section(cells, results.manifest, source.config, described, aims)
        methods.prose.extend(rerun_prose(results) if is_ours else ())
        parts = [
            *_findings(results, wins, shown, gallery),
            *_rankings(results, folder),
            sections.paired_section(compared, reference is None),
            *_standard_errors(results),
            sections.failures_section(results.by_cell(), cells, can_replay=is_ours),
            *gallery.sections(),
            methods,
            *plasmode_sections(
                results.manifest.likeness, cells, results.by_cell, nominal_level(results.config)
            ),
        ]
        write_csv(results.summary, folder / "summary.csv")
        write_csv(paired_frame(compared), folder / "paired.csv")
        return write_documents(subject(cells, source.config), _lead(results), parts, folder)


def _loaded(study: Results | str | Path, **reading: Any) -> Results:
    given = {name: value for name, value in reading.items() if value is not None}
    if isinstance(study, Results):
        if given:
            raise UsageError(f"{', '.join(given)}: only a file of replicates takes this.")
        return study
    if isinstance(study, str | Path) and not Path(study).is_file():
        folder = as_folder(study)
        if (folder / "comparison.csv").is_file() and not (folder / "store").exists():
            raise UsageError(
                f"{folder} holds a reproduction, whose pages are already written: open its "
                "README.md. A report is of the `out` folder of a run or a leaderboard."
            )
    return load(study, **given)


def _lead(results: Results) -> str:
    cells = results.summaries
    origin = (
        f"with seed {results.config.get('seed')}" if results.source is None else "made elsewhere"
    )
    lead = f"A Monte Carlo study of {counted(len(settings(cells)), 'setting')} "
    lead += f"and {replicates(cells)}, {origin}."
    if failed := sum(cell.failed for cell in cells):
        lead += f" {failed:,} of {counted(sum(c.attempted for c in cells), 'estimate')} failed."
    if not results.complete:
        lead += " It is incomplete: the figures use only the replicates at hand."
    return lead


def _findings(
    results: Results, wins: Sequence[Win], shown: Sequence[str], gallery: Gallery
) -> Iterator[Section]:
    """Who wins where, and then the measures of every setting."""
    images: list[Image] = []
    prose, by_parameter = [], _by_parameter(results.summaries)
    for parameter, cells in by_parameter.items():
        if own := [win for win in wins if win.keys.get("parameter", "") == parameter]:
            prose += [Passage(parameter, "name")] * (len(by_parameter) > 1)
            prose += who_wins(own, cells)
            images += gallery.winners(parameter, own) if len(images) < MOST_OVERVIEWS else []
    overview = gallery.all_measures()
    yield Section(
        "Findings",
        [CRITERION] * bool(wins),
        _named("measures", results.main_tables()),
        sections.setting_tables("measures", results.summaries, shown),
        images=images or overview,
        prose=prose,
    )
    tables, figures = _named("table", results.named_tables()), gallery.named()
    if tables or figures:
        yield Section("The study's own tables and figures", tables=tables, images=figures)
    if images:
        yield Section("Measures", images=overview)


def _standard_errors(results: Results) -> Iterator[Section]:
    cells = results.summaries
    if available(["ci_width"], cells):
        shown = available(sections.SE_MEASURES, cells)
        yield Section(
            "Standard errors",
            tables=_named("errors", results.with_measures(shown).main_tables()),
            filed=sections.setting_tables("errors", cells, shown),
        )


def _rankings(results: Results, folder: Path) -> Iterator[Section]:
    cells = results.summaries
    palette, level = colours(c.estimator for c in cells), nominal_level(results.config)
    # A leaderboard's parts only keep each estimator from the designs that it does not apply to.
    crossed = all(set(part) == {"design", "estimators"} for part in results.config.get("cells", ()))
    for parameter in values_of(cells, "parameter"):
        own = [cell for cell in cells if cell.keys["parameter"] == parameter]
        if results.complete and crossed and can_rank(own):
            ranking = rank(
                cell for cell in results.by_cell() if cell.keys["parameter"] == parameter
            )
            yield sections.ranking_section(ranking, parameter, palette, level, folder)


def _by_parameter(cells: Sequence[CellSummary]) -> dict[str, list[CellSummary]]:
    groups: dict[str, list[CellSummary]] = {}
    for cell in cells:
        groups.setdefault(cell.keys["parameter"], []).append(cell)
    return groups


def _named(kind: str, tables: dict[str, Table]) -> dict[str, Table]:
    """By the stems of their files, which those of single settings cannot have."""
    return {file_name(f"all_{kind}", name): table for name, table in tables.items()}
