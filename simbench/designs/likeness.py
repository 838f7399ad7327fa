"""How much simulated samples resemble a real one, in the features that trouble an estimator."""

from collections.abc import Iterable

import numpy as np

from simbench.causal.sample import Sample
from simbench.core.arrays import Array
from simbench.numerics.basis import basis_of
from simbench.numerics.regression import fit_binary


def likeness(real: Sample, simulated: Iterable[Sample], has_arms: bool) -> dict[str, list[float]]:
    """Each feature's real value, its mean over the simulated samples, and that mean's error."""
    usable = (one for one in simulated if 1 < one.t.sum() < len(one) - 1)
    found = np.array([list(_features(one, has_arms).values()) for one in usable])
    means, errors = found.mean(axis=0), found.std(axis=0, ddof=1) / np.sqrt(len(found))
    features = _features(real, has_arms).items()
    return {
        name: [float(value), float(mean), float(error)]
        for (name, value), mean, error in zip(features, means, errors, strict=True)
    }


def _features(sample: Sample, has_arms: bool) -> dict[str, float]:
    t = sample.t == 1
    arms = {"treated": t, "controls": ~t} if has_arms else {"observed": t}
    features = {f"Share {next(iter(arms))}": t.mean()}
    for name, rows in arms.items():
        features[f"Mean outcome, {name}"] = sample.y[rows].mean()
        features[f"SD of the outcome, {name}"] = sample.y[rows].std(ddof=1)
    if sample.names:
        gaps = _standardised_differences(sample.x[t], sample.x[~t])
        features |= {"Imbalance, mean": gaps.mean(), "Imbalance, largest": gaps.max()}
    p = fit_binary(basis_of(sample.x), sample.t, strict=False).fitted
    features["Overlap, c-statistic"] = _concordance(p[t], p[~t])
    for (name, rows), own in zip(arms.items(), (p, 1 - p), strict=False):
        weights = 1 / np.maximum(own[rows], np.finfo(float).eps)
        features[f"Overlap, effective share of {name}"] = weights.mean() ** 2 / np.mean(weights**2)
    return features


def _standardised_differences(first: Array, second: Array) -> Array:
    spread = np.sqrt((first.var(axis=0, ddof=1) + second.var(axis=0, ddof=1)) / 2)
    return np.abs(first.mean(axis=0) - second.mean(axis=0)) / np.where(spread > 0, spread, np.inf)


def _concordance(first: Array, second: Array) -> float:
    """The chance that one of the first exceeds one of the second, with ties counted as half."""
    ordered = np.sort(second)
    below = ordered.searchsorted(first, "left") + ordered.searchsorted(first, "right")
    return float(below.mean() / (2 * len(second)))
