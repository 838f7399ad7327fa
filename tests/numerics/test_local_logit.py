import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.special import expit, logit

from simbench import EstimationError
from simbench.numerics.index.local_logit import Penalty, local_logit
from tests.numerics import dense

RIDGE = Penalty(intercept=0.1, slope=0.1)
PSEUDO_ROW = Penalty(slope=0.025, reach=1.0, pseudo_row=0.1)


def data(d, n=300, decimals=12):
    rng = np.random.default_rng(5)
    index = rng.standard_normal((n, d)).round(decimals)
    t = (rng.random(n) < expit(2 * np.sin(2 * index).sum(axis=1))).astype(float)
    return index, t, np.vstack([index[:25], 3 * rng.standard_normal((5, d))])


@pytest.mark.parametrize("bandwidth", [0.1, 0.7, 4.0, 1000.0])
@pytest.mark.parametrize("decimals", [0, 12])
@pytest.mark.parametrize(
    ("d", "penalty", "neighbours"), [(1, RIDGE, 0), (2, RIDGE, 0), (1, PSEUDO_ROW, 20)]
)
def test_local_logit_equals_its_dense_twin(bandwidth, decimals, d, penalty, neighbours):
    index, t, at = data(d, decimals=decimals)
    width = bandwidth * np.array([1.0, 1.3]) if d == 2 else bandwidth
    lattice = {"origin": index.mean(axis=0), "spacing": np.minimum(width, 2) / 3.5}
    rule = lattice | {"penalty": penalty, "at": at, "neighbours": neighbours}
    expected = dense.logit_lattice(index, t, width, **rule)

    tight = local_logit(index, t, width, **rule, tolerance=1e-11)
    default = local_logit(index, t, width, **rule)

    assert default.converged
    assert_allclose(np.column_stack(tight[:3]), expected, 1e-9, 1e-9)
    assert_allclose(np.column_stack(default[:2]), expected[:, :-1], 1e-7, 1e-7)


def test_a_huge_bandwidth_gives_the_logistic_regression():
    index, t, _ = data(1)
    fit = local_logit(index, t, 1e4, origin=0.0, spacing=0.2, penalty=PSEUDO_ROW)
    expected = sm.Logit(t, sm.add_constant(index)).fit(disp=0).predict()
    assert_allclose(expit(fit.link), expected, atol=3e-3)


@pytest.mark.parametrize("d", [1, 2])
def test_swapping_the_arms_negates_the_link_and_rescaling_leaves_it(d):
    index, t, _ = data(d)
    fit = local_logit(index, t, 1.0, origin=0.0, spacing=0.25, penalty=RIDGE)
    other = local_logit(7 + 3 * index, 1 - t, 3.0, origin=7.0, spacing=0.75, penalty=RIDGE)
    assert_allclose(other.link, -fit.link, atol=1e-9)
    assert_allclose(other.gradient, -fit.gradient / 3, atol=1e-9)


def test_an_empty_window_gives_the_overall_logit():
    index, t, _ = data(1)
    fit = local_logit(index, t, 1.0, origin=0.0, spacing=0.25, penalty=RIDGE, at=np.array([30.0]))
    assert_allclose([fit.link[0], fit.gradient[0, 0]], [logit(t.mean()), 0], atol=1e-12)


@pytest.mark.parametrize("penalty", [RIDGE, PSEUDO_ROW])
def test_separated_data_give_a_finite_fit(penalty):
    index, _, _ = data(1)
    fit = local_logit(
        index, index[:, 0] > 0, 1.0, origin=0.0, spacing=0.25, penalty=penalty, neighbours=20
    )
    assert fit.converged
    assert np.isfinite(np.column_stack(fit[:3])).all()


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e12])
def test_a_broken_index_is_reported(value):
    index, t, _ = data(1)
    index[7] = value
    with pytest.raises(EstimationError, match="index to smooth on"):
        local_logit(index, t, 1.0, origin=0.0, spacing=0.25, penalty=RIDGE)
