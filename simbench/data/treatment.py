"""Which rows are treated. Unless the column is 0/1 or boolean, only the user can say."""

from typing import Any

import numpy as np

from simbench.core.arrays import Array
from simbench.core.errors import UsageError, count_rows
from simbench.data.table import folded, shown, tidy
from simbench.data.variables import Variable


def split_arms(variable: Variable, treated: Any, rows: Array) -> tuple[Array, tuple[str, str]]:
    """The indicator of treatment, and the names of the treated level and of the other."""
    values = _two_values(variable, rows)
    names = [_name(variable, value) for value in values]
    if treated is not None:
        chosen = _position(variable, values, treated)
    elif variable.levels is None and values == [0, 1]:
        chosen = 1
    else:
        chosen = None
    if chosen is None:
        wrong = "" if treated is None else f", but not {shown(treated)}"
        raise UsageError(
            f"treatment column {variable.name!r} holds {names[0]} and {names[1]}{wrong}. "
            "Say which of the two is the treatment, with treated=LEVEL."
        )
    return variable.values == values[chosen], (names[chosen], names[1 - chosen])


def _two_values(variable: Variable, rows: Array) -> list[float]:
    values, first, counts = np.unique(variable.values, return_index=True, return_counts=True)
    if len(values) == 1:
        raise UsageError(
            f"treatment column {variable.name!r} holds only {_name(variable, values[0])} in the "
            "rows used. An effect needs both treated rows and controls."
        )
    if len(values) > 2:
        usual, other, third = values[np.lexsort((first, -counts))[:3]]
        raise UsageError(
            f"treatment column {variable.name!r} must hold two values, but has {len(values):,}: "
            f"beside {_name(variable, usual)} and {_name(variable, other)}, it has "
            f"{_name(variable, third)} in {count_rows(variable.values == third, rows)}. "
            "Recode the column, or choose another with treatment=NAME."
        )
    return values.tolist()


def _position(variable: Variable, values: list[float], treated: Any) -> int | None:
    """By its label or text, in the same letter case or else in any, and then by its number."""
    labels = [variable.label(value) for value in values]
    numbers = values if variable.levels is None else list(map(_number, labels))
    ways = (
        [tidy(label) == tidy(treated) for label in labels],
        [folded(label) == folded(treated) for label in labels],
        [number == _number(treated) for number in numbers],
    )
    return next((matches.index(True) for matches in ways if sum(matches) == 1), None)


def _number(level: Any) -> float:
    try:
        return float(level)
    except (TypeError, ValueError):
        return np.nan


def _name(variable: Variable, value: float) -> str:
    if variable.levels is not None:
        return shown(variable.label(value))
    return shown(value) + (f" ({variable.labels[value]})" if value in variable.labels else "")
