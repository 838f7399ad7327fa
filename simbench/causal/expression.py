"""Arithmetic on columns, such as `log(age) * (income > 0)`. It is never run as Python."""

import ast
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simbench.core.errors import UsageError

OPERATORS: dict[type, str] = {
    ast.Add: "add",
    ast.Sub: "subtract",
    ast.Mult: "multiply",
    ast.Div: "divide",
    ast.Pow: "power",
    ast.Mod: "mod",
    ast.FloorDiv: "floor_divide",
    ast.USub: "negative",
    ast.UAdd: "positive",
    ast.Eq: "equal",
    ast.NotEq: "not_equal",
    ast.Lt: "less",
    ast.LtE: "less_equal",
    ast.Gt: "greater",
    ast.GtE: "greater_equal",
}
FUNCTIONS = ("log", "log2", "log10", "log1p", "exp", "sqrt", "abs", "sin", "cos", "tanh")
DEEPEST = 100
LONGEST_FORMULA = 100_000  # characters

_TOKEN = re.compile(
    r"(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)"
    r"|`(?P<quoted>[^`]+)`"
    r"|(?P<word>[^\W\d][\w.]*)(?P<call>\s*\()?"
)
_STAND_IN = re.compile(r"\bv_(\d+)\b")

# A column's name, a number, or a numpy function's name followed by its arguments.
Tree = str | float | tuple[Any, ...]


class Masked:
    """A text whose variables have stand-in names, so that `re.74` and `class` parse too."""

    def __init__(self, text: str) -> None:
        if len(text) > LONGEST_FORMULA:
            raise UsageError(f"it is longer than {LONGEST_FORMULA:,} characters")
        self._numbers: dict[str, int] = {}
        self.text = _TOKEN.sub(self._mask, " ".join(text.splitlines()).strip())
        self._names = list(self._numbers)

    def restore(self, text: str) -> str:
        return _STAND_IN.sub(lambda match: self._names[int(match[1])], text)

    def _mask(self, match: re.Match[str]) -> str:
        if match["number"]:
            return match[0]
        if match["call"]:
            function = match["word"].removeprefix("np.")
            if function not in (*FUNCTIONS, "I", "C"):
                raise UsageError(
                    f"{match['word']}() is not allowed. "
                    f"The functions are I, C, {', '.join(FUNCTIONS)}"
                )
            return f"{function}("
        name = match["quoted"] or match["word"]
        return f" v_{self._numbers.setdefault(name, len(self._numbers))} "


@dataclass(frozen=True)
class Expression:
    tree: Tree
    categorical: bool = False  # written as C(...)
    label: str = field(default="", compare=False)

    @classmethod
    def parse(cls, text: str, masked: Masked) -> "Expression":
        """`text` is a part of `masked.text`."""
        try:
            # As in R, ^ is a power. Python would read it as exclusive or.
            node = ast.parse(text.replace("^", "**").strip(), mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise UsageError(
                "it is not valid arithmetic. Put a name with spaces or signs in `backticks`"
            ) from None
        match node:
            case ast.Call(ast.Name("C"), [inner], []):
                tree, categorical = _tree(inner, masked, 0), True
            case _:
                tree, categorical = _tree(node, masked, 0), False
        if not any(_variables(tree)):
            raise UsageError("a term must use a variable. The intercept is always there")
        return cls(tree, categorical, masked.restore(ast.unparse(node).replace(" ** ", "**")))

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(_variables(self.tree))


def evaluate(tree: Tree, column: Callable[[str], Any]) -> Any:
    """All of it in floating point, so nothing overflows silently or grows without bound."""
    if isinstance(tree, str):
        return column(tree)
    if isinstance(tree, float):
        return tree
    arguments = [evaluate(branch, column) for branch in tree[1:]]
    value = getattr(np, tree[0])(*arguments)
    if value.dtype == bool:  # a comparison with NaN has no answer
        return np.where(np.isnan(arguments[0]) | np.isnan(arguments[1]), np.nan, value)
    return value


def _tree(node: ast.expr, masked: Masked, depth: int) -> Tree:
    def call(function: str, *arguments: ast.expr) -> Tree:
        return (function, *(_tree(argument, masked, depth + 1) for argument in arguments))

    if depth > DEEPEST:
        raise UsageError(f"an expression may have at most {DEEPEST} nested operations")
    match node:
        case ast.Name(name):
            return masked.restore(name)
        case ast.Constant(int() | float() as number):
            return float(number) if number < 1e308 else np.inf
        case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]) if type(op) in OPERATORS:
            return call(OPERATORS[type(op)], left, right)
        case ast.UnaryOp(sign, operand) if type(sign) in OPERATORS:
            return call(OPERATORS[type(sign)], operand)
        case ast.Call(ast.Name("I"), [inner], []):
            return _tree(inner, masked, depth + 1)
        case ast.Call(ast.Name(function), [inner], []) if function in FUNCTIONS:
            return call(function, inner)
        case ast.Constant(str()):
            raise UsageError("text is not allowed. Name a level's indicator, as in `race[black]`")
    raise UsageError(
        "only variables, numbers, arithmetic, single comparisons and functions of one argument "
        "are allowed"
    )


def _variables(tree: Tree) -> Iterator[str]:
    if isinstance(tree, str):
        yield tree
    elif isinstance(tree, tuple):
        for branch in tree[1:]:
            yield from _variables(branch)
