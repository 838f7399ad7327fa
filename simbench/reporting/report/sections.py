"""What a report says of a study, section by section."""

import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from simbench.analysis.paired import FALSE_ALARMS, FEWEST_PAIRS, NOT_RESOLVED, Comparison, judged_by
from simbench.analysis.ranking import Ranking
from simbench.analysis.replicates import Replicates, plain_keys
from simbench.analysis.settings import Setting, describe, settings
from simbench.analysis.summary import CellSummary
from simbench.reporting.documents import FIGURES, Image, Section
from simbench.reporting.files import file_name, stem
from simbench.reporting.layout import Layout
from simbench.reporting.measures_table import table_of
from simbench.reporting.plots.figure import PRINT_DPI, save_figure
from simbench.reporting.plots.of_study import FORMATS
from simbench.reporting.rankings import (
    designs_table,
    ranking_plot,
    ranking_table,
    regime_tables,
    standings_table,
)
from simbench.reporting.tables import HEAVY_MARK, Entry, Table, available, name_of, used_of
from simbench.reporting.text import counted

MOST_TABLES = 200  # of single settings, of each kind
MOST_COMPARED = 1000  # settings on the page
SE_MEASURES = ("sd", "rms_se", "se_rel_error", "be_coverage", "ci_width")
PAIRED_HEADINGS = {
    "mse_diff": "MSE diff.",
    "rel_precision": "Rel. precision",
    "win_share": "Win share",
}
MOST_REASONS = 3  # for the failures of one cell
MOST_WARNINGS = 20  # of one cell; those with a number in them can all differ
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
        **{f"{name}-{regime}": one for regime, one in regime_tables(ranking, parameter).items()},
        f"{name}-further": standings_table(ranking, parameter),
        f"{name}-designs": designs_table(ranking, parameter),
    }
    heading = f"Ranking for {parameter}"
    return Section(heading, tables=tables, images=[Image(name, heading)])


def setting_tables(
    kind: str, cells: Sequence[CellSummary], measures: Sequence[str]
) -> dict[str, Table]:
    """A table for each setting that has any of the measures, by the stem of its files."""
    return {
        stem(kind, keys): table_of(own, Layout(rows=["estimator"], measures=shown, percent=False))
        for keys, own in settings(cells)[:MOST_TABLES]
        if (shown := available(measures, own))
    }


def paired_section(compared: Sequence[Setting[Comparison]], with_best: bool) -> Section:
    heading = "Paired comparisons"
    if not compared:
        return Section(heading, ["No setting has two estimators of a parameter with a truth."])
    shown = [_paired_table(setting, with_best) for setting in compared[:MOST_COMPARED]]
    whole = replace(
        shown[0],
        title="Each estimator against the " + ("best of its setting" if with_best else "reference"),
        rows=[row for table in shown for row in table.rows],
        groups=[table.title for table in shown for _ in table.rows],
        notes=_paired_legend([one for setting in compared for one in setting.cells], with_best),
    )
    cut = f"These are {MOST_COMPARED:,} of {len(compared):,} settings; paired.csv has all."
    each = zip(compared[:MOST_TABLES], shown, strict=False)
    return Section(
        heading,
        [cut] * (len(compared) > MOST_COMPARED),
        {"paired": whole},
        {stem("paired", setting.keys): table for setting, table in each},
    )


def _paired_table(setting: Setting[Comparison], with_best: bool) -> Table:
    """A verdict is about the error of the estimate, so the intervals' coverage stands beside it."""

    def judged(cell: CellSummary, verdict: str) -> list[Entry]:
        name = name_of(cell.estimator, cell.oracle)
        return [Entry(name), Entry(verdict), Entry.of(cell["coverage"])]

    reference = setting.cells[0].reference
    rows = [[*judged(reference, "reference"), *[Entry("")] * (len(PAIRED_HEADINGS) + 1)]]
    rows += [
        [
            *judged(one.cell, _verdict_text(one)),
            *(Entry.of(one[measure]) for measure in PAIRED_HEADINGS),
            used_of(one["mse_diff"].reps, min(one.cell.attempted, reference.attempted)),
        ]
        for one in setting.cells
    ]
    title = f"{setting.title}, against {rows[0][0].text}".removeprefix(", ")
    header = ["Estimator", "Verdict", "Coverage", *PAIRED_HEADINGS.values(), "Pairs"]
    return Table(title, header, rows, _paired_legend(setting.cells, with_best), left=2)


def _verdict_text(one: Comparison) -> str:
    by_wins = one.verdict != NOT_RESOLVED and judged_by(one.measures) == "win_share"
    return one.verdict + " by wins" * by_wins


def _paired_legend(compared: Sequence[Comparison], with_best: bool) -> list[str]:
    together = "all pairs of a setting, since the reference was chosen for its results"
    lines = [
        "Each estimator against the reference, on the replicates where both have an estimate. "
        "Monte Carlo standard errors are in brackets.",
        "MSE diff.: its mean squared error minus the reference's. Rel. precision: the reference's "
        "variance over its own. Win share: how often it is the closer to the truth.",
        f"Verdicts go by the MSE, at {FALSE_ALARMS:.0%} for "
        f"{together if with_best else 'each setting'} (Bonferroni).",
    ]
    if any(judged_by(one.measures) == "win_share" for one in compared):
        lines.append(f"{HEAVY_MARK} One of the two has heavy tails, so the win share decides.")
    if any(one["mse_diff"].reps < FEWEST_PAIRS for one in compared):
        lines.append(f"Fewer than {FEWEST_PAIRS} pairs resolve nothing.")
    if any("coverage" not in c.measures for one in compared for c in (one.cell, one.reference)):
        lines.append("An estimator without intervals has no coverage.")
    return lines


def failures_section(
    cells: Iterable[Replicates], summaries: Sequence[CellSummary], can_replay: bool
) -> Section:
    failed, attempted = (sum(c.failed for c in summaries), sum(c.attempted for c in summaries))
    note = f"None of the {counted(attempted, 'estimate')} failed."
    if failed:
        note = (
            f"{failed:,} of {counted(attempted, 'estimate')} failed, so measures are conditional "
            "on success."
        )
        note += " None was redrawn. simbench replay reruns one and raises its error." * can_replay
    return Section("Failures", [note], _failure_tables(cells))


def _failure_tables(cells: Iterable[Replicates]) -> dict[str, Table]:
    """The tables `failures` and `warnings`, each only if it has rows."""
    rows: dict[str, list[list[Entry]]] = {"failures": [], "warnings": []}
    for cell in cells:
        rows["failures"] += _reason_rows(cell, _by_reason(cell.errors))
        rows["warnings"] += _reason_rows(cell, _commonest(cell.warned))
    return {kind: _reasons_table(kind, found) for kind, found in rows.items() if found}


def _reasons_table(kind: str, rows: list[list[Entry]]) -> Table:
    notes = ["First: the number of the first such replicate."]
    if len(rows) > MOST_REASON_ROWS:
        notes.append(f"These are the {MOST_REASON_ROWS} commonest of {len(rows):,} rows.")
        rows = sorted(rows, key=lambda row: -(row[2].value or 0))[:MOST_REASON_ROWS]
    header = ["Cell", "Reason", "Count", "First"]
    return Table(f"{kind.title()} by reason", header, rows, notes, left=2)


def _by_reason(errors: Mapping[int, str]) -> dict[str, list[int]]:
    commonest = dict(Counter(errors.values()).most_common(MOST_REASONS))
    groups: dict[str, list[int]] = {reason: [] for reason in commonest}
    for replicate, reason in errors.items():
        groups.setdefault(reason if reason in commonest else "other reasons", []).append(replicate)
    return groups


def _commonest(groups: Mapping[str, list[int]]) -> dict[str, list[int]]:
    """A replicate counts once for each of its warnings, and once among the rare ones."""
    common = sorted(groups, key=lambda line: -len(groups[line]))
    rare = {replicate for line in common[MOST_WARNINGS:] for replicate in groups[line]}
    others = {counted(len(common) - MOST_WARNINGS, "other warning"): sorted(rare)} if rare else {}
    return {line: groups[line] for line in common[:MOST_WARNINGS]} | others


def _reason_rows(cell: Replicates, groups: Mapping[str, list[int]]) -> Iterator[list[Entry]]:
    keys = plain_keys(cell)
    place = " in ".join(filter(None, [str(keys.pop("estimator")), describe(keys)]))
    for reason, replicates in groups.items():
        text = textwrap.wrap(reason, LONGEST_REASON, max_lines=1)
        count, first = used_of(len(replicates), cell.attempted), min(replicates)
        yield [Entry(place), Entry("".join(text)), count, Entry(str(first), first)]
