"""The derivatives of the row-wise functions that a tracked value supports.

A rule takes a function's result and inputs. It gives the map from a derivative in the result to
that in one input, and that map holds on to no array that it does not need.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from simbench.numerics.sandwich.backward import PullBack


def unchanged(derivative: Any) -> Any:
    return derivative


def _in_denominator(ratio: Any, _: Any, below: Any) -> PullBack:
    def pull_back(derivative: Any) -> Any:
        product = derivative * ratio
        product /= below
        product *= -1.0
        return product

    return pull_back


def _in_base(_: Any, base: Any, exponent: Any) -> PullBack:
    # A base of exactly 0 is a row that an indicator left out, where a root's slope is infinite.
    return lambda d: np.where(
        (base == 0) & (exponent < 1), 0.0, d * exponent * np.power(base, exponent - 1.0)
    )


def _in_exponent(power: Any, base: Any, _: Any) -> PullBack:
    return lambda d: d * power * np.log(np.where(base == 0, 1.0, base))


def _choice(prefers_first: np.ufunc) -> tuple[Callable[..., PullBack], ...]:
    """A tie goes to the second."""
    return (
        lambda _, a, b: lambda d: np.where(prefers_first(a, b), d, 0.0),
        lambda _, a, b: lambda d: np.where(prefers_first(a, b), 0.0, d),
    )


SLOPES: dict[np.ufunc, tuple[Callable[..., PullBack], ...]] = {
    np.add: (lambda *_: unchanged, lambda *_: unchanged),
    np.subtract: (lambda *_: unchanged, lambda *_: np.negative),
    np.multiply: (lambda _, a, b: partial(np.multiply, b), lambda _, a, b: partial(np.multiply, a)),
    np.divide: (lambda _, a, b: lambda d: d / b, _in_denominator),
    np.power: (_in_base, _in_exponent),
    np.positive: (lambda *_: unchanged,),
    np.negative: (lambda *_: np.negative,),
    np.square: (lambda _, a: lambda d: 2 * d * a,),
    np.sqrt: (lambda root, a: _in_base(root, a, 0.5),),
    np.exp: (lambda result, _: partial(np.multiply, result),),
    np.log: (lambda _, a: lambda d: d / a,),
    np.abs: (lambda _, a: lambda d: d * np.sign(a),),
    np.minimum: _choice(np.less),
    np.maximum: _choice(np.greater),
}
SELECTIONS = {np.minimum, np.maximum}
COMPARISONS = {np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal}
