"""RDS and RData files. rdata parses them; a column's meaning is in its class and attributes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simbench.core.errors import UsageError, unknown
from simbench.data.dates import SECONDS_A_DAY, moments_of
from simbench.data.formats.typed import import_optional, read_frame
from simbench.data.table import Reading, StoredTable, check_size, positions, shown

# Any other class may store something else than its values, as integer64 does.
KNOWN_CLASSES = {
    *("logical", "integer", "numeric", "double", "character", "AsIs", "vctrs_vctr", "glue"),
    *("factor", "ordered", "integer64", "ts", "matrix", "array", "units"),
    *("Date", "IDate", "POSIXct", "POSIXt", "difftime", "hms"),
    *("labelled", "labelled_spss", "haven_labelled", "haven_labelled_spss"),
}
ATOMIC = ("LGL", "INT", "REAL", "STR")
MISSING_INTEGER64 = np.iinfo(np.int64).min


class RObject:
    """A node of rdata's tree. Its own converter drops the attributes that hold labels."""

    def __init__(self, node: Any, encoding: str) -> None:
        self.node, self.encoding = node.referenced_object or node, encoding
        self.type = self.node.info.type.name
        self.attributes = dict(self._pairs(self.node.attributes))

    @property
    def classes(self) -> list[str]:
        return self.texts("class")

    def texts(self, attribute: str) -> list[Any]:
        return self.attributes[attribute].values().tolist() if attribute in self.attributes else []

    def values(self) -> Any:
        from rdata.conversion import convert

        info = replace(self.node.info, object=False, attributes=False)
        bare = replace(self.node, info=info, attributes=None)
        return convert(bare, default_encoding=self.encoding)

    def members(self) -> list[tuple[str, "RObject"]]:
        """Of a list, a data frame or a workspace, with their names."""
        if self.type != "VEC":
            return list(self._pairs(self.node))
        nodes = (RObject(node, self.encoding) for node in self.node.value)
        return list(zip(self.texts("names"), nodes, strict=False))

    def _pairs(self, link: Any) -> Iterator[tuple[str, "RObject"]]:
        while link is not None and link.info.type.name == "LIST" and link.tag is not None:
            yield (
                str(RObject(link.tag, self.encoding).values()),
                RObject(link.value[0], self.encoding),
            )
            link = link.value[1]


def read_r(path: Path, wanted: Sequence[str], reading: Reading) -> StoredTable:
    """An RDS file of one data frame, or an RData file, whose data frames count as sheets."""
    parsed = import_optional("rdata", "r").parser.parse_file(path, extension=path.suffix.lower())
    stored = RObject(parsed.object, reading.encoding or parsed.extra.encoding or "utf-8")
    if stored.encoding.upper() in ("ANSI_X3.4-1968", "US-ASCII"):  # saved in the C locale
        stored = RObject(parsed.object, "utf-8")
    sheet, frame = _choose_frame(stored, reading)
    members = frame.members()
    used = [members[at] for at in positions(wanted, [name for name, _ in members]).values()]
    rows = _row_count(frame)
    check_size(rows=rows, columns=len(members))
    columns = pd.DataFrame({name: _values(name, column, rows) for name, column in used})
    table = read_frame(columns, wanted, reading, {name: _labels(it) for name, it in used})
    table.header = [name for name, _ in members]
    if sheet:
        table.settings["sheet"] = sheet
    return table


def _choose_frame(stored: RObject, reading: Reading) -> tuple[str, RObject]:
    objects = [("", stored)] if "data.frame" in stored.classes else stored.members()
    frames = {name: it for name, it in objects if "data.frame" in it.classes}
    if not frames:
        raise UsageError("it holds no data frame. In R, save one with saveRDS(frame, file).")
    if reading.sheet is None and len(frames) > 1:
        raise UsageError(
            f"it holds the data frames {', '.join(frames)}. Choose one with read.sheet=NAME."
        )
    name = next(iter(frames)) if reading.sheet is None else str(reading.sheet)
    if name not in frames:
        raise unknown("data frame", name, frames)
    return name, frames[name]


def _row_count(frame: RObject) -> int:
    """R abbreviates the row names 1 to n as NA and -n."""
    names = frame.attributes["row.names"].values()
    return abs(int(names[1])) if len(names) == 2 and names[0] is np.ma.masked else len(names)


def _values(name: str, column: RObject, rows: int) -> Any:
    classes = column.classes
    if strange := [it for it in classes if it not in KNOWN_CLASSES]:
        raise UsageError(
            f"column {name!r} has the R class {strange[0]!r}, which simbench does not know. "
            "In R, convert it with as.numeric(), as.Date() or factor()."
        )
    if column.type not in ATOMIC or len(column.node.value) != rows:
        raise UsageError(f"column {name!r} does not hold one number or text for each row.")
    stored = column.values()
    if "factor" in classes:
        # addNA() makes a level of NA.
        levels = [None, *("<NA>" if it is None else it for it in column.texts("levels"))]
        return pd.Categorical(np.array(levels, dtype=object)[np.ma.filled(stored, 0)])
    if "integer64" in classes:
        whole = np.asarray(stored, dtype=np.float64).view(np.int64)
        return np.where(whole == MISSING_INTEGER64, np.nan, whole)
    if column.type == "STR":
        values = pd.Series(stored, dtype=object)
    else:
        values = pd.Series(np.ma.filled(stored.astype(np.float64), np.nan))
    if "Date" in classes or "POSIXct" in classes:
        return moments_of(values.to_numpy() / (1 if "Date" in classes else SECONDS_A_DAY))
    missing = values.isin(column.texts("na_values"))  # as SPSS's users declare them
    if ends := column.texts("na_range"):
        missing |= values.between(*ends)
    return values.mask(missing)


def _labels(column: RObject) -> dict[Any, str]:
    if "labels" not in column.attributes or "factor" in column.classes:
        return {}
    codes = column.texts("labels")
    names = column.attributes["labels"].texts("names")
    return dict(zip(codes, names or [shown(code).strip("'") for code in codes], strict=True))
