"""From a user's data to a `Sample`: which column plays which part, and which rows are used."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from simbench.causal.formula import check_matrix_size
from simbench.causal.sample import Sample
from simbench.core.arrays import Array
from simbench.core.errors import UsageError, count_rows
from simbench.data.read import read_table
from simbench.data.table import Reading, listed, shown
from simbench.data.treatment import split_arms
from simbench.data.variables import Variable, read_variables

LEVELS_SHOWN = 6

logger = logging.getLogger("simbench")


@dataclass(frozen=True)
class Dataset:
    sample: Sample
    outcome: str
    treatment: str | None
    rows: Array  # the sample's rows, numbered as in their source
    dropped: int  # for missing values
    arms: tuple[str, str] | None  # the treated level and the other; None without a treatment
    levels: Mapping[str, tuple[str, ...]]  # of each text covariate; the first has no indicator
    source: str
    settings: Mapping[str, str]  # that it was read with

    def description(self) -> Iterator[str]:
        """What was read and how, line by line."""
        yield f"Data: {self.source}"
        if self.settings:
            yield "Read as: " + ", ".join(map("=".join, self.settings.items()))
        used, ones = len(self.sample), int(self.sample.t.sum())
        dropped = f" ({self.dropped:,} dropped for missing values)" if self.dropped else ""
        yield f"Rows used: {used:,} of {used + self.dropped:,}{dropped}"
        if self.arms:
            yield f"Outcome: {self.outcome}"
            yield (
                f"Treatment: {self.treatment} is {self.arms[0]} in {ones:,} treated rows, "
                f"and {self.arms[1]} in {used - ones:,} controls"
            )
        else:
            yield f"Outcome: {self.outcome}, observed in {ones:,} and missing in {used - ones:,}"
        for name, levels in self.levels.items():
            more = len(levels) - LEVELS_SHOWN
            rest = f" and {more:,} more" if more > 0 else ""
            yield f"Levels of {name}: {', '.join(levels[:LEVELS_SHOWN])}{rest}"

    def covariates(self) -> dict[str, Array]:
        """The sample's columns, and the first level of each text covariate of more than two."""
        columns, everything = dict(zip(self.sample.names, self.sample.x.T, strict=True)), {}
        groups = {
            f"{name}[{levels[1]}]": [f"{name}[{level}]" for level in levels]
            for name, levels in self.levels.items()
            if len(levels) > 2
        }
        for name, values in columns.items():
            if name in groups:
                first, *others = groups[name]
                everything[first] = 1.0 - np.sum([columns[other] for other in others], axis=0)
            everything[name] = values
        return everything


def read_dataset(
    data: Any,
    *,
    outcome: Any,
    treatment: Any,
    covariates: Any,
    treated: Any = None,
    categorical: Any = (),
    missing: str = "refuse",
    read: Mapping[str, Any] | None = None,
) -> Dataset:
    """Without a treatment, `t` marks the rows whose outcome is observed."""
    outcome, treatment = _one_name("outcome", outcome), _one_name("treatment", treatment)
    covariates, categorical = names_in(covariates), names_in(categorical)
    _check_parts(outcome, treatment, covariates, categorical)
    if missing not in ("refuse", "drop"):
        raise UsageError(f"missing must be refuse or drop, not {missing!r}.")
    if treatment is None and treated is not None:
        raise UsageError("treated= names a level of the treatment. Give treatment=COLUMN too.")

    reading = Reading.of(read)
    complete = covariates if treatment is None else [outcome, treatment, *covariates]
    table = read_table(data, list(dict.fromkeys([outcome, *complete])), reading)
    if not len(table.rows):
        raise UsageError(f"{table.source} has a header, but no rows of data.")
    variables = read_variables(table, reading, categorical)
    pa.default_memory_pool().release_unused()  # the text, which is larger than its numbers
    for note in table.notes:
        logger.warning("%s", note)

    kept = _complete_rows([variables[name] for name in complete], table.rows, missing)
    rows = table.rows[kept]
    for variable in variables.values():
        variable.values = variable.values[kept]
    y = _outcome(variables[outcome], rows)
    t, arms = ~np.isnan(y), None
    if treatment is not None:
        t, arms = split_arms(variables[treatment], treated, rows)
    x, names, levels = _covariates([variables.pop(name) for name in covariates], len(rows))
    sample, dropped = Sample(x, t, y, names), len(table.rows) - len(rows)
    return Dataset(
        sample, outcome, treatment, rows, dropped, arms, levels, table.source, table.settings
    )


def names_in(given: Any) -> list[str]:
    """A command line gives a name such as 2020 as a number."""
    return [] if given is None else list(dict.fromkeys(map(str, listed(given))))


def _one_name(part: str, given: Any) -> Any:
    if not isinstance(given, str | int | float | None):
        raise UsageError(f"{part} must be the name of one column, not a {type(given).__name__}.")
    return None if given is None else str(given)


def _check_parts(
    outcome: str | None, treatment: str | None, covariates: list[str], categorical: list[str]
) -> None:
    if outcome is None:
        raise UsageError("name the outcome's column, as in outcome=weight.")
    if outcome == treatment:
        raise UsageError(f"{outcome!r} cannot be both the outcome and the treatment.")
    if outcome in covariates:
        raise UsageError(f"{outcome!r} is the outcome, so it cannot be a covariate or in a model.")
    if treatment in covariates:
        raise UsageError(
            f"{treatment!r} is the treatment, so it cannot be a covariate or in a model. The "
            "outcome is fitted in each arm; or_learner=parallel has the treatment as a term."
        )
    for name in categorical:
        if name not in (*covariates, treatment):
            raise UsageError(f"categorical names {name!r}, which is not among the covariates.")


def _complete_rows(variables: Sequence[Variable], rows: Array, missing: str) -> Array:
    incomplete, gaps = np.zeros(len(rows), dtype=bool), []
    for variable in variables:
        absent = np.isnan(variable.values)
        if absent.all():
            raise UsageError(f"column {variable.name!r} is missing in every row.")
        if absent.any():
            incomplete |= absent
            gaps.append(f"column {variable.name!r} is missing in {count_rows(absent, rows)}")
            if spelled := variable.spelled_missing:
                gaps[-1] += f", counting {shown(spelled)} (read.na=[] keeps that as a category)"
    count, where = np.count_nonzero(incomplete), "; ".join(gaps)
    if count == len(rows):
        raise UsageError(f"no row is complete: {where}.")
    if count and missing != "drop":
        if count == 1 and len(gaps) == len(variables) > 1:
            row = rows[incomplete.argmax()]
            raise UsageError(
                f"row {row} is empty in every column used. If it holds units or a remark, "
                f"pass read.skip_rows=[{row}]."
            )
        raise UsageError(
            f"{where}. Fill the values in, or pass missing=drop to leave out "
            f"{count:,} of the {len(rows):,} rows."
        )
    if count:
        logger.warning("Dropped %s of %s rows: %s.", f"{count:,}", f"{len(rows):,}", where)
    return ~incomplete


def _outcome(variable: Variable, rows: Array) -> Array:
    present = ~np.isnan(variable.values)
    if not present.any():
        raise UsageError(f"outcome column {variable.name!r} is missing in every row used.")
    if variable.levels is not None:
        first = present.argmax()
        raise UsageError(
            f"outcome column {variable.name!r} must hold numbers, but has "
            f"{shown(variable.label(variable.values[first]))} in row {rows[first]}. Code it as "
            "numbers, such as 0 and 1. For the codes behind a Stata or SPSS file's labels, pass "
            "read.labels=false."
        )
    return variable.values


def _covariates(
    variables: Sequence[Variable], n: int
) -> tuple[Array, list[str], dict[str, tuple[str, ...]]]:
    """Text becomes an indicator for each level that occurs, but for the first of several."""
    columns: list[tuple[str, Array, float | None]] = []
    levels = {}
    for variable in variables:
        name, values = variable.name, variable.values
        if values.min() == values.max():
            logger.warning("%r is the same in every row used, so it adjusts for nothing.", name)
        if variable.levels is None:
            columns.append((name, values, None))
            continue
        codes = np.unique(values)
        levels[name] = tuple(map(variable.label, codes))
        coded = codes[1:] if len(codes) > 1 else codes
        columns += [(f"{name}[{variable.label(code)}]", values, code) for code in coded]
    check_matrix_size("the covariates give", len(columns), n)
    names = [name for name, _, _ in columns]
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise UsageError(f"{twice!r} is both a column and a level's indicator. Rename the column.")
    x = np.empty((n, len(columns)), order="F")
    for place, (_, values, code) in enumerate(columns):
        x[:, place] = values if code is None else values == code
    return x, names, levels
