"""What a table of results says, whether it ends in the terminal, Markdown, LaTeX or HTML."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from simbench.analysis.mcse import HEAVY_KURTOSIS, Measured
from simbench.analysis.measures import MEASURES
from simbench.analysis.settings import Setting
from simbench.analysis.summary import CellSummary
from simbench.reporting.text import counted, percent, with_error

HEAVY_MARK = "!"
ORACLE_MARK = "(oracle)"
MAIN_MEASURES = ("bias", "rmse", "mae", "coverage")
MEASURES_WITHOUT_TRUTH = ("mean", "median", "sd", "mean_se")


class Entry(NamedTuple):
    """What a table shows in one place, and the number that it sorts by."""

    text: str
    value: float | None = None
    marked: bool = False

    @classmethod
    def of(cls, measured: Measured) -> "Entry":
        return cls(with_error(measured.value, measured.mcse), measured.value, measured.heavy_tail)

    def __str__(self) -> str:
        return self.text + HEAVY_MARK * self.marked


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    rows: list[list[Entry]]
    notes: list[str] = field(default_factory=list)
    left: int = 1  # the number of leading columns that name the row


def name_of(estimator: str, oracle: bool) -> str:
    return f"{estimator} {ORACLE_MARK}" if oracle else estimator


def heading_of(measure: str) -> str:
    """The mean of an `info` value has no record, and goes by its name."""
    return MEASURES[measure].heading if measure in MEASURES else measure


def description_of(measure: str) -> str:
    return MEASURES[measure].description if measure in MEASURES else measure


def used_of(used: int, attempted: int) -> Entry:
    return Entry(f"{used}/{attempted}", used)


def main_measures(cells: Sequence[CellSummary]) -> tuple[str, ...]:
    judged = [cell for cell in cells if cell.used] or cells
    return MAIN_MEASURES if any("bias" in c.measures for c in judged) else MEASURES_WITHOUT_TRUTH


def available(measures: Iterable[str], cells: Sequence[CellSummary]) -> list[str]:
    """Those of the measures that some cell has."""
    return [measure for measure in measures if any(measure in cell.measures for cell in cells)]


def measures_table(setting: Setting[CellSummary], measures: Sequence[str] = ()) -> Table:
    """One row for each estimator. Its last column is the replicates used and attempted."""
    cells = setting.cells
    shown = available(measures or main_measures(cells), cells)
    rows = [
        [
            Entry(name_of(cell.estimator, cell.oracle)),
            *(Entry.of(cell[measure]) for measure in shown),
            used_of(cell.used, cell.attempted),
        ]
        for cell in cells
    ]
    notes = [
        f"{cell.estimator}: {'; '.join(remarks)}."
        for cell in cells
        if (remarks := list(_remarks(cell, shown)))
    ]
    header = ["Estimator", *(heading_of(measure) for measure in shown), "Used"]
    return Table(setting.title, header, rows, notes)


def legend(cells: Sequence[CellSummary], measures: Sequence[str] = ()) -> list[str]:
    """The notes under these cells' tables. Each is given only if it applies."""
    shown = available(measures or (*MAIN_MEASURES, *main_measures(cells)), cells)
    lines = ["Monte Carlo standard errors are in brackets."]
    records = (MEASURES[name] for name in dict.fromkeys(shown) if name in MEASURES)
    if spelt_out := "; ".join(
        f"{one.heading}: {one.description}" for one in records if not one.heading.istitle()
    ):
        lines.append(f"{spelt_out}.")
    if any(cell[measure].heavy_tail for cell in cells for measure in shown):
        lines.append(
            f"{HEAVY_MARK} Heavy tails (kurtosis above {HEAVY_KURTOSIS:g}): a few replicates rule "
            "this value and its error. Go by medians and coverage."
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
    for measure in shown:
        if measure in cell.measures and cell[measure].reps < cell.used:
            yield f"{description_of(measure)} from {counted(cell[measure].reps, 'replicate')}"
    for measure, measured in cell.measures.items():
        if measure.endswith("converged") and measured.value < 1:
            yield f"{measure} in {percent(measured.value)}"
    if cell.warnings:
        yield f"warnings in {counted(cell.warnings, 'replicate')}"
