"""A working model's formula with the draw that it describes, for what its columns cannot say."""

from dataclasses import dataclass

import numpy as np

from simbench.causal.formula import Formula, parse
from simbench.causal.sample import Sample
from simbench.core.arrays import Array, locked
from simbench.core.blocks import Block, Members, Uneven
from simbench.core.draw import Draw
from simbench.core.errors import UsageError

TREATMENT = "t"
# A latent column whose name ends so gives the treatment a further name, such as that in a file.
ALIAS = " (the treatment)"


@dataclass(frozen=True, slots=True)
class WorkingModel:
    formula: Formula | None  # None stands for all of x
    draw: Draw | Block

    def columns(self) -> Array:
        """Those of a model without the treatment."""
        formula, draw = self.formula, self.draw
        if not isinstance(draw.sample, Sample):
            raise UsageError(
                f"a working model needs a simbench.Sample, but the design drew a "
                f"{type(draw.sample).__name__}. Return Draw(Sample(x, t, y), ...) from it."
            )
        if formula is None:
            return draw.sample.x
        if named := self.treatment_names():
            raise UsageError(
                f"{named[0]!r} is the treatment. It can be a term only of or_model, with "
                "or_learner=pooled and estimators that take that fit and not the columns."
            )
        if isinstance(draw, Block):
            return _columns_of_block(formula, draw.members)
        return formula.columns(draw.sample, draw.latent)

    def under_each_treatment(self) -> tuple[Array, Array]:
        """The columns if every row were treated, and if none were."""
        formula, draw = self.formula, self.draw
        if formula is None or not (names := self.treatment_names()):
            return (columns := self.columns()), columns
        if isinstance(draw, Block):
            each = [
                WorkingModel(formula, one).under_each_treatment() for one in _each(draw.members)
            ]
            return _stacked([pair[0] for pair in each]), _stacked([pair[1] for pair in each])
        treated, control = (
            formula.columns(draw.sample, self._latent(), at=dict.fromkeys(names, value))
            for value in (1.0, 0.0)
        )
        return treated, control

    def named_columns(self) -> dict[str, Array]:
        """Of one sample, with each category's first level, to say what stands in a fit's way."""
        sample = self.draw.sample
        if self.formula is None:
            columns = dict(zip(sample.names, sample.x.T, strict=True))
            stems = {name.rpartition("[")[0] for name in sample.names if name.endswith("]")}
            formula = parse([f"`{stem}`" for stem in sorted(stems) if stem and "`" not in stem])
        else:
            formula = self.formula
            columns = formula.named_columns(sample, self._latent())
        for levels in formula.levels(sample, self._latent()):
            columns |= levels
        return columns

    def treatment_names(self) -> list[str]:
        """Those that the formula uses. A covariate called `t` keeps its name."""
        draw = self.draw.members.example if isinstance(self.draw, Block) else self.draw
        if self.formula is None or not isinstance(draw.sample, Sample):
            return []
        names, latent = draw.sample.names, draw.latent or {}
        return [
            name
            for name in self.formula.over(names).variables
            if name + ALIAS in latent
            or (name == TREATMENT and not _is_taken(name, *names, *latent))
        ]

    def _latent(self) -> dict[str, Array]:
        assert isinstance(self.draw, Draw)
        treatment = dict.fromkeys(self.treatment_names(), self.draw.sample.t)
        return {**(self.draw.latent or {}), **treatment}


def _is_taken(name: str, *columns: str) -> bool:
    return any(column.partition("[")[0] == name for column in columns)


def _columns_of_block(formula: Formula, members: Members) -> Array:
    """Terms such as splines depend on all of a sample's rows, so only variables are gathered."""
    names, first = formula.variables, members.example
    known = {*first.sample.names, *(first.latent or ())}
    if names and str(formula) == " + ".join(names) and known.issuperset(names):
        columns = members.gather(lambda draw: [_variable(draw, name) for name in names])
        if columns.dtype == np.float64 and np.isfinite(columns).all():
            return columns.mT
    return _stacked([formula.columns(draw.sample, draw.latent) for draw in _each(members)])


def _variable(draw: Draw, name: str) -> Array:
    names = draw.sample.names
    return draw.sample.x[:, names.index(name)] if name in names else (draw.latent or {})[name]


def _each(members: Members) -> list[Draw]:
    return [members[member] for member in range(len(members))]


def _stacked(matrices: list[Array]) -> Array:
    if len({matrix.shape for matrix in matrices}) > 1:
        raise Uneven
    return locked(np.array([matrix.T for matrix in matrices])).mT
