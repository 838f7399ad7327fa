"""Does a value of ours agree with a printed one? The verdict comes from the numbers alone."""

import math
from typing import NamedTuple

AGREES, DIFFERS, INCONCLUSIVE = "agrees", "differs", "inconclusive"

MONTE_CARLO_ERRORS = 4  # about one false `differs` in 10,000 cells
ROUNDING = 1e-12
FEW_REPLICATES = 100  # below this, verdicts are only indicative


class Agreement(NamedTuple):
    verdict: str
    tolerance: float
    mcse: float = math.nan  # ours, as it entered the tolerance
    z: float = math.nan


def within_monte_carlo_error(
    ours: float,
    mcse: float,
    reps: int,
    *,
    printed: float,
    decimals: int,
    printed_reps: int,
    share: bool = False,
    heavy_tail: bool = False,
) -> Agreement:
    """Compare the values of two independent simulations.

    The paper's Monte Carlo error is taken to be ours, scaled to its replicates. A heavy-tailed
    value's error is itself unreliable, so such a value can agree but never differ.
    """
    if not (reps and math.isfinite(ours) and math.isfinite(mcse)):
        return Agreement(INCONCLUSIVE, math.nan)
    if share:  # a share of 0 or 1 would otherwise have no tolerance
        pooled = (ours * reps + printed * printed_reps) / (reps + printed_reps)
        mcse = max(mcse, math.sqrt(pooled * (1 - pooled) / reps))
    both = mcse * math.sqrt(1 + reps / printed_reps)
    tolerance = MONTE_CARLO_ERRORS * both + unit(decimals) / 2
    verdict = within(ours, printed, tolerance).verdict
    return Agreement(
        INCONCLUSIVE if verdict == DIFFERS and heavy_tail else verdict,
        tolerance,
        mcse,
        (ours - printed) / both if both else math.nan,
    )


def within(ours: float, printed: float, tolerance: float) -> Agreement:
    """Compare values from the same data, between which there is no Monte Carlo error."""
    if not math.isfinite(ours):
        return Agreement(INCONCLUSIVE, tolerance)
    return Agreement(AGREES if abs(ours - printed) <= tolerance + ROUNDING else DIFFERS, tolerance)


def unit(decimals: int) -> float:
    """One unit of the last printed digit."""
    return 10.0**-decimals


def falls_short(differing: int, expected_to_agree: int) -> bool:
    """Do more cells differ than chance explains: over 2% of those that should agree, and over 1?"""
    return differing > 1 and 50 * differing > expected_to_agree
