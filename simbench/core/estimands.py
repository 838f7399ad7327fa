"""The estimands that simbench knows by name. Any other name is the user's to define."""

from collections.abc import Callable, Collection

from simbench.core.arrays import Array
from simbench.core.estimate import Estimate, difference

# An effect, then the two means whose difference it is.
ATE = ("ate", "mean_y1", "mean_y0")
ATT = ("att", "mean_y1_treated", "mean_y0_treated")

# These are estimated only when asked for by name.
MEANS_BEHIND_EFFECTS = ATE[1:] + ATT[1:]

# The estimand whose parameters are the coefficients beta_* of a propensity index.
INDEX = "index"

STANDARD = ("mean", *ATE, *ATT, INDEX)


def supported(declared: Collection[str]) -> tuple[str, ...]:
    """All that an estimator serves: one of `mean` also serves the ATE, arm by arm."""
    return tuple(dict.fromkeys([*declared, *(ATE if "mean" in declared else ())]))


def from_means(estimand: str, mean_of: Callable[[bool], Estimate]) -> Estimate:
    """An effect, or one mean behind it, from `mean_of(treated)`. It computes only what it needs."""
    if estimand in (ATE[0], ATT[0]):
        return difference(mean_of(True), mean_of(False))
    return mean_of(estimand not in (ATE[2], ATT[2]))


def index_parameters(free: Array) -> dict[str, float]:
    """The p - d by d free coefficients of an index, by name.

    With one index, beta_3 belongs to the third covariate. With two, beta_23 does, in the second.
    """
    d = free.shape[1]
    return {
        f"beta_{column + 1 if d > 1 else ''}{d + row + 1}": float(value)
        for column, values in enumerate(free.T)
        for row, value in enumerate(values)
    }
