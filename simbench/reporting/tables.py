"""What a table of results says, whether it ends in the terminal, Markdown, LaTeX or HTML."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from simbench.analysis.mcse import HEAVY_KURTOSIS, Measured
from simbench.analysis.measures import METRICS
from simbench.analysis.settings import Setting
from simbench.analysis.summary import CellSummary
from simbench.reporting.text import counted, percent, with_error

HEAVY_MARK = "!"
ORACLE_MARK = "(oracle)"
MAIN_METRICS = ("bias", "rmse", "mae", "coverage")
METRICS_WITHOUT_TRUTH = ("mean", "median", "sd", "mean_se")
HEADINGS = {
    "bias": "Bias",
    "rmse": "RMSE",
    "mae": "MAE",
    "coverage": "Coverage",
    "mean": "Mean",
    "median": "Median",
    "sd": "SD",
    "mean_se": "Mean SE",
    "rms_se": "RMS SE",
    "se_rel_error": "SE/SD - 1",
    "be_coverage": "BE coverage",
    "ci_width": "Width",
    "power": "Power",
}


class Entry(NamedTuple):
    """What a table shows in one place, and the number that it sorts by."""

    text: str
    value: float | None = None
    marked: bool = False

    @classmethod
    def of(cls, figure: Measured) -> "Entry":
        return cls(with_error(figure.value, figure.mcse), figure.value, figure.heavy_tail)

    def __str__(self) -> str:
        return self.text + HEAVY_MARK * self.marked


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    rows: list[list[Entry]]
    notes: list[str] = field(default_factory=list)
    left: int = 1  # so many columns name the row


def name_of(estimator: str, oracle: bool) -> str:
    return f"{estimator} {ORACLE_MARK}" if oracle else estimator


def used_of(used: int, attempted: int) -> Entry:
    return Entry(f"{used}/{attempted}", used)


def main_metrics(cells: Sequence[CellSummary]) -> tuple[str, ...]:
    judged = [cell for cell in cells if cell.used] or cells
    return MAIN_METRICS if any("bias" in c.figures for c in judged) else METRICS_WITHOUT_TRUTH


def measures_table(setting: Setting[CellSummary], metrics: Sequence[str] = ()) -> Table:
    """One row for each estimator. Its last column is the replicates used and attempted."""
    cells = setting.cells
    wanted = metrics or main_metrics(cells)
    shown = [metric for metric in wanted if any(metric in cell.figures for cell in cells)]
    rows = [
        [
            Entry(name_of(cell.estimator, cell.oracle)),
            *(Entry.of(cell[metric]) for metric in shown),
            used_of(cell.used, cell.attempted),
        ]
        for cell in cells
    ]
    notes = [
        f"{cell.estimator}: {'; '.join(remarks)}."
        for cell in cells
        if (remarks := list(_remarks(cell, shown)))
    ]
    header = ["Estimator", *(HEADINGS.get(metric, metric) for metric in shown), "Used"]
    return Table(setting.title, header, rows, notes)


def legend(cells: Sequence[CellSummary], metrics: Sequence[str] = ()) -> list[str]:
    """What a reader needs to know of these cells' tables, and no more."""
    shown = [
        metric
        for metric in metrics or (*MAIN_METRICS, *main_metrics(cells))
        if any(metric in cell.figures for cell in cells)
    ]
    lines = ["Monte Carlo standard errors are in brackets."]
    abbreviated = (name for name in dict.fromkeys(shown) if not HEADINGS.get(name, "A").istitle())
    if spelt_out := "; ".join(f"{HEADINGS[name]}: {METRICS[name]}" for name in abbreviated):
        lines.append(f"{spelt_out}.")
    if any(cell[metric].heavy_tail for cell in cells for metric in shown):
        lines.append(
            f"{HEAVY_MARK} Heavy tails (kurtosis above {HEAVY_KURTOSIS:g}): a few replicates rule "
            "this figure and its error. Go by medians and coverage."
        )
    if any(cell.failed for cell in cells):
        lines.append("Where replicates failed, the measures are conditional on success.")
    if any(cell.oracle for cell in cells):
        lines.append(f"{ORACLE_MARK} Uses the truth, which no analyst has.")
    if any(cell.truth_varies for cell in cells):
        lines.append("Where the truth varies between replicates, spreads are those of the errors.")
    return lines


def _remarks(cell: CellSummary, shown: Sequence[str]) -> Iterator[str]:
    if cell.failed:
        some = f"{cell.failed:,} of {cell.attempted:,} failed, {cell.used:,} used"
        yield some if cell.used else f"all {cell.attempted:,} failed"
    for metric in shown:
        if metric in cell.figures and cell[metric].reps < cell.used:
            yield f"{METRICS.get(metric, metric)} from {counted(cell[metric].reps, 'replicate')}"
    for metric, figure in cell.figures.items():
        if metric.endswith("converged") and figure.value < 1:
            yield f"{metric} in {percent(figure.value)}"
    if cell.warnings:
        yield f"warnings in {counted(cell.warnings, 'replicate')}"
