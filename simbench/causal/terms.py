"""From a formula's text to its terms. formulaic finds the syntax tree, and runs nothing."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from simbench.causal.expression import Expression
from simbench.causal.masking import Masked
from simbench.core.errors import UsageError

MOST_TERMS = 5_000

Term = tuple[Expression, ...]  # the factors of a product

_PLAIN_SUM = re.compile(r"\s*(1|v_\d+)\s*(\+\s*v_\d+\s*)*")


class Parsed(NamedTuple):
    terms: list[Term]
    response: str | None = None  # the name on the left of ~
    nests: tuple[Expression, ...] = ()  # the factors on the left of /


def terms_of_list(expressions: Iterable[str]) -> list[Term]:
    return _distinct(
        (Expression.parse(masked.text, masked),) for masked in map(Masked, expressions)
    )


def read_formula(formula: str) -> Parsed:
    masked = Masked(formula)
    left, tilde, text = masked.text.partition("~")
    if not tilde or left.count("(") > left.count(")"):  # within brackets, ~ is numpy's "not"
        left, text = "", masked.text
    if not re.fullmatch(r"\s*(v_\d+)?\s*", left):
        raise UsageError(
            "the left side of ~ can only be the name of the treatment or the outcome. To transform "
            "one, add the result to the data as a column"
        )
    nests: list[Expression] = []
    terms = _terms(text.strip(), masked, nests)
    return Parsed(terms, masked.restore(left.strip()) or None, tuple(nests))


def _terms(text: str, masked: Masked, nests: list[Expression]) -> list[Term]:
    if re.search(r"(?<!\w)\(\s*1\s+or ", text):
        raise UsageError("random effects are not supported. For clustered rows, give cluster=")
    if not text:
        raise UsageError("it is empty. Write 1 for a model with only an intercept")
    if _PLAIN_SUM.fullmatch(text):
        parts = (part for part in text.split("+") if part.strip() != "1")
        return _distinct((Expression.parse(part, masked),) for part in parts)

    from formulaic.errors import FormulaicError
    from formulaic.parser import DefaultFormulaParser

    try:
        tree = DefaultFormulaParser(include_intercept=False).get_ast(text)
        terms = _expand(tree, masked, nests)
    except FormulaicError as error:
        problem = masked.restore(str(error).splitlines()[0]).rstrip(".")
        advice = ". Put a comparison inside I(), as in I(a > 30)" * ("Unknown operator" in problem)
        raise UsageError(problem + advice) from None
    except SyntaxError:
        raise UsageError(
            "a function's arguments are not valid arithmetic. Write a range out, as in c(1, 2, 3)"
        ) from None
    except AttributeError:  # as formulaic fails on (]
        raise UsageError("its brackets do not match") from None
    except (RecursionError, MemoryError):
        raise UsageError("it is too long or too deeply nested. Give a list of columns") from None
    return sorted(filter(None, terms), key=len)


def _expand(node: Any, masked: Masked, nests: list[Expression]) -> list[Term]:
    """Wilkinson's operators. Expanding them here bounds the work, which can be exponential."""
    if node is None:
        raise UsageError("it has empty brackets")
    if not hasattr(node, "operator"):
        return [()] if str(node) == "1" else [(Expression.parse(str(node), masked),)]
    symbol = node.operator.symbol
    if symbol in ("**", "^"):
        return _power(_expand(node.args[0], masked, nests), str(node.args[1]))
    if symbol not in ("+", "-", ":", "*", "/"):
        raise UsageError(
            f"{symbol} is no operator here; they are + - : * / and (a + b)**2. "
            "Put arithmetic inside I(), as in I(a % b)"
        )
    *first, right = (_expand(argument, masked, nests) for argument in node.args)
    left = first[0] if first else []
    if symbol == "-":
        return _without(left, right)
    if symbol == "/":
        outer = tuple(dict.fromkeys(factor for term in left for factor in term))
        nests += outer
        return _distinct(left + _products([outer], right))
    added = [] if symbol == ":" else left + right
    return _distinct(added + ([] if symbol == "+" else _products(left, right)))


def _without(terms: list[Term], unwanted: list[Term]) -> list[Term]:
    if () in unwanted:
        raise UsageError("a working model always has an intercept. Leave out the 0 or the -1")
    removed = set(map(frozenset, unwanted))
    if not removed <= set(map(frozenset, terms)):
        raise UsageError("it removes a term that is not there. For a difference, write I(a - b)")
    return [term for term in terms if frozenset(term) not in removed]


def _power(terms: list[Term], exponent: str) -> list[Term]:
    if len(terms) == 1:
        base = ":".join(factor.label for factor in terms[0])
        power = exponent if exponent.replace(".", "").isdecimal() else "2"
        raise UsageError(f"outside I(), a power of {base} is just {base}. Write I({base}**{power})")
    if not re.fullmatch("[1-9][0-9]?", exponent):
        raise UsageError("the power of a sum must be a whole number from 1 to 99")
    expanded = terms
    for _ in range(min(int(exponent), len(terms)) - 1):
        expanded = _distinct(_products(expanded, terms))
    return expanded


def _products(left: list[Term], right: list[Term]) -> list[Term]:
    _check_count(len(left) * len(right) // 10)  # many of the products may be the same term
    return [tuple(dict.fromkeys(first + second)) for first in left for second in right]


def _distinct(terms: Iterable[Term]) -> list[Term]:
    first: dict[frozenset[Expression], Term] = {}
    for term in terms:
        first.setdefault(frozenset(term), term)
        _check_count(len(first))
    return list(first.values())


def _check_count(terms: int) -> None:
    if terms > MOST_TERMS:
        raise UsageError(f"it expands to more than {MOST_TERMS:,} terms")
