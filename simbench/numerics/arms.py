"""An arm's rows in full-length arrays. In numpy, picking them would cost more than a fit does."""

import math
from typing import Any

import numpy as np

from simbench.core.arrays import Array, locked
from simbench.numerics.jit import kernel
from simbench.numerics.linear import aligned, as_block, like


def arm_outcomes(t: Array, y: Array, treated: bool) -> tuple[Array, Array, Any, Any]:
    """An arm's indicator, its outcomes with 0 elsewhere, its size, and whether all are finite."""
    parts = _arm_outcomes(as_block(t), as_block(y), float(treated))
    in_arm, outcomes, size, finite = like(t, parts)
    return locked(in_arm), locked(outcomes), size, finite


@kernel
def _arm_outcomes(t: Array, y: Array, arm: float) -> tuple[Array, Array, Array, Array]:
    in_arm, outcomes = aligned(t.shape), aligned(t.shape)
    sizes, finite = np.empty(len(t)), np.empty(len(t), np.bool_)
    for b in range(len(t)):
        size, unusable = 0.0, 0
        for i in range(t.shape[1]):
            inside, outcome = t[b, i] == arm, y[b, i]
            in_arm[b, i], outcomes[b, i] = (1.0, outcome) if inside else (0.0, 0.0)
            size += in_arm[b, i]
            unusable += not math.isfinite(outcomes[b, i])
        sizes[b], finite[b] = size, unusable == 0
    return in_arm, outcomes, sizes, finite
