"""What a report says of a study, section by section."""

import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from simbench.analysis.paired import FALSE_ALARMS, FEWEST_PAIRS, NOT_RESOLVED, Comparison, judged_by
from simbench.analysis.ranking import Ranking
from simbench.analysis.replicates import Replicates, plain_keys
from simbench.analysis.settings import Setting, describe, settings
from simbench.analysis.summary import CellSummary
from simbench.reporting.documents import FIGURES, Image, Section
from simbench.reporting.files import file_name, stem
from simbench.reporting.plots.figure import PRINT_DPI, save_figure
from simbench.reporting.plots.of_study import Plot, evenly
from simbench.reporting.rankings import designs_table, ranking_plot, ranking_table, standings_table
from simbench.reporting.tables import (
    HEAVY_MARK,
    Entry,
    Table,
    available,
    legend,
    measures_table,
    name_of,
    used_of,
)
from simbench.reporting.text import counted

MOST_TABLES = 200  # of each kind
SE_MEASURES = ("sd", "rms_se", "se_rel_error", "be_coverage", "ci_width")
FORMATS = ("png", "pdf")
PAIRED_HEADINGS = {
    "mse_diff": "MSE diff.",
    "rel_precision": "Rel. precision",
    "win_share": "Win share",
}
MOST_REASONS = 3  # of one cell
MOST_REASON_ROWS = 500
LONGEST_REASON = 300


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
    if with_errors := [one for one in groups if available(["ci_width"], one.cells)]:
        yield _tables_section("Standard errors", "errors", with_errors, SE_MEASURES)


def paired_section(compared: Sequence[Setting[Comparison]]) -> Section:
    heading, shown = "Paired comparisons", compared[:MOST_TABLES]
    if not compared:
        return Section(heading, ["No setting has two estimators of a parameter with a truth."])
    return Section(
        heading,
        _paired_legend([one for setting in shown for one in setting.cells])
        + _truncation_note(len(compared), "paired.csv"),
        {stem("paired", setting.keys): _paired_table(setting) for setting in shown},
        {stem("paired", setting.keys): _paired_legend(setting.cells) for setting in shown},
    )


def _paired_table(setting: Setting[Comparison]) -> Table:
    reference = setting.cells[0].reference
    rows = [
        [
            Entry(name_of(one.cell.estimator, one.cell.oracle)),
            Entry(_verdict_text(one)),
            *(Entry.of(one[measure]) for measure in PAIRED_HEADINGS),
            used_of(one["mse_diff"].reps, min(one.cell.attempted, reference.attempted)),
        ]
        for one in setting.cells
    ]
    title = f"{setting.title}, against {name_of(reference.estimator, reference.oracle)}"
    return Table(title, ["Estimator", "Verdict", *PAIRED_HEADINGS.values(), "Pairs"], rows, left=2)


def _verdict_text(one: Comparison) -> str:
    by_wins = one.verdict != NOT_RESOLVED and judged_by(one.measures) == "win_share"
    return one.verdict + " by wins" * by_wins


def _paired_legend(compared: Sequence[Comparison]) -> list[str]:
    lines = [
        "Each estimator against the reference, on the replicates where both have an estimate. "
        "Monte Carlo standard errors are in brackets.",
        "MSE diff.: its mean squared error minus the reference's. Rel. precision: the reference's "
        "variance over its own. Win share: how often it is the closer to the truth.",
        f"Better and worse go by the MSE, at {FALSE_ALARMS:.0%} for each table (Bonferroni).",
    ]
    if any(judged_by(one.measures) == "win_share" for one in compared):
        lines.append(f"{HEAVY_MARK} One of the two has heavy tails, so the win share decides.")
    if any(one["mse_diff"].reps < FEWEST_PAIRS for one in compared):
        lines.append(f"Fewer than {FEWEST_PAIRS} pairs resolve nothing.")
    return lines


def failures_section(cells: Iterable[Replicates], summaries: Sequence[CellSummary]) -> Section:
    failed, attempted = (sum(c.failed for c in summaries), sum(c.attempted for c in summaries))
    note = f"None of the {counted(attempted, 'estimate')} failed."
    if failed:
        note = (
            f"{failed:,} of {counted(attempted, 'estimate')} failed. None was redrawn, so measures "
            "are conditional on success. simbench replay reruns a replicate and raises its error."
        )
    return Section("Failures", [note], _failure_tables(cells))


def _failure_tables(cells: Iterable[Replicates]) -> dict[str, Table]:
    """The tables `failures` and `warnings`, each only if it has rows."""
    rows: dict[str, list[list[Entry]]] = {"failures": [], "warnings": []}
    for cell in cells:
        rows["failures"] += _reason_rows(cell, cell.errors)
        rows["warnings"] += _reason_rows(cell, cell.warnings)
    return {kind: _reasons_table(kind, found) for kind, found in rows.items() if found}


def _reasons_table(kind: str, rows: list[list[Entry]]) -> Table:
    notes = ["First: the number of the first such replicate."]
    if len(rows) > MOST_REASON_ROWS:
        notes.append(f"These are the {MOST_REASON_ROWS} commonest of {len(rows):,} rows.")
        rows = sorted(rows, key=lambda row: -(row[2].value or 0))[:MOST_REASON_ROWS]
    header = ["Cell", "Reason", "Count", "First"]
    return Table(f"{kind.title()} by reason", header, rows, notes, left=2)


def _reason_rows(cell: Replicates, reasons: Mapping[int, str]) -> Iterator[list[Entry]]:
    keys = plain_keys(cell)
    place = f"{keys.pop('estimator')} in {describe(keys)}"
    commonest = dict(Counter(reasons.values()).most_common(MOST_REASONS))
    groups: dict[str, list[int]] = {reason: [] for reason in commonest}
    for replicate, reason in reasons.items():
        groups.setdefault(reason if reason in commonest else "other reasons", []).append(replicate)
    for reason, replicates in groups.items():
        text = textwrap.wrap(reason, LONGEST_REASON, max_lines=1)
        count, first = used_of(len(replicates), cell.attempted), min(replicates)
        yield [Entry(place), Entry("".join(text)), count, Entry(str(first), first)]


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
    note = f"These are {MOST_TABLES} of {count:,} settings; {file} has all."
    return [note] if count > MOST_TABLES else []
