"""Simulated treatments and outcomes on the covariates of real data."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from numpy.random import Generator

from simbench.causal.estimands import EFFECTS, target_of, truths
from simbench.causal.formula import parse
from simbench.causal.sample import Sample
from simbench.core.arrays import Array
from simbench.core.draw import Draw
from simbench.core.errors import EstimationError, UsageError
from simbench.core.estimands import truth_of
from simbench.core.registration.decorators import design
from simbench.designs.likeness import likeness
from simbench.designs.planted_effect import treated_means
from simbench.learners.folds import assign_folds
from simbench.learners.obstacles import AT_THE_LIMIT, separated_by, separation, undetermined
from simbench.learners.super_learner import super_learn
from simbench.numerics.basis import basis_of
from simbench.numerics.limit import binary_limit
from simbench.numerics.regression import fit_binary, fit_linear

if TYPE_CHECKING:
    from simbench.data.dataset import Dataset

FLEXIBLE = ("mean", "linear", "splines", "boosting")
FOLDS = 5
FEWEST_ROWS = 2 * FOLDS  # of each arm
# Its likeness to the data is judged on as many samples as hold this many rows, within these limits.
LIKENESS_ROWS, FEWEST_SAMPLES, MOST_SAMPLES = 200_000, 5, 50

logger = logging.getLogger("simbench")


class FittedPopulation(NamedTuple):
    """The population: each row of the data, with its propensity and its two mean outcomes."""

    x: Array
    names: tuple[str, ...]
    propensity: Array
    treated: Array
    control: Array
    residuals: list[Array]  # of the controls, or of each arm; none for a 0/1 outcome
    latent: Mapping[str, Array]
    truth: dict[str, float]
    likeness: dict[str, list[float]] | None = None

    @property
    def default_n(self) -> int:
        return len(self.x)

    def draw(self, rng: Generator, n: int) -> Draw:
        rows = rng.integers(len(self.x), size=n)
        propensity = self.propensity[rows]
        t = rng.random(n) < propensity
        means = np.array([self.treated[rows], self.control[rows]])
        if self.residuals:
            y1, y0 = means + np.array([rng.choice(noise, n) for noise in self.residuals])
        else:
            y1, y0 = rng.random(n) < means
        y = np.where(t, y1, np.nan if "mean" in self.truth else y0)
        oracle = {"y1": y1, "y0": y0, "m1": means[0], "m0": means[1], "propensity": propensity}
        latent = {name: column[rows] for name, column in self.latent.items()}
        return Draw(Sample(self.x[rows], t, y, self.names), self.truth, oracle, latent)


def _fit_population(
    rng: Generator, *, effect: Any, scale: str, varying: bool, models: str, **columns: Any
) -> FittedPopulation:
    from simbench.data.dataset import read_dataset

    dataset = read_dataset(**columns)
    logger.info("%s", "\n".join(dataset.description()))
    sample, has_arms, binary = dataset.sample, dataset.arms is not None, dataset.is_binary
    _check(dataset, effect, scale, varying)
    fit = _linear_fit if models == "linear" else _flexible_fit
    propensity = fit(dataset, sample.t, np.ones(len(sample), dtype=bool), True, rng)
    base = sample.t != has_arms  # the controls, or the rows with an outcome
    control = fit(dataset, sample.y, base, binary, rng)
    residuals, fitted = [(sample.y - control)[base]], None
    if varying or effect == "fitted":
        fitted = fit(dataset, sample.y, ~base, binary, rng)
        residuals.insert(0, (sample.y - fitted)[~base])
    if fitted is not None and effect == "fitted":
        treated = fitted
    else:
        treated = treated_means(control, fitted, effect, scale, binary)

    truth = _true_means(treated, control, propensity) if has_arms else {"mean": control.mean()}
    if has_arms and not binary and fitted is None:  # exactly, without the rounding of a difference
        truth["ate"] = truth["att"] = float(effect)
    logger.info("True values: %s", ", ".join(_truth_texts(truth, binary)))
    noise = [] if binary else [values - values.mean() for values in residuals]
    population = FittedPopulation(
        sample.x, sample.names, propensity, treated, control, noise, dataset.latent, truth
    )
    count = min(max(LIKENESS_ROWS // len(sample), FEWEST_SAMPLES), MOST_SAMPLES)
    samples = (population.draw(rng, len(sample)).sample for _ in range(count))
    return population._replace(likeness=likeness(sample, samples, has_arms))


def _check(dataset: "Dataset", effect: Any, scale: str, varying: bool) -> None:
    if effect != "fitted" and (isinstance(effect, bool) or not isinstance(effect, Real)):
        raise UsageError(f"effect must be a number, or fitted, not {effect!r}.")
    if effect == "fitted" and scale != "difference":
        raise UsageError("effect=fitted keeps the arms as they are fitted, so it takes no scale.")
    if (effect or varying or scale != "difference") and not dataset.arms:
        raise UsageError("an effect needs a treatment, as in design.treatment=smoker.")
    ones = int(dataset.sample.t.sum())
    if min(ones, len(dataset.sample) - ones) < FEWEST_ROWS:
        kinds = "treated rows and controls" if dataset.arms else "observed and missing outcomes"
        raise UsageError(
            f"a plasmode needs at least {FEWEST_ROWS} each of {kinds}, but the data have "
            f"{ones:,} and {len(dataset.sample) - ones:,}."
        )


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
        columns = dataset.named_columns(parse("."))
        if binary and not used.all():  # of the outcome: a propensity of 0 would leave no truth
            limit = binary_limit(basis_of(dataset.sample.x), np.where(used, y, 0.0), 1.0 * used)
            if not limit.undetermined.any():
                cause = separated_by(columns, used, limit.separated, "the outcome")
                logger.warning("In an arm of the plasmode's data, %s. %s", cause, AT_THE_LIMIT)
                return limit.regression.fitted
        cause = undetermined(columns, used, "the rows fitted")
        if binary and not cause:
            within = {name: values[used] for name, values in columns.items()}
            response = "the treatment" if used.all() else "the outcome"
            cause = separation(within, y[used], dataset.rows[used], response)
        raise UsageError(
            f"the plasmode's linear models have no fit ({error}): {cause}. "
            "Leave that out of the covariates, or use design.models=flexible."
        ) from None


def _true_means(treated: Array, control: Array, propensity: Array) -> dict[str, float]:
    """Every population's two means. Only the effects that are run unasked are named too."""
    truth: dict[str, float] = {}
    for effect in EFFECTS:
        weights = target_of(effect.name).tilt(propensity)
        one, zero = (float(np.average(mean, weights=weights)) for mean in (treated, control))
        truth |= truths(effect, one, zero)
        if not effect.by_default:
            del truth[effect.name]
    return truth


def _truth_texts(truth: Mapping[str, float], binary: bool) -> Iterator[str]:
    if "mean" in truth:
        yield f"mean {truth['mean']:.6g}"
        return
    for name in (effect.name for effect in EFFECTS):
        text = f"{name} {truth_of(name, truth):.6g}"
        if binary:
            risk, odds = (np.exp(truth_of(f"{name}_log_{it}", truth)) for it in ("rr", "or"))
            text += f" (risk ratio {risk:.4g}, odds ratio {odds:.4g})"
        yield text


@design(setup=_fit_population, files=["data"])
def plasmode(
    rng: Generator,
    n: int,
    setup: FittedPopulation,
    *,
    data: Any,
    outcome: str,
    covariates: Sequence[str],
    treatment: str | None = None,
    effect: float | str = 0.0,
    scale: Literal["difference", "risk_ratio", "odds_ratio"] = "difference",
    varying: bool = False,
    models: Literal["flexible", "linear"] = "flexible",
    treated: Any = None,
    event: Any = None,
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
    for that cut. With `scale`, its effect is the marginal risk or odds ratio of all rows instead.
    With `varying`, the treated rows' outcome is fitted too: the effect then varies as the two fits
    do, and is shifted so that its average is `effect`. `effect=fitted` leaves out that shift.

    Without a treatment, p is the probability that the outcome is observed, and the estimand is
    `mean`. The other parameters are as in `simbench estimate`.
    """
    return setup.draw(rng, n)
