"""The least asymptotic variances of regular estimators, from a design's oracle.

After Hahn (1998) and Propositions 1 and 3 of Shu and Tan (2018). Each is n times a variance.
"""

from collections.abc import Sequence

import numpy as np

from simbench.causal.contrasts import difference
from simbench.causal.estimands import EVERYONE, ArmMean
from simbench.causal.formula import Formula
from simbench.causal.sample import Oracle, Sample
from simbench.core.arrays import Array
from simbench.core.draw import Draw
from simbench.core.errors import EstimationError
from simbench.core.estimands import estimand_named
from simbench.numerics.regression import least_squares

IN_THE_MODEL = 1e-6  # the root mean square by which a logistic model may miss the true logit
CERTAIN = 1e-12  # a probability this near to 0 or 1 has no accurate logit


def means_of(parameter: str, draw: Draw) -> list[ArmMean]:
    """The mean, or the two of a difference. It fails if such draws give the parameter no bound."""
    estimand, sample = estimand_named(parameter), draw.sample
    means = [one for one in estimand.parts if isinstance(one, ArmMean)]
    fixed = means and (means[0].target is EVERYONE or means[0].target.arm is not None)
    if not fixed or estimand.contrast not in (None, difference):
        raise EstimationError("only mean, ate, att, atc and the means behind them have one")
    if not isinstance(sample, Sample) or sample.cluster is not None or sample.weights is not None:
        raise EstimationError("it needs a Sample without clusters or sampling weights")
    needed = ["propensity", *(f"{part}{one.treated:d}" for one in means for part in "ym")]
    if missing := [name for name in needed if name not in (draw.oracle or {})]:
        raise EstimationError(f"the design's oracle lacks {', '.join(missing)}")
    return means


def bounds(parameter: str, draws: Sequence[Draw], model: Formula | None) -> dict[str, float]:
    """By what is known of the propensity p: `nothing`, that it is `logistic`, or `all`.

    `logistic` is absent unless the logit of p is linear in `model`, by default all the covariates.
    With h the target's tilt, d the conditional mean or effect less its average, and an arm's
    residual e and probability r::

        all     = mean(h^2 * (d^2 + sum over the arms of e^2 / r)) / mean(h)^2
        nothing = all + mean(p * (1 - p) * (h' * d)^2) / mean(h)^2

    `logistic` has in place of h' d its fit on the model, with weights p (1 - p).
    """
    means, oracles = means_of(parameter, draws[0]), [Oracle.of(draw.oracle) for draw in draws]

    def pooled(part: str) -> Array:
        each = zip(oracles, draws, strict=True)
        return np.concatenate([np.broadcast_to(getattr(o, part), len(d.sample)) for o, d in each])

    p, tilt = pooled("propensity"), means[0].target.tilt
    h, d, noise = tilt(p), np.zeros(len(p)), np.zeros(len(p))
    for sign, mean in zip((1, -1), means, strict=False):
        y, m = (pooled(f"{part}{mean.treated:d}") for part in "ym")
        squares, r = (h * (y - m)) ** 2, p if mean.treated else 1 - p
        if squares[r == 0].any():
            raise EstimationError("it is infinite, as some rows have no chance of one arm")
        noise += squares / np.where(r == 0, 1.0, r)
        d += sign * m
    d -= h @ d / h.sum()
    slope = (tilt(1.0) - tilt(0.0)) * d
    unknown = {"all": 0 * slope, "nothing": slope}
    columns = [model.columns(one.sample, one.latent) if model else one.sample.x for one in draws]
    if len({each.shape[1] for each in columns}) == 1 and _is_logistic(p, x := np.vstack(columns)):
        unknown["logistic"] = least_squares(x, slope, p * (1 - p)).fitted
    known = noise + (h * d) ** 2
    return {
        name: float(np.mean(known + p * (1 - p) * part**2) / h.mean() ** 2)
        for name, part in unknown.items()
    }


def _is_logistic(p: Array, columns: Array) -> bool:
    p = p.clip(CERTAIN, 1 - CERTAIN)
    logit, weights = np.log(p / (1 - p)), p * (1 - p) * (np.minimum(p, 1 - p) > 2 * CERTAIN)
    missed = logit - least_squares(columns, logit, weights).fitted
    return bool(weights @ missed**2 < IN_THE_MODEL**2 * weights.sum())
