import numpy as np
import pytest
import statsmodels.api as sm
from scipy.special import expit

from simbench.core.errors import EstimationError
from simbench.numerics.basis import basis_of
from simbench.numerics.linear import CACHE_LINE, aligned
from simbench.numerics.regression import fit_binary, fit_linear, least_squares


def data(seed, n=200):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n, 3))
    t = (rng.random(n) < expit(x @ [1.0, -0.5, 0.0])).astype(float)
    return x * [1, 100, 0.01] + [0, 50, 1], t, x.sum(axis=1) + rng.standard_normal(n)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("model", [sm.Logit, sm.Probit])
def test_binary_fits_match_statsmodels(seed, model):
    x, t, y = data(seed)
    theirs = model(t, sm.add_constant(x), offset=y / 10).fit(disp=0, tol=1e-12)
    ours = fit_binary(basis_of(x), t, offset=y / 10, probit=model is sm.Probit)
    np.testing.assert_allclose(ours.coefficients, theirs.params, rtol=1e-8)
    np.testing.assert_allclose(ours.standard_errors, theirs.bse, rtol=1e-7)
    np.testing.assert_allclose(ours.fitted, theirs.predict(), atol=1e-10)


@pytest.mark.parametrize("seed", range(3))
def test_linear_fits_match_statsmodels(seed):
    x, t, y = data(seed)
    weights = t * np.random.default_rng(seed).uniform(0.5, 2, 200)
    theirs = sm.WLS(y, sm.add_constant(x), weights).fit()
    for ours in (
        fit_linear(basis_of(x), y, weights),
        least_squares(x, np.where(t, y, np.nan), weights),
    ):
        np.testing.assert_allclose(ours.coefficients, theirs.params, rtol=1e-8)
        np.testing.assert_allclose(ours.fitted, sm.add_constant(x) @ theirs.params, atol=1e-9)


@pytest.mark.parametrize("kind", ["linear", "logistic", "probit"])
def test_a_correction_is_the_derivative_in_the_rows_weights(kind):
    x, t, y = data(0)
    derivative, direction = np.random.default_rng(1).standard_normal((2, 200))

    def fit(step):
        if kind == "linear":
            return fit_linear(basis_of(x), y, t * (1 + step * direction))
        return fit_binary(basis_of(x), t, 1 + step * direction, probit=kind == "probit")

    expected = derivative @ (fit(1e-5).fitted - fit(-1e-5).fitted) / 2e-5
    assert fit(0).correction(derivative) @ direction == pytest.approx(expected, rel=1e-6)
    with pytest.raises(ValueError, match="one derivative a row"):
        fit(0).correction(derivative[1:])


@pytest.mark.parametrize("probit", [False, True])
@pytest.mark.parametrize("complete", [False, True])
def test_separation_is_a_failure(probit, complete):
    x, t, y = data(0)
    x[:, 0] = 2 * t + expit(y) if complete else t * (y > 1)
    with pytest.raises(EstimationError, match="separation"):
        fit_binary(basis_of(x), t, probit=probit)
    assert not fit_binary(basis_of(x), t, probit=probit, strict=False).converged


def test_one_overlapping_pair_is_enough_for_a_fit():
    x = np.linspace(-1, 1, 200)
    t = (x > 0).astype(float)
    t[[99, 100]] = 1, 0
    fit = fit_binary(basis_of(x[:, None]), t)
    np.testing.assert_allclose([(t - fit.fitted).sum(), (t - fit.fitted) @ x], 0, atol=1e-11)


def test_a_column_that_is_constant_on_the_fitted_rows_is_a_failure():
    x, t, y = data(0)
    x[t == 1, 0] = 3.0
    with pytest.raises(EstimationError, match="too few or too alike"):
        fit_linear(basis_of(x), y, t)


@pytest.mark.parametrize("shape", [(0,), (3, 0, 5), (7,), (2, 1000)])
def test_an_aligned_array_begins_a_cache_line(shape):
    for array in [aligned(shape) for _ in range(8)]:
        assert array.shape == shape
        assert not array.size or array.ctypes.data % CACHE_LINE == 0
