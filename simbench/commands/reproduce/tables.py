"""A paper's table in its own layout, with our value above each printed one."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from simbench.commands.reproduce.comparison import DIFFERS, INCONCLUSIVE, Compared
from simbench.commands.reproduce.scenario import KEYS
from simbench.reporting.tables import HEAVY_MARK, name_of
from simbench.reporting.terminal import wrapped
from simbench.reporting.text import GAP, markdown_table, markdown_text, number, text_table

MARKS = {DIFFERS: "*", INCONCLUSIVE: "?"}
LINES = ("ours", "print", "mcse")
UNLIMITED = 10_000

Names = tuple[str, ...]


@dataclass(frozen=True)
class TableLine:
    group: str  # shared with its neighbours, and shown once
    name: str
    lines: dict[str, list[str]]  # by LINES, and then by column


@dataclass(frozen=True)
class TableSection:
    title: str
    columns: list[tuple[str, str]]  # the group above each, and its own heading
    rows: list[TableLine]


class Labels:
    """A paper's own words for the names in its published.csv."""

    def __init__(self, texts: Mapping[str, Mapping[Any, str]]) -> None:
        self._texts = {
            key: {str(name): str(text) for name, text in names.items()}
            for key, names in texts.items()
        }

    def of(self, key: str, name: Any) -> str:
        return self._texts.get(key, {}).get(str(name), f"n = {name}" if key == "n" else str(name))

    def joined(self, keys: Mapping[str, Any]) -> str:
        return ", ".join(filter(None, (self.of(key, name) for key, name in keys.items() if name)))

    def ordered(self, key: str, names: Iterable[str]) -> list[str]:
        """Those with a label in the labels' order, and then the others as they come."""
        present = dict.fromkeys(names)
        return [name for name in {**self._texts.get(key, {}), **present} if name in present]


class Layout:
    """Which keys make the blocks, rows and columns, and how the paper words and scales them."""

    def __init__(
        self, settings: Mapping[str, Sequence[str]], labels: Labels, cells: Sequence[Compared]
    ) -> None:
        self.labels, self.cells = labels, cells
        self.axes = {axis: tuple(settings.get(axis, ())) for axis in ("blocks", "rows", "columns")}
        self.percent = settings.get("percent", ())
        self._oracles = {c.printed.keys["estimator"] for c in cells if c.cell.oracle}
        self._order = {k: labels.ordered(k, (c.printed.keys[k] for c in cells)) for k in KEYS}

    def blocks(self) -> Iterator[TableSection]:
        for names, cells in self._split("blocks", self.cells).items():
            columns = list(self._split("columns", cells))
            yield TableSection(
                ", ".join(filter(None, self._words("blocks", names))),
                [self._words("columns", column) for column in columns],
                [
                    TableLine(*self._words("rows", row), self._lines(in_row, columns))
                    for row, in_row in self._split("rows", cells).items()
                ],
            )

    def place(self, compared: Compared, without: Sequence[str] = ()) -> str:
        """Where a cell stands in the table, in words."""
        keys = (key for axis in self.axes.values() for key in axis if key not in without)
        return self.labels.joined({key: compared.printed.keys[key] for key in keys})

    def number(self, compared: Compared, value: float) -> str:
        """To the paper's decimals."""
        printed = compared.printed
        if printed.keys["metric"] in self.percent and math.isfinite(value):
            return f"{number(100 * value, max(printed.decimals - 2, 1))}%"
        return number(value, printed.decimals)

    def _split(self, axis: str, cells: Sequence[Compared]) -> dict[Names, list[Compared]]:
        keys = self.axes[axis]

        def names(cell: Compared) -> Names:
            return tuple(cell.printed.keys[key] for key in keys)

        def rank(cell: Compared) -> list[int]:
            return [self._order[key].index(cell.printed.keys[key]) for key in keys]

        return {name: list(group) for name, group in groupby(sorted(cells, key=rank), names)}

    def _words(self, axis: str, names: Names) -> tuple[str, str]:
        """The labels of all keys but the last, and that of the last."""
        words = [
            name_of(self.labels.of(key, name), key == "estimator" and name in self._oracles)
            for key, name in zip(self.axes[axis], names, strict=True)
        ]
        return ", ".join(filter(None, words[:-1])), "".join(words[-1:])

    def _lines(self, cells: Sequence[Compared], columns: list[Names]) -> dict[str, list[str]]:
        placed = self._split("columns", cells)
        if crowded := [self.place(found[0]) for found in placed.values() if len(found) > 1]:
            raise ValueError(f"the layout puts several printed cells at {crowded[0]}")
        entries = [self._entries(*placed[c]) if c in placed else ("", "", "") for c in columns]
        lines = zip(LINES, map(list, zip(*entries, strict=True)), strict=True)
        return {name: line for name, line in lines if any(line)}

    def _entries(self, compared: Compared) -> tuple[str, str, str]:
        """Each ends in a mark or a space, so that the digits line up."""
        ours, mcse = compared.ours, compared.verdict.mcse
        error = self.number(compared, mcse) + (HEAVY_MARK if ours.heavy_tail else " ")
        return (
            self.number(compared, ours.value) + MARKS.get(compared.verdict.verdict, " "),
            self.number(compared, compared.printed.value) + " ",
            error if math.isfinite(mcse) else "",
        )


def block_text(block: TableSection, width: int) -> str:
    """Columns that do not fit the width go to a further table below, whole groups at a time."""
    everything = range(len(block.columns))
    groups = [list(group) for _, group in groupby(everything, lambda c: block.columns[c][0] or c)]
    pieces = [
        piece
        for group in groups
        for piece in ([group] if _fits(block, group, width) else [[c] for c in group])
    ]
    stacks = [pieces[0]]
    for piece in pieces[1:]:
        if _fits(block, stacks[-1] + piece, width):
            stacks[-1] = stacks[-1] + piece
        else:
            stacks.append(piece)
    tables = "\n\n".join("\n".join(_stack(block, stack)) for stack in stacks)
    return f"{wrapped([block.title], width)}\n{tables}".lstrip("\n")


def block_markdown(block: TableSection) -> str:
    """Our value with its error in brackets, and the printed one in the row below."""
    rows = []
    for row in block.rows:
        errors = row.lines.get("mcse", [""] * len(block.columns))
        ours = [
            f"{value.strip()} ({error.strip()})" if error else value
            for value, error in zip(row.lines["ours"], errors, strict=True)
        ]
        name = ", ".join(filter(None, [row.group, row.name]))
        rows += [[name, "ours", *ours], ["", "print", *row.lines["print"]]]
    header = ["", "", *(", ".join(filter(None, column)) for column in block.columns)]
    title = f"**{markdown_text(block.title)}**\n\n" if block.title else ""
    return title + markdown_table(header, rows, left=2)


def _fits(block: TableSection, columns: list[int], width: int) -> bool:
    return max(map(len, _stack(block, columns))) <= width


def _stack(block: TableSection, columns: list[int]) -> list[str]:
    body, groups = [], []
    for row in block.rows:
        for name, line in row.lines.items():
            if any(entries := [line[c] for c in columns]):
                body.append([row.name if name == "ours" else f"  {name}", *entries])
                groups.append(row.group)
    headings = [block.columns[c][1] + " " for c in columns]
    widths = [max(map(len, column)) for column in zip(["", *headings], *body, strict=True)][1:]

    above = ""
    for group, members in groupby(range(len(columns)), lambda i: block.columns[columns[i]][0]):
        places = list(members)
        span = sum(len(GAP) + widths[i] for i in places) - len(GAP)
        extra = max(len(group) + 1 - span, 0)
        headings[places[0]] = headings[places[0]].rjust(widths[places[0]] + extra)
        above += GAP + (f" {group} " if len(group) + 2 < span else group).center(span + extra, "-")

    header, rule, *lines = text_table(["", *headings], body, width=UNLIMITED).split("\n")
    text = [above.rjust(len(rule))] if block.columns[columns[0]][0] else []
    text += [header, rule]
    for group, in_group in groupby(zip(groups, lines, strict=True), lambda pair: pair[0]):
        text += [group] * bool(group) + [line for _, line in in_group]
    return text
