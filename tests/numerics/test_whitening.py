import numpy as np
import pytest
from scipy import linalg

from simbench import EstimationError
from simbench.numerics.index.whitening import complement, hessian_directions, polar, whiten


@pytest.fixture
def x():
    rng = np.random.default_rng(1)
    return rng.standard_normal((200, 4)) @ rng.standard_normal((4, 4)) + [0, 5, -3, 100]


def test_whitened_columns_have_identity_covariance(x):
    white = whiten(x)
    assert white.z == pytest.approx((x - white.centre) @ white.back, abs=1e-10)
    assert white.z.T @ white.z / len(x) == pytest.approx(np.eye(4), abs=1e-10)


def test_units_and_order_do_not_matter(x):
    changed = (x * [1e-9, 1, 7, 1e12])[:, ::-1]
    assert whiten(changed).z[:, ::-1] == pytest.approx(whiten(x).z, abs=1e-9)


@pytest.mark.parametrize(
    ("extra", "cause"),
    [
        (lambda x: np.full(len(x), 0.1), r"constant column \(number 5\)"),
        (lambda x: np.zeros(len(x)), r"constant column \(number 5\)"),
        (lambda x: x[:, 1], r"collinear columns \(number 2 and 5\)"),
        (lambda x: x[:, 0] - 2 * x[:, 2] + 1, r"collinear columns \(number 1 and 3 and 5\)"),
        (lambda x: np.full(len(x), np.nan), "missing or infinite"),
    ],
)
def test_bad_columns_are_named(x, extra, cause):
    with pytest.raises(EstimationError, match=cause):
        whiten(np.column_stack([x, extra(x)]))


def test_too_few_rows_are_refused(x):
    with pytest.raises(EstimationError, match="more rows than covariates"):
        whiten(x[:4])


def test_first_hessian_direction_is_that_of_a_square():
    z = np.random.default_rng(2).standard_normal((5000, 3))
    direction = np.array([0.6, 0.0, -0.8])
    residual = 1 - (z @ direction) ** 2
    assert abs(hessian_directions(z, residual)[:, 0] @ direction) > 0.99


def test_polar_and_complement_make_an_orthogonal_matrix(x):
    basis = polar(x[:5, :2])
    axes = np.hstack([basis, complement(basis)])
    assert basis == pytest.approx(linalg.polar(x[:5, :2])[0])
    assert axes.T @ axes == pytest.approx(np.eye(5), abs=1e-12)
