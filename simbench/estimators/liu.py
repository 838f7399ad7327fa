"""The estimators of Liu, Ma and Wang (2018): weighting by a propensity of one or two indices.

The model is P(t = 1 | x) = expit(eta(B' x)), where the link eta is unknown and the top d rows of
B are the identity. The three estimators solve one equation for B, and differ in the link in it.
The estimand `index` gives the other rows of B. For an effect, the link is then fitted by a local
linear logistic regression on the index, and the outcomes are weighted by its inverse. By default
those weights are also made to balance the index, which removes a bias of the paper's form.
"""

from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np
from numpy.random import Generator

from simbench.causal.estimands import ATE, INDEX, from_means, index_parameters
from simbench.causal.sample import Oracle, Sample
from simbench.core.arrays import Array
from simbench.core.errors import EstimationError, UsageError
from simbench.core.estimate import Estimate
from simbench.core.registration.decorators import estimator
from simbench.core.registration.options import Settings, requires
from simbench.learners.binary import BinaryPropensity
from simbench.learners.index_propensity import (
    Bandwidth,
    Posited,
    Start,
    index_start,
    local_index,
    with_bandwidth,
)
from simbench.learners.inputs import Arm, Arms
from simbench.numerics.index.equation import IndexSolution
from simbench.numerics.index.link import best_link
from simbench.numerics.links import expit

Result = Estimate | dict[str, Estimate]

MOST_LEVERAGE = 0.75  # so that a row which decides its own fit keeps a finite residual
COLLINEAR = 1e-10  # the share of the largest eigenvalue below which the least is rounding error

index_estimator = partial(
    estimator, estimands=(*ATE.names, INDEX.name), paper="liu", shift_invariant=True, slow=True
)


def _balance_is_normalised(settings: Settings) -> None:
    if settings["balance"] and not settings["normalise"]:
        raise UsageError("balanced weights are always normalised. Leave out balance or normalise.")


@index_estimator()
@requires(_balance_is_normalised)
def liu_efficient(
    sample: Sample,
    ps_columns: Array,
    efficient_index: IndexSolution,
    estimand: str,
    se: bool,
    *,
    normalise: bool = True,
    balance: bool | None = None,
) -> Result:
    """Weighting by a propensity that is an unknown function of an index, fitted efficiently.

    With the index u = B' x, and z the covariates after the first d, B solves::

        sum (t - expit(eta(u))) * eta'(u) (x) (z - E(z | u)) = 0

    where eta and E(z | u) are smoothed anew at each B. Then, with w = t / p, where each row's
    p is fitted without it, and m the regression of y on (1, u) with the weights w::

        mean_y1 = mean(m)

    That is a weighted mean of y, whose weights give u the mean that it has in the whole sample.

    balance: false gives sum(w * y) / sum(w), with each row in its own p. That shrinks the largest
        weights, and so is biased. By default it is as `normalise`.
    normalise: false is the paper's sum(w * y) / n, which also changes when y is shifted.
    dimension: the number of indices: 1, 2, or `cv` to let the data choose.
    start: `data` (a search), `logistic` (its slopes) or `truth` (an oracle).
    pilot: `identity` starts from the local estimate with that link, as the paper's Algorithm 1.
    bandwidth: `index`, or `remark1` for that of the paper's Remark 1, or `wide`.
    """
    return _result(efficient_index, sample, ps_columns, estimand, se, normalise, balance)


@index_estimator()
@requires(_balance_is_normalised)
def liu_local(
    sample: Sample,
    ps_columns: Array,
    index_start: Start,
    estimand: str,
    se: bool,
    *,
    posited: Posited = "cubic",
    bandwidth: Bandwidth = "index",
    refine: bool = True,
    normalise: bool = True,
    balance: bool | None = None,
) -> Result:
    """As liu_efficient, but the index is fitted with a posited link, which may be wrong.

    posited: `cubic` and `logistic` (a straight line, for one index) are logistic regressions on
        the starting index, then held fixed. `cosine` is the link of the paper's figures,
        `sines` that of its tables, and `identity` that of its Algorithm 1; these three depend
        on the covariates' units.
    bandwidth: that of E(z | u). `wide` is that of the paper's tables, and makes the estimator
        inconsistent unless the posited link is right. `remark1` is that of its Remark 1.
    refine: after the expected Jacobian stalls, go on with the numerical one.
    balance, normalise, dimension, start: as for liu_efficient.
    """
    solution = local_index(index_start, posited, bandwidth, refine=refine)
    return _result(solution, sample, ps_columns, estimand, se, normalise, balance)


@index_estimator()
@requires(_balance_is_normalised)
def liu_oracle(
    sample: Sample,
    ps_columns: Array,
    oracle: Oracle,
    rng: Generator,
    estimand: str,
    se: bool,
    *,
    start: Literal["truth", "data"] = "truth",
    normalise: bool = True,
    balance: bool | None = None,
) -> Result:
    """As liu_efficient, but the index is fitted with the design's true link and dimension.

    Its wide bandwidth lets it use what it knows of the link, so it can beat the efficiency bound.

    start: `truth`, or `data` for the search.
    balance, normalise: as for liu_efficient.
    """
    link = oracle.link
    begun = index_start(
        sample, ps_columns, slice(None), rng, oracle, dimension=oracle.index.shape[1], start=start
    )
    equation, theta = begun.in_papers_coordinates()
    solution = with_bandwidth(replace(equation, link=link), "wide").solve(theta, refine=False)
    return _result(solution, sample, ps_columns, estimand, se, normalise, balance)


@estimator(estimands=["coefficients"], paper="liu")
def logistic_coefficients(logistic: BinaryPropensity, se: bool) -> dict[str, Estimate]:
    """The coefficients of the logistic propensity model: beta_0 (the intercept), beta_1, ...

    Their standard errors come from the information matrix, and so take the model to be right.
    Unlike an index, they are not scaled to make the first slope 1.
    """
    fit = logistic.regression
    if logistic.conditions:
        raise EstimationError("separation: some coefficients are infinite")
    if len(fit.basis.vectors) < len(fit.coefficients):
        raise EstimationError("a column is constant or collinear, so it has no coefficient")
    errors = fit.standard_errors if se else [None] * len(fit.coefficients)
    return {
        f"beta_{k}": Estimate(value, se=error)
        for k, (value, error) in enumerate(zip(fit.coefficients, errors, strict=True))
    }


def _result(
    solution: IndexSolution,
    sample: Sample,
    columns: Array,
    estimand: str,
    se: bool,
    normalise: bool,
    balance: bool | None,
) -> Result:
    if estimand == INDEX.name:
        return _index_coefficients(solution, columns, se)
    arms, fitted = Arms(sample), solution.score.link
    link, width = best_link(fitted.index, fitted.treatment)
    balanced = normalise if balance is None else balance
    logit = link.left_out_logit if balanced else link.logit

    def mean_of(treated: bool) -> Estimate:
        arm = arms(treated)
        w = arm.in_arm / expit(logit if treated else -logit)
        w = w / w.mean() if normalise else w
        if balanced:
            w, m, errors = _balanced(w, arm, link.index)
        else:
            m = np.full(len(w), w @ arm.y / len(w) if normalise else 0.0)
            errors = w * (arm.y - m)
        estimate = Estimate(float(w @ arm.y) / len(w), weights=w)
        if se:
            # In either arm, the derivative of log w in the logit is minus the residual.
            influence = m + errors + solution.correction(link, -errors * link.residual)
            estimate.influence = influence - influence.mean()
        return estimate

    return replace(from_means(estimand, mean_of), info=solution.info | {"width": width})


def _balanced(w: Array, arm: Arm, index: Array) -> tuple[Array, Array, Array]:
    """The weighted regression of y on the index, whose mean prediction is a weighted mean of y.

    Returns the weights of that mean, the predictions, and w times each left-out residual.
    """
    z = np.column_stack([np.ones(len(w)), (index - index.mean(axis=0)) / index.std(axis=0)])
    values, vectors = np.linalg.eigh((z.T * w) @ z)
    if not values[0] > COLLINEAR * values[-1]:
        raise EstimationError("no overlap: the index varies in the sample, but not within an arm")
    pull = z @ (vectors / values) @ vectors.T
    m = pull @ ((w * arm.y) @ z)
    leverage = np.minimum(w * np.vecdot(pull, z), MOST_LEVERAGE)
    return w * pull[:, 0] * len(w), m, w * (arm.y - m) / (1.0 - leverage)


def _index_coefficients(solution: IndexSolution, columns: Array, se: bool) -> dict[str, Estimate]:
    if not solution.score.theta.size:
        raise EstimationError(
            "the index has no coefficient to estimate: it needs more covariates than dimensions"
        )
    if all(len(np.unique(column)) <= 2 for column in columns.T):
        raise EstimationError(
            "every covariate is binary, so the index's coefficients are not identified "
            "(an effect still is)"
        )
    errors = index_parameters(solution.standard_errors()) if se else {}
    return {
        name: Estimate(value, se=errors.get(name), info=solution.info)
        for name, value in index_parameters(solution.coefficients).items()
    }
