import numpy as np
import pytest
from numpy.testing import assert_allclose

from simbench import EstimationError
from simbench.numerics.index.smoothers import local_linear, local_mean
from tests.numerics import dense

INDICES = {
    "normal": lambda rng, n: rng.standard_normal(n),
    "far from zero": lambda rng, n: 100 + rng.standard_normal(n),
    "heavy tails": lambda rng, n: rng.standard_t(1.5, n),
    "ties": lambda rng, n: rng.integers(0, 6, n) * 0.37,
    "tight clusters": lambda rng, n: rng.integers(0, 3, n) + 1e-3 * rng.standard_normal(n),
    "three rows": lambda rng, n: rng.standard_normal(3),
}
BANDWIDTHS = [0.03, 0.2, 1.0, 1000.0]


def data(kind, n=400):
    rng = np.random.default_rng(3)
    index = INDICES[kind](rng, n)
    values = np.sin(index)[:, None] + rng.standard_normal((len(index), 3))
    return index, values, np.append(index, index.mean() + 3 * rng.standard_normal(60))


@pytest.mark.parametrize("kind", INDICES)
@pytest.mark.parametrize("bandwidth", BANDWIDTHS)
@pytest.mark.parametrize("rule", [{"neighbours": 10}, {}])
def test_local_mean_equals_its_dense_twin(kind, bandwidth, rule):
    index, values, _ = data(kind)
    expected = dense.mean(index, values, bandwidth, index, **rule)
    assert_allclose(local_mean(index, values, bandwidth, **rule), expected, 0, 1e-9)
    assert_allclose(local_mean(index, values[:, 0], bandwidth, **rule), expected[:, 0], 0, 1e-9)


@pytest.mark.parametrize("kind", INDICES)
@pytest.mark.parametrize("bandwidth", BANDWIDTHS)
def test_local_linear_equals_its_dense_twin(kind, bandwidth):
    index, values, at = data(kind)
    y, others = values[:, 0], values[:, 1:]
    fit = local_linear(index, y, bandwidth, at=at, neighbours=10, alongside=others)
    assert_allclose(fit[:3], dense.linear(index, y, bandwidth, at, 10), 1e-9, 1e-9)
    assert_allclose(fit.means, dense.mean(index, others, bandwidth, at, neighbours=10), 0, 1e-9)


def test_sums_do_not_drift_over_many_rows():
    index, values, _ = data("far from zero", n=100_000)
    fit = local_linear(index, values[:, 0], 0.04, neighbours=10)
    rows = index.argsort()[[0, 5, 50, 5000, 50_000, 99_000, 99_990, -1]]
    expected = dense.linear(index, values[:, 0], 0.04, index[rows], 10)
    assert_allclose(np.array(fit[:3])[:, rows], expected, 0, 1e-9)


@pytest.mark.parametrize("bandwidth", [0.1, 1.0, 4.0, 1000.0])
@pytest.mark.parametrize("decimals", [0, 12])
def test_local_mean_on_two_indices_equals_its_dense_twin(bandwidth, decimals):
    rng = np.random.default_rng(4)
    index = 50 + rng.standard_normal((300, 2)).round(decimals)
    values, widths = rng.standard_normal((300, 3)), bandwidth * np.array([1, 1.5])
    expected = dense.mean(index, values, widths, index)
    assert_allclose(local_mean(index, values, widths), expected, 0, 1e-9)


def test_a_line_and_a_constant_are_returned_exactly():
    index, _, at = data("heavy tails")
    fit = local_linear(index, 2 - 3 * index, 0.1, at=at * 2, neighbours=10)
    assert_allclose(fit.value, 2 - 6 * at, 1e-10, 1e-10)
    assert_allclose(fit.slope, -3, 1e-10)
    assert (local_mean(index, np.full(400, 0.1), 0.1) == 0.1).all()


def test_a_broken_index_is_reported():
    index, values, _ = data("normal")
    with pytest.raises(EstimationError, match="infinite or missing"):
        local_mean(np.append(index[1:], np.nan), values, 0.5)
