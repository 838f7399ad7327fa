"""A finished study as a page to read, and as tables and figures for a paper."""

import logging
from collections.abc import Iterator, Sequence
from pathlib import Path

from simbench.analysis.paired import compare, paired_frame
from simbench.analysis.ranking import can_rank, rank
from simbench.analysis.summary import CellSummary, cell_summaries, values_of
from simbench.commands.rerun import rerun_prose
from simbench.commands.results import Results, load
from simbench.core.errors import UsageError
from simbench.reporting import sections
from simbench.reporting.documents import Section, write_documents
from simbench.reporting.files import write_csv
from simbench.reporting.methods import methods, replicates, subject
from simbench.reporting.plots.figure import colours
from simbench.reporting.plots.of_study import boxplots, nominal_level, trend_plots, zip_plots
from simbench.store.folder import as_folder, holding


def report(
    study: Results | str | Path,
    *,
    reference: str | None = None,
    aims: str = "",
    figures: int = 24,
    out: str | Path | None = None,
) -> Path:
    """Write one self-contained HTML page, LaTeX and Markdown tables, and PDF and PNG figures.

    study: the folder of a run or a leaderboard, or what `simbench.run` returned.
    reference: the estimator that the others are compared with. By default, each setting's first.
    aims: the study's aims, for the methods section.
    figures: at most so many are drawn of each kind.
    out: by default, `report` in the study's folder.

    Returns the path of the page.
    """
    if isinstance(figures, bool) or not isinstance(figures, int) or figures < 0:
        raise UsageError(f"figures must be a whole number of at least 0, not {figures!r}.")
    results = study if isinstance(study, Results) else _loaded(study)
    if (home := results.out if out is None else out) is None:
        raise UsageError('these results have no folder. Say where to write, as in out="report".')
    summaries = cell_summaries(results.summary)
    if not summaries:
        raise UsageError("this study has no estimates yet. Run it to its end first.")
    compared = compare(results.by_cell, summaries, reference)

    with holding(home) as held:
        folder = held / "report" if out is None else held
        prose = methods(
            results.by_cell(), summaries, results.config, results.manifest.descriptions, aims
        )
        parts = [
            *_rankings(results, summaries, folder),
            *sections.measures_sections(summaries),
            sections.paired_section(compared),
            sections.failures_section(results.by_cell(), summaries),
            *_plots(results, summaries, figures, folder),
            Section("Methods", prose=[*prose, *rerun_prose(results)]),
        ]
        write_csv(results.summary, folder / "summary.csv")
        write_csv(paired_frame(compared), folder / "paired.csv")
        lead = (
            f"A Monte Carlo study of {replicates(summaries)}, with seed {results.config['seed']}."
        )
        if not results.complete:
            lead += " It is incomplete: the figures use only the replicates at hand."
        return write_documents(subject(summaries), lead, parts, folder)


def _loaded(study: str | Path) -> Results:
    folder = as_folder(study)
    if (folder / "comparison.csv").is_file() and not (folder / "store").exists():
        raise UsageError(
            f"{folder} holds a reproduction, whose pages are already written: open its README.md. "
            "A report is of the `out` folder of a run or a leaderboard."
        )
    return load(folder)


def _rankings(
    results: Results, summaries: Sequence[CellSummary], folder: Path
) -> Iterator[Section]:
    palette, level = colours(c.estimator for c in summaries), nominal_level(results.config)
    for parameter in values_of(summaries, "parameter"):
        own = [cell for cell in summaries if cell.keys["parameter"] == parameter]
        if results.complete and "cells" not in results.config and can_rank(own):
            ranking = rank(
                cell for cell in results.by_cell() if cell.keys["parameter"] == parameter
            )
            yield sections.ranking_section(ranking, parameter, palette, level, folder)


def _plots(
    results: Results, summaries: Sequence[CellSummary], most: int, folder: Path
) -> Iterator[Section]:
    palette, level = colours(c.estimator for c in summaries), nominal_level(results.config)
    kinds = {
        "Boxplots": boxplots(results.by_cell(), palette),
        "Zip plots": zip_plots(results.by_cell(), palette, level),
        "Trends": trend_plots(summaries, palette, level),
    }
    count = sum(min(len(plots), most) for plots in kinds.values())
    logging.getLogger("simbench").info("Drawing figures: %d.", count)
    for heading, plots in kinds.items():
        if plots:
            yield sections.plots_section(heading, plots, most, folder)
