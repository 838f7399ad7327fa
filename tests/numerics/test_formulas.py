"""The automatic sandwich, as a user's estimator gets it."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import simbench
from simbench import Estimate, EstimationError, Sample, UsageError, total
from tests.one_sample import evaluate

pytestmark = pytest.mark.usefixtures("own_names")

N = 60
RNG = np.random.default_rng(0)
X = RNG.standard_normal((N, 2))
T = RNG.random(N) < expit(X[:, 0])
Y = 2 + 0.3 * X[:, 1] + 0.3 * T + RNG.uniform(-0.5, 0.5, N)
WEIGHTS = RNG.uniform(0.5, 2, N)
SAMPLE = Sample(X, T, Y)

# Each keeps positive numbers positive, and of moderate size.
OPERATIONS = [
    lambda a, b: a + b,
    lambda a, b: a * b,
    lambda a, b: a / (1 + b),
    lambda a, b: 2 / (a + b),
    lambda a, b: abs(a - 1.1 * b) + 0.5,
    lambda a, b: np.abs(0.9 - a) + b,
    lambda a, b: (1 + a) ** (1 / (1 + b)),
    lambda a, b: a**2 + 2**-b,
    lambda a, b: np.exp(-a) + np.sqrt(b),
    lambda a, b: np.log(1 + a) + +b,
    lambda a, b: np.minimum(a, 1.1 * b),
    lambda a, b: np.maximum(a, 0.7) * b,
    lambda a, b: np.clip(a, 0.4, 0.6 + b),
    lambda a, b: np.where(a > 0.8, a, b),
    lambda a, b: (a <= 1.1 * b) * a + b,
    lambda a, b: total(a * b) / total(b),
    lambda a, b: a * total(1) / total(b),
]


def estimate_of(function, sample=SAMPLE, *, estimand="ate", declared=None, robust=False, **options):
    declare = simbench.estimator(
        name="mine", estimands=[declared or estimand], sampling_weights=True, doubly_robust=robust
    )
    return evaluate(declare(function), sample, estimand=estimand, **options)[estimand]


@pytest.mark.parametrize("seed", range(25))
def test_a_random_formulas_terms_are_its_derivatives_in_the_row_weights(seed):
    def formula(sample, propensity, outcome):
        rng, p = np.random.default_rng(seed), propensity.tracked
        made = [p, 1 - p, *outcome.tracked, sample.y, sample.t + 0.5]
        for operation in rng.permutation(OPERATIONS)[:7]:
            pair = made[-1], made[rng.integers(len(made))]
            made.append(operation(*pair[:: rng.choice([1, -1])]))
        return total(made[-1] * p) / total(made[-2])

    def at(change, **options):
        return estimate_of(formula, Sample(X, T, Y, weights=WEIGHTS * (1 + change)), **options)

    influence = at(0).influence
    for direction in np.random.default_rng(seed).standard_normal((2, N)):
        more, less = (at(step * direction, se=False).value for step in (1e-6, -1e-6))
        assert (more - less) / 2e-6 == pytest.approx(direction @ influence / N, rel=1e-5, abs=1e-8)


def hajek(sample, propensity):
    p, t = propensity.tracked, sample.t
    return total(np.where(t == 1, sample.y / p, 0)) / total(t / p)


@pytest.mark.parametrize("estimand", ["mean", "mean_y0", "ate", "ate_log_rr"])
def test_a_formula_for_a_mean_serves_each_arm_despite_missing_outcomes(estimand):
    ours = estimate_of(hajek, estimand=estimand, declared="mean")
    built_in = evaluate("ipw_ratio", SAMPLE, estimand=estimand)[estimand]
    assert (ours.value, ours.se) == pytest.approx((built_in.value, built_in.se))


def test_whole_weights_are_repeated_rows_clustered_by_origin():
    counts = np.arange(N) % 3 + 1
    rows = np.repeat(np.arange(N), counts)
    weighted = Sample(X, T, Y, weights=counts, cluster=np.arange(N))
    repeated = Sample(X[rows], T[rows], Y[rows], cluster=rows)
    for name in ("naive", "or", "ipw", "ipw_ratio", "aipw"):
        first, second = (evaluate(name, sample)["ate"] for sample in (weighted, repeated))
        assert (first.value, first.se) == pytest.approx((second.value, second.se))


def test_beside_a_fit_that_is_not_parametric_only_a_doubly_robust_formula_has_an_error():
    def moving(sample, propensity, outcome):
        return total(propensity.tracked * outcome.tracked.treated) / total(1)

    def fixed(sample, propensity, outcome):
        return total(propensity.fitted * outcome.treated) / total(1)

    assert estimate_of(moving, ps_learner="isotonic").se is None
    plain = estimate_of(fixed, ps_learner="isotonic").se
    assert estimate_of(moving, ps_learner="isotonic", robust=True).se == pytest.approx(plain)


def test_info_and_weights_may_be_tracked_and_se_false_makes_no_terms():
    def formula(propensity):
        p = propensity.tracked
        return {"ate": Estimate(total(p * p), info={"treated": total(p)}, weights=p)}

    found = estimate_of(formula)
    assert found.info["treated"] == pytest.approx(T.sum()) == found.weights.sum()
    assert found.se > 0
    assert estimate_of(formula, se=False).influence is None


def test_an_arm_that_could_not_be_fitted_fails_only_where_it_is_used():
    hidden = Sample(X, T, np.where(T, Y, np.nan))
    assert estimate_of(lambda outcome: total(outcome.tracked[0]), hidden).se > 0
    with pytest.raises(EstimationError, match="missing"):
        estimate_of(lambda outcome: total(outcome.tracked[1]), hidden)


def test_a_formula_may_change_its_own_arrays_afterwards():
    def formula(sample, propensity):
        y = sample.y.copy()
        result = total(pd.Series(y) * propensity.tracked) + total(y)
        y[:] = 0
        return result

    plain = estimate_of(lambda sample, propensity: total(sample.y * (propensity.tracked + 1)))
    assert estimate_of(formula).se == pytest.approx(plain.se)


REFUSED = """
p.sum(); p.mean(); p[0]; p[T]; float(total(p)); np.asarray(p); np.array([total(p)]); bool(p);
np.sum(p); np.mean(p); np.average(Y, weights=p); sum(p); p @ Y; Y @ p; Y.dot(p); np.sin(p);
expit(p); round(total(p)); p // 2; Y.copy().__iadd__(p); np.add.reduce(p); total(Y[T]);
np.where(p, 1, 0); p.astype(float); pd.Series(Y).dot(p)
"""


@pytest.mark.parametrize(
    "use",
    [
        "p.sum()",
        " p.mean()",
        " p[0]",
        " p[T]",
        " float(total(p))",
        " np.asarray(p)",
        " np.array([total(p)])",
        " bool(p)",
        "np.sum(p)",
        " np.mean(p)",
        " np.average(Y, weights=p)",
        " sum(p)",
        " p @ Y",
        " Y @ p",
        " Y.dot(p)",
        " np.sin(p)",
        "expit(p)",
        " round(total(p))",
        " p // 2",
        " Y.copy().__iadd__(p)",
        " np.add.reduce(p)",
        " total(Y[T])",
        "np.where(p, 1, 0)",
        " p.astype(float)",
        " pd.Series(Y).dot(p)",
        " total(p * np.ma.masked_less(Y, 0))",
        " total(np.ma.masked_less(Y, 0))",
    ],
)
def test_any_other_use_is_refused(use):
    def formula(propensity):
        return eval(use.strip(), globals(), {"p": propensity.tracked})

    with pytest.raises(UsageError, match=r"does not support|one number for each"):
        estimate_of(formula)
