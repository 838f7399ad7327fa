"""A number that a paper prints, and what is known of it."""

from collections.abc import Mapping
from dataclasses import dataclass

KEYS = ("design", "n", "ps_model", "or_model", "estimator", "parameter", "metric")

REPRODUCES = "reproduces"
STATUSES = {
    REPRODUCES: "expected to agree",
    "heavy_tail": "ruled by rare huge errors",
    "erratum": "wrong in print",
    "underspecified": "decided by something that the paper omits",
    "differs": "known to be outside the tolerance, or at its edge",
}


@dataclass(frozen=True)
class PrintedCell:
    """A row of published.csv. `reps` is None for an estimate from real data."""

    table: str
    keys: Mapping[str, str]
    value: float
    decimals: int
    reps: int | None
    status: str
    note: str
