"""The bootstrap as a design: each replicate redraws the rows of one fixed sample."""

from typing import Any

import numpy as np

from simbench.causal.sample import Sample
from simbench.core.draw import Draw, bootstrap_draw
from simbench.core.registration.components import ROLES, Design


def resample(rng: np.random.Generator, n: int, sample: Sample) -> Draw:
    """n of the sample's rows, drawn with replacement. Real data have no truth."""
    return Draw(sample.take(rng.integers(len(sample), size=n)))


def resampling(data: Draw) -> Design:
    """The design that resamples these rows. It is not registered."""

    def draw(rng: np.random.Generator, n: int) -> Draw:
        """Rows of the data or whole clusters, drawn with replacement."""
        return bootstrap_draw(data, rng)

    none: dict[str, Any] = {role: {} for role in ROLES}
    return Design(name="resampling", function=draw, models=none, correct=dict.fromkeys(ROLES, ()))
