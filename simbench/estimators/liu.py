"""The estimators of Liu, Ma and Wang (2018): weighting by a propensity of one or two indices.

The model is P(t = 1 | x) = expit(eta(B' x)), where the link eta is unknown and the top d rows of
B are the identity. The three estimators solve one equation for B, and differ in the link in it.
The estimand `index` gives the other rows of B. For an effect, the link is then fitted by a local
linear logistic regression on the index, and the outcomes are weighted by its inverse.
"""

from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np
from numpy.random import Generator

from simbench.causal.estimands import ATE, INDEX, from_means, index_parameters
from simbench.causal.sample import Oracle, Sample
from simbench.core.arrays import Array
from simbench.core.decorators import estimator
from simbench.core.errors import EstimationError
from simbench.core.estimate import Estimate
from simbench.learners.binary import BinaryPropensity
from simbench.learners.index_propensity import Start, index_start
from simbench.learners.inputs import Arms
from simbench.numerics.index import posited_links
from simbench.numerics.index.equation import Equation, IndexSolution, normalised
from simbench.numerics.index.link import best_link
from simbench.numerics.links import expit

Result = Estimate | dict[str, Estimate]

index_estimator = partial(
    estimator, estimands=(*ATE.names, INDEX.name), paper="liu", shift_invariant=True, slow=True
)


@index_estimator()
def liu_efficient(
    sample: Sample,
    ps_columns: Array,
    efficient_index: IndexSolution,
    estimand: str,
    se: bool,
    *,
    normalise: bool = True,
) -> Result:
    """Weighting by a propensity that is an unknown function of an index, fitted efficiently.

    With the index u = B' x, and z the covariates after the first d, B solves::

        sum (t - expit(eta(u))) * eta'(u) (x) (z - E(z | u)) = 0

    where eta and E(z | u) are smoothed anew at each B. Then, with w = t / p::

        mean_y1 = sum(w * y) / sum(w)

    normalise: false divides by n, as the paper does. That form changes when y is shifted.
    dimension: the number of indices: 1, 2, or `cv` to let the data choose.
    start: `data` (a search), `logistic` (its slopes) or `truth` (an oracle).
    """
    return _result(efficient_index, sample, ps_columns, estimand, se, normalise)


@index_estimator()
def liu_local(
    sample: Sample,
    ps_columns: Array,
    index_start: Start,
    estimand: str,
    se: bool,
    *,
    posited: Literal["cubic", "logistic", "cosine", "sines"] = "cubic",
    bandwidth: Literal["index", "wide"] = "index",
    refine: bool = True,
    normalise: bool = True,
) -> Result:
    """As liu_efficient, but the index is fitted with a posited link, which may be wrong.

    posited: `cubic` and `logistic` (a straight line, for one index) are logistic regressions on
        the starting index, then held fixed. `cosine` is the link of the paper's figures, and
        `sines` that of its tables; these two depend on the covariates' units.
    bandwidth: that of E(z | u). `wide` is that of the paper's tables, and makes the estimator
        inconsistent unless the posited link is right.
    refine: after the expected Jacobian stalls, go on with the numerical one.
    normalise, dimension, start: as for liu_efficient.
    """
    t, directions = index_start.treatment.t, index_start.directions
    if posited == "cubic":
        equation, theta = index_start.anchored(), None
        link = posited_links.fitted_polynomial(equation.columns[:, : equation.d], t, degree=3)
    else:
        equation, theta = _in_papers_coordinates(index_start)
        link = posited_links.cosine if posited == "cosine" else posited_links.shifted_sines
    if posited == "logistic":
        if equation.d > 1:
            raise EstimationError("a straight link cannot tell two indices apart; use cubic")
        link = posited_links.fitted_polynomial(ps_columns @ normalised(directions), t, degree=1)
    wide = _wide_bandwidth(equation) if bandwidth == "wide" else None
    solution = replace(equation, link=link, bandwidth=wide).solve(theta, refine=refine)
    return _result(solution, sample, ps_columns, estimand, se, normalise)


@index_estimator()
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
) -> Result:
    """As liu_efficient, but the index is fitted with the design's true link and dimension.

    Its wide bandwidth lets it use what it knows of the link, so it can beat the efficiency bound.

    start: `truth`, or `data` for the search.
    normalise: as for liu_efficient.
    """
    link = oracle.link
    begun = index_start(
        sample, ps_columns, slice(None), rng, oracle, dimension=oracle.index.shape[1], start=start
    )
    equation, theta = _in_papers_coordinates(begun)
    equation = replace(equation, link=link, bandwidth=_wide_bandwidth(equation))
    return _result(equation.solve(theta, refine=False), sample, ps_columns, estimand, se, normalise)


@estimator(estimands=["coefficients"], paper="liu")
def logistic_coefficients(logistic: BinaryPropensity, se: bool) -> dict[str, Estimate]:
    """The coefficients of the logistic propensity model: beta_0 (the intercept), beta_1, ...

    Their standard errors come from the information matrix, and so take the model to be right.
    Unlike an index, they are not scaled to make the first slope 1.
    """
    fit = logistic.regression
    if len(fit.basis.vectors) < len(fit.coefficients):
        raise EstimationError("a column is constant or collinear, so it has no coefficient")
    errors = fit.standard_errors if se else [None] * len(fit.coefficients)
    return {
        f"beta_{k}": Estimate(value, se=error)
        for k, (value, error) in enumerate(zip(fit.coefficients, errors, strict=True))
    }


def _in_papers_coordinates(start: Start) -> tuple[Equation, Array]:
    p, d = start.directions.shape
    equation = Equation(start.columns, np.zeros(p), np.eye(p), d, start.treatment)
    return equation, normalised(start.directions)[d:].T.ravel()


def _wide_bandwidth(equation: Equation) -> Array:
    """The paper's Remark 1, but with the squared norm: only that reproduces its tables."""
    squared_norms = np.square(equation.columns).sum(axis=1)
    return np.full(equation.d, squared_norms.var(ddof=1) * len(squared_norms) ** -0.2)


def _result(
    solution: IndexSolution,
    sample: Sample,
    columns: Array,
    estimand: str,
    se: bool,
    normalise: bool,
) -> Result:
    if estimand == INDEX.name:
        return _index_coefficients(solution, columns, se)
    arms, fitted = Arms(sample), solution.score.link
    link, width = best_link(fitted.index, fitted.treatment)

    def mean_of(treated: bool) -> Estimate:
        arm = arms(treated)
        w = arm.in_arm / expit(link.logit if treated else -link.logit)
        w = w / w.mean() if normalise else w
        value = float(w @ arm.y) / len(w)
        if not se:
            return Estimate(value)
        terms = w * (arm.y - value) if normalise else w * arm.y
        # In either arm, the derivative of log w in the logit is minus the residual.
        influence = terms + solution.correction(link, -terms * link.residual)
        return Estimate(value, influence=influence - influence.mean())

    return replace(from_means(estimand, mean_of), info=solution.info | {"width": width})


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
