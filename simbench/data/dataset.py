"""From a user's data to a `Sample`: which column plays which part, and which rows are used."""

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pyarrow as pa

from simbench.causal.formula import Formula, check_matrix_size
from simbench.causal.sample import Sample
from simbench.causal.working_model import ALIAS, WorkingModel
from simbench.core.arrays import Array
from simbench.core.draw import Draw
from simbench.core.errors import UsageError, count_rows
from simbench.data.levels import Sides, read_outcome, split_arms
from simbench.data.read import read_table
from simbench.data.table import Reading, listed, shown
from simbench.data.variables import Variable, read_identifiers, read_variables

LEVELS_SHOWN = 6

logger = logging.getLogger("simbench")


@dataclass(frozen=True)
class Dataset:
    sample: Sample
    outcome: str
    treatment: str | None
    rows: Array  # the sample's rows, numbered as in their source
    dropped: int  # for missing values
    arms: Sides | None  # the treated level and the other; None without a treatment
    levels: Mapping[str, tuple[str, ...]]  # of each text covariate; the first has no indicator
    source: str
    settings: Mapping[str, str]  # that it was read with
    event: Sides | None  # the outcome's level that counts as 1, and the other
    dates: tuple[str, ...]
    cluster: str | None
    weights: str | None
    header: Sequence[object]  # the names of all the source's columns
    latent: Mapping[str, Array]  # the indicators of levels that have no column in the sample
    index: Any  # the sample's rows as a data frame labels them; None for any other source

    @property
    def is_binary(self) -> bool:
        """Whether every observed outcome is 0 or 1."""
        y = self.sample.y
        return bool(((y == 0) | (y == 1) | np.isnan(y)).all())

    def description(self) -> Iterator[str]:
        """What was read and how, line by line."""
        yield f"Data: {self.source}"
        if self.settings:
            yield "Read as: " + ", ".join(map("=".join, self.settings.items()))
        used, ones = len(self.sample), int(self.sample.t.sum())
        dropped = f" ({self.dropped:,} dropped for missing values)" if self.dropped else ""
        yield f"Rows used: {used:,} of {used + self.dropped:,}{dropped}"
        outcome = self.outcome
        if self.event:
            outcome += f" (the event is {self.event[0]}, and not {self.event[1]})"
        if self.arms:
            yield f"Outcome: {outcome}"
            yield (
                f"Treatment: {self.treatment} is {self.arms[0]} in {ones:,} treated rows, "
                f"and {self.arms[1]} in {used - ones:,} controls"
            )
        else:
            yield f"Outcome: {outcome}, observed in {ones:,} and missing in {used - ones:,}"
        if self.sample.cluster is not None:
            yield f"Clusters: {self.sample.cluster.max() + 1:,} values of {self.cluster}"
        if self.weights:
            yield f"Sampling weights: {self.weights}"
        if self.dates:
            yield f"Dates, as days since 1970: {', '.join(self.dates)}"
        for name, levels in self.levels.items():
            more = len(levels) - LEVELS_SHOWN
            rest = f" and {more:,} more" if more > 0 else ""
            yield f"Levels of {name}: {', '.join(levels[:LEVELS_SHOWN])}{rest}"

    def covariates(self) -> dict[str, Array]:
        """The sample's columns, and the first level of each text covariate of more than two."""
        firsts = {
            f"{name}[{levels[1]}]": f"{name}[{levels[0]}]"
            for name, levels in self.levels.items()
            if len(levels) > 2
        }
        columns = {}
        for name, values in zip(self.sample.names, self.sample.x.T, strict=True):
            if name in firsts:
                columns[firsts[name]] = 1.0 * self.latent[firsts[name]]
            columns[name] = values
        return columns

    def terms(self, formulas: Iterable[Formula]) -> dict[str, Array]:
        """The covariates, and then each further column of these models."""
        columns = self.covariates()
        for formula in formulas:
            for levels in formula.levels(self.sample, self.latent):
                columns |= levels if len(levels) > 2 else {}
            columns |= formula.named_columns(self.sample, self.latent)
        return columns

    def named_columns(self, formula: Formula) -> dict[str, Array]:
        """A model's columns and each first level, to say which of them stands in a fit's way."""
        return WorkingModel(formula, Draw(self.sample, latent=self.latent)).named_columns()


def read_dataset(
    data: Any,
    *,
    outcome: Any,
    treatment: Any,
    covariates: Any,
    treated: Any = None,
    event: Any = None,
    cluster: Any = None,
    weights: Any = None,
    categorical: Any = (),
    missing: str = "refuse",
    read: Mapping[str, Any] | None = None,
) -> Dataset:
    """Without a treatment, `t` marks the rows whose outcome is observed."""
    outcome, treatment = _one_name("outcome", outcome), _one_name("treatment", treatment)
    covariates, categorical = names_in(covariates), names_in(categorical)
    cluster, weights = _one_name("cluster", cluster), _one_name("weights", weights)
    parts = {"outcome": outcome, "treatment": treatment, "cluster": cluster, "weights": weights}
    _check_parts(parts, covariates, categorical)
    if missing not in ("refuse", "drop"):
        raise UsageError(f"missing must be refuse or drop, not {missing!r}.")
    if treatment is None and treated is not None:
        raise UsageError("treated= names a level of the treatment. Give treatment=COLUMN too.")

    reading = Reading.of(read)
    complete = covariates if treatment is None else [outcome, treatment, *covariates]
    complete = names_in([*complete, *filter(None, [weights])])
    table = read_table(data, names_in([outcome, *complete, *filter(None, [cluster])]), reading)
    if not len(table.rows):
        raise UsageError(f"{table.source} has a header, but no rows of data.")
    groups = read_identifiers(table.columns[cluster], table, reading) if cluster else None
    if cluster and cluster not in covariates:
        del table.columns[cluster]
    variables = read_variables(table, reading, categorical)
    pa.default_memory_pool().release_unused()  # the text, which is larger than its numbers
    for note in table.notes:
        logger.warning("%s", note)
    for variable in variables.values():
        _refuse_infinite(variable, table.rows)

    required = [variables[name] for name in complete]
    required += [groups] if groups and cluster not in covariates else []
    kept = _complete_rows(required, table.rows, missing)
    rows = table.rows[kept]
    for variable in variables.values():
        variable.values = variable.values[kept]
    y, sides = read_outcome(variables[outcome], event, rows)
    t, arms = ~np.isnan(y), None
    if treatment is not None:
        t, arms = split_arms(variables[treatment], treated, rows)
    dates = tuple(name for name, variable in variables.items() if variable.is_date)
    if reading.date_format and not dates:
        raise UsageError("read.date_format fits no column of three or more dates. Leave it out.")
    clusters = _clusters(groups, kept) if groups else None
    sampling = _sampling_weights(variables[weights], t, rows) if weights else None
    latent = dict(it for name in covariates for it in _further_indicators(variables[name]))
    latent |= {} if treatment is None else {treatment + ALIAS: t}
    x, names, levels = _covariates([variables.pop(name) for name in covariates], len(rows))
    return Dataset(
        sample=Sample(x, t, y, names, cluster=clusters, weights=sampling),
        **parts,
        rows=rows,
        dropped=len(table.rows) - len(rows),
        arms=arms,
        levels=levels,
        source=table.source,
        settings=table.settings,
        event=sides,
        dates=dates,
        header=table.header,
        latent=latent,
        index=None if table.index is None else table.index[rows - 1],
    )


def names_in(given: Any) -> list[str]:
    """A command line gives a name such as 2020 as a number."""
    return [] if given is None else list(dict.fromkeys(map(str, listed(given))))


def _one_name(part: str, given: Any) -> Any:
    if not isinstance(given, str | int | float | None):
        raise UsageError(f"{part} must be the name of one column, not a {type(given).__name__}.")
    return None if given is None else str(given)


def _check_parts(parts: Mapping[str, Any], covariates: list[str], categorical: list[str]) -> None:
    outcome, treatment = parts["outcome"], parts["treatment"]
    if outcome is None:
        raise UsageError("name the outcome's column, as in outcome=weight.")
    for one, other in combinations(parts, 2):
        if parts[one] is not None and parts[one] == parts[other]:
            raise UsageError(f"{parts[one]!r} cannot be both the {one} and the {other}.")
    if outcome in covariates:
        raise UsageError(f"{outcome!r} is the outcome, so it cannot be a covariate or in a model.")
    if treatment in covariates:
        raise UsageError(
            f"{treatment!r} is the treatment, so it cannot be a covariate or in ps_model. With "
            "or_learner=pooled it is a term of the outcome model, and or_model may name it."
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


def _refuse_infinite(variable: Variable, rows: Array) -> None:
    if (infinite := np.isinf(variable.values)).any():
        raise UsageError(
            f"column {variable.name!r} is infinite in {count_rows(infinite, rows)}. "
            "Correct the value, or pass read.na=[inf] to take it for missing."
        )


def _clusters(variable: Variable, kept: Array) -> Array:
    labels = variable.values[kept]
    if labels.min() == labels.max():
        raise UsageError(
            f"cluster column {variable.name!r} has one value in the rows used, and a standard "
            "error needs two or more clusters. Choose another column, or leave cluster= out."
        )
    return labels


def _sampling_weights(variable: Variable, t: Array, rows: Array) -> Array:
    weights, subject = variable.values, f"weights column {variable.name!r}"
    if variable.levels is not None or variable.is_date:
        raise UsageError(f"{subject} must hold numbers, and not categories or dates.")
    if (negative := weights < 0).any():
        raise UsageError(
            f"{subject} is negative in {count_rows(negative, rows)}. Correct the value; if it "
            f"marks a missing one, pass read.na=[{shown(float(weights[negative][0]))}]."
        )
    if any(arm.any() and not weights[arm].any() for arm in (t, ~t)):
        raise UsageError(f"{subject} is 0 in every row of one group, which leaves nothing of it.")
    return weights


def _further_indicators(variable: Variable) -> Iterator[tuple[str, Array]]:
    """A formula may name a text's first level, or a label of a number."""
    values = variable.values
    if variable.levels is None:
        codes = [code for code in variable.labels if (values == code).any()]
    else:
        codes = [values.min()] if values.min() < values.max() else []
    for code in codes:
        yield f"{variable.name}[{variable.label(code)}]", values == code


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
            if variable.may_be_codes and len(np.unique(values)) > 2:
                fix = f"If they are codes, pass categorical=[{name}]."
                logger.warning("%r holds digits as text, and is used as a number. %s", name, fix)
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
