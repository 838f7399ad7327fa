"""A plasmode's mean outcome under treatment, from the controls' and the effect that is wanted."""

import logging
import math
from collections.abc import Callable

import numpy as np

from simbench.core.arrays import Array
from simbench.core.errors import UsageError
from simbench.numerics.links import expit

MARGIN = 1e-6  # keeps a fitted risk off 0 and 1, where a ratio is undefined
NOTICEABLE = 0.01  # the share of an effect that a cut may take without a warning
WIDEST_SHIFT = 100.0


def treated_means(
    control: Array, fitted: Array | None, effect: float, scale: str, binary: bool
) -> Array:
    """With the treated arm's `fitted` means, the effect varies over the rows as the arms do."""
    if not math.isfinite(effect):
        raise UsageError(f"effect must be a finite number, not {effect}.")
    if scale != "difference":
        return _by_ratio(control, fitted, effect, scale, binary)
    variation = 0.0 if fitted is None else fitted - control - (fitted - control).mean()
    treated = control + effect + variation
    if not binary:
        return treated
    if not 0 <= (risk := control.mean()) + effect <= 1:
        raise UsageError(
            f"the risk of this 0/1 outcome is {risk:.3g} without treatment, so it cannot change by "
            f"effect={effect:g}. For a ratio, add design.scale=risk_ratio or odds_ratio."
        )
    if fitted is not None:
        return _shifted(lambda shift: np.clip(treated + shift, 0, 1), risk + effect)
    treated = np.clip(treated, 0, 1)
    if abs((true := treated.mean() - risk) - effect) > NOTICEABLE * abs(effect) > 0:
        logging.getLogger("simbench").warning(
            "Risks are cut to [0, 1], so the true ate is %.4g and not effect=%g. "
            "design.scale=odds_ratio needs no cut.",
            true,
            effect,
        )
    return treated


def _by_ratio(
    control: Array, fitted: Array | None, ratio: float, scale: str, binary: bool
) -> Array:
    """The ratio is marginal, so that it is the truth of `ate_log_rr` or of `ate_log_or`."""
    if not binary:
        raise UsageError(f"scale={scale} needs a 0/1 outcome. Leave it out, for a difference.")
    if ratio <= 0:
        raise UsageError(f"with scale={scale}, effect is a ratio above 0, such as design.effect=2.")
    if ratio == 1 and fitted is None:
        return control
    risk, of_odds = control.mean(), scale == "odds_ratio"
    wanted = ratio * risk / (1 + of_odds * (ratio - 1) * risk)
    if not 0 < wanted < 1:
        raise UsageError(
            f"the risk without treatment is {risk:.3g}, so it has no {scale.replace('_', ' ')} of "
            f"{ratio:g}. Lower the effect, or use design.scale=odds_ratio."
        )
    start = np.clip(control if fitted is None else fitted, MARGIN, 1 - MARGIN)
    if of_odds:
        return _shifted(lambda shift: expit(np.log(start / (1 - start)) + shift), wanted)
    return _shifted(lambda shift: np.minimum(start * math.exp(shift), 1), wanted)


def _shifted(risks: Callable[[float], Array], wanted: float) -> Array:
    """At the shift that gives the wanted mean."""
    from scipy.optimize import brentq

    def excess(shift: float) -> float:
        return risks(shift).mean() - wanted

    return risks(brentq(excess, -WIDEST_SHIFT, WIDEST_SHIFT, xtol=1e-14))
