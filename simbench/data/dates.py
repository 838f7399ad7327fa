"""Dates, as days since 1970. Every reader gives them as text, and a typed one in ISO 8601."""

import re
import warnings

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.tseries.api import guess_datetime_format

from simbench.core.arrays import Array
from simbench.core.errors import UsageError, count_rows
from simbench.data.table import shown

SECONDS_A_DAY = 86_400
EPOCH = np.datetime64("1970-01-01")

_YEAR_FIRST = re.compile(r"\d{4}-\d\d-\d\d([T ]\d|$)")
_SHORT_YEAR = re.compile(r"\d\d?([/.-])(\d\d?|[A-Za-z]{3})\1\d\d( |$)")


def read_dates(name: str, text: pa.Array, rows: Array, pattern: str | None) -> Array | None:
    """None unless the column holds more than two dates: two give the same model as two levels."""
    distinct = pc.unique(text).drop_null()
    spellings = pd.Series(distinct.to_pylist(), dtype=object)
    if len(spellings) <= 2:
        return None
    readings = {it: _days(spellings, it) for it in _patterns(spellings[0], pattern)}
    readings = {it: days for it, days in readings.items() if not np.isnan(days[0])}
    fix = f"Write dates as 2024-01-31; for categories, pass categorical=[{name}]."
    if not readings:
        if len(spellings) > 12 and spellings.str.match(_SHORT_YEAR).all():
            raise UsageError(
                f"column {name!r} holds dates such as {shown(spellings[0])}, whose order is "
                f"ambiguous. Give it, as in read.date_format=%d/%m/%y. {fix}"
            )
        return None
    places = np.asarray(pc.fill_null(pc.index_in(text, distinct), -1))
    best = min(readings.values(), key=lambda days: np.isnan(days).sum())
    if np.isnan(best).any():
        unread = np.append(np.isnan(best), False)[places]
        raise UsageError(
            f"column {name!r} holds dates such as {shown(spellings[0])}, but has "
            f"{shown(spellings[np.isnan(best).argmax()])} in {count_rows(unread, rows)}. "
            f"If that marks a missing value, list it in read.na=[...]. {fix}"
        )
    complete = {it: days for it, days in readings.items() if not np.isnan(days).any()}
    if any((days != best).any() for days in complete.values()):
        raise UsageError(
            f"column {name!r} holds dates such as {shown(spellings[0])}, whose order is ambiguous. "
            f"Pass {' or '.join(f'read.date_format={it!r}' for it in complete)}."
        )
    return np.append(best, np.nan)[places]


def _patterns(first: str, given: str | None) -> list[str]:
    """Those that may fit, each with a day, a month and a year."""
    if given and not np.isnan(_days(pd.Series([first]), given)[0]):
        return [given]
    if _YEAR_FIRST.match(first):
        return ["ISO8601"]
    with warnings.catch_warnings(action="ignore"):  # that the day is not where it was asked for
        orders = (False,) if first[:4].isdigit() else (False, True)
        guesses = [guess_datetime_format(first, dayfirst=order) or "" for order in orders]
    whole = [it for it in dict.fromkeys(guesses) if "%d" in it and "%Y" in it]
    if given and whole:
        raise UsageError(f"the date {shown(first)} does not fit read.date_format={given!r}.")
    return whole + [it.replace("%B", "%b") for it in whole if "%B" in it]  # May is both


def _days(spellings: pd.Series, pattern: str) -> Array:
    try:
        moments = pd.to_datetime(spellings, format=pattern, errors="coerce", utc=True)
    except ValueError as error:
        raise UsageError(f"read.date_format is no pattern such as %d/%m/%Y: {error}.") from None
    return (moments.dt.tz_localize(None).to_numpy() - EPOCH) / np.timedelta64(1, "D")


def moments_of(days: Array) -> pd.DatetimeIndex:
    """From days since 1970, to the microsecond."""
    known = np.isfinite(days)
    microseconds = np.round(np.where(known, days, 0) * SECONDS_A_DAY * 1e6).astype(np.int64)
    return pd.DatetimeIndex(microseconds.astype("datetime64[us]")).where(known)
