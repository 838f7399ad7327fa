"""What is said under a table of measures: its truths, counts, failures and marks."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from simbench.analysis.mcse import HEAVY_KURTOSIS
from simbench.analysis.measures import MEASURES
from simbench.analysis.settings import written
from simbench.analysis.summary import CellSummary, truths_of, values_of
from simbench.reporting.labels import Labels
from simbench.reporting.layout import varying
from simbench.reporting.tables import FAILED_MARK, HEAVY_MARK, ORACLE_MARK, description_of
from simbench.reporting.text import counted, percent

FAILED_DRAWS = "bootstrap_failed"  # the key of `info` that counts them
ORACLE_SIGN = "o"
IN_WORDS = {"ps_model": "the propensity model", "or_model": "the outcome model"}
AT_A_LEVEL = ("coverage", "be_coverage", "ci_width", "power")
USUAL_LEVEL = 0.95  # which goes without saying
MOST_FAILURES = 6  # cells; with more, the counts get a column
MOST_REMARKS = 12
MOST_TRUTHS = 12


def needs_counts(cells: Sequence[CellSummary]) -> bool:
    """Whether the replicates used are more than a title and a few notes can give."""
    failing = sum(cell.failed > 0 for cell in cells)
    return failing > MOST_FAILURES or len({cell.attempted for cell in cells}) > 1


def lost_draws(cells: Sequence[CellSummary], measures: Collection[str]) -> bool:
    """Whether a bootstrap lost draws, and any of these measures may rest on it."""
    records = [MEASURES.get(name) for name in measures]
    of_points = all(
        one and not one.is_own and not one.is_share and one.needs in ("estimate", "truth")
        for one in records
    )
    return not of_points and any(cell[FAILED_DRAWS].value > 0 for cell in cells)


def oracles(cells: Sequence[CellSummary]) -> set[str]:
    """The estimators that are oracles throughout. With a true model, one may be so in part."""
    return {cell.estimator for cell in cells} - {c.estimator for c in cells if not c.oracle}


def legend(cells: Sequence[CellSummary], headings: Mapping[str, str], mcse: bool) -> list[str]:
    """What the headings of these measures and the marks mean. Each is said only if it applies."""
    shown = [(cell, cell[name]) for cell in cells for name in headings]
    terms = [
        f"{heading.removesuffix(' (%)')}: {description_of(name)}"
        for name, heading in headings.items()
        if description_of(name).lower() not in (name, heading.removesuffix(" (%)").lower())
    ]
    partly = {cell.estimator for cell in cells if cell.oracle} - oracles(cells)
    said = {
        "Monte Carlo standard errors are in brackets.": mcse,
        f"{'; '.join(terms)}.": terms,
        f"{HEAVY_MARK} Heavy tails (kurtosis above {HEAVY_KURTOSIS:g}): a few replicates rule "
        "this value and its error. Go by medians and coverage.": any(
            one.heavy_tail for _, one in shown
        ),
        f"{FAILED_MARK} From fewer replicates than were attempted.": any(
            0 < one.reps < cell.attempted for cell, one in shown
        ),
        "Where replicates failed, the measures are conditional on success.": any(
            cell.failed for cell in cells
        ),
        "Failed draws: the mean number of a replicate's bootstrap draws that failed, out of "
        "those made. Its standard error and interval leave them out.": FAILED_DRAWS in headings,
        f"{ORACLE_MARK} Uses the truth, which no analyst has.": oracles(cells),
        f"{ORACLE_SIGN} An oracle in this setting: it uses the truth.": partly,
        "Where the truth varies between replicates, spreads are those of the errors.": any(
            cell.truth_varies for cell in cells
        ),
    }
    return [line for line, applies in said.items() if applies]


class TableNotes:
    """Those that belong to one table."""

    def __init__(self, cells: Sequence[CellSummary], measures: Sequence[str], labels: Labels):
        self.cells, self.measures, self.labels = cells, measures, labels
        self.varying = varying(cells)

    @property
    def replicates(self) -> str:
        attempted = sorted({cell.attempted for cell in self.cells})
        fewest = f"{attempted[0]:,} to " * (len(attempted) > 1)
        outcome = "with failures" if any(cell.failed for cell in self.cells) else "none failed"
        return f"{fewest}{counted(attempted[-1], 'replicate')}, {outcome}"

    def of_table(
        self,
        placed: Collection[str],
        repeated: Mapping[str, Collection[str]],
        *,
        counted_in_table: bool,
    ) -> Iterator[str]:
        yield from self._truth_note()
        levels = {
            c.level for c in self.cells for m in AT_A_LEVEL if m in self.measures and c[m].reps
        }
        if len(levels) == 1 and (level := levels.pop()) != USUAL_LEVEL:  # several are a key
            yield f"Intervals have the level {100 * level:g}%, and tests {100 * (1 - level):g}%."
        if "power" in self.measures and (null := self.cells[0].null):
            yield f"The null is {written(null)}."
        for key in (key for key in self.varying if key not in placed):
            values = ", ".join(self.labels.of(key, one) for one in values_of(self.cells, key))
            yield f"The entries also differ in {self.labels.of_key(key)}: {values}."
        for key, names in repeated.items():
            if key in self.varying:
                who = ", ".join(self.labels.of("estimator", name) for name in names)
                what = self.labels.of_key(key, IN_WORDS.get(key, key))
                yield f"The values of {who} repeat, as they do not depend on {what}."
        used = [cell for cell in self.cells if cell.used]
        for name in self.measures:
            if used and not any(name in cell.measures for cell in used):
                yield f"No estimator here gives what {name} needs."
        # Failures come first, so that the cut never takes them.
        cells = sorted(self.cells, key=lambda cell: counted_in_table or not cell.failed)
        remarks = [
            f"{self._place(cell)}: {'; '.join(said)}."
            for cell in cells
            if (said := list(self._remarks(cell, counted_in_table)))
        ]
        yield from remarks[:MOST_REMARKS]
        if more := len(remarks[MOST_REMARKS:]):
            yield f"The summary has the like for {counted(more, 'more cell')}."

    def _words(self, keys: Mapping[str, Any]) -> str:
        return ", ".join(filter(None, (self.labels.with_key(*pair, "=") for pair in keys.items())))

    def _place(self, cell: CellSummary) -> str:
        return self._words({key: cell.keys[key] for key in ("estimator", *self.varying)})

    def _truth_note(self) -> Iterator[str]:
        truths = truths_of(self.cells, self.varying)
        if len(truths) > MOST_TRUTHS:
            fixed = sorted((text for _, text in truths if text), key=float)
            span = f", from {fixed[0]} to {fixed[-1]}" if fixed else ""
            keys = ", ".join(map(self.labels.of_key, truths[0][0]))
            yield f"The truth depends on {keys}{span}."
        elif truths:
            named = ((self._words(keys), text or "varies") for keys, text in truths)
            each = (text + f" ({place})" * bool(place) for place, text in named)
            yield f"Truth: {'; '.join(each)}."

    def _remarks(self, cell: CellSummary, counted_in_table: bool) -> Iterator[str]:
        if cell.failed and not cell.used:
            yield f"all {cell.attempted:,} failed"
        elif cell.failed and not counted_in_table:
            yield f"{cell.failed:,} of {cell.attempted:,} failed, {cell.used:,} used"
        for measure in self.measures:
            if measure in cell.measures and cell[measure].reps < cell.used:
                yield f"{description_of(measure)} from {counted(cell[measure].reps, 'replicate')}"
        for measure, measured in cell.measures.items():
            if measure.endswith("converged") and measured.value < 1:
                yield f"{measure} in {percent(measured.value)}"
        if cell.failed_deletions:
            yield f"{counted(cell.failed_deletions, 'jackknife deletion')} failed"
        if cell.warnings:
            yield f"warnings in {counted(cell.warnings, 'replicate')}"
