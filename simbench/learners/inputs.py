"""What the regressions and the estimators both start from, prepared once a replicate."""

import weakref
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simbench.causal.fits import arm_rows, empty_arm
from simbench.causal.sample import Sample
from simbench.core.arrays import Array, Rows
from simbench.core.decorators import shared
from simbench.numerics.basis import Basis, basis_of
from simbench.numerics.weighting import arm_outcomes


class Arm(NamedTuple):
    """An arm in full-length arrays, so that sums over it need no indexing."""

    in_arm: Array  # 1 in the arm, else 0
    y: Array  # 0 outside the arm
    size: float


class Arms:
    """Calling it gives an arm, or fails if that arm is empty or lacks outcomes."""

    def __init__(self, sample: Sample) -> None:
        self._sample = sample
        self._arms: dict[bool, Arm] = {}

    def __call__(self, treated: bool) -> Arm:
        if treated not in self._arms:
            sample = self._sample
            if sample.y is not None:
                in_arm, y, size, finite = arm_outcomes(sample.t, sample.y, treated)
            if sample.y is None or not (size and finite):
                arm_rows(sample, treated)  # fails, and says why
            self._arms[treated] = Arm(in_arm, y, size)
        return self._arms[treated]


@shared
def observed_arms(sample: Sample) -> Arms:
    """Each arm's indicator and outcomes: `observed_arms(True)` is the treated arm."""
    return Arms(sample)


def times_used(train: Rows, n: int) -> Array | None:
    """How often `train` holds each row, or None if it is all of them."""
    return None if isinstance(train, slice) else np.bincount(train, minlength=n).astype(np.float64)


def require_both_arms(sample: Sample, train: Rows = slice(None)) -> None:
    t = sample.t[train]
    treated = t.dot(t)
    if treated in (0, len(t)):
        raise empty_arm(sample, not treated)


_latest_basis: list[tuple[Callable[[], Array | None], Basis]] = []


def model_basis(columns: Array) -> Basis:
    """The basis of a working model with its intercept. Two models often have the same columns."""
    for source, basis in _latest_basis:
        if source() is columns:
            return basis
    basis = basis_of(columns)
    if not columns.flags.writeable:
        _latest_basis[:] = [(weakref.ref(columns), basis)]
    return basis
