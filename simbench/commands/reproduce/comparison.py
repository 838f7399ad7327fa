"""A printed number beside ours, and whether they agree, which the numbers alone decide."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from simbench.analysis.mcse import Measured
from simbench.analysis.measures import MEASURES, measured
from simbench.analysis.replicates import Replicates
from simbench.analysis.robust import bulk_sd
from simbench.commands.reproduce.printed import KEYS, REPRODUCES, PrintedCell

# What an application prints of its bootstrap draws.
OF_THE_DRAWS = {"bootstrap_mean": "mean", "bootstrap_se": "sd"}
# A printed spread, as a power of the estimates' own unit. They are in order of preference.
SPREADS = {"sd": 1, "bootstrap_se": 1, "variance": 2, "rmse": 1, "mse": 2, "mae": 1}
CENTRES = ("mean", "bootstrap_mean", "bias", "relative_bias")

COLUMNS = (
    *("table", *KEYS, "published", "ours", "mcse", "z", "verdict", "status", "note"),
    *("paper", "tolerance", "reps", "failed", "heavy_tail", "oracle", "seed"),
)
AGREES, DIFFERS, INCONCLUSIVE = "agrees", "differs", "inconclusive"

MONTE_CARLO_ERRORS = 4  # about one false `differs` in 10,000 cells
ROUNDING = 1e-12
FEW_REPLICATES = 100  # below this, verdicts are only indicative
OUTLIERS = 0.01  # the largest share of the replicates that can be set aside as such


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
    scale: float = math.inf,
) -> Agreement:
    """Compare the values of two independent simulations.

    The paper's Monte Carlo error is taken to be ours, scaled to its replicates. A heavy-tailed
    value's error is itself unreliable, so such a value never differs; and it agrees only if its
    tolerance is at most half the printed `scale`, since outliers widen it without limit.
    """
    if not (reps and math.isfinite(ours) and math.isfinite(mcse)):
        return Agreement(INCONCLUSIVE, math.nan)
    if share:  # a share of 0 or 1 would otherwise have no tolerance
        pooled = (ours * reps + printed * printed_reps) / (reps + printed_reps)
        mcse = max(mcse, math.sqrt(pooled * (1 - pooled) / reps))
    both = mcse * math.sqrt(1 + reps / printed_reps)
    tolerance = MONTE_CARLO_ERRORS * both + last_digit(decimals) / 2
    verdict = within(ours, printed, tolerance).verdict
    return Agreement(
        INCONCLUSIVE if heavy_tail and (verdict == DIFFERS or tolerance > scale / 2) else verdict,
        tolerance,
        mcse,
        (ours - printed) / both if both else math.nan,
    )


def within(ours: float, printed: float, tolerance: float) -> Agreement:
    """Compare values from the same data, between which there is no Monte Carlo error."""
    if not math.isfinite(ours):
        return Agreement(INCONCLUSIVE, tolerance)
    return Agreement(AGREES if abs(ours - printed) <= tolerance + ROUNDING else DIFFERS, tolerance)


def last_digit(decimals: int) -> float:
    """One unit of the last printed digit."""
    return 10.0**-decimals


def falls_short(differing: int, expected_to_agree: int) -> bool:
    """Do more cells differ than chance explains: over 2% of those that should agree, and over 1?"""
    return differing > 1 and 50 * differing > expected_to_agree


@dataclass(frozen=True, eq=False)
class Compared:
    printed: PrintedCell
    cell: Replicates
    ours: Measured
    verdict: Agreement
    exact: bool  # the same data lie behind both numbers
    scale: float = math.inf  # see `printed_scale`
    bulk_differs: bool = False  # even without its outliers, which only move it further off

    @property
    def agrees(self) -> bool:
        return self.verdict.verdict == AGREES

    @property
    def is_amiss(self) -> bool:
        """Whether it tells against the run. Failing or going wild is no way to avoid that."""
        if self.verdict.verdict != INCONCLUSIVE:
            return not self.agrees
        if not math.isfinite(self.ours.value):
            return self.cell.failed > 0 or self.ours.reps != 1  # one replicate has no spread
        is_far = abs(self.ours.value - self.printed.value) > self.scale / 2
        return self.ours.heavy_tail and (is_far or self.bulk_differs)

    def row(self) -> dict[str, Any]:
        printed, verdict = self.printed, self.verdict
        return {
            "table": printed.table,
            **printed.keys,
            "n": int(n) if (n := printed.keys["n"]).isdecimal() else n,
            "published": printed.value,
            "ours": self.ours.value,
            **verdict._asdict(),
            "status": printed.status,
            "note": printed.note,
            "reps": self.ours.reps,
            "failed": self.cell.failed,
            "heavy_tail": self.ours.heavy_tail,
            "oracle": self.cell.oracle,
            "amiss": self.is_amiss,
        }


def printed_scale(printed: PrintedCell, cell: Replicates, beside: Mapping[str, float]) -> float:
    """The size that a tolerance is set against: for a centre the printed spread, else the print.

    `beside` has the cell's printed values by metric. Where no spread is among them, the median
    absolute deviation of our estimates stands in, as a normal standard deviation.
    """
    metric = printed.keys["metric"]
    if metric not in CENTRES:
        return abs(printed.value + (metric == "se_rel_error"))
    spreads = (
        abs(beside[name]) ** (1 / power) for name, power in SPREADS.items() if name in beside
    )
    spread = next(spreads, None) or bulk_sd(cell).value
    return spread / abs(cell.fixed_truth or math.nan) if metric == "relative_bias" else spread


def compare_replicates(
    printed: PrintedCell,
    cell: Replicates,
    *,
    own_samples: bool,
    beside: Mapping[str, float] | None = None,
    null: float = 0.0,
) -> Compared:
    """A measure of simulated samples or bootstrap draws.

    `own_samples`: they are the paper's. If they are all of them, and no more, chance plays no part.
    """
    assert printed.reps is not None
    measure = printed.keys["metric"]
    value_of = partial(measured, name=OF_THE_DRAWS.get(measure, measure), null=null)
    ours = value_of(cell)
    scale = printed_scale(printed, cell, beside or {})
    judged = partial(
        within_monte_carlo_error,
        printed=printed.value,
        decimals=printed.decimals,
        printed_reps=printed.reps,
        share=measure in MEASURES and MEASURES[measure].is_share,
        scale=scale,
    )
    verdict = judged(ours.value, ours.mcse, ours.reps, heavy_tail=ours.heavy_tail)
    exact = own_samples and cell.attempted == printed.reps
    if exact:
        to_the_digit = within(ours.value, printed.value, last_digit(printed.decimals))
        verdict = to_the_digit._replace(mcse=verdict.mcse, z=verdict.z)
    bulk_differs = False
    if ours.heavy_tail and not exact:
        light = (one for one in map(value_of, _without_outliers(cell)) if not one.heavy_tail)
        if bulk := next(light, None):
            # Outliers that lead towards the print may be what the paper had too.
            is_worse = (ours.value > bulk.value) == (bulk.value > printed.value)
            bulk_differs = is_worse and judged(*bulk[:3]).verdict == DIFFERS
    if bulk_differs:  # an outlier may have widened the tolerance
        verdict = verdict._replace(verdict=INCONCLUSIVE)
    return Compared(printed, cell, ours, verdict, exact, scale, bulk_differs)


def _without_outliers(cell: Replicates) -> Iterator[Replicates]:
    """Without its 1, 2, 4, ... farthest estimates, and as many standard errors and widths."""
    with np.errstate(all="ignore"):
        columns = np.ma.masked_invalid([cell.estimate, cell.se, cell.ci_high - cell.ci_low])
    distances = abs(columns - np.ma.median(columns, axis=1, keepdims=True)).filled(0.0)
    farthest = [np.argsort(-one)[: np.count_nonzero(one)] for one in distances]
    for power in range(math.ceil(OUTLIERS * cell.attempted).bit_length()):
        estimate = cell.estimate.copy()
        estimate[np.concatenate([rows[: 2**power] for rows in farthest])] = np.nan
        yield replace(cell, estimate=estimate)


def compare_data(printed: PrintedCell, cell: Replicates, *, tolerance: float | None) -> Compared:
    """An estimate from real data, the cell's one replicate. By default only rounding is allowed."""
    measure = printed.keys["metric"]
    if measure == "p_value":  # two-sided, against 0
        with np.errstate(all="ignore"):
            value = math.erfc(abs(cell.estimate[0] / cell.se[0]) / math.sqrt(2))
    else:
        value = float(getattr(cell, measure)[0])
    allowed = last_digit(printed.decimals) / 2 if tolerance is None else tolerance
    ours = Measured(value, math.nan, int(math.isfinite(value)))
    return Compared(printed, cell, ours, within(value, printed.value, allowed), True)


def difference(first: Replicates, second: Replicates) -> Replicates:
    """Replicate by replicate. It fails wherever either does."""
    assert np.array_equal(first.replicate, second.replicate)
    absent = np.full(first.attempted, np.nan)
    return replace(
        first,
        estimate=first.estimate - second.estimate,
        truth=first.truth - second.truth,
        se=absent,
        ci_low=absent,
        ci_high=absent,
        errors={**second.errors, **first.errors},
        info={},
        oracle=first.oracle or second.oracle,
    )


class Tally:
    """How many cells agree, and how many do not for each reason."""

    def __init__(self, rows: Iterable[Mapping[Any, Any]]) -> None:
        self.cells = self.agreeing = self.inconclusive = self.expected = self.unexpected = 0
        self.reasons: Counter[str] = Counter()
        for row in rows:
            agrees, expected = row["verdict"] == AGREES, row["status"] == REPRODUCES
            self.cells += 1
            self.agreeing += agrees
            self.inconclusive += row["verdict"] == INCONCLUSIVE
            self.expected += expected
            if not agrees:
                self.reasons[row["status"]] += 1
                self.unexpected += expected and row["amiss"]

    @property
    def falls_short(self) -> bool:
        return falls_short(self.unexpected, self.expected)
