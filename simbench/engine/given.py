"""The needs that come straight from a replicate's draw, and a learner's result as a fit."""

import warnings
from copy import deepcopy
from typing import Any

import numpy as np

from simbench.causal.fits import Certain, Outcome, Propensity
from simbench.causal.formula import Formula
from simbench.causal.sample import Oracle, Sample, arm_of
from simbench.core.arrays import Array, Rows, locked, locked_copy
from simbench.core.components import Learner
from simbench.core.errors import EstimationError, UsageError
from simbench.engine.needs import Node, Values


def drawn(values: Values) -> Any:
    return values.inputs.draw.sample


def own_copy(shared: Node, values: Values) -> Any:
    """The sample, such that this reader cannot change what others see."""
    sample = values[shared]
    if isinstance(sample, Sample):
        return sample
    return locked(sample.copy()) if isinstance(sample, np.ndarray) else deepcopy(sample)


def own_piece(shared: Node, values: Values) -> Any:
    """A fit or a shared piece likewise, which may be a dict of arrays or any other object."""
    piece = values[shared]
    try:
        return own_copy(shared, values)
    except Exception:  # it holds something that has no copy, such as a connection
        return piece


def contained(call: Any, *needs: Any) -> Any:
    """Call a user's function, whose warning filters and `np.seterr` must not reach the others."""
    with warnings.catch_warnings(), np.errstate():
        return call(*needs)


def one_arm(treated: bool, sample: Any) -> Any:
    return arm_of(sample, treated=treated) if isinstance(sample, Sample) else sample


def train(values: Values) -> Rows:
    return values.inputs.train


def rng(purpose: str, values: Values) -> np.random.Generator:
    inputs = values.inputs
    purpose = f"{purpose}\0{inputs.resample}" if inputs.resample else purpose
    return inputs.streams.generator(inputs.replicate, purpose)


def oracle(flipped: bool, values: Values) -> Oracle:
    """If `flipped`, as it looks when the controls are the observed rows."""
    parts = dict(values.inputs.draw.oracle or {})
    if flipped:
        parts = {{"y1": "y0", "y0": "y1"}.get(name, name): part for name, part in parts.items()}
        if "propensity" in parts:
            parts["propensity"] = 1.0 - np.asarray(parts["propensity"])
        if link := parts.get("link"):
            parts["link"] = lambda index: tuple(-part for part in link(index))
    return Oracle.of(parts)


def columns(formula: Formula | None, values: Values) -> Array:
    draw = values.inputs.draw
    if not isinstance(draw.sample, Sample):
        raise UsageError(
            f"a working model needs a simbench.Sample, but the design drew a "
            f"{type(draw.sample).__name__}. Return Draw(Sample(x, t, y), ...) from it."
        )
    return draw.sample.x if formula is None else formula.columns(draw.sample, draw.latent)


def unless_complete(propensity: Node, values: Values) -> Propensity:
    """With no row missing there is nothing to fit, and a learner would fail."""
    sample = values.inputs.draw.sample
    if isinstance(sample, Sample) and sample.t.all():
        return Certain(len(sample))
    return values[propensity]


def as_fit(learner: Learner, call: Any, sample: Any, *needs: Any) -> Propensity | Outcome:
    """Call a learner, which may return its predictions bare."""
    result = call(*needs)
    if learner.role == "propensity":
        if isinstance(result, Propensity):
            return result
        fitted = _predictions(learner, result, (len(sample),), "one probability for each row")
        if not np.all((fitted >= 0.0) & (fitted <= 1.0)):
            raise EstimationError(f"{learner} gave propensities that are not between 0 and 1")
        return Propensity(fitted)
    if isinstance(result, Outcome):
        return result
    expected = "the pair (treated, control), each with one prediction for each row"
    return Outcome(*_predictions(learner, result, (2, len(sample)), expected).copy())


def _predictions(learner: Learner, result: Any, shape: tuple[int, ...], expected: str) -> Array:
    try:
        predictions = locked_copy(result)
    except (TypeError, ValueError):
        predictions = np.empty(())
    if predictions.shape != shape:
        got = f"shape {predictions.shape}" if predictions.ndim else type(result).__name__
        raise UsageError(f"{learner.location}: {learner} must return {expected}, not {got}.")
    return predictions
