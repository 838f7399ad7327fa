"""Arrays that remember how they were computed, so that an estimate knows its own sandwich.

Give each row of the sample a weight, now 1. A row's term of the sandwich of all the stacked
estimating equations is the estimate's derivative in that weight. One backward pass through the
computation gives it for all rows, exactly, and for about the cost of the estimate itself.
"""

from collections.abc import Callable
from copy import deepcopy
from functools import partial
from typing import Any, NoReturn, TypeAlias, Union

import numpy as np

from simbench.core.arrays import Array
from simbench.core.current import CURRENT_SAMPLE
from simbench.core.draw import BaseSample
from simbench.core.errors import EstimationError, UsageError
from simbench.core.estimate import Differentiable
from simbench.numerics.sandwich import backward
from simbench.numerics.sandwich.backward import Kind, PullBack, Step, new_step
from simbench.numerics.sandwich.slopes import COMPARISONS, SELECTIONS, SLOPES, unchanged

Operand: TypeAlias = Union["Tracked", Array, float]
# An input, and the map from a derivative in the result to the derivative in that input.
Link: TypeAlias = tuple[Operand, PullBack]

NUMBERS = (float, int, np.generic)
PLAIN = (np.ndarray, *NUMBERS)
BOUNDS = {"min", "max", "a_min", "a_max"}  # the keywords of np.clip


def _operator(function: np.ufunc, *, reflected: bool = False) -> Callable[..., Any]:
    if function.nin == 1:
        return lambda self: _apply(function, self)
    if reflected:
        return lambda self, other: _apply(function, other, self)
    return lambda self, other: _apply(function, self, other)


def _refusal(use: str) -> Callable[..., NoReturn]:
    def refuse(*_: Any, **__: Any) -> NoReturn:
        raise _unsupported(use)

    return refuse


class Tracked(Differentiable):
    """A number, or an array whose last axis is the rows. Untracked inputs are constants."""

    __slots__ = ("_step", "value")
    __pandas_priority__ = 5000  # so that `series * tracked` comes here too
    _step: Step

    def __init__(self, value: Any, *links: Link) -> None:
        sources = [(each._step, pull) for each, pull in links if isinstance(each, Tracked)]
        self.value, self._step = value, new_step(np.shape(value), Kind.GENERAL, sources)

    def influence(self, *, doubly_robust: bool = False) -> Array | None:
        return backward.influence(self._step, doubly_robust=doubly_robust)

    def clip(self, min: Operand | None = None, max: Operand | None = None) -> Any:
        raised = self if min is None else _apply(np.maximum, self, min)
        return raised if max is None else _apply(np.minimum, raised, max)

    def __rmul__(self, other: Operand) -> Any:
        return self if type(other) is int and other == 1 else _apply(np.multiply, other, self)

    __add__, __radd__ = _operator(np.add), _operator(np.add, reflected=True)
    __sub__, __rsub__ = _operator(np.subtract), _operator(np.subtract, reflected=True)
    __mul__ = _operator(np.multiply)
    __truediv__, __rtruediv__ = _operator(np.divide), _operator(np.divide, reflected=True)
    __pow__, __rpow__ = _operator(np.power), _operator(np.power, reflected=True)
    __neg__, __pos__, __abs__ = _operator(np.negative), _operator(np.positive), _operator(np.abs)
    __lt__, __le__ = _operator(np.less), _operator(np.less_equal)
    __gt__, __ge__ = _operator(np.greater), _operator(np.greater_equal)
    __eq__, __ne__ = _operator(np.equal), _operator(np.not_equal)
    __hash__ = None  # type: ignore[assignment]

    __array__ = _refusal("converting it to an array")
    __float__ = __int__ = __index__ = __complex__ = _refusal("converting it to a plain number")
    __round__ = __trunc__ = __floor__ = __ceil__ = _refusal("rounding")
    __bool__ = _refusal("using it as a condition")
    __getitem__ = __setitem__ = _refusal("indexing")
    __iter__, __len__ = _refusal("iterating over it"), _refusal("len()")
    __matmul__ = __rmatmul__ = _refusal("the operator @")
    __floordiv__ = __rfloordiv__ = __mod__ = __rmod__ = _refusal("division with a remainder")

    def __array_ufunc__(self, function: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if "out" in options:
            raise _unsupported("writing it into a plain array (as `array += tracked` does)")
        if method != "__call__" or options or not (function in SLOPES or function in COMPARISONS):
            raise _unsupported(f"this use of {function.__name__}()")
        return _apply(function, *inputs)

    def __array_function__(self, function: Any, _: Any, inputs: Any, options: Any) -> Any:
        if function is np.where and len(inputs) == 3:
            return _where(*inputs)
        if function is np.clip and 0 < len(inputs) <= 3 and set(options) <= BOUNDS:
            bounds = {name.removeprefix("a_"): bound for name, bound in options.items()}
            return Tracked.clip(*inputs, **bounds)
        raise _unsupported(f"numpy's {function.__name__}()")

    def __getattr__(self, name: str) -> Any:
        if name in ("shape", "ndim"):
            return getattr(np.asarray(self.value), name)
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(f"a tracked value has no attribute {name!r}")
        raise _unsupported(f".{name}")

    def __deepcopy__(self, memo: Any) -> "Tracked":
        """It shares the record, which never changes."""
        if type(self) is not Tracked:  # a fit's predictions are read-only
            return self
        other = object.__new__(Tracked)
        other.value, other._step = deepcopy(self.value), self._step
        return other

    def __repr__(self) -> str:
        return f"Tracked({self.value!r})"


class Fitted(Tracked):
    """A working model's predictions. Without a `correction`, the model is not parametric."""

    __slots__ = ("_complement",)

    def __init__(
        self, value: Array, correction: PullBack | None, complement: Array | None = None
    ) -> None:
        self.value, self._complement = value, complement
        links = [(backward.ROW_WEIGHTS, correction)] if correction else []
        self._step = new_step(value.shape, Kind.FIT, links)

    def __rsub__(self, other: Operand) -> Any:
        """A fit may know 1 - p to more digits than the subtraction leaves."""
        if self._complement is not None and isinstance(other, int | float) and other == 1:
            return _made(self._complement, Kind.ROWWISE, [(self._step, np.negative)])
        return _apply(np.subtract, other, self)


class Unfitted(Tracked):
    """Stands in for predictions that could not be made, and fails only if it is used."""

    __slots__ = ("_why",)

    def __init__(self, why: str) -> None:
        self._why = why

    def __getattr__(self, name: str) -> Any:
        if name in Tracked.__slots__:
            raise EstimationError(self._why)
        return super().__getattr__(name)


def total(terms: Operand) -> Tracked:
    """The sum over the sample's rows, each times its sampling weight.

    An estimator that returns a formula of totals gets its sandwich standard error. `total(1)` is
    the number of rows, or the sum of their weights. In a block there is one total a sample, as a
    column that broadcasts against the rows.
    """
    sample, block_axes = CURRENT_SAMPLE.get()
    weights = sample.weights if isinstance(sample, BaseSample) else None
    if isinstance(terms, int) and isinstance(sample, BaseSample) and weights is None:
        shape = (sample.shape[0], 1) if block_axes else ()  # a count needs no pass over the rows
        count = np.full(shape, float(terms * len(sample)))
        return _made(count, Kind.TOTAL, [(backward.ROW_WEIGHTS, partial(np.multiply, terms))])
    values = _one_a_row(_held(terms), sample, block_axes)
    # The order of a sum, and so its last bits, would otherwise depend on the layout in memory.
    values = np.ascontiguousarray(values if weights is None else values * weights, np.float64)
    links: list[tuple[Step, PullBack]] = [(backward.ROW_WEIGHTS, partial(np.multiply, values))]
    if isinstance(terms, Tracked):
        pull: PullBack = unchanged if weights is None else partial(np.multiply, weights)
        links.append((terms._step, backward.from_shape(values.shape, terms._step, pull)))
    sums = np.add.reduce(values, axis=-1)
    return _made(sums[..., None] if values.ndim > 1 else sums, Kind.TOTAL, links)


def value_of(operand: Operand) -> Any:
    if isinstance(operand, Tracked):
        return operand.value
    return operand if isinstance(operand, PLAIN) else np.asarray(operand)


def mapped(operand: Operand, values: Array, slope: Array | float) -> Tracked:
    """A row-wise function of `operand`, given its values and its derivative."""
    return Tracked(values, (operand, lambda d: d * slope))


def _one_a_row(values: Any, sample: Any, block_axes: int) -> Array:
    shape = np.shape(values)
    is_vector = isinstance(sample, np.ndarray) and sample.ndim == block_axes + 1
    if not (is_vector or isinstance(sample, BaseSample)):
        if not shape:
            raise UsageError("total() cannot count this sample's rows. Give it one number a row.")
        return values
    if shape == (rows := sample.shape):
        return values
    if shape and shape[-1] not in ((1, rows[-1]) if block_axes else rows):
        raise UsageError(
            f"total() needs one number for each of the sample's {rows[-1]} rows, not shape "
            f"{shape}. To leave rows out, multiply by an indicator or use np.where."
        )
    return np.broadcast_to(values, np.broadcast_shapes(shape, rows))


def _held(operand: Operand) -> Any:
    """Its value for the backward pass, by when a formula may have changed its own array."""
    if isinstance(operand, Tracked):
        return operand.value
    if type(operand) is np.ndarray:
        return operand.copy() if operand.flags.writeable else operand
    if isinstance(operand, NUMBERS):
        return operand
    if np.ma.isMaskedArray(operand):
        raise UsageError("a formula does not support masked arrays. Leave rows out with np.where.")
    return np.array(operand)


def _made(value: Any, kind: str, links: list[tuple[Step, PullBack]]) -> Tracked:
    made = object.__new__(Tracked)
    made.value, made._step = value, new_step(value.shape, kind, links)
    return made


def _apply(function: np.ufunc, *operands: Operand) -> Any:
    values = [*map(_held, operands)]
    result = function(*values)
    if (slopes := SLOPES.get(function)) is None:  # a comparison, whose steps have no slope
        return result
    links = []
    for place, operand in enumerate(operands):
        if isinstance(operand, Tracked):
            links.append((operand._step, slopes[place](result, *values)))
    return _made(result, Kind.SELECTION if function in SELECTIONS else Kind.ROWWISE, links)


def _where(condition: Any, first: Operand, second: Operand) -> Tracked:
    chosen = np.array(condition, dtype=bool)
    pulls = (lambda d: np.where(chosen, d, 0.0), lambda d: np.where(chosen, 0.0, d))
    links = [
        (operand._step, pull)
        for operand, pull in zip((first, second), pulls, strict=True)
        if isinstance(operand, Tracked)
    ]
    return _made(np.where(chosen, value_of(first), value_of(second)), Kind.SELECTION, links)


def _unsupported(use: str) -> UsageError:
    return UsageError(
        f"a tracked value does not support {use}, which would lose its standard error. It supports "
        "simbench.total, arithmetic, powers, comparisons, and numpy's log, exp, sqrt, abs, "
        "minimum, maximum, clip and where. Its `.value` is a plain constant."
    )


ROW_WEIGHTS = Tracked(np.ones(1))
ROW_WEIGHTS._step = backward.ROW_WEIGHTS
