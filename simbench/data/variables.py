"""From stored columns to variables: numbers or categories, with their missing values."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simbench.causal.formula import MOST_LEVELS
from simbench.core.arrays import Array
from simbench.core.errors import UsageError, count_rows
from simbench.data.dates import read_dates
from simbench.data.numerals import CURRENCIES, Numerals, read_numerals
from simbench.data.table import DECIMALS, Column, Reading, StoredTable, folded, shown, tidy

# In any letter case. All but the first group can be categories, so they count only among numbers.
MISSING_TEXT = ("na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "null", "\\n", ".")
MAYBE_ZERO = ("none", "nil", "-", "\u2013", "\u2014")
MISSING_NUMBER = (
    *MISSING_TEXT,
    *MAYBE_ZERO,
    *("missing", "unknown", "#null!", "--", "?", ".."),
    *(f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz"),  # Stata's
)
FEW_LEVELS = 12  # up to here, texts such as "10 mg" and "20-29" are taken for categories

_SPREADSHEET_ERROR = re.compile(r"#[A-Z][A-Z0/_-]+[!?]|#{3,}|Err:\d+")
_GENOTYPE = re.compile(r"(([a-z])/?\2)+", re.IGNORECASE)
_NUMBER_LIKE = re.compile(rf"[-+(<>~{CURRENCIES}]*\s*[.,]?\d")


@dataclass
class Variable:
    """`values` are numbers, or positions in `levels`. NaN is missing."""

    name: str
    values: Array
    levels: tuple[str, ...] | None = None
    labels: dict[float, str] = field(default_factory=dict)
    spelled_missing: str = ""  # a text taken for missing that could have been a category
    codes: dict[str, str] = field(default_factory=dict)  # the stored text of each labelled level
    is_date: bool = False
    may_be_codes: bool = False  # numbers that are written as postcodes are

    def label(self, value: float) -> str:
        if self.levels is not None:
            return self.levels[int(value)]
        return self.labels.get(value, f"{value:.15g}")

    def as_categories(self, names: list[str], codes: Array) -> "Variable":
        """`codes` point into `names`, which may repeat; -1 is missing."""
        levels = sorted(set(names), key=lambda name: (name.casefold(), name))
        places = {level: place for place, level in enumerate(levels)}
        values = np.array([*(places[name] for name in names), np.nan])[codes]
        return replace(self, values=values, levels=tuple(levels), labels={})


def read_variables(
    table: StoredTable, reading: Reading, categorical: Collection[str]
) -> dict[str, Variable]:
    """Each column as a variable. It empties the table as it goes, so that memory is freed."""
    variables: dict[str, Variable] = {}
    doubtful: dict[str, tuple[Column, Numerals]] = {}
    marks: set[str] = set()
    order = list(table.columns)
    for name in order:
        column = table.columns.pop(name)
        column.categorical |= name in categorical
        if column.text is None:
            variables[name] = _numeric(column, None, table, reading)
            continue
        column.text = _blanked(pc.utf8_trim_whitespace(column.text), (), ("", *(reading.na or ())))
        if (days := _as_days(column, table, reading)) is not None:
            variables[name] = Variable(name, days, is_date=True)
            continue
        numerals = None if column.categorical else _as_numerals(column, table)
        if numerals is None:
            variables[name] = _textual(column, table, reading)
        elif mark := _decimal_mark(column, numerals, table, reading):
            marks.add(mark)
            variables[name] = _numeric(column, numerals.under(mark), table, reading)
        elif numerals.ambiguous.any():
            doubtful[name] = column, numerals
        else:
            variables[name] = _numeric(column, numerals.point, table, reading)
    for name, (column, numerals) in doubtful.items():
        mark = next(iter(marks)) if len(marks) == 1 else _implied_mark(column, numerals, table)
        variables[name] = _numeric(column, numerals.under(mark), table, reading)
    if marks or doubtful:
        used = [name for name, mark in DECIMALS.items() if mark in (marks or {"."})]
        table.settings["decimal"] = " and ".join(used)
    return {name: variables[name] for name in order}


def read_plainly(table: StoredTable, reading: Reading) -> dict[str, Array]:
    """Each column as numbers if all its cells are, and else as its own text."""
    order, columns = list(table.columns), {}
    for name, column in list(table.columns.items()):
        if column.text is None:
            continue
        text = _blanked(pc.utf8_trim_whitespace(column.text), ("", *MISSING_TEXT), reading.na or ())
        if (np.asarray(pc.is_valid(text)) & ~read_numerals(text).readable).any():
            labels = column.text_labels
            cells = _as_text(table.columns.pop(name), reading).to_pylist()
            columns[name] = np.array([labels.get(cell, cell) for cell in cells], dtype=object)
        column.categorical = False
    for name, variable in read_variables(table, reading, ()).items():
        values, present = variable.values, ~np.isnan(variable.values)
        labelled = variable.labels and np.isin(values[present], list(variable.labels)).all()
        if variable.levels is not None or labelled:
            values = np.full(len(values), None)
            values[present] = list(map(variable.label, variable.values[present]))
        columns[name] = values
    return {name: columns[name] for name in order}


def read_identifiers(column: Column, table: StoredTable, reading: Reading) -> Variable:
    """Any number of labels, each numbered by where it first occurs."""
    if column.numbers is not None and (np.abs(column.numbers) >= 2**53).any():
        raise UsageError(
            f"column {column.name!r} has numbers too long to tell apart. Store them as text."
        )
    if column.text is None:
        cells = pa.array(_without_codes(np.asarray(column.numbers), reading), from_pandas=True)
    else:
        cells = _as_text(column, reading)
        if not table.typed and reading.na is None:
            missing = _spelled_missing(pc.unique(cells).drop_null().to_pylist())
            cells = _blanked(cells, (), list(missing))
    places = pc.index_in(cells, pc.unique(cells).drop_null())
    return Variable(column.name, pc.cast(places, pa.float64()).to_numpy(zero_copy_only=False))


def _as_text(column: Column, reading: Reading) -> pa.Array:
    """Trimmed, with a workbook's numbers spelled out."""
    text = _blanked(pc.utf8_trim_whitespace(column.text), ("",))
    if column.numbers is not None:
        spelled = [None if np.isnan(number) else f"{number:.15g}" for number in column.numbers]
        text = pc.coalesce(text, pa.array(spelled, text.type))
    return _blanked(text, (), reading.na or ())


def _as_days(column: Column, table: StoredTable, reading: Reading) -> Array | None:
    assert column.text is not None
    if column.categorical:
        return None
    # A look at the start spares a long column of numbers the search.
    start = _blanked(column.text[:1000], MISSING_NUMBER).drop_null()
    if len(start) and read_numerals(start[:1]).readable[0] and not reading.date_format:
        return None
    text = _blanked(_as_text(column, reading), MISSING_NUMBER)
    return read_dates(column.name, text, table.rows, reading.date_format)


def _without_codes(values: Array, reading: Reading) -> Array:
    if not reading.na:
        return values
    codes = read_numerals(pa.array(reading.na, pa.string())).point
    with np.errstate(all="ignore"):  # in single precision, -99.9 is -99.90000153
        codes = np.append(codes, codes[codes % 1 != 0].astype(np.float32))
    return np.where(np.isin(values, codes), np.nan, values)


def _blanked(text: pa.Array, spellings: Collection[str], exactly: Collection[str] = ()) -> pa.Array:
    """Null where it is one of `spellings` in any letter case, or one of `exactly`."""
    for values, spelled in ((spellings, pc.ascii_lower), (exactly, lambda it: it)):
        if values and pc.any(gone := pc.is_in(spelled(text), pa.array(values, text.type))).as_py():
            text = pc.if_else(gone, None, text)
    return text


def _as_numerals(column: Column, table: StoredTable) -> Numerals | None:
    """None for a column of text. One that is mostly numbers is refused for its text."""
    assert column.text is not None
    text = _blanked(column.text, MISSING_NUMBER)
    stored = 0 if column.numbers is None else np.count_nonzero(~np.isnan(column.numbers))
    numerals = read_numerals(text, among_numbers=bool(stored))
    words = np.asarray(pc.is_valid(text)) & ~numerals.readable
    if not words.any():
        if text.null_count > column.text.null_count:
            _note_zeros(column, table)
        return numerals
    count = numerals.readable.sum() + stored
    distinct = pc.unique(text).drop_null()[: 2 * MOST_LEVELS].to_pylist()
    if column.numbers is not None:
        distinct += map(str, np.unique(column.numbers)[: 2 * FEW_LEVELS])
    if count < words.sum() and sum(bool(_NUMBER_LIKE.match(it)) for it in distinct) <= FEW_LEVELS:
        return None
    first = int(words.argmax())
    skip = f" If that row holds units or totals, pass read.skip_rows=[{table.rows[first]}]."
    raise UsageError(
        f"column {column.name!r} looks numeric, but has text in {count_rows(words, table.rows)}: "
        f"{shown(text[first].as_py())}. Write plain numbers without units, or dates as "
        "2024-01-31."
        f"{skip if words.sum() == 1 and (words[0] or words[-1]) else ''} If that text marks a "
        f"missing value, list it in read.na=[...]; for categories, pass "
        f"categorical=[{column.name}]."
    )


def _written_as_codes(text: pa.Array, numbers: Array, table: StoredTable) -> bool:
    """Whole numbers, as text where the format has numbers, or with a leading zero."""
    if (np.floor(numbers) < numbers).any():
        return False
    return table.typed or bool(pc.any(pc.match_substring_regex(text, r"^0\d")).as_py())


def _note_zeros(column: Column, table: StoredTable) -> None:
    """Accountants write a dash for 0, and a count of children may be "none"."""
    assert column.text is not None
    doubtful = np.asarray(pc.is_in(pc.ascii_lower(column.text), pa.array(MAYBE_ZERO)))
    if doubtful.any():
        table.notes.append(
            f"In {column.name!r}, {shown(column.text[int(doubtful.argmax())].as_py())} is read as "
            f"missing, in {count_rows(doubtful, table.rows)}. If it means zero, write 0."
        )


def _decimal_mark(
    column: Column, numerals: Numerals, table: StoredTable, reading: Reading
) -> str | None:
    """The decimal mark that the user gave or that this column proves."""
    assert column.text is not None
    proofs = {
        mark: f"{shown(column.text[first].as_py())} in row {table.rows[first]}"
        for mark in ".,"
        for first in np.flatnonzero(numerals.only(mark))[:1]
    }
    if len(proofs) == 2:
        raise UsageError(
            f"column {column.name!r} mixes number formats: {proofs['.']} has a decimal point, and "
            f"{proofs[',']} a decimal comma. Write them all one way."
        )
    for mark, proof in proofs.items():
        if reading.decimal not in (None, mark):
            raise UsageError(
                f"column {column.name!r} has {proof}, which is no number with the decimal mark "
                f"{reading.decimal!r}. Change read.decimal, or leave it out."
            )
    return reading.decimal or next(iter(proofs), None)


def _implied_mark(column: Column, numerals: Numerals, table: StoredTable) -> str:
    """Commas between fields imply decimal points, unless 987 stands beside 1.234."""
    assert column.text is not None
    ambiguous = numerals.ambiguous
    has_points = np.abs(numerals.point[ambiguous]) < np.abs(numerals.comma[ambiguous])
    whole = np.abs(numerals.point[~ambiguous])
    if table.settings.get("separator") == "comma" and has_points.all() and not (whole > 0).any():
        return "."
    first = int(ambiguous.argmax())
    raise UsageError(
        f"column {column.name!r} has an ambiguous number format: "
        f"{shown(column.text[first].as_py())} in row {table.rows[first]} is "
        f"{numerals.point[first]:.15g} with read.decimal=point, and "
        f"{numerals.comma[first]:.15g} with read.decimal=comma. Pass one of the two."
    )


def _numeric(
    column: Column, parsed: Array | None, table: StoredTable, reading: Reading
) -> Variable:
    values = column.numbers if parsed is None else parsed
    assert values is not None
    if parsed is not None and column.numbers is not None:
        values = np.where(np.isnan(parsed), column.numbers, parsed)
    values = _without_codes(values, reading)
    variable = Variable(column.name, values, labels=dict(column.labels))
    variable.may_be_codes = parsed is not None and _written_as_codes(column.text, parsed, table)
    if not (column.categorical or column.labels):
        return variable
    codes, places = np.unique(values, return_inverse=True)
    codes = codes[~np.isnan(codes)]
    labelled = [code for code in codes if code in column.labels]
    # Two codes give the same model either way, and a treatment's codes say which arm is which.
    if len(codes) <= 2:
        return variable
    if column.categorical or len(labelled) == len(codes):
        _check_levels(column.name, len(codes))
        labels = [tidy(variable.label(code)) for code in codes]
        names = _distinct_labels([f"{code:.15g}" for code in codes], labels)
        return variable.as_categories(names, np.where(np.isnan(values), -1, places))
    if labelled:
        table.notes.append(
            f"{column.name!r} is used as a number, though {labelled[0]:.15g} is labelled "
            f"{shown(column.labels[labelled[0]])}. If that marks a missing value, pass "
            f"read.na=[{labelled[0]:.15g}]; if its numbers are categories, "
            f"categorical=[{column.name}]."
        )
    return variable


def _textual(column: Column, table: StoredTable, reading: Reading) -> Variable:
    text = _as_text(column, reading)
    distinct = pc.unique(text).drop_null()
    _check_levels(column.name, len(distinct))
    names = [tidy(name) for name in distinct.to_pylist()]
    variable = Variable(column.name, np.empty(0))
    missing = {""} | (set() if table.typed or reading.na is not None else _spelled_missing(names))
    variable.spelled_missing = max(missing)
    kept = [place for place, name in enumerate(names) if name not in missing]
    codes = np.asarray(pc.fill_null(pc.index_in(text, distinct.take(pa.array(kept, "int64"))), -1))
    names = [names[place] for place in kept]
    for place, name in enumerate(names):
        if _SPREADSHEET_ERROR.fullmatch(name):
            raise UsageError(
                f"column {column.name!r} has the spreadsheet error {shown(name)} in "
                f"{count_rows(codes == place, table.rows)}. Correct it, or list it in read.na."
            )
    spellings = [name.lower() for name in names]
    for false, true in (("false", "true"), ("0", "1"), ("0.0", "1.0")):
        if set(spellings) <= {false, true}:
            variable.values = np.array([*(name == true for name in spellings), np.nan])[codes]
            variable.labels = {0.0: false, 1.0: true} if true == "true" else dict(column.labels)
            return variable
    if "NA" in names and not table.typed and reading.na is None:
        table.notes.append(
            f"In {column.name!r}, 'NA' is taken for a code like the others. "
            "If it marks a missing value, pass read.na=[NA]."
        )
    if column.text_labels:
        labels = _distinct_labels(names, [column.text_labels.get(name, name) for name in names])
        variable.codes, names = dict(zip(labels, names, strict=True)), labels
    elif not column.categorical:
        names = _spelled_alike(column.name, names, codes, table.notes)
    return variable.as_categories(names, codes)


def _distinct_labels(codes: list[str], labels: list[str]) -> list[str]:
    """Two codes with one label stay two levels."""
    if len(set(labels)) == len(set(codes)):
        return labels
    return [f"{code} {label}" for code, label in zip(codes, labels, strict=True)]


def _spelled_alike(column: str, names: list[str], codes: Array, notes: list[str]) -> list[str]:
    """Levels that differ in letter case or a closing full stop take their usual spelling."""
    # In a genotype such as Aa, the case is the point.
    keys = [it if _GENOTYPE.fullmatch(it) else folded(it).removesuffix(".") for it in names]
    usual: dict[str, str] = {}
    for place in np.argsort(-np.bincount(codes[codes >= 0], minlength=len(names)), kind="stable"):
        usual.setdefault(keys[place], names[place])
    alike = [usual[key] for key in keys]
    if changed := {old: new for old, new in zip(names, alike, strict=True) if old != new}:
        pairs = [f"{shown(old)} as {shown(new)}" for old, new in changed.items()]
        notes.append(
            f"In {column!r}, read {', '.join(pairs[:3])}{' and the like' * (len(pairs) > 3)}. "
            f"To keep them apart, pass categorical=[{column}]."
        )
    return alike


def _spelled_missing(names: list[str]) -> set[str]:
    missing = {name for name in names if name.lower() in MISSING_TEXT}
    # Beside EU and AS, it is North America.
    if any(re.fullmatch("[A-Z]{2}|EMEA|APAC", name) for name in set(names) - {"NA", "NO"}):
        missing.discard("NA")
    return missing


def _check_levels(name: str, count: int) -> None:
    if count > MOST_LEVELS:
        raise UsageError(
            f"column {name!r} has {count:,} different values, and the limit for categories is "
            f"{MOST_LEVELS}. Leave out an identifier; otherwise group the values."
        )
