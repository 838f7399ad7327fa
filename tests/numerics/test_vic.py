import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import null_space, orth

from simbench import EstimationError
from simbench.designs.ghosh import ghosh_study1, ghosh_study2
from simbench.numerics.index.local_polynomial import local_polynomial
from simbench.numerics.index.vic import vic
from tests.one_sample import need


def dense_planes(index, y, alongside):
    fits, means = [], []
    for point in index:
        columns = np.column_stack([np.ones(len(y)), index - point])
        weights = np.maximum(0, 1 - (columns[:, 1:] ** 2).sum(axis=1))
        normal = (columns.T * weights) @ columns + np.diag([0] + [0.01] * len(point))
        fits.append(np.linalg.solve(normal, (weights * y) @ columns))
        means.append(weights @ alongside / weights.sum())
    return np.array(fits)[:, 0], np.array(fits)[:, 1:], np.array(means)


def data(seed=0, n=200, p=5):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n, p)) + 0.3 * rng.standard_normal((n, 1))
    index = x[:, 0] - 0.5 * x[:, 1]
    return x, 2 * index + 0.5 * rng.standard_normal(n), index


@pytest.mark.parametrize("d", [1, 2, 4])
@pytest.mark.parametrize("decimals", [0, 12])
def test_local_planes_equal_their_dense_twin(d, decimals):
    x, y, _ = data()
    index, others = x[:, :d].round(decimals), x[:, d:]
    fit = local_polynomial(index, y, 1.5, degree=1, alongside=others)
    expected = dense_planes(index / 1.5, y, others)
    for actual, dense in zip((fit.value, 1.5 * fit.slope, fit.means), expected, strict=True):
        assert_allclose(actual, dense, 0, 1e-9)


def test_vic_of_one_index_equals_its_definition():
    x, y, index = data()
    n, p = x.shape
    standardised = (x - x.mean(axis=0)) / x.std(axis=0)
    z, h, statistics = np.linalg.qr(standardised)[0] * n**0.5, 2 * n ** (-1 / 6), []
    for nu in (0, 1):
        added = standardised[:, 1] + nu * standardised[:, 2:].sum(axis=1)
        span = orth(z.T @ np.column_stack([index, added]))
        others = z @ null_space(span.T)
        value, slopes, means = dense_planes(z @ span / h, y, others)
        scores = np.array(list(map(np.kron, others - means, slopes))) * (y - value)[:, None]
        total = scores.sum(axis=0)
        statistics.append(total @ np.linalg.solve(scores.T @ scores, total))
    assert vic(x, y, index)[0] == pytest.approx(np.mean(statistics) + p * np.log(n), rel=1e-9)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("design", "expected"), [(ghosh_study1, 1), (ghosh_study2, 2)])
def test_vic_counts_the_indices_of_the_treated_outcome(seed, design, expected):
    sample = design(np.random.default_rng(seed), 1000).sample
    index, rows = need("sdr_outcome", sample).treated.fit.index, sample.t == 1
    assert 1 + np.argmin(vic(sample.x[rows], sample.y[rows], index[rows])) == expected


def test_units_do_not_matter():
    x, y, index = data()
    assert_allclose(
        vic(3 + x * [1, 10, 0.1, 7, 2], 5 + 1e3 * y, -2 * index), vic(x, y, index), 1e-6
    )


def test_the_dimensions_are_those_that_the_covariates_allow():
    assert [len(vic(*data(p=p))) for p in (3, 4, 5, 6)] == [1, 2, 3, 3]
    x, y, index = data()
    with pytest.raises(EstimationError, match="at least 3 covariates"):
        vic(x[:, :2], y, index)


@pytest.mark.filterwarnings("error")
def test_binary_covariates_and_a_constant_response_give_finite_values():
    x, y, index = data()
    assert np.isfinite(vic(1.0 * (x > 0), y, 1.0 * (x[:, 0] > 0))).all()
    assert np.argmin(vic(x, np.ones(200), index)) == 0
