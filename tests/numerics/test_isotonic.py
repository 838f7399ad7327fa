import numpy as np
import pytest

from simbench.numerics.isotonic import isotonic_blocks
from simbench.numerics.profile import profile_search, single_index
from tests import qin_reference as reference


def fitted(index, ones, **options):
    blocks = isotonic_blocks(np.asarray(index, dtype=float), np.asarray(ones), **options)
    return blocks.shares[blocks.of_row]


def random_problems(count):
    """Small and large, with and without ties, rising and falling."""
    rng = np.random.default_rng(0)
    for _ in range(count):
        n = rng.choice([1, 2, 3, 5, 10, 50, 400])
        index = rng.standard_normal(n).round(rng.choice([0, 1, 12]))
        yield index, 1.0 * (rng.normal(0, 2) * index + rng.logistic(rng.normal(), size=n) > 0)


def test_pava_agrees_with_scipy():
    for index, ones in random_problems(1500):
        np.testing.assert_allclose(fitted(index, ones), reference.pava(index, ones), atol=1e-12)


def test_blocks_rise_strictly_and_keep_the_count_of_ones():
    for index, ones in random_problems(300):
        assert (np.diff(isotonic_blocks(index, ones).shares) > 0).all()
        q = fitted(index, ones)
        assert q.sum() == pytest.approx(ones.sum())
        assert (1 / q[ones == 1]).sum() == pytest.approx(np.count_nonzero(q))
        assert (q[ones == 1] >= 1 / len(q)).all()


@pytest.mark.parametrize("pool_ties", [True, False])
def test_pava_sees_only_the_order_and_mirrors(pool_ties):
    for index, ones in random_problems(200):
        q = fitted(index, ones, pool_ties=pool_ties)
        np.testing.assert_array_equal(fitted(np.exp(index), ones, pool_ties=pool_ties), q)
        np.testing.assert_allclose(fitted(-index, 1 - ones, pool_ties=pool_ties), 1 - q)


def test_unpooled_ties_are_taken_zeros_first():
    assert fitted([1, 1, 1, 1], [1, 0, 1, 0]).tolist() == [0.5] * 4
    assert fitted([1, 1, 1, 1], [1, 0, 1, 0], pool_ties=False).tolist() == [1, 0, 1, 0]


def test_profile_loss_by_hand():
    ones = np.array([0, 1, 0, 0, 1, 1, 0, 1])
    found = profile_search(np.arange(1.0, 9.0)[:, None], ones, np.ones(1))
    assert found.loss == pytest.approx(3.819085, abs=1e-6)
    assert found.coefficients.tolist() == [1.0]


COLUMNS = {
    "normal": lambda rng, shape: rng.standard_normal(shape),
    "outliers": lambda rng, shape: rng.standard_cauchy(shape) ** 3,
    "ties": lambda rng, shape: 1.0 * rng.integers(3, size=shape),
}


@pytest.mark.parametrize("kind", COLUMNS)
@pytest.mark.parametrize("width", [2, 3, 5])
def test_profile_search_makes_the_moves_of_a_plain_one(kind, width):
    rng = np.random.default_rng(width)
    for _ in range(4):
        columns = COLUMNS[kind](rng, (300, width))
        ones = 1.0 * (columns.sum(axis=1) - width / 2 + rng.logistic(size=300) > 0)
        start = np.array([1.0, *rng.uniform(0.3, 2.0, width - 1)])

        def loss(rest, columns=columns, ones=ones):
            return reference.profile_loss((columns * [1.0, *rest]).sum(axis=1), ones)

        found = profile_search(columns, ones, start)

        np.testing.assert_allclose(found.coefficients[1:], reference.nelder_mead(loss, start[1:]))
        assert found.loss == pytest.approx(loss(found.coefficients[1:]), abs=2e-8)
        assert found.loss <= loss(start[1:])
        assert found.converged


def test_a_search_cut_short_says_so():
    rng = np.random.default_rng(0)
    columns = rng.standard_normal((100, 501))  # the first simplex alone uses up the calls
    assert not profile_search(columns, rng.random(100) < 0.5, np.ones(501)).converged


def test_equal_rows_get_exactly_equal_indices():
    rng = np.random.default_rng(0)
    for n in range(2, 70):
        rows = np.tile(rng.standard_normal(7), (n, 1))
        assert np.ptp(single_index(rows, rng.standard_normal(7))) == 0
