import numpy as np
import pytest

from simbench.core.errors import EstimationError
from simbench.numerics.basis import basis_of


@pytest.mark.parametrize("seed", range(10))
def test_it_is_the_qr_decomposition_in_any_units(seed):
    rng = np.random.default_rng(seed)
    plain = rng.standard_normal((60, 4)) + rng.uniform(-100, 100, 4)
    columns = plain * 10.0 ** rng.integers(-150, 150, 4)
    vectors, transform = basis_of(columns)
    q, r = np.linalg.qr(np.column_stack([np.ones(60), plain]))
    np.testing.assert_allclose(vectors, (q * np.sign(r.diagonal())).T * np.sqrt(60), atol=1e-10)
    np.testing.assert_allclose(transform @ np.vstack([np.ones(60), columns.T]), vectors, atol=1e-10)


def test_redundant_columns_go_and_nearly_redundant_ones_stay():
    x, z, w = np.random.default_rng(0).standard_normal((3, 100))
    columns = [x, np.zeros(100), np.full(100, 0.1), z, 3 * x - z + 5, x + 1e-6 * w]
    vectors, transform = basis_of(np.column_stack(columns))
    assert list(transform.any(axis=0)) == [True, True, False, False, True, False, True]
    np.testing.assert_allclose(vectors @ vectors.T / 100, np.eye(4), atol=1e-12)


def test_the_rank_is_at_most_the_number_of_rows():
    assert len(basis_of(np.random.default_rng(0).standard_normal((3, 8))).vectors) == 3


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_value_that_is_not_finite_is_a_failure(bad):
    with pytest.raises(EstimationError, match="missing or infinite"):
        basis_of(np.array([[1.0], [bad], [2.0]]))
