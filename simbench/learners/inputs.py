"""What the regressions and the estimators both start from, prepared once a replicate."""

import weakref
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from simbench.causal.fits import arm_rows, empty_arm
from simbench.causal.sample import Sample
from simbench.core.arrays import Array, Rows
from simbench.core.blocks import alike, holds, takes_blocks
from simbench.core.registration.decorators import shared
from simbench.numerics.arms import arm_outcomes
from simbench.numerics.basis import Basis, basis_of


class Arm(NamedTuple):
    """An arm in full-length arrays, so that sums over it need no indexing."""

    in_arm: Array  # 1 in the arm, else 0
    y: Array  # 0 outside the arm
    size: Any  # its number of rows; in a block, one for each sample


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
            if sample.y is None or not (holds(size > 0) and alike(finite)):
                arm_rows(sample, treated)  # fails, and says why
            self._arms[treated] = Arm(in_arm, y, size)
        return self._arms[treated]


@shared
@takes_blocks
def observed_arms(sample: Sample) -> Arms:
    """Each arm's indicator and outcomes: `observed_arms(True)` is the treated arm."""
    return Arms(sample)


def times_used(train: Rows, n: int) -> Array | None:
    """How often `train` holds each row, or None if it is all of them."""
    return None if isinstance(train, slice) else np.bincount(train, minlength=n).astype(np.float64)


def row_weights(sample: Sample, train: Rows) -> Array | None:
    """Each row's weight in a fit on `train`, with its sampling weight. None stands for all 1."""
    counts = times_used(train, len(sample))
    if sample.weights is None:
        return counts
    relative = sample.weights / sample.weights.mean(axis=-1, keepdims=True)
    return relative if counts is None else relative * counts


def weights_or_ones(sample: Sample, train: Rows = slice(None)) -> Array:
    weights = row_weights(sample, train)
    return np.ones(len(sample)) if weights is None else weights


def counted_rows(sample: Sample) -> Array:
    """Marks the rows that any estimand may need: those whose sampling weight is not 0."""
    return np.ones(len(sample), bool) if sample.weights is None else sample.weights > 0


def require_both_arms(sample: Sample, train: Rows = slice(None)) -> None:
    t = sample.t[..., train]
    treated = np.vecdot(t, t)
    if not holds((treated > 0) & (treated < t.shape[-1])):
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
