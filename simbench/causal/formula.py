"""A working model's columns, from a formula or from a list of expressions."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from itertools import product
from math import prod

import numpy as np

from simbench.causal.expression import Expression, evaluate
from simbench.causal.sample import Sample, original_rows
from simbench.causal.terms import MOST_TERMS, Term, terms_of_formula, terms_of_list
from simbench.core.arrays import Array, locked
from simbench.core.errors import EstimationError, UsageError, unknown

MOST_LEVELS = 500
MOST_CELLS = 500_000_000  # of one matrix: 4 GB

Latent = Mapping[str, Array] | None
Column = tuple[str, Array]  # with its label


class NotFinite(EstimationError):
    def __init__(self, term: str, value: float, row: int) -> None:
        super().__init__(term, value, row)
        self.term, self.value, self.row = term, value, row

    def __str__(self) -> str:
        return f"the term {self.term} is {self.value} in row {self.row + 1}"


@dataclass(frozen=True)
class Formula:
    """Terms, each a product of expressions. The intercept is left to the learner."""

    terms: tuple[Term, ...]

    def __str__(self) -> str:
        return " + ".join(":".join(f.label for f in term) for term in self.terms) or "1"

    @cached_property
    def variables(self) -> tuple[str, ...]:
        used = (name for term in self.terms for factor in term for name in factor.variables)
        return tuple(dict.fromkeys(used))

    def columns(self, sample: Sample, latent: Latent = None) -> Array:
        """The read-only n by k matrix, stored column by column."""
        if self._only_bare_variables and self.variables == sample.names:
            matrix = sample.x
        else:
            matrix = locked(self._transposed(sample, latent)).T
        if np.count_nonzero(np.isfinite(matrix)) < matrix.size:
            row, column = np.argwhere(~np.isfinite(matrix))[0]
            term = self.names(sample, latent)[column]
            raise NotFinite(term, matrix[row, column], original_rows(sample)[row])
        return matrix

    def names(self, sample: Sample, latent: Latent = None) -> tuple[str, ...]:
        """The labels of `columns`."""
        return tuple(label for label, _ in self._labelled(_Variables(sample, latent)))

    @cached_property
    def _only_bare_variables(self) -> bool:
        return all(
            len(term) == 1 and isinstance(term[0].tree, str) and not term[0].categorical
            for term in self.terms
        )

    def _transposed(self, sample: Sample, latent: Latent) -> Array:
        source = _Variables(sample, latent)
        if self._only_bare_variables and all(map(source.has, self.variables)):
            rows = list(map(source.column, self.variables))
        else:
            rows = [values for _, values in self._labelled(source)]
        return np.array(rows, dtype=np.float64) if rows else np.empty((0, len(sample)))

    def _labelled(self, source: "_Variables") -> list[Column]:
        columns: list[Column] = []
        earlier: dict[frozenset[Expression], list[set[Expression]]] = {frozenset(): [set()]}
        with np.errstate(all="ignore"):
            for term in self.terms:
                if len(term) == 1 and not source.is_categorical(term[0]):
                    columns.append((term[0].label, evaluate(term[0].tree, source.column)))
                    earlier.setdefault(frozenset(term), []).append(set())
                    continue
                categorical = set(filter(source.is_categorical, term))
                spanned = earlier.setdefault(frozenset(term) - categorical, [])
                columns += _interaction(term, categorical, spanned, source, len(columns))
                spanned.append(categorical)
        return columns


def parse(model: str | Sequence[str]) -> Formula:
    """A formula such as `age * race + I(age**2)`, or a list with one expression a column."""
    if isinstance(model, int) and model == 1:  # as a command line gives it
        model = "1"
    if isinstance(model, str):
        return _parse(model)
    if not isinstance(model, Sequence) or not all(isinstance(part, str) for part in model):
        raise UsageError(f"a model is a formula or a list of expressions, not {model!r}.")
    return _parse(tuple(model))


@lru_cache(maxsize=256)
def _parse(model: str | tuple[str, ...]) -> Formula:
    try:
        terms = terms_of_formula(model) if isinstance(model, str) else terms_of_list(model)
    except UsageError as error:
        shown = repr(model if isinstance(model, str) else list(model))
        shown = shown if len(shown) < 120 else f"{shown[:117]}..."
        raise UsageError(f"cannot use the formula {shown}: {error}.") from None
    return Formula(tuple(terms))


def _interaction(
    term: Term,
    categorical: set[Expression],
    spanned: list[set[Expression]],
    source: "_Variables",
    width: int,
) -> Iterator[Column]:
    """A term's columns, coded as R does it.

    `spanned` holds the categorical factors of the earlier terms with the same numeric ones. A
    factor loses its first level only where one of those terms covers the rest of this one.
    """
    reduced = {f for f in categorical if any(categorical - {f} <= other for other in spanned)}
    factors = [
        source.indicators(factor, with_first=factor not in reduced)
        if factor in categorical
        else [(factor.label, evaluate(factor.tree, source.column))]
        for factor in term
    ]
    check_matrix_size("the formula gives", width + prod(map(len, factors)), len(source.sample))
    cells = product(*factors)
    if spanned and categorical and not reduced:  # all the cells would add up to an earlier column
        next(cells)
    for cell in cells:
        labels, values = zip(*cell, strict=True)
        yield ":".join(labels), reduce(np.multiply, values)


def check_matrix_size(subject: str, width: int, rows: int) -> None:
    if width > MOST_TERMS or width * rows > MOST_CELLS:
        raise UsageError(
            f"{subject} at least {width:,} columns of {rows:,} rows. The limits are "
            f"{MOST_TERMS:,} columns and {MOST_CELLS:,} numbers."
        )


class _Variables:
    """The variables of one sample."""

    def __init__(self, sample: Sample, latent: Latent) -> None:
        self.sample, self.latent = sample, latent or {}
        self.positions, self.groups = _layout(sample.names)

    def has(self, name: str) -> bool:
        return name in self.positions or name in self.latent

    def column(self, name: str) -> Array:
        if name in self.positions:
            return self.sample.x[:, self.positions[name]]
        if name in self.latent:
            return np.asarray(self.latent[name], dtype=np.float64)
        if name in self.groups:
            raise UsageError(
                f"{name!r} holds text, so a formula cannot do arithmetic on it. "
                f"Use it as it is, or name one level, as in `{self.groups[name][0]}`."
            )
        raise unknown("variable", name, [*self.positions, *self.groups, *self.latent])

    def is_categorical(self, factor: Expression) -> bool:
        return factor.categorical or self._is_text(factor)

    def indicators(self, factor: Expression, *, with_first: bool) -> list[Column]:
        if self._is_text(factor):
            others = [(name, self.column(name)) for name in self.groups[str(factor.tree)]]
            if not with_first:
                return others
            first = np.ones(len(self.sample)) - sum(values for _, values in others)
            return [(f"{factor.tree}[base]", first), *others]
        values = evaluate(factor.tree, self.column)
        finite = np.isfinite(values)
        levels = np.unique(values[finite])
        if len(levels) > MOST_LEVELS:
            raise UsageError(f"{factor.label} has {len(levels):,} levels; {MOST_LEVELS} at most.")
        if not finite.all():
            return [(factor.label, values)]  # to be reported with its row
        check_matrix_size("the formula gives", len(levels), len(values))
        kept = levels if with_first else levels[1:]
        return [(f"{factor.label}[{level:.15g}]", 1.0 * (values == level)) for level in kept]

    def _is_text(self, factor: Expression) -> bool:
        name = factor.tree
        return isinstance(name, str) and name in self.groups and not self.has(name)


@lru_cache(maxsize=256)
def _layout(names: tuple[str, ...]) -> tuple[dict[str, int], dict[str, list[str]]]:
    """Each name's position, and the indicators `race[level]` of each text covariate."""
    groups: dict[str, list[str]] = {}
    for name in names:
        if name.endswith("]"):  # a covariate's own name may hold a bracket too
            for end in (place for place, sign in enumerate(name) if sign == "["):
                groups.setdefault(name[:end], []).append(name)
    return {name: position for position, name in enumerate(names)}, groups
