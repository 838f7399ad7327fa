"""From a formula's text to its terms. formulaic finds the syntax tree, and runs nothing."""

import re
from collections.abc import Iterable
from typing import Any

from simbench.causal.expression import Expression, Masked
from simbench.core.errors import UsageError

MOST_TERMS = 5_000

Term = tuple[Expression, ...]  # the factors of a product

_PLAIN_SUM = re.compile(r"\s*(1|v_\d+)\s*(\+\s*v_\d+\s*)*")


def terms_of_list(expressions: Iterable[str]) -> list[Term]:
    return _distinct(
        (Expression.parse(masked.text, masked),) for masked in map(Masked, expressions)
    )


def terms_of_formula(formula: str) -> list[Term]:
    masked = Masked(formula)
    text = masked.text.split("~", 1)[-1].strip()
    if not text:
        raise UsageError("it is empty. Write 1 for a model with only an intercept")
    if _PLAIN_SUM.fullmatch(text):
        parts = (part for part in text.split("+") if part.strip() != "1")
        return _distinct((Expression.parse(part, masked),) for part in parts)

    from formulaic.errors import FormulaicError
    from formulaic.parser import DefaultFormulaParser

    try:
        terms = _expand(DefaultFormulaParser(include_intercept=False).get_ast(text), masked)
    except (FormulaicError, SyntaxError) as error:
        raise UsageError(masked.restore(str(error).splitlines()[0]).rstrip(".")) from None
    except (RecursionError, MemoryError):
        raise UsageError("it is too long or too deeply nested. Give a list of columns") from None
    return sorted(filter(None, terms), key=len)


def _expand(node: Any, masked: Masked) -> list[Term]:
    """Wilkinson's operators. Expanding them here bounds the work, which can be exponential."""
    if node is None:
        raise UsageError("it has empty brackets")
    if not hasattr(node, "operator"):
        return [()] if str(node) == "1" else [(Expression.parse(str(node), masked),)]
    symbol = node.operator.symbol
    if symbol in ("**", "^"):
        return _power(_expand(node.args[0], masked), str(node.args[1]))
    if symbol not in ("+", "-", ":", "*"):
        raise UsageError(
            f"{symbol} is no operator here; they are + - : * and (a + b)**2. "
            "Put arithmetic inside I(), as in I(a / b)"
        )
    *first, right = (_expand(argument, masked) for argument in node.args)
    left = first[0] if first else []
    if symbol == "-":
        return _without(left, right)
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
