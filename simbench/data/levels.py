"""Which rows are treated, and which had the event. Only a 0/1 column says so itself."""

import logging
from typing import Any, NamedTuple

import numpy as np

from simbench.core.arrays import Array
from simbench.core.errors import UsageError, count_rows
from simbench.data.table import folded, shown, tidy
from simbench.data.variables import Variable

logger = logging.getLogger("simbench")

Sides = tuple[str, str]  # the name of the level that counts as 1, and of the other


class Part(NamedTuple):
    """What a column of two values is to the analysis."""

    name: str
    option: str  # that names its level
    meaning: str  # of that level
    needs: str


TREATMENT = Part("treatment", "treated", "treatment", "An effect needs treated rows and controls")
OUTCOME = Part("outcome", "event", "event", "event= needs rows with the event and rows without")


def split_arms(variable: Variable, treated: Any, rows: Array) -> tuple[Array, Sides]:
    """The indicator of treatment."""
    one, sides = _choose(TREATMENT, variable, treated, rows)
    return variable.values == one, sides


def read_outcome(variable: Variable, event: Any, rows: Array) -> tuple[Array, Sides | None]:
    """Numbers as they are, or the indicator of the event. NaN stays NaN."""
    y = variable.values
    present = ~np.isnan(y)
    if not present.any():
        raise UsageError(f"outcome column {variable.name!r} is missing in every row used.")
    values = np.unique(y[present]).tolist()
    named = variable.levels is not None or any(value in variable.labels for value in values[:2])
    if event is not None or (len(values) == 2 and named):
        one, sides = _choose(OUTCOME, variable, event, rows)
        return np.where(present, y == one, np.nan), sides
    if variable.levels is not None:
        first = present.argmax()
        raise UsageError(
            f"outcome column {variable.name!r} must hold numbers or two levels, but has "
            f"{shown(variable.label(y[first]))} in row {rows[first]}, among {len(values):,}. "
            "Recode it, or list the marks for a missing value in read.na=[...]. For the codes "
            "behind a file's labels, pass read.labels=false."
        )
    if values == [1, 2]:
        logger.warning(
            "The outcome %r holds only 1 and 2, and is used as a number. If those are codes, say "
            "which is the event, with event=1 or event=2.",
            variable.name,
        )
    return y, None


def _choose(part: Part, variable: Variable, level: Any, rows: Array) -> tuple[float, Sides]:
    values = _two_values(part, variable, rows)
    names = [_name(variable, value) for value in values]
    if level is not None:
        chosen = _position(part, variable, values, level)
    else:
        chosen = 1 if variable.levels is None and values == [0, 1] else None
    if chosen is None:
        wrong = "" if level is None else f", but not {shown(level)}"
        quote = " In a YAML file, put yes, no, on or off in quotes." * _is_boolean(level)
        raise UsageError(
            f"{part.name} column {variable.name!r} holds {names[0]} and {names[1]}{wrong}. "
            f"Say which of the two is the {part.meaning}, with {part.option}=LEVEL.{quote}"
        )
    return values[chosen], (names[chosen], names[1 - chosen])


def _two_values(part: Part, variable: Variable, rows: Array) -> list[float]:
    present = variable.values[~np.isnan(variable.values)]
    values, first, counts = np.unique(present, return_index=True, return_counts=True)
    if len(values) == 1:
        raise UsageError(
            f"{part.name} column {variable.name!r} holds only {_name(variable, values[0])} in the "
            f"rows used. {part.needs}."
        )
    if len(values) > 2:
        usual, other, third = values[np.lexsort((first, -counts))[:3]]
        raise UsageError(
            f"{part.name} column {variable.name!r} must hold two values, but has {len(values):,}: "
            f"beside {_name(variable, usual)} and {_name(variable, other)}, it has "
            f"{_name(variable, third)} in {count_rows(variable.values == third, rows)}. "
            f"Recode the column, or choose another with {part.name}=NAME."
        )
    return values.tolist()


def _position(part: Part, variable: Variable, values: list[float], level: Any) -> int | None:
    """By its label or text, in the same letter case or else in any, and then by its code."""
    labels = [variable.label(value) for value in values]
    by_name = _only(
        [tidy(label) == tidy(level) for label in labels],
        [folded(label) == folded(level) for label in labels],
    )
    codes: list[Any] = values
    if variable.levels is not None:
        codes = [variable.codes.get(label, label) for label in labels]
    by_code = _only(
        [tidy(code) == tidy(level) for code in codes],
        [_number(code) == _number(level) for code in codes],
    )
    if variable.levels is None and labels == ["0", "1"] and folded(level) in ("false", "true"):
        return int(folded(level) == "true")
    if _is_boolean(level):  # YAML makes one of `yes`, which need not be the code 1
        return by_name
    if not isinstance(level, str) and None not in (by_name, by_code) and by_name != by_code:
        raise UsageError(
            f"{part.option}={level} is the label of one level of {variable.name!r}, and the code "
            "of the other. Put the label in quotes, or pass read.labels=false for the code."
        )
    return by_code if by_name is None else by_name


def _only(*ways: list[bool]) -> int | None:
    return next((matches.index(True) for matches in ways if sum(matches) == 1), None)


def _is_boolean(level: Any) -> bool:
    return isinstance(level, bool | np.bool_)


def _number(level: Any) -> float:
    try:
        return float(level)
    except (TypeError, ValueError):
        return np.nan


def _name(variable: Variable, value: float) -> str:
    if variable.levels is not None:
        return shown(variable.label(value))
    return shown(value) + (f" ({variable.labels[value]})" if value in variable.labels else "")
