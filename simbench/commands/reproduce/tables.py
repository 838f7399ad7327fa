"""A paper's table in its own layout, with our value above each printed one."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

from simbench.commands.reproduce.comparison import DIFFERS, INCONCLUSIVE, Compared
from simbench.commands.reproduce.scenario import AXES, Scenario
from simbench.core.errors import UsageError, unknown
from simbench.reporting.labels import Labels
from simbench.reporting.tables import Entry, Table, name_of
from simbench.reporting.text import number

MARKS = {DIFFERS: "*", INCONCLUSIVE: "?"}
LINES = ("ours", "print", "mcse")
BLANK = Entry("")

Names = tuple[str, ...]


def axes_of(scenario: Scenario) -> dict[str, Sequence[str]]:
    """Its layout. By default the metrics are the columns, and all else that varies the rows."""
    cells, axes = scenario.printed_cells(), dict(scenario.layout)
    if not cells:
        return axes
    keys = list(cells[0].keys)
    placed = [key for axis in AXES for key in axes.get(axis, ())]
    for key in (key for key in placed if key not in keys):
        raise unknown(f"key in the layout of {scenario.path}:", key, keys)
    if "columns" not in axes and "metric" not in placed:
        axes["columns"] = ["metric"]
        placed.append("metric")
    unplaced = [key for key in keys if key not in placed]
    varying = [key for key in unplaced if len({cell.keys[key] for cell in cells}) > 1]
    if "rows" not in axes:
        settings = [key for key in varying if key != "estimator"]
        return axes | {"rows": settings + ["estimator"] * ("estimator" in unplaced)}
    first: dict[Names, Mapping[str, str]] = {}
    for cell in cells:
        other = first.setdefault(tuple(cell.keys[key] for key in placed), cell.keys)
        for key in (key for key in varying if other[key] != cell.keys[key]):
            raise UsageError(
                f"{scenario.path}: the layout puts several printed cells in one place. "
                f"Add {key!r} to its blocks, rows or columns."
            )
    return axes


def in_words(labels: Labels, keys: Mapping[str, Any]) -> str:
    words = (labels.with_key(key, name) for key, name in keys.items() if name != "")
    return ", ".join(filter(None, words))


class PaperLayout:
    """Which keys make the blocks, rows and columns, and how the paper words and scales them."""

    def __init__(
        self, settings: Mapping[str, Sequence[str]], labels: Labels, cells: Sequence[Compared]
    ) -> None:
        self.labels, self.cells = labels, cells
        self.axes = {axis: tuple(settings.get(axis, ())) for axis in AXES}
        self.percent = settings.get("percent", ())
        self._oracles = {c.printed.keys["estimator"] for c in cells if c.cell.oracle}
        self._order = {
            key: labels.ordered(key, dict.fromkeys(c.printed.keys[key] for c in cells))
            for key in cells[0].printed.keys
        }

    def tables(self, *, errors_below: bool) -> Iterator[Table]:
        """One for each block. Monte Carlo errors have a line of their own, or stand in brackets."""
        for names, cells in self._split("blocks", self.cells).items():
            columns = list(self._split("columns", cells))
            headings = [self._words("columns", column) for column in columns]
            rows, groups = [], []
            for row, in_row in self._split("rows", cells).items():
                group, name = self._words("rows", row)
                for line, entries in self._lines(in_row, columns, errors_below).items():
                    rows.append([Entry(name if line == "ours" else ""), Entry(line), *entries])
                    groups.append(group)
            yield Table(
                ", ".join(filter(None, self._words("blocks", names))),
                ["", "", *(own for _, own in headings)],
                rows,
                left=2,
                spans=[(), (), *((above,) if above else () for above, _ in headings)],
                groups=groups,
            )

    def place(self, compared: Compared, without: Sequence[str] = ()) -> str:
        """Where a cell stands in the table, in words."""
        keys = (key for axis in self.axes.values() for key in axis if key not in without)
        return in_words(self.labels, {key: compared.printed.keys[key] for key in keys})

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
            name_of(self.labels.with_key(key, name), key == "estimator" and name in self._oracles)
            for key, name in zip(self.axes[axis], names, strict=True)
        ]
        return ", ".join(filter(None, words[:-1])), "".join(words[-1:])

    def _lines(
        self, cells: Sequence[Compared], columns: list[Names], errors_below: bool
    ) -> dict[str, list[Entry]]:
        placed = self._split("columns", cells)
        if crowded := [self.place(found[0]) for found in placed.values() if len(found) > 1]:
            raise ValueError(f"the layout puts several printed cells at {crowded[0]}")
        entries = [
            self._entries(placed[c][0], errors_below) if c in placed else (BLANK,) * len(LINES)
            for c in columns
        ]
        lines = zip(LINES, map(list, zip(*entries, strict=True)), strict=True)
        return {name: line for name, line in lines if any(entry.text for entry in line)}

    def _entries(self, compared: Compared, errors_below: bool) -> tuple[Entry, Entry, Entry]:
        """By LINES."""
        ours, printed, error = (
            Entry(self.number(compared, value), value)
            for value in (compared.ours.value, compared.printed.value, compared.verdict.mcse)
        )
        ours = ours._replace(signs=MARKS.get(compared.verdict.verdict, ""))
        heavy = compared.ours.heavy_tail
        if not math.isfinite(compared.verdict.mcse):
            return ours, printed, BLANK
        if errors_below:
            return ours, printed, error._replace(marked=heavy)
        return ours._replace(text=f"{ours.text} ({error.text})", marked=heavy), printed, BLANK
