"""brdr, tan and ipw_true against general-purpose solvers, and what they share with tmle."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.optimize import root
from scipy.special import expit

from simbench.causal.sample import Sample
from simbench.core.draw import Draw
from simbench.core.errors import EstimationError
from tests.one_sample import evaluate

DOUBLY_ROBUST = ["brdr", "tan", "tmle"]


def draw(seed=0, n=400):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n, 3))
    t = 1.0 * (rng.random(n) < expit(x @ [0.7, -0.4, 0.2]))
    return x, t, 10 + x[:, 0] ** 2 + x[:, 1] + t * (2 + x[:, 2]) + rng.standard_normal(n)


def fit(name, x, t, y, estimand="ate", **settings):
    return evaluate(name, Sample(x, t, y), estimand=estimand, **settings)[estimand]


def brdr_terms(z, r, y):
    odds = np.exp(-z @ root(lambda g: (r * (1 + np.exp(-z @ g)) - 1) @ z, 0 * z[0], tol=1e-13).x)
    m = sm.WLS(y, z, weights=r * odds).fit().predict(z)
    return m + r * (1 + odds) * (y - m)


def tan_terms(z, r, y):
    p = sm.Logit(r, z).fit(disp=0).predict()
    g = sm.add_constant(sm.OLS(y[r == 1], z[r == 1]).fit().predict(z))
    shift = root(lambda shift: (r / (p + (1 - p) * (g @ shift)) - 1) @ g, [0, 0], tol=1e-13).x
    w = p + (1 - p) * (g @ shift)
    assert (w[r == 1] > 0).all()
    k = sm.WLS(y, g, weights=r * (1 - p) / w**2).fit().predict(g)
    terms = k + r * (y - k) / w
    assert terms.mean() == pytest.approx(np.mean(r * y / w))
    return terms


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("estimand", ["ate", "mean"])
@pytest.mark.parametrize(("name", "terms_of"), [("brdr", brdr_terms), ("tan", tan_terms)])
def test_it_solves_its_equations(name, terms_of, estimand, seed):
    x, t, y = draw(seed)
    z = sm.add_constant(x)
    terms = terms_of(z, t, y) - (terms_of(z, 1 - t, y) if estimand == "ate" else 0)
    found = fit(
        name, x, t, y, estimand, options={"tan": {"plain": True}} if name == "tan" else None
    )
    assert (found.value, found.se) == pytest.approx((terms.mean(), terms.std() / 20), rel=1e-8)


def test_tans_standard_error_is_the_sandwich_with_each_rows_leverage():
    x, r, y = draw(n=120)
    z = sm.add_constant(x)

    def solved(counts):
        p = sm.GLM(r, z, sm.families.Binomial(), var_weights=counts).fit(tol=1e-13).predict()
        g = sm.add_constant(sm.WLS(y, z, weights=counts * r).fit().predict(z))
        shift = root(lambda a: counts * (r / (p + (1 - p) * (g @ a)) - 1) @ g, [0, 0], tol=1e-13).x
        w = r / (p + (1 - p) * (g @ shift))
        return counts @ (w * y) / counts.sum(), w, (1 - p) * w**2, g

    _, w, weights, g = solved(np.ones(120))
    h = weights * np.diag(g @ np.linalg.solve((g.T * weights) @ g, g.T))
    added = w * (y - sm.WLS(y, g, weights=weights).fit().predict(g)) * h / (1 - h)
    influence = fit("tan", x, r, y, "mean").influence
    for direction in np.random.default_rng(1).standard_normal((2, 120)):
        slope = (solved(1 + 1e-4 * direction)[0] - solved(1 - 1e-4 * direction)[0]) / 2e-4
        assert (influence - added) @ direction / 120 == pytest.approx(slope, rel=1e-5)


def test_brdr_pools_the_columns_of_both_models():
    pooled = fit("brdr", *draw(), ps_model="x1 + x2", or_model="x2 + x3")
    assert pooled.value == pytest.approx(fit("brdr", *draw()).value)


@pytest.mark.parametrize("name", ["brdr", "tan"])
class TestCalibration:
    def test_it_is_exact_for_outcomes_linear_in_each_arm(self, name):
        x, t, _ = draw()
        effect = 2 + x[:, 2]
        assert fit(name, x, t, x[:, 0] + t * effect).value == pytest.approx(effect.mean())

    def test_it_fails_when_an_arm_cannot_stand_for_the_rest(self, name):
        x, t = np.r_[np.arange(10.0), np.arange(5.0, 45)], np.repeat([1, 0], [10, 40])
        with pytest.raises(EstimationError, match="no overlap"):
            fit(name, x, t, x**2, "mean")


@pytest.mark.parametrize("name", DOUBLY_ROBUST)
class TestEachDoublyRobustEstimator:
    def test_it_follows_the_outcomes_units(self, name):
        x, t, y = draw()
        assert fit(name, x, t, 1e4 + 3 * y).value == pytest.approx(3 * fit(name, x, t, y).value)

    def test_the_columns_units_and_a_constant_column_change_nothing(self, name):
        x, t, y = draw()
        changed = np.column_stack([x * [1e5, -1e-4, 1] + 50, np.full(400, 0.1)])
        assert fit(name, changed, t, y).value == pytest.approx(fit(name, x, t, y).value)

    def test_with_no_columns_it_is_the_difference_of_means(self, name):
        x, t, y = draw()
        expected = y[t == 1].mean() - y[t == 0].mean()
        assert fit(name, x[:, :0], t, y).value == pytest.approx(expected)

    def test_with_every_row_observed_it_is_the_mean(self, name):
        x, _, y = draw()
        assert fit(name, x, np.ones(400), y, "mean").value == pytest.approx(y.mean())

    def test_unobserved_outcomes_are_never_read(self, name):
        x, t, y = draw()
        assert len({fit(name, x, t, np.where(t, y, v), "mean").value for v in (np.nan, 1e9)}) == 1

    def test_a_constant_outcome_has_no_effect(self, name):
        x, t, _ = draw()
        assert fit(name, x, t, np.full(400, 3.0)).value == pytest.approx(0, abs=1e-10)

    @pytest.mark.parametrize("t", [0, 1])
    def test_an_empty_arm_fails(self, name, t):
        x, _, y = draw()
        with pytest.raises(EstimationError, match="empty"):
            fit(name, x, np.full(400, t), y)


def test_ipw_true_weights_each_row_only_in_its_own_arm():
    sample = Sample(np.zeros(4), [1, 1, 0, 0], [1.0, 2.0, 3.0, 4.0])
    known = Draw(sample, oracle={"propensity": [1.0, 0.5, 0.25, 0.0]})
    terms = np.array([1.0, 4.0, -4.0, -4.0])
    found = evaluate("ipw_true", known, estimand="ate")["ate"]
    assert (found.value, found.se) == pytest.approx((terms.mean(), terms.std() / 2))
    with pytest.raises(EstimationError, match=r"oracle\.propensity"):
        evaluate("ipw_true", sample, estimand="ate")
