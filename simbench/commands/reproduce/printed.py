"""A paper's printed numbers, as its published.csv lists them."""

import logging
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simbench.core.errors import UsageError, unknown

# Every printed cell has these keys, if only empty. Any further column is a key too.
KEYS = ("design", "n", "ps_model", "or_model", "estimator", "parameter", "metric")
REQUIRED = ("table", "estimator", "metric", "value", "decimals", "reps")
NOT_KEYS = ("table", "value", "decimals", "reps", "status", "note")
OF_THE_DATA = ("estimate", "se", "ci_low", "ci_high", "p_value")  # what an application prints
MOST_DECIMALS, MOST_REPS = 15, 10**12

REPRODUCES = "reproduces"
STATUSES = {
    REPRODUCES: "expected to agree",
    "heavy_tail": "ruled by rare huge errors",
    "erratum": "wrong in print",
    "underspecified": "decided by something that the paper omits",
    "differs": "known to be outside the tolerance, or at its edge",
}


@dataclass(frozen=True)
class PrintedCell:
    """A row of published.csv. `reps` is None for an estimate from real data."""

    table: str
    keys: Mapping[str, str]
    value: float
    decimals: int
    reps: int | None
    status: str
    note: str


def key_text(value: Any) -> str:
    """One spelling for equal values, so that 0.50 is 0.5, 1.0 is 1, and TRUE is true."""
    text = "" if value is None else str(value).strip()
    with suppress(ValueError):
        if "_" not in text:
            return "" if math.isnan(number := float(text)) else f"{number + 0:.14g}"
    return text.lower() if text.lower() in ("true", "false") else text


def read_published(path: Path) -> list[PrintedCell]:
    # These import pandas, for which `simbench list` should not wait.
    from simbench.data.read import read_table
    from simbench.data.table import Reading
    from simbench.data.variables import read_plainly

    if not path.is_file():
        raise UsageError(f"there is no {path}. It needs the columns {', '.join(REQUIRED)}.")
    table = read_table(path, (), reading := Reading.of(None))
    try:
        columns = {_column(name): values for name, values in read_plainly(table, reading).items()}
    except UsageError as error:
        raise UsageError(f"{path}: {error}") from None
    for note in table.notes:
        logging.getLogger("simbench").warning("%s: %s", path, note)
    if missing := [name for name in REQUIRED if name not in columns]:
        raise UsageError(f"{path} lacks the column {missing[0]!r}. It needs {', '.join(REQUIRED)}.")
    cells = []
    rows: dict[tuple[str, ...], int] = {}
    for number, *values in zip(table.rows, *columns.values(), strict=True):
        try:
            cells.append(cell := _cell(dict(zip(columns, map(key_text, values), strict=True))))
        except UsageError as error:
            raise UsageError(f"{path}, row {number}: {error}") from None
        if (first := rows.setdefault((cell.table, *cell.keys.values()), number)) != number:
            raise UsageError(
                f"{path}: rows {first} and {number} are the same cell. Remove one, or add a column "
                "for the key that tells them apart."
            )
    return cells


def _column(heading: str) -> str:
    known = heading.lower() in (*KEYS, *NOT_KEYS)
    return heading.lower() if known else heading.removeprefix("design.").removeprefix("params.")


def _cell(row: Mapping[str, str]) -> PrintedCell:
    of_data = row["metric"] in OF_THE_DATA
    for name in REQUIRED:
        if not row[name] and not (name == "reps" and of_data):
            raise UsageError(f"its {name} is empty. Fill it in, or remove the row.")
    if (status := row.get("status") or REPRODUCES) not in STATUSES:
        raise unknown("status", status, STATUSES)
    return PrintedCell(
        table=row["table"],
        keys=dict.fromkeys(KEYS, "") | {k: v for k, v in row.items() if k not in NOT_KEYS},
        value=_number(row, "value"),
        decimals=_whole(row, "decimals", -MOST_DECIMALS, MOST_DECIMALS),
        reps=_whole(row, "reps", 1, MOST_REPS) if row["reps"] else None,
        status=status,
        note=row.get("note", ""),
    )


def _number(row: Mapping[str, str], name: str) -> float:
    with suppress(ValueError):
        if math.isfinite(number := float(row[name])):
            return number
    raise UsageError(f"its {name} must be a plain number, not {row[name]!r}.")


def _whole(row: Mapping[str, str], name: str, least: int, most: int) -> int:
    if not (number := _number(row, name)).is_integer() or not least <= number <= most:
        raise UsageError(
            f"its {name} must be a whole number from {least} to {most:,}, not {row[name]}."
        )
    return int(number)
