"""What is said around a reproduced table: how it was compared, what failed, and what disagrees."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from simbench.analysis.measures import measures
from simbench.analysis.replicates import Replicates
from simbench.commands.reproduce.comparison import (
    DIFFERS,
    FEW_REPLICATES,
    INCONCLUSIVE,
    Compared,
    Tally,
)
from simbench.commands.reproduce.printed import REPRODUCES, STATUSES
from simbench.commands.reproduce.tables import MARKS, PaperLayout
from simbench.reporting.tables import HEAVY_MARK, ORACLE_MARK
from simbench.reporting.terminal import wrapped
from simbench.reporting.text import counted, markdown_text, percent, terminal_width

UNEXPECTED = "unexplained"
TRY_AGAIN = "Expected to agree. Try another seed, with at least the paper's replicates."
CAPTION = "Quartiles come from all values. Any beyond the range are drawn at its end, and counted."
SENTENCE_END = re.compile(r"(?<=\.) (?=[A-Z])")


@dataclass(frozen=True)
class Page:
    """One table or figure of a paper."""

    heading: str
    notes: Sequence[str]
    layout: PaperLayout | None = None
    image: str = ""  # a file beside the page

    def text(self, width: int = 0) -> str:
        width = width or terminal_width()
        heading = wrapped([self.heading], width)
        parts = [f"{heading}\n{'=' * min(len(heading), width)}"]
        if self.layout:
            parts += [table.to_text(width) for table in self.layout.tables(errors_below=True)]
        parts.append(wrapped(self._remarks("below that"), width))
        if self.layout:
            for reason, why, lines in _disagreements(self.layout):
                marked = (f"{MARKS[verdict]} {line}" for verdict, line in lines)
                parts.append(wrapped([f"[{reason}] {why}", *marked], width))
        return "\n\n".join(filter(None, parts))

    def markdown(self) -> str:
        parts = [f"# {markdown_text(self.heading)}"]
        if self.layout:
            tally = Tally(compared.row() for compared in self.layout.cells)
            tables = self.layout.tables(errors_below=False)
            parts += [count_text(tally), *(table.to_markdown().strip() for table in tables)]
        if self.image:
            parts += [f"![{markdown_text(self.heading)}]({self.image})", CAPTION]
        parts.append(_bullets(self._remarks("in brackets")))
        if self.layout and (disagreements := list(_disagreements(self.layout))):
            parts.append("## Cells that do not agree")
            for reason, why, lines in disagreements:
                parts += [f"**{reason}:** {_prose(why)}", _bullets([line for _, line in lines])]
        return "\n\n".join(filter(None, parts)) + "\n"

    def _remarks(self, error_place: str) -> list[str]:
        if not self.layout:
            return list(self.notes)
        return [*self.notes, *_legend(self.layout.cells, error_place), *_troubles(self.layout)]


def reason_name(status: str) -> str:
    """Why a cell of this status disagrees."""
    return UNEXPECTED if status == REPRODUCES else status


def count_text(tally: Tally) -> str:
    text = f"{tally.agreeing:,} of {counted(tally.cells, 'printed cell')} agree."
    reasons = [f"{tally.reasons[s]:,} {reason_name(s)}" for s in STATUSES if tally.reasons[s]]
    others = f"The others: {', '.join(reasons)}. " if reasons else ""
    return f"{text} {others}{inconclusive_text(tally)}".strip()


def inconclusive_text(tally: Tally) -> str:
    if not tally.inconclusive:
        return ""
    cells = counted(tally.inconclusive, "inconclusive cell")
    return f"The count of those that agree leaves out {cells}. "


def troubles(cells: Mapping[str, Replicates]) -> Iterator[str]:
    """The failures and the convergence of these cells, which are keyed by their description."""
    for place, cell in cells.items():
        if remarks := [*_failures(cell), *_convergence(cell)]:
            yield f"{place}: {'; '.join(remarks)}."


def _failures(cell: Replicates) -> Iterator[str]:
    if cell.failed:
        cause = f" (most often: {cell.commonest_error})" if cell.errors else ""
        yield f"{cell.failed:,} of {cell.attempted:,} failed and are left out{cause}"


def _convergence(cell: Replicates) -> Iterator[str]:
    if any(name.endswith("converged") for name in cell.info):
        for name, share in measures(cell).items():
            if name.endswith("converged") and share.value < 1:
                once = cell.attempted == 1
                yield f"not {name} on the data" if once else f"{name} in {percent(share.value)}"


def _troubles(layout: PaperLayout) -> list[str]:
    said: dict[str, None] = {}
    for compared in layout.cells:
        unused = [key for key, value in compared.cell.keys.items() if value == ""]
        place = layout.place(compared, without=["metric", "parameter", *unused])
        said |= dict.fromkeys(troubles({place: compared.cell}))
    lines = list(said)
    cells = [compared.cell for compared in layout.cells]
    if any(name.endswith("converged") for cell in cells for name in cell.info):
        some = any(any(_convergence(cell)) for cell in cells)
        lines.append("Fits that did not converge are kept." if some else "Every fit converged.")
    if not any(cell.failed for cell in cells) and any(cell.attempted > 1 for cell in cells):
        lines.append("No replicate failed.")
    return lines


def _legend(cells: Sequence[Compared], error_place: str) -> Iterator[str]:
    given = {compared.verdict.verdict for compared in cells}
    marks = {
        f"{MARKS[DIFFERS]} differs": DIFFERS in given,
        f"{MARKS[INCONCLUSIVE]} inconclusive": INCONCLUSIVE in given,
        f"{HEAVY_MARK} heavy tails, so the error is unreliable": any(
            compared.ours.heavy_tail for compared in cells
        ),
        f"{ORACLE_MARK} uses the truth": any(compared.cell.oracle for compared in cells),
    }
    parts = ["Each value of ours stands above the print"]
    if any(math.isfinite(compared.verdict.mcse) for compared in cells):
        parts[0] += f", with its Monte Carlo standard error {error_place}"
    yield "; ".join(parts + [mark for mark, used in marks.items() if used]) + "."
    if any(not compared.exact and compared.ours.reps < FEW_REPLICATES for compared in cells):
        yield f"With fewer than {FEW_REPLICATES} usable replicates, verdicts are only indicative."


def _disagreements(layout: PaperLayout) -> Iterator[tuple[str, str, list[tuple[str, str]]]]:
    """Each reason and its note, with the verdict and a line for each cell that it explains.

    Notes that begin alike are one reason. What differs between them goes with its cell.
    """
    by_reason = defaultdict(list)
    for compared in layout.cells:
        if not compared.agrees:
            status, note = compared.printed.status, compared.printed.note
            sentences = SENTENCE_END.split(TRY_AGAIN if status == REPRODUCES else note)
            by_reason[status, sentences[0]].append((compared, sentences))
    for (status, _), cells in by_reason.items():
        shared = [one for one in cells[0][1] if all(one in sentences for _, sentences in cells)]
        lines = []
        for compared, own in cells:
            said = [_disagreement(layout, compared), *(one for one in own if one not in shared)]
            lines.append((compared.verdict.verdict, " ".join(said)))
        yield reason_name(status), " ".join(shared) or STATUSES[status], lines


def _disagreement(layout: PaperLayout, compared: Compared) -> str:
    verdict = compared.verdict
    ours, printed = compared.ours.value, compared.printed.value
    text = f"{layout.place(compared)}: "
    if math.isnan(ours):
        return f"{text}no value, against {layout.number(compared, printed)}."
    text += f"{layout.number(compared, ours)} against {layout.number(compared, printed)}"
    if compared.exact or math.isnan(verdict.z):
        return f"{text}."
    return f"{text} (tolerance {layout.number(compared, verdict.tolerance)}, z = {verdict.z:.1f})."


def _bullets(paragraphs: Sequence[str]) -> str:
    return "\n".join(f"- {_prose(paragraph)}" for paragraph in paragraphs)


def _prose(text: str) -> str:
    """Markdown in which only `names` are markup."""
    parts = re.split(r"(`[\w=.]+`)", text)
    return "".join(part if k % 2 else markdown_text(part) for k, part in enumerate(parts))
