"""Simulated treatments and outcomes on the covariates of real data."""

import logging
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from numpy.random import Generator

from simbench.causal.estimands import ATE, ATT, truths
from simbench.causal.sample import Sample
from simbench.core.arrays import Array
from simbench.core.decorators import design
from simbench.core.draw import Draw
from simbench.core.errors import EstimationError, UsageError
from simbench.learners.obstacles import separation, undetermined
from simbench.learners.scikit import assign_folds
from simbench.learners.super_learner import super_learn
from simbench.numerics.basis import basis_of
from simbench.numerics.regression import fit_binary, fit_linear

if TYPE_CHECKING:
    from simbench.data.dataset import Dataset

FLEXIBLE = ("mean", "linear", "splines", "boosting")
FOLDS = 5
FEWEST_ROWS = 2 * FOLDS  # of each arm


class Fitted(NamedTuple):
    """The population: each row of the data, with its propensity and its two mean outcomes."""

    x: Array
    names: tuple[str, ...]
    propensity: Array
    treated: Array
    control: Array
    residuals: Array | None  # None for a 0/1 outcome
    truth: dict[str, float]

    @property
    def default_n(self) -> int:
        return len(self.x)


def _fit_population(rng: Generator, *, effect: float, models: str, **columns: Any) -> Fitted:
    from simbench.data.dataset import read_dataset

    dataset = read_dataset(**columns)
    logging.getLogger("simbench").info("%s", "\n".join(dataset.description()))
    sample, has_arms = dataset.sample, dataset.arms is not None
    if not math.isfinite(effect):
        raise UsageError(f"effect must be a finite number, not {effect}.")
    if effect and not has_arms:
        raise UsageError("an effect needs a treatment, as in design.treatment=smoker.")
    base = sample.t != has_arms  # the controls, or the rows with an outcome
    if min(base.sum(), (~base).sum()) < FEWEST_ROWS:
        kinds = "treated rows and controls" if has_arms else "observed and missing outcomes"
        raise UsageError(
            f"a plasmode needs at least {FEWEST_ROWS} each of {kinds}, but the data have "
            f"{int(sample.t.sum()):,} and {int((1 - sample.t).sum()):,}."
        )
    binary = bool(np.isin(sample.y[~np.isnan(sample.y)], (0, 1)).all())
    fit = _linear_fit if models == "linear" else _flexible_fit
    propensity = fit(dataset, sample.t, np.ones(len(sample), dtype=bool), True, rng)
    control = fit(dataset, sample.y, base, binary, rng)
    treated = np.clip(control + effect, 0, 1) if binary else control + effect
    residuals = (sample.y - control)[base]
    truth = _true_effects(treated, control, propensity) if has_arms else {"mean": control.mean()}
    if has_arms and not binary:  # exactly, without the rounding of a difference
        truth["ate"] = truth["att"] = effect
    noise = None if binary else residuals - residuals.mean()
    return Fitted(sample.x, sample.names, propensity, treated, control, noise, truth)


def _flexible_fit(dataset: "Dataset", y: Array, used: Array, binary: bool, rng: Generator) -> Array:
    rows = np.flatnonzero(used)
    if np.ptp(y[rows]) == 0:
        return np.full(len(y), y[rows[0]])
    folds = assign_folds(rows, y[rows] * binary, FOLDS, rng)
    return super_learn(FLEXIBLE, dataset.sample.x, rows, y[rows], folds, rng, binary=binary)


def _linear_fit(dataset: "Dataset", y: Array, used: Array, binary: bool, rng: Generator) -> Array:
    fit = fit_binary if binary else fit_linear
    try:
        return fit(basis_of(dataset.sample.x), np.where(used, y, 0.0), used.astype(float)).fitted
    except EstimationError as error:
        columns = dataset.covariates()
        cause = undetermined(columns, used, "the rows fitted")
        if binary and not cause:
            within = {name: values[used] for name, values in columns.items()}
            response = "the treatment" if used.all() else "the outcome"
            cause = separation(within, y[used], dataset.rows[used], response)
        raise UsageError(
            f"the plasmode's linear models have no fit ({error}): {cause}. "
            "Leave that out of the covariates, or use design.models=flexible."
        ) from None


def _true_effects(treated: Array, control: Array, propensity: Array) -> dict[str, float]:
    truth: dict[str, float] = {}
    for effect, weights in ((ATE, None), (ATT, propensity)):
        one, zero = (float(np.average(mean, weights=weights)) for mean in (treated, control))
        truth |= truths(effect, one, zero)
    return truth


@design(setup=_fit_population, files=["data"])
def plasmode(
    rng: Generator,
    n: int,
    setup: Fitted,
    *,
    data: Any,
    outcome: str,
    covariates: Sequence[str],
    treatment: str | None = None,
    effect: float = 0.0,
    models: Literal["flexible", "linear"] = "flexible",
    treated: Any = None,
    categorical: Sequence[str] = (),
    missing: Literal["refuse", "drop"] = "refuse",
    read: Mapping[str, Any] | None = None,
) -> Draw:
    """Your own data's covariates, with a treatment and an outcome whose effect is known.

    The propensity p and the controls' mean outcome m are fitted once: by a super learner of a
    linear model, additive splines and boosted trees, or with `models=linear` by logistic and
    linear regression. A draw resamples n rows of covariates, by default as many as the data have::

        t ~ Bernoulli(p(x))        y = m(x) + effect * t + a resampled residual of the controls

    A 0/1 outcome is drawn with probability m(x) + effect * t, cut to [0, 1], and the truth allows
    for that cut. Without a treatment, p is the chance that the outcome is observed, and the
    estimand is `mean`. The other parameters are as in `simbench estimate`.
    """
    rows = rng.integers(len(setup.x), size=n)
    propensity = setup.propensity[rows]
    t = rng.random(n) < propensity
    means = np.array([setup.treated[rows], setup.control[rows]])
    if setup.residuals is None:
        y1, y0 = rng.random(n) < means
    else:
        y1, y0 = means + rng.choice(setup.residuals, n)
    y = np.where(t, y1, np.nan if treatment is None else y0)
    oracle = {"y1": y1, "y0": y0, "propensity": propensity}
    return Draw(Sample(setup.x[rows], t, y, setup.names), setup.truth, oracle)
