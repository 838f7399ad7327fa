"""A formula's factor, such as `log(age) * income` or `bs(age, 4)`. It never runs as Python."""

import ast
import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np

from simbench.causal.masking import DEEPEST, Masked
from simbench.causal.transforms import BASES, CODINGS, TRANSFORMS, Numbers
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
    ast.And: "logical_and",
    ast.Or: "logical_or",
    ast.Not: "logical_not",
    ast.Invert: "logical_not",
}
# numpy's, with their numbers of arguments.
FUNCTIONS = {
    **dict.fromkeys(("log", "log2", "log10", "log1p", "exp", "expm1", "sqrt", "square"), 1),
    **dict.fromkeys(("abs", "sign", "floor", "ceil", "trunc", "round", "sin", "cos", "tanh"), 1),
    "arcsinh": 1,
    "positive": 1,
    "power": 2,
    "minimum": 2,
    "maximum": 2,
    "where": 3,
    "clip": 3,
}
SYNONYMS = {
    "pmin": "minimum",
    "pmax": "maximum",
    "ifelse": "where",
    "ceiling": "ceil",
    "asinh": "arcsinh",
    "as_integer": "trunc",
    "as_numeric": "positive",  # not I(), which would leave a category as it is
    "as_double": "positive",
    "factor": "C",
    "as_factor": "C",
    "as_character": "C",
    "as_ordered": "ordered",
}
CATEGORIES = ("C", "ordered", "relevel")
CONSTANTS = {"T": True, "F": False, "Inf": np.inf, "np.inf": np.inf, "NULL": None, "None": None}
LARGEST_BASIS = 100  # as a degree, a df or a number of knots

# A column's name, a number, a `Level`, a `Transform`, or a numpy function's name and its arguments.
Tree = Any
Lookup = Callable[[str], Any]


@dataclass(frozen=True)
class Level:
    """The indicator of one level of a text column."""

    variable: str
    level: str


@dataclass(frozen=True)
class Transform:
    function: str
    argument: Tree
    options: tuple[tuple[str, Any], ...]


@dataclass(frozen=True)
class Expression:
    tree: Tree
    categorical: bool = False  # written as C(...)
    label: str = field(default="", compare=False)
    coding: str | None = None  # of a category, other than by indicators
    reference: str | float | None = None  # the level without an indicator, if not the first

    @classmethod
    def parse(cls, text: str, masked: Masked) -> "Expression":
        """`text` is a part of `masked.text`."""
        try:
            node = ast.parse(text.strip(), mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise UsageError(
                "it is not valid arithmetic. Put a name with spaces or signs in `backticks`"
            ) from None
        reader = _Reader(masked)
        tree = reader.factor(node)
        if not any(_variables(tree)):
            raise UsageError("a term must use a variable. The intercept is always there")
        label = masked.restore(ast.unparse(node).replace(" ** ", "**"))
        return cls(tree, reader.categorical, label, reader.coding, reader.reference)

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(_variables(self.tree))


def evaluate(tree: Tree, column: Lookup, fitted: Lookup | None = None) -> Any:
    """All of it in floating point, so nothing overflows silently or grows without bound.

    `fitted` gives the columns that fix a basis, where they are not those being evaluated.
    """
    if isinstance(tree, str):
        return column(tree)
    if isinstance(tree, float):
        return tree
    if isinstance(tree, Level):
        return column(f"{tree.variable}[{tree.level}]")
    if isinstance(tree, Transform):
        x = evaluate(tree.argument, column, fitted)
        own = evaluate(tree.argument, fitted) if fitted else x
        if not np.isfinite(x).all():
            return np.where(np.isfinite(x), x, np.nan)  # to be reported with its row
        return TRANSFORMS[tree.function](x, own, **dict(tree.options))
    arguments = [evaluate(branch, column, fitted) for branch in tree[1:]]
    value = getattr(np, tree[0])(*arguments)
    if tree[0] == "where":
        return np.where(np.isnan(arguments[0]), np.nan, value)
    if value.dtype == bool:  # a comparison with NaN has no answer
        return np.where(reduce(np.logical_or, map(np.isnan, arguments)), np.nan, value)
    return value


class _Reader:
    """From Python's syntax tree of one factor to ours. Whatever is not listed here is refused."""

    def __init__(self, masked: Masked) -> None:
        self.masked, self.categorical = masked, False
        self.coding: str | None = None
        self.reference: Any = None

    def factor(self, node: ast.expr) -> Tree:
        for _ in range(DEEPEST):
            match node:
                case ast.Call(_, [inner], []) if _function(node) == "I":
                    node = inner
                case ast.Call(_, [inner, *_]) if _function(node) in CATEGORIES:
                    self._read_coding(node)
                    self.categorical, node = True, inner
                case _:
                    break
        self.categorical |= _function(node) == "cut"
        if _function(node) in BASES and not self.categorical:
            return self._transform(node, 0)
        return self._tree(node, 0)

    def _read_coding(self, call: ast.Call) -> None:
        function = _function(call)
        given = {str(keyword.arg): keyword.value for keyword in call.keywords}
        if call.args[1:]:
            given[""] = call.args[1]
        if function == "ordered":
            self.coding = "Poly"
        if len(call.args) > 2 or len(given) > 1 or given.keys() - {"", "ref", "contrast"}:
            raise UsageError("a category takes a reference level or a coding, and nothing else")
        for value in given.values():
            if function == "relevel":
                self.reference = self._level(value)
                continue
            coding, arguments = self.masked.restore(ast.unparse(value)), []
            if isinstance(value, ast.Call):
                coding = _function(value)
                arguments = [*value.args, *(keyword.value for keyword in value.keywords)]
            if coding == "Treatment" and len(arguments) <= 1:
                self.reference = self._level(arguments[0]) if arguments else None
            elif coding in CODINGS and not arguments:
                self.coding = coding
            else:
                raise UsageError(f"the codings are Treatment(LEVEL), {', '.join(CODINGS)}")

    def _level(self, node: ast.expr) -> Any:
        if not isinstance(level := self._literal(node), str | float):
            raise UsageError("a reference level is one text or number")
        return level

    def _tree(self, node: ast.expr, depth: int) -> Tree:
        def call(function: str, *arguments: ast.expr) -> Tree:
            return (function, *(self._tree(argument, depth + 1) for argument in arguments))

        if depth > DEEPEST:
            raise UsageError(f"an expression may have at most {DEEPEST} nested operations")
        function = _function(node)
        match node:
            case ast.Name(name) if self.masked.string(name) is None:
                return self.masked.restore(name)
            case ast.Name():
                raise UsageError("text can only be compared with a column, as in race == 'black'")
            case ast.Constant(int() | float() as number):
                return float(number) if number < 1e308 else np.inf
            case ast.Compare(left, [ast.Eq() | ast.NotEq() as op], [right]):
                equal = self._equal(left, right, depth)
                return equal if isinstance(op, ast.Eq) else ("logical_not", equal)
            case ast.Compare(left, [ast.In()], [right]) if 0 < len(_items(right)) <= DEEPEST:
                equals = (self._equal(left, item, depth) for item in _items(right))
                return reduce(lambda one, other: ("logical_or", one, other), equals)
            case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]) if (
                type(op) in OPERATORS
            ):
                return call(OPERATORS[type(op)], left, right)
            case ast.BoolOp(logic, [first, *others]):
                rest = ast.BoolOp(logic, others) if others[1:] else others[0]
                return call(OPERATORS[type(logic)], first, rest)
            case ast.UnaryOp(sign, operand):
                return call(OPERATORS[type(sign)], operand)
            case ast.Call(_, [inner], []) if function == "I":
                return self._tree(inner, depth + 1)
            case ast.Call(_, arguments, []) if FUNCTIONS.get(function) == len(arguments):
                return call(function, *arguments)
            case ast.Call(_, [inner, base], []) | ast.Call(
                _, [inner], [ast.keyword("base", base)]
            ) if function == "log":
                return ("divide", call("log", inner), call("log", base))
            case ast.Call() if function in (*BASES, *CATEGORIES):
                raise UsageError(f"{function}() gives several columns, so it must stand alone")
            case ast.Call() if function in TRANSFORMS:
                return self._transform(node, depth)
            case ast.Call() if function in FUNCTIONS or function == "I":
                raise UsageError(f"{function}() takes {FUNCTIONS.get(function, 1)} argument(s)")
            case ast.Call() if function:
                known = ", ".join(["I", "C", "factor", *TRANSFORMS, *FUNCTIONS])
                raise UsageError(f"{function}() is not allowed. The functions are {known}")
        raise UsageError(
            "only variables, numbers, arithmetic, single comparisons and functions are allowed"
        )

    def _equal(self, left: ast.expr, right: ast.expr, depth: int) -> Tree:
        for one, other in ((left, right), (right, left)):
            if isinstance(one, ast.Name) and isinstance(other, ast.Name):
                level = self.masked.string(other.id)
                if level is not None and self.masked.string(one.id) is None:
                    return Level(self.masked.restore(one.id), level)
        return ("equal", self._tree(left, depth + 1), self._tree(right, depth + 1))

    def _transform(self, call: Any, depth: int) -> Transform:
        function = _function(call)
        argument = self._tree(call.args[0], depth + 1) if call.args else 0.0
        if not any(_variables(argument)):
            raise UsageError(f"the first argument of {function}() must be a variable")
        named: dict[str, Any] = {}
        for keyword in call.keywords:
            key, value = str(keyword.arg), self._literal(keyword.value)
            if key == "Boundary_knots" and isinstance(value, tuple) and len(value) == 2:
                named["lower_bound"], named["upper_bound"] = value
            else:
                named["intercept" if key == "include_intercept" else key] = value
        signature = inspect.signature(TRANSFORMS[function])
        parameters = dict(list(signature.parameters.items())[2:])
        try:
            given = signature.bind(None, None, *map(self._literal, call.args[1:]), **named)
        except TypeError:
            rest = f", and then {', '.join(parameters)}" if parameters else ""
            raise UsageError(f"{function}() takes one variable{rest}") from None
        options = [
            (name, _checked(function, parameter, given.arguments[name]))
            for name, parameter in parameters.items()
            if name in given.arguments
        ]
        return Transform(function, argument, tuple(options))

    def _literal(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(bool() as flag):
                return flag
            case ast.Constant(int() | float()):
                return self._tree(node, 0)
            case ast.UnaryOp(ast.USub(), ast.Constant() | ast.Name() as operand) if isinstance(
                number := self._literal(operand), float
            ):
                return -number
            case ast.Name(name) if (text := self.masked.string(name)) is not None:
                return text
            case ast.Name(name) if self.masked.restore(name) in CONSTANTS:
                return CONSTANTS[self.masked.restore(name)]
            case ast.List() | ast.Tuple() | ast.Call(ast.Name("c"), _, []):
                return tuple(map(self._literal, _items(node)))
        raise UsageError(
            "a function's settings must be plain numbers, TRUE or FALSE, or lists such as c(1, 2)"
        )


def _checked(function: str, parameter: inspect.Parameter, value: Any) -> Any:
    kind, numbers = parameter.annotation, value if isinstance(value, tuple) else (value,)
    if value is None and parameter.default is None:
        return None
    if kind is bool:
        valid, expected = isinstance(value, bool), "TRUE or FALSE"
    elif kind in (int, int | None):
        valid = isinstance(value, float) and value in range(LARGEST_BASIS + 1)
        expected, value = f"a whole number up to {LARGEST_BASIS}", int(value) if valid else value
    elif kind in (Numbers, Numbers | None):
        valid = 0 < len(numbers) <= LARGEST_BASIS and all(isinstance(it, float) for it in numbers)
        expected, value = f"from 1 to {LARGEST_BASIS} numbers", numbers
    else:
        valid, expected = isinstance(value, kind), "a text" if kind == str | None else "a number"
    if not valid:
        raise UsageError(f"in {function}(), {parameter.name} must be {expected}")
    return value


def _function(node: ast.expr) -> str:
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
        return SYNONYMS.get(node.func.id, node.func.id)
    return ""


def _items(node: ast.expr) -> list[ast.expr]:
    """Of a list as R or Python writes it."""
    if isinstance(node, ast.List | ast.Tuple):
        return node.elts
    return node.args if isinstance(node, ast.Call) and _function(node) == "c" else [node]


def _variables(tree: Tree) -> Iterator[str]:
    if isinstance(tree, str):
        yield tree
    elif isinstance(tree, Level):
        yield tree.variable
    elif isinstance(tree, Transform):
        yield from _variables(tree.argument)
    elif isinstance(tree, tuple):
        for branch in tree[1:]:
            yield from _variables(branch)
