"""A working model's columns, from a formula or from a list of expressions."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, reduce
from itertools import product
from math import prod

import numpy as np

from simbench.causal.expression import Expression, evaluate
from simbench.causal.masking import has_dot, with_covariates
from simbench.causal.sample import Sample, original_rows
from simbench.causal.terms import MOST_TERMS, Parsed, Term, read_formula, terms_of_list
from simbench.causal.transforms import CODINGS
from simbench.core.arrays import Array, locked
from simbench.core.errors import EstimationError, UsageError, unknown

MOST_LEVELS = 500
MOST_CELLS = 500_000_000  # of one matrix: 4 GB

Latent = Mapping[str, Array] | None
Setting = Mapping[str, Array | float] | None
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
    dotted: str = ""  # its text, if it has `.`: its terms then wait for the sample's names
    response: str | None = field(default=None, compare=False, repr=False)  # on the left of ~
    nests: tuple[Expression, ...] = field(default=(), compare=False, repr=False)  # before a /

    def __str__(self) -> str:
        terms = (":".join(factor.label for factor in term) for term in self.terms)
        return self.dotted or " + ".join(terms) or "1"

    def over(self, names: tuple[str, ...]) -> "Formula":
        """With `.` written out, for a sample whose columns have these names."""
        return _written_out(self.dotted, names) if self.dotted else self

    def without(self, names: set[str]) -> "Formula":
        """Each term without its factors that use these variables."""
        terms = (tuple(it for it in term if names.isdisjoint(it.variables)) for term in self.terms)
        return replace(self, terms=tuple(dict.fromkeys(filter(None, terms))), nests=())

    @cached_property
    def variables(self) -> tuple[str, ...]:
        used = (name for term in self.terms for factor in term for name in factor.variables)
        return tuple(dict.fromkeys(used))

    def columns(self, sample: Sample, latent: Latent = None, *, at: Setting = None) -> Array:
        """The read-only n by k matrix, stored column by column.

        `at` sets some variables to other values, as for a prediction under each treatment. Levels,
        centres and knots stay those of the sample and `latent`, so each column keeps its meaning.
        """
        if self.dotted:
            return self.over(sample.names).columns(sample, latent, at=at)
        if self.response and self.response in _layout(sample.names)[0]:
            raise UsageError(f"{self.response!r} is a covariate, so it cannot be on the left of ~.")
        if self._only_bare_variables and self.variables == sample.names and not at:
            matrix = sample.x
        else:
            matrix = locked(self._transposed(_Variables(sample, latent, at))).T
        if np.count_nonzero(np.isfinite(matrix)) < matrix.size:
            row, column = np.argwhere(~np.isfinite(matrix))[0]
            term = self.names(sample, latent)[column]
            raise NotFinite(term, matrix[row, column], original_rows(sample)[row])
        return matrix

    def names(self, sample: Sample, latent: Latent = None) -> tuple[str, ...]:
        """The labels of `columns`."""
        labelled = self.over(sample.names)._labelled(_Variables(sample, latent))
        return tuple(label for label, _ in labelled)

    def named_columns(self, sample: Sample, latent: Latent = None) -> dict[str, Array]:
        """Without a copy of those that the sample has."""
        return dict(self.over(sample.names)._labelled(_Variables(sample, latent)))

    def levels(self, sample: Sample, latent: Latent = None) -> list[dict[str, Array]]:
        """For each category in it, the indicator of every level."""
        source, terms = _Variables(sample, latent), self.over(sample.names).terms
        factors = dict.fromkeys(it for term in terms for it in term if source.is_categorical(it))
        return [dict(source.indicators(factor, with_first=True)) for factor in factors]

    @cached_property
    def _only_bare_variables(self) -> bool:
        return all(
            len(term) == 1 and isinstance(term[0].tree, str) and not term[0].categorical
            for term in self.terms
        )

    def _transposed(self, source: "_Variables") -> Array:
        if self._only_bare_variables and all(map(source.has, self.variables)):
            rows = list(map(source.column, self.variables))
        else:
            rows = [values for _, values in self._labelled(source)]
        return np.array(rows, dtype=np.float64) if rows else np.empty((0, len(source.sample)))

    def _labelled(self, source: "_Variables") -> list[Column]:
        columns: list[Column] = []
        earlier: dict[frozenset[Expression], list[set[Expression]]] = {frozenset(): [set()]}
        for factor in (one for one in self.nests if not source.is_categorical(one)):
            raise UsageError(
                f"outside I(), / nests terms within a category, and {factor.label} is a number. "
                "For a ratio, write I(a / b); for nesting, C(a) / b."
            )
        with np.errstate(all="ignore"):
            for term in self.terms:
                if len(term) == 1 and not source.is_categorical(term[0]):
                    columns += source.numeric(term[0])
                    check_matrix_size("the formula gives", len(columns), len(source.sample))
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
        if isinstance(model, str) and has_dot(model):
            return Formula((), model)
        parsed = read_formula(model) if isinstance(model, str) else Parsed(terms_of_list(model))
    except UsageError as error:
        shown = repr(model if isinstance(model, str) else list(model))
        shown = shown if len(shown) < 120 else f"{shown[:117]}..."
        raise UsageError(f"cannot use the formula {shown}: {error}.") from None
    return Formula(tuple(parsed.terms), "", parsed.response, parsed.nests)


@lru_cache(maxsize=256)
def _written_out(text: str, names: tuple[str, ...]) -> Formula:
    """The indicators of a text covariate count as one variable."""
    stems = (name.partition("[")[0] if name.endswith("]") else name for name in names)
    return _parse(with_covariates(text, list(dict.fromkeys(stems))))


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
        else source.numeric(factor)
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

    def __init__(self, sample: Sample, latent: Latent, at: Setting = None) -> None:
        self.sample, self.latent, self.at = sample, latent or {}, at or {}
        self.positions, self.groups = _layout(sample.names)

    def has(self, name: str) -> bool:
        return name in self.positions or name in self.latent

    def column(self, name: str) -> Array:
        if name in self.at:
            return np.full(len(self.sample), self.at[name], dtype=np.float64)
        return self.fitted(name)

    def fitted(self, name: str) -> Array:
        """As the sample has it."""
        if name in self.positions:
            return self.sample.x[:, self.positions[name]]
        if name in self.latent:
            return np.asarray(self.latent[name], dtype=np.float64)
        if name in self.groups:
            raise UsageError(
                f"{name!r} holds categories, so a formula cannot do arithmetic on it. Use it as it "
                f"is, or name one level, as in `{self.groups[name][0]}`. For a score, add it to "
                "the data as a column of numbers."
            )
        raise unknown("variable", name, [*self.positions, *self.groups, *self.latent])

    def is_categorical(self, factor: Expression) -> bool:
        return factor.categorical or self._is_text(factor)

    def numeric(self, factor: Expression) -> list[Column]:
        values = self._values(factor)
        if values.ndim == 1:
            return [(factor.label, values)]
        return [(f"{factor.label}[{place}]", row) for place, row in enumerate(values, 1)]

    def indicators(self, factor: Expression, *, with_first: bool) -> list[Column]:
        if self._is_text(factor):
            stem, columns = str(factor.tree), self._text_indicators(str(factor.tree))
        else:
            stem, values = factor.label, self._values(factor)
            if not np.isfinite(values).all():
                return [(stem, values)]  # to be reported with its row
            levels = np.unique(evaluate(factor.tree, self.fitted) if self.at else values)
            if len(levels) > MOST_LEVELS:
                raise UsageError(f"{stem} has {len(levels):,} levels; {MOST_LEVELS} at most.")
            check_matrix_size("the formula gives", len(levels), len(values))
            columns = [(f"{stem}[{level:.15g}]", 1.0 * (values == level)) for level in levels]
        if factor.reference is not None:
            level = factor.reference
            name = f"{stem}[{level if isinstance(level, str) else format(level, '.15g')}]"
            if name not in dict(columns):
                raise EstimationError(f"{factor.label} has no level {level!r} to be its reference")
            columns.sort(key=lambda column: column[0] != name)
        if with_first:
            return columns
        if factor.coding is None or len(columns) < 2:
            return columns[1:]
        coded = CODINGS[factor.coding](len(columns)) @ [values for _, values in columns]
        return [(f"{factor.label}[{place}]", row) for place, row in enumerate(coded, 1)]

    def _text_indicators(self, name: str) -> list[Column]:
        """The first level has a name only if it is latent."""
        others = [(level, self.column(level)) for level in self.groups[name]]
        first = next((it for it in self.latent if it.startswith(f"{name}[")), f"{name}[base]")
        return [(first, np.ones(len(self.sample)) - sum(values for _, values in others)), *others]

    def _values(self, factor: Expression) -> Array:
        return evaluate(factor.tree, self.column, self.fitted if self.at else None)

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
