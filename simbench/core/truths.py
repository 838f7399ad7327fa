"""Rules by which a model gives true values that a design leaves out, from the design's oracle."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from simbench.core.arrays import Array
from simbench.core.draw import Draw


class TruthRule(NamedTuple):
    """Of estimands that are population means, or contrasts of them.

    `narrowing` is the value of an estimator's option that narrows its population, or else None.
    """

    covers: Callable[[str], bool]  # an estimand, by its name
    lacks: Callable[[str, Draw, Any], Sequence[str]]  # parts of the oracle, given the narrowing
    # Each mean's numerator and denominator in these draws, given the narrowing.
    totals: Callable[[Sequence[Draw], Any], Mapping[str, tuple[float, float]]]
    columns: Callable[[Draw], Sequence[Array]]  # the numbers behind them, one a row
    rows: Callable[[Draw], Any]  # equal in two draws only if the design keeps its rows fixed


TRUTH_RULES: list[TruthRule] = []


def rule_for(estimand: str) -> TruthRule | None:
    return next((rule for rule in TRUTH_RULES if rule.covers(estimand)), None)
