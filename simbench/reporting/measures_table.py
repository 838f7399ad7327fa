"""A study's measures as a table, in any layout."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from statistics import median_low
from typing import Any

import pandas as pd

from simbench.analysis.mcse import Measured
from simbench.analysis.measures import MEASURES
from simbench.analysis.summary import CellSummary, values_of
from simbench.core.errors import UsageError, unknown
from simbench.reporting import notes
from simbench.reporting.labels import Labels
from simbench.reporting.layout import METRIC, Arrangement, Layout, Place, Shown, varying
from simbench.reporting.tables import (
    FAILED_MARK,
    Entry,
    Table,
    available,
    heading_of,
    main_measures,
    name_of,
    used_of,
)
from simbench.reporting.text import (
    LARGEST_FIXED,
    LARGEST_PRECISE,
    MISSING,
    ROUNDING,
    decimals_for,
    number,
    with_error,
)
from simbench.study.plain import label, listed

USED = " used"  # counts that stand among the measures; no measure has such a name
COUNTS = {USED: "Used", notes.FAILED_DRAWS: "Failed draws"}
MOST_DECIMALS = 6  # that are chosen; smaller numbers get an exponent
KEY_HEADINGS = {
    "estimator": "Estimator",
    "design": "Design",
    "parameter": "Parameter",
    METRIC: "Measure",
}


def table_of(study: Sequence[CellSummary], layout: Layout) -> Table:
    """`layout.measures` holds names."""
    if not study:
        raise UsageError("this study has no estimates yet. Run it to its end first.")
    check_names(layout, study, {*MEASURES, *(name for cell in study for name in cell.measures)})
    return _Builder(layout, study).table()


def default_measures(cells: Sequence[CellSummary]) -> list[str]:
    """The rejection rate joins them where the truth is the null, or an estimator only tests."""
    tests = any(
        "power" in cell.measures and (cell.truth_is_null or "ci_width" not in cell.measures)
        for cell in cells
    )
    return available(main_measures(cells), cells) + ["power"] * tests


def check_names(
    layout: Layout, study: Sequence[CellSummary], measures: Collection[str], pending: bool = False
) -> None:
    """If `pending`, the study has yet to run, and its parameters are not known."""
    known: dict[str, Any] = {key: values_of(study, key) for key in study[0].keys}
    Labels(layout.labels).check(
        known | {METRIC: measures} | ({"parameter": None} if pending else {})
    )
    by_measure = layout.digits if isinstance(layout.digits, Mapping) else ()
    percent = [] if isinstance(layout.percent, bool) else listed(layout.percent)
    for name in (name for name in map(label, [*by_measure, *percent]) if name not in measures):
        raise unknown("measure in digits or percent:", name, measures)


class _Builder:
    def __init__(self, layout: Layout, study: Sequence[CellSummary]) -> None:
        cells = layout.select(study)
        asked = listed(layout.measures) or default_measures(cells)
        self.layout, self.cells, self.asked = layout, cells, asked
        self.counts = [USED] * notes.needs_counts(cells)
        if notes.FAILED_DRAWS not in asked and notes.lost_draws(cells, asked):
            self.counts.append(notes.FAILED_DRAWS)
        self.grid = Arrangement(layout, study, [*asked, *self.counts])
        self.labels = self.grid.labels
        self.percent = self._percentages()
        self.oracles = notes.oracles(cells)

    def table(self) -> Table:
        grid, blocks = self.grid, len(self.grid.axes["blocks"])
        keys = grid.axes["rows"]
        names = [
            [Entry(self._word(*pair) or MISSING) for pair in zip(keys, row[blocks:], strict=True)]
            or [Entry("")]
            for row in grid.rows
        ]
        corner = [self.labels.of_key(key, KEY_HEADINGS.get(key, key)) for key in keys] or [""]
        paths = [self._headings(grid.column_keys, column) for column in grid.columns]
        figures = zip(*self._columns(), strict=True)
        headings = {name: self._heading(name) for name in grid.measures if name != USED}
        own = notes.TableNotes(self.cells, self.asked, self.labels)
        placed = [*grid.row_keys, *grid.column_keys]
        return Table(
            self._title(own) if self.layout.title is None else str(self.layout.title),
            [*corner, *(path[-1] for path in paths)],
            [[*name, *row] for name, row in zip(names, figures, strict=True)],
            [
                *map(str, listed(self.layout.notes)),
                *([] if self.layout.title is None else [f"{self._title(own)}."]),
                *own.of_table(placed, grid.repeated, counted_in_table=USED in self.counts),
                *notes.legend(self.cells, headings, self.layout.mcse),
            ],
            left=len(corner),
            spans=[()] * len(corner) + [path[:-1] for path in paths],
            groups=[self._group(row[:blocks]) for row in grid.rows],
            nested=True,
            frame=self._frame(),
        )

    def _percentages(self) -> Collection[str]:
        """By default, shares are percentages where they have columns of their own."""
        percent = self.layout.percent
        if percent is None:
            percent = METRIC not in self.grid.row_keys
        if not isinstance(percent, bool):
            return [*map(label, listed(percent))]
        return [k for k, one in MEASURES.items() if percent and (one.is_share or one.is_relative)]

    def _title(self, own: notes.TableNotes) -> str:
        """What all the entries have in common."""
        placed = [*self.grid.row_keys, *self.grid.column_keys]
        hidden = [*placed, *varying(self.cells)]
        shared = {
            key: values[0]
            for key in self.cells[0].keys
            if key not in hidden and (values := values_of(self.cells, key))
        }
        parameter = self.labels.of("parameter", shared.pop("parameter", ""))
        setting = ", ".join(self._word(key, value, "=") for key, value in shared.items())
        title = ": ".join(filter(None, [setting, parameter]))
        if METRIC not in placed:
            title = " in ".join(filter(None, [self._heading(self.asked[0]), title]))
        return f"{title} ({own.replicates})" if title else own.replicates

    def _heading(self, measure: str) -> str:
        default = heading_of(measure, self.cells)
        text = self.labels.given(METRIC, measure) or COUNTS.get(measure, default)
        return text + " (%)" * (measure in self.percent and "%" not in text)

    def _word(self, key: str, value: Any, equals: str = "") -> str:
        if key == METRIC:
            return self._heading(value)
        text = self.labels.with_key(key, value, equals) if equals else self.labels.of(key, value)
        return name_of(text, key == "estimator" and str(value) in self.oracles)

    def _headings(self, keys: list[str], place: Place) -> tuple[str, ...]:
        return tuple(self._word(*pair, " = ") for pair in zip(keys, place, strict=True))

    def _group(self, place: Place) -> str:
        pairs = zip(self.grid.axes["blocks"], place, strict=True)
        return ", ".join(filter(None, (self._word(*pair, "=") for pair in pairs)))

    def _measured(self, shown: Shown) -> Measured:
        return shown.cell[shown.measure].times(100 if shown.measure in self.percent else 1)

    def _columns(self) -> Iterator[list[Entry]]:
        """A column's numbers share their decimals, but for any percentages among other numbers.

        So do the columns of one measure, unless their errors are of quite different sizes.
        """
        grid = self.grid
        columns = [[grid.entries.get((row, place)) for row in grid.rows] for place in grid.columns]
        numbers: dict[tuple[int, bool], list[Shown]] = defaultdict(list)
        for place, column in enumerate(columns):
            for one in (one for one in column if one and one.measure not in self.counts):
                numbers[place, one.measure in self.percent].append(one)
        decimals = {
            key: _decimals([*map(self._measured, own)], key[1]) for key, own in numbers.items()
        }
        alike = defaultdict(list)
        for key, own in numbers.items():
            alike[frozenset(one.measure for one in own)].append(key)
        for keys in alike.values():
            counts = [count for key in keys if (count := decimals[key]) is not None]
            if len(counts) == len(keys) and max(counts) - min(counts) <= 1:
                decimals |= dict.fromkeys(keys, max(counts))
        for place, column in enumerate(columns):
            yield [
                self._entry(one, decimals.get((place, one.measure in self.percent)))
                if one
                else Entry("")
                for one in column
            ]

    def _entry(self, shown: Shown, decimals: int | None) -> Entry:
        cell, measure = shown
        if measure == USED:
            return used_of(cell.used, cell.attempted)
        if not cell.used:
            return Entry("failed")
        one, digits = self._measured(shown), self.layout.digits
        if measure in self.counts:
            out_of = f"/{cell.draws}" if cell.draws and one.reps else ""
            return Entry(number(one.value, 1 if one.value >= 0.05 else None) + out_of, one.value)
        if isinstance(digits, Mapping):
            digits = {label(name): count for name, count in digits.items()}.get(measure)
        text = _text(one, decimals if digits is None else digits, self.layout.mcse)
        signs = FAILED_MARK * (0 < one.reps < cell.attempted)
        if cell.oracle and cell.estimator not in self.oracles:
            signs += notes.ORACLE_SIGN
        return Entry(text, one.value, one.heavy_tail, signs)

    def _frame(self) -> pd.DataFrame:
        """Under the study's own names, with shares as fractions and without the counts."""

        def index(keys: list[str], places: list[Place]) -> tuple[list[Place], pd.Index]:
            if METRIC in keys:
                places = [one for one in places if one[keys.index(METRIC)] not in self.counts]
            if len(keys) > 1:
                return places, pd.MultiIndex.from_tuples(places, names=keys)
            return places, pd.Index([(*one, "")[0] for one in places], name=(*keys, None)[0])

        grid = self.grid
        rows, row_index = index(grid.row_keys, grid.rows)
        columns, column_index = index(grid.column_keys, grid.columns)
        found = ([grid.entries.get((row, column)) for column in columns] for row in rows)
        values = [
            [one.cell[one.measure].value if one else math.nan for one in row] for row in found
        ]
        return pd.DataFrame(values, index=row_index, columns=column_index, dtype=float)


def _decimals(column: Sequence[Measured], percent: bool) -> int | None:
    """Those that the median error calls for, and up to two more to show the smallest.

    It is None for numbers so small that each needs an exponent.
    """
    errors = [one.mcse for one in column if ROUNDING * abs(one.value) < one.mcse < math.inf]
    sizes = errors or [abs(one.value) / 10 for one in column if 0 < abs(one.value) < math.inf]
    if not sizes:
        return 1 if percent else decimals_for(0)
    size = median_low(sizes)
    usual = 1 if percent else min(max(1 - math.floor(math.log10(size)), 0), decimals_for(size))
    if usual > MOST_DECIMALS:
        return None
    smallest = -math.floor(math.log10(2 * min(errors))) if errors else 0
    return max(usual, min(smallest, usual + 2))


def _text(one: Measured, decimals: int | None, mcse: bool) -> str:
    if decimals is None or one.mcse >= LARGEST_FIXED:
        return with_error(one.value, one.mcse) if mcse else number(one.value)
    value = number(one.value, decimals, LARGEST_PRECISE)
    known = mcse and math.isfinite(one.value) and math.isfinite(one.mcse)
    return f"{value} ({number(one.mcse, decimals)})" if known else value
