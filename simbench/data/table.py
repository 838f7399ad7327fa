"""What every reader takes and gives: the user's overrides, and columns as they were stored."""

import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import pyarrow as pa

from simbench.core.arrays import Array
from simbench.core.errors import UsageError, unknown

MOST_ROWS = 20_000_000
MOST_COLUMNS = 50_000  # of a file, used or not
MOST_BYTES = 8 * 2**30  # of a file, unpacked
LONGEST_NAME = 200  # that a message quotes in full

SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "bar": "|", "space": " "}
DECIMALS = {"point": ".", "comma": ","}

FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}  # as East Asian keyboards type
_INVISIBLE = dict.fromkeys(map(ord, "\0\ufeff\u200b"))


@dataclass(frozen=True)
class Reading:
    """The overrides `read.NAME`. One that is None is detected."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header: int | None = None
    sheet: str | int | None = None
    na: tuple[str, ...] | None = None
    skip_rows: tuple[int, ...] | None = None
    labels: bool = True
    date_format: str | None = None

    @classmethod
    def of(cls, overrides: Mapping[str, Any] | None) -> "Reading":
        if not isinstance(overrides, Mapping | None):
            raise UsageError(f"read takes settings, as in read.decimal=comma, not {overrides!r}.")
        given = {name: value for name, value in (overrides or {}).items() if value is not None}
        known = [setting.name for setting in fields(cls)]
        for name in given.keys() - known:
            raise unknown("setting of read", name, known)
        if "separator" in given:
            sign = str(given["separator"]).replace("\\t", "\t")
            given["separator"] = sign = SEPARATORS.get(sign, sign)
            if len(sign) != 1 or sign in '"\r\n':
                raise UsageError(
                    f"read.separator must be one character, or one of {', '.join(SEPARATORS)}."
                )
        if "decimal" in given:
            given["decimal"] = DECIMALS.get(str(given["decimal"]), given["decimal"])
            if given["decimal"] not in DECIMALS.values():
                raise UsageError("read.decimal must be point or comma.")
        if not isinstance(given.get("date_format", ""), str):
            raise UsageError("read.date_format must be a pattern such as %d/%m/%Y.")
        if "na" in given:
            if any(isinstance(code, bool) for code in listed(given["na"])):
                raise UsageError("read.na takes texts and numbers. Put yes or no in quotes.")
            given["na"] = tuple(str(code).strip() for code in listed(given["na"]))
        if "skip_rows" in given:
            given["skip_rows"] = tuple(listed(given["skip_rows"]))
        rows = (given.get("header", 1), *given.get("skip_rows", ()))
        if not all(type(row) is int and row >= 1 for row in rows):
            raise UsageError("read.header and read.skip_rows take row numbers, counted from 1.")
        if not isinstance(given.get("labels", True), bool):
            raise UsageError("read.labels must be true or false.")
        return cls(**given)


@dataclass
class Column:
    """A cell is a number, a text, or neither (NaN and null). A workbook's column may mix them."""

    name: str
    numbers: Array | None = None
    text: pa.ChunkedArray | pa.Array | None = None
    labels: dict[float, str] = field(default_factory=dict)  # of numeric codes
    text_labels: dict[str, str] = field(default_factory=dict)
    categorical: bool = False  # declared so by the file


@dataclass
class StoredTable:
    """The columns that were asked for, by the name that they were asked under."""

    columns: dict[str, Column]
    rows: Array  # each row's number as its user sees it, from 1
    typed: bool  # the format has its own mark for a missing value
    settings: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    source: str = "a data frame"
    header: Sequence[object] = ()  # the names of all its columns, wanted or not
    index: Any = None  # of a data frame that the user gave


def listed(given: Any) -> list[Any]:
    """A list's items, or a lone value as a list."""
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def tidy(text: object) -> str:
    """Without the differences that nobody can see."""
    return " ".join(unicodedata.normalize("NFC", str(text).translate(_INVISIBLE)).split())


def folded(name: object) -> str:
    return tidy(name).translate(FULL_WIDTH).casefold()


def positions(wanted: Sequence[str], header: Sequence[object]) -> dict[str, int]:
    """Where each wanted column is; with none wanted, each that has a name.

    Letter case counts only where it tells two columns apart.
    """
    names = list(map(tidy, header))
    places: dict[str, list[int]] = {}
    for place, name in enumerate(names):
        places.setdefault(folded(name), []).append(place)
    found: dict[str, int] = {}
    for name in wanted or filter(None, names):
        alike = places.get(folded(name), [])
        matches = [place for place in alike if names[place] == tidy(name)] or alike
        if not matches:
            raise unknown("column", name, (known[:LONGEST_NAME] for known in names if known))
        if len(matches) > 1:
            raise UsageError(
                f"the header is duplicated: columns {matches[0] + 1} and {matches[1] + 1} are "
                f"both called {name!r}. Rename one of them."
            )
        for other, place in found.items() if wanted else ():
            if place == matches[0]:
                raise UsageError(f"{other!r} and {name!r} are the same column. Name it once.")
        found[name] = matches[0]
    return found


def check_size(*, rows: int = 0, columns: int = 0, size: int = 0) -> None:
    limits = (
        (rows, MOST_ROWS, "rows"),
        (columns, MOST_COLUMNS, "columns"),
        (size, MOST_BYTES, "bytes"),
    )
    for count, most, things in limits:
        if count > most:
            raise UsageError(f"the data have more than {most:,} {things}, which is the limit.")


def shown(value: object, longest: int = 40) -> str:
    """A cell, fit to quote in a message."""
    if isinstance(value, float):
        return f"{value:.15g}"
    text = str(value)
    return repr(text if len(text) <= longest else f"{text[:longest]}...")
