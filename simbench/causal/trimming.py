"""The rows that trimming keeps, by their fitted propensities or by their true ones."""

from numbers import Real
from typing import Any

import numpy as np

from simbench.core.arrays import Array
from simbench.core.errors import UsageError
from simbench.core.registration.options import Settings

CRUMP = "crump"


def kept_rows(p: Array, trim: float | str) -> Array:
    """Whether each propensity is further from 0 and 1 than `trim`, or than Crump's alpha."""
    return np.minimum(p, 1 - p) > (crump_alpha(p) if trim == CRUMP else trim)


def crump_alpha(p: Array) -> Array:
    """The threshold of Crump et al. (2009), along the last axis, which it keeps.

    Their equation may have several roots. This is the one that trims least.
    """
    n = p.shape[-1]
    with np.errstate(divide="ignore", over="ignore"):
        a = np.sort(1 / (p * (1 - p)), axis=-1)
        gamma = 2 * a.cumsum(axis=-1) / np.arange(1, n + 1)
    trimmed = ((a <= gamma) & np.isfinite(a))[..., ::-1].argmax(axis=-1, keepdims=True)
    gamma = np.take_along_axis(gamma, n - 1 - trimmed, axis=-1)
    return np.where(trimmed == 0, 0.0, 0.5 - np.sqrt(0.25 - 1 / gamma))


def valid_trim(settings: Settings) -> None:
    trim: Any = settings["trim"]
    if not (trim == CRUMP or (isinstance(trim, Real) and 0 <= float(trim) < 0.5)):
        raise UsageError(f"trim must be {CRUMP}, or a number from 0 to under 0.5, not {trim!r}.")
