"""Which cell and measure stands where in a table."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple, Self

from simbench.analysis.settings import settings, written
from simbench.analysis.summary import CellSummary, values_of
from simbench.core.errors import UsageError, unknown
from simbench.reporting.labels import Labels
from simbench.study.plain import label, listed

METRIC = "metric"
AXES = ("blocks", "rows", "columns")
MOST_DIGITS = 15
MOST_ENTRIES = 2_000_000

Place = tuple[Any, ...]  # a value for each key of an axis


@dataclass(frozen=True, kw_only=True)
class Layout:
    """The arguments of `Results.table`, which are also the keys of a table in a study's file."""

    blocks: Any = None
    rows: Any = None
    columns: Any = None
    measures: Any = None
    labels: Any = None
    digits: Any = None
    mcse: Any = True
    percent: Any = None
    title: Any = None
    notes: Any = None
    where: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not isinstance(self.mcse, bool):
            raise UsageError(f"mcse must be true or false, not {self.mcse!r}.")
        if not isinstance(self.where, Mapping):
            raise UsageError(f"where must be a mapping, such as {{n: 200}}, not {self.where!r}.")
        for one in self.digits.values() if isinstance(self.digits, Mapping) else [self.digits]:
            if one is not None and (type(label(one)) is not int or not 0 <= one <= MOST_DIGITS):
                raise UsageError(
                    f"digits must be a whole number from 0 to {MOST_DIGITS}, or one for each "
                    f"measure, as in {{bias: 3}}, not {one!r}."
                )

    @classmethod
    def from_dict(cls, given: Any) -> Self:
        """As in a scenario, the axes and `percent` may stand under the key `layout`."""
        if not isinstance(given, Mapping) or not isinstance(given.get("layout", {}), Mapping):
            raise UsageError("it must be a mapping, such as {layout: {rows: [n, estimator]}}.")
        given = {**given, **given.get("layout", {})}
        given.pop("layout", None)
        known = [one.name for one in fields(cls)]
        for key in (key for key in given if key not in known):
            raise unknown("key", key, [*known, "layout"])
        return cls(**given)

    def wanted(self, cells: Sequence[CellSummary]) -> dict[str, list[Any]]:
        """The study's values that `where` names, by themselves or as a table writes them."""
        wanted: dict[str, list[Any]] = {}
        for name, given in self.where.items():
            key = key_named(name, cells[0].keys)
            if key not in cells[0].keys:
                raise unknown("key", key, cells[0].keys, "Choose measures with measures=[...].")
            known = values_of(cells, key)
            spellings = {written(value): value for value in known}
            for value in map(label, listed(given) or [None]):
                if value not in known and written(value) not in spellings:
                    raise UsageError(f"the study has no {key}={value!r}. Choose from {known}.")
                found = value if value in known else spellings[written(value)]
                wanted.setdefault(key, []).append(found)
        return wanted

    def select(self, cells: Sequence[CellSummary]) -> list[CellSummary]:
        """Those that fit `where`. A cell fits a key that does not apply to it."""
        wanted = self.wanted(cells)
        chosen = [c for c in cells if all(c.keys[k] in ["", *wanted[k]] for k in wanted)]
        if not chosen:
            asked = ", ".join(f"{key}={value}" for key, value in self.where.items())
            raise UsageError(f"no cell of the study has {asked}.")
        return chosen

    def axes(self, cells: Sequence[CellSummary], measures: int) -> dict[str, list[str]]:
        """Without `rows`, the estimators are the rows and the settings that vary group them."""
        axes = {
            axis: [key_named(name, cells[0].keys) for name in listed(getattr(self, axis))]
            for axis in AXES
        }
        named, known = [key for keys in axes.values() for key in keys], [*cells[0].keys, METRIC]
        for key in named:
            if key not in known:
                raise unknown("key", key, known, "Rows and columns name keys of the summary.")
            if named.count(key) > 1:
                raise UsageError(f"the layout names {key!r} twice. Keep one.")
        if METRIC not in named and (measures > 1 or not axes["columns"]):
            axes["columns"].append(METRIC)
        if self.rows is None:
            left = [key for key in varying(cells) if key not in [*named, "estimator"]]
            if "estimator" not in named:
                axes["rows"] = ["estimator"]
            axes["blocks" if axes["rows"] and self.blocks is None else "rows"][:0] = left
        return axes


class Shown(NamedTuple):
    cell: CellSummary
    measure: str


class Arrangement:
    """The cells of a table at their places.

    An estimator that ignores a key, such as the outcome model, stands under each of its values.
    """

    def __init__(self, layout: Layout, study: Sequence[CellSummary], measures: Sequence[str]):
        self.labels, self.study, self.measures = Labels(layout.labels), study, measures
        cells = layout.select(study)
        self.axes = layout.axes(cells, len(measures))
        self.row_keys = [*self.axes["blocks"], *self.axes["rows"]]
        self.column_keys = self.axes["columns"]
        self.entries: dict[tuple[Place, Place], Shown] = {}
        self.repeated: dict[str, dict[str, None]] = {}  # by key, the estimators that ignore it
        for setting in settings(cells):
            for cell in setting.cells:
                self._place(cell, cell.keys | setting.keys)
        asked = layout.wanted(study)
        self._ranks = {
            key: {value: rank for rank, value in enumerate(self._order(key, asked.get(key, [])))}
            for key in [*self.row_keys, *self.column_keys]
        }
        self.rows = self._sorted(self.row_keys, {row for row, _ in self.entries})
        self.columns = self._sorted(self.column_keys, {column for _, column in self.entries})
        if len(self.rows) * len(self.columns) > MOST_ENTRIES:
            raise UsageError(
                f"the table would have more than {MOST_ENTRIES:,} entries. Choose some settings, "
                "as in n=200."
            )

    def _place(self, cell: CellSummary, keys: Mapping[str, Any]) -> None:
        for key in [*self.row_keys, *self.column_keys]:
            if key != METRIC and cell.keys[key] != keys[key]:
                self.repeated.setdefault(key, {})[cell.estimator] = None
        for measure in self.measures:
            named = {**keys, METRIC: measure}
            row = tuple(named[key] for key in self.row_keys)
            column = tuple(named[key] for key in self.column_keys)
            other = self.entries.setdefault((row, column), Shown(cell, measure)).cell
            if other is not cell:
                raise self._pooled(cell, other)

    def _pooled(self, cell: CellSummary, other: CellSummary) -> UsageError:
        placed = [*self.row_keys, *self.column_keys]
        differing = [key for key, value in cell.keys.items() if other.keys[key] != value]
        missing = [key for key in differing if key not in placed] or differing
        key = next((key for key in missing if cell.keys[key] != ""), missing[0])
        return UsageError(
            f"this layout would pool cells that differ in {' and '.join(missing)}. Add "
            f"{key!r} to rows or columns, or choose one value, as in "
            f"{key}={cell.keys[key] if other.keys[key] == '' else other.keys[key]}."
        )

    def _order(self, key: str, asked: list[Any]) -> list[Any]:
        present = self.measures if key == METRIC else values_of(self.study, key)
        return [*self.labels.ordered(key, dict.fromkeys([*asked, *present])), ""]

    def _sorted(self, keys: list[str], places: set[Place]) -> list[Place]:
        def ranks(place: Place) -> list[int]:
            return [self._ranks[key][value] for key, value in zip(keys, place, strict=True)]

        return sorted(places, key=ranks)


def key_named(name: str, keys: Collection[str]) -> str:
    """A design's parameter may be written `design.NAME`, as it is for a run."""
    return name if name in keys else str(name).removeprefix("design.")


def varying(cells: Sequence[CellSummary]) -> list[str]:
    """The keys that take several values, with the parameter first."""
    keys = sorted(cells[0].keys, key=lambda key: key != "parameter")
    return [key for key in keys if len(values_of(cells, key)) > 1]
