"""The count over all the tables of a reproduction, for the terminal and as an index page."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from simbench.commands.reproduce.comparison import FEW_REPLICATES, Tally
from simbench.commands.reproduce.pages import (
    UNEXPECTED,
    Page,
    count_text,
    inconclusive_text,
    reason_name,
)
from simbench.commands.reproduce.printed import REPRODUCES, STATUSES
from simbench.reporting.terminal import wrapped
from simbench.reporting.text import markdown_table, markdown_text, text_table

REASONS = [*(status for status in STATUSES if status != REPRODUCES), REPRODUCES]
MODEL_LABELLED = (
    " These statuses are model-labelled: a language model, and not a person, assigned them, "
    "from runs of a separate implementation on fresh seeds."
)


class Reproduced(NamedTuple):
    """A table or figure that was reproduced."""

    citation: str
    heading: str
    name: str  # also its page's path, without the suffix
    page: Page
    rows: Sequence[Mapping[str, Any]]  # of comparison.csv
    reps: int | None
    built_in: bool = False  # or else its statuses are the user's own


def closing_text(entries: Sequence[Reproduced], left_out: Mapping[str, str]) -> str:
    parts, tables = [], [entry for entry in entries if entry.rows]
    if len(tables) > 1:
        header = ["", "cells", "agree", "explained", UNEXPECTED]
        parts.append(text_table(header, [_brief_row(entry) for entry in tables]))
    figures = [entry.name for entry in entries if not entry.rows]
    lines = [f"Figures: {', '.join(figures)}."] if figures else []
    if tables:
        lines += [count_text(_tally(tables)), _expected_text(tables)]
    parts.append(wrapped([*lines, *_left_out(left_out)]))
    return "\n\n".join(filter(None, parts))


def index_markdown(entries: Sequence[Reproduced], left_out: Mapping[str, str]) -> str:
    papers = defaultdict(list)
    for entry in entries:
        papers[entry.citation].append(entry)
    parts = [f"# The paper{'s' * (len(papers) != 1)}, reproduced"]
    if (total := _tally(entries)).cells:
        rows = [[paper, *_counts(own)] for paper, own in papers.items()]
        rows += [["All", *_counts(entries)]] * (len(rows) > 1)
        meanings = {**STATUSES, REPRODUCES: "expected to agree, and does not"}
        parts += [
            f"{total.agreeing:,} of {total.cells:,} printed cells agree with ours. "
            f"{inconclusive_text(total)}"
            f"{_expected_text(entries)} [comparison.csv](comparison.csv) has every cell.",
            markdown_table(["Paper", "cells", "agree", *map(reason_name, REASONS)], rows),
            "Whether a cell agrees is decided by the numbers alone. The last columns count the "
            "other cells by their status in published.csv, and each table's page gives the "
            "evidence." + MODEL_LABELLED * any(entry.built_in for entry in entries),
            "\n".join(f"- `{reason_name(status)}`: {meanings[status]}." for status in REASONS),
        ]
    for paper, own in papers.items():
        head = ["| Page | Replicates | Cells that agree |", "| --- | ---: | ---: |"]
        parts += [f"## {markdown_text(paper)}", "\n".join([*head, *map(_link_row, own)])]
    if left_out:
        parts += ["## Left out", *map(markdown_text, _left_out(left_out))]
    return "\n\n".join(parts) + "\n"


def _tally(entries: Iterable[Reproduced]) -> Tally:
    return Tally(row for entry in entries for row in entry.rows)


def _counts(entries: Iterable[Reproduced]) -> list[str]:
    tally = _tally(entries)
    counts = [tally.cells, tally.agreeing, *(tally.reasons[status] for status in REASONS)]
    return [f"{count:,}" for count in counts]


def _brief_row(entry: Reproduced) -> list[str]:
    tally = _tally([entry])
    unexplained = tally.reasons[REPRODUCES]
    counts = tally.cells, tally.agreeing, tally.reasons.total() - unexplained, unexplained
    return [entry.name, *map(str, counts)]


def _expected_text(entries: Sequence[Reproduced]) -> str:
    tally = _tally(entries)
    agreeing = tally.expected - tally.reasons[REPRODUCES]
    text = f"Of those expected to agree, {agreeing:,} of {tally.expected:,} do."
    if not tally.falls_short:
        return text
    if any(entry.reps and entry.reps < FEW_REPLICATES for entry in entries):
        return f"{text} Over 2% differ, as can happen below {FEW_REPLICATES} replicates."
    return f"{text} Over 2% differ, which is more than chance explains."


def _link_row(entry: Reproduced) -> str:
    tally = _tally([entry])
    reps = f"{entry.reps:,}" if entry.reps else ""
    agreeing = f"{tally.agreeing:,} of {tally.cells:,}" if tally.cells else ""
    return f"| [{markdown_text(entry.heading)}]({entry.name}.md) | {reps} | {agreeing} |"


def _left_out(left_out: Mapping[str, str]) -> Iterator[str]:
    for why in dict.fromkeys(left_out.values()):
        yield f"Left out {', '.join(name for name in left_out if left_out[name] == why)}: {why}"
