import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression, Ridge

from simbench.numerics.ridge import ridge_linear, ridge_logistic

N = 90
FOLDS = [slice(0, 20), slice(20, 89), slice(89, N)]


def columns_and_index(seed):
    """Heavy tails, and a column that repeats another."""
    x = np.random.default_rng(seed).standard_t(3, (N, 5))
    return np.column_stack([x, x[:, 0]]), 1 + x[:, 0] - x[:, 1]


def assert_each_fit_equals(model, ridge, x, y, penalty):
    found = ridge(np.vstack([np.ones(N), x.T]), y, FOLDS, penalty)
    for fold, coefficients in zip([slice(0), *FOLDS], found, strict=True):
        rows = np.delete(np.arange(N), fold)
        fit = model(len(rows)).fit(x[rows], y[rows])
        np.testing.assert_allclose(coefficients, np.append(fit.intercept_, fit.coef_), atol=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_linear_fits_equal_scikit_learns(seed):
    x, index = columns_and_index(seed)
    assert_each_fit_equals(lambda n: Ridge(0.3 * n), ridge_linear, x, index**2, 0.3)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("noise", [0.0, 2.0], ids=["separated", "overlapping"])
def test_logistic_fits_equal_scikit_learns(seed, noise):
    x, index = columns_and_index(seed)
    y = 1.0 * (index > noise * np.random.default_rng(9).logistic(size=N))
    model = LogisticRegression(C=100, solver="newton-cholesky", tol=1e-13)
    assert_each_fit_equals(lambda _: model, ridge_logistic, x, y, 0.01)
