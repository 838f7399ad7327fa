"""The checks by name, and what each can come to."""

from typing import Literal, NamedTuple

from simbench.core.registration.components import Estimator

# In the order in which they run, each with what its passing shows.
CONTRACT = {
    "answers": "gives a finite estimate for an ordinary sample",
    "inputs_unchanged": "leaves its arguments as they were",
    "deterministic": "gives the same answer twice",
    "row_order": "gives the same answer when the rows are shuffled",
    "unobserved_outcomes": "reads no outcome that an analyst would lack",
    "treatment_types": "gives the same answer for a treatment held as floats or as a mask",
    "empty_arm": "gives no estimate when an arm that it needs is empty",
    "shift": "follows a shift of the outcome",
}
CLAIMS = ("consistency", "double_robustness", "standard_errors")
VECTORIZED = "vectorized"  # only of an estimator that is so marked
CHECKS = (*CONTRACT, VECTORIZED, *CLAIMS)


class Verdict(NamedTuple):
    status: Literal["passed", "failed", "skipped", "exempt"]
    detail: str = ""


NOT_CLAIMED = Verdict("skipped", "not claimed")


def passed(detail: str = "") -> Verdict:
    return Verdict("passed", detail)


def failed(detail: str) -> Verdict:
    return Verdict("failed", detail)


def skipped(detail: str) -> Verdict:
    return Verdict("skipped", detail)


def exemption(estimator: Estimator, check: str) -> Verdict | None:
    return Verdict("exempt", estimator.exempt[check]) if check in estimator.exempt else None
