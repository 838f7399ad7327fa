import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from simbench.numerics.splines import additive_splines


@pytest.mark.parametrize("pieces", [2, 4, 7])
def test_the_basis_spans_the_natural_splines_with_knots_at_quantiles(pieces):
    x = np.random.default_rng(0).lognormal(size=203)
    knots = np.quantile(x, np.linspace(0, 1, pieces + 1))
    expected = CubicSpline(knots, np.eye(pieces + 1), bc_type="natural")(x)

    basis = np.column_stack([np.ones(203), additive_splines(x[:, None], slice(None), pieces)])

    assert basis.shape == expected.shape
    np.testing.assert_allclose(basis @ np.linalg.lstsq(basis, expected)[0], expected, atol=1e-9)


def test_few_values_stay_linear_and_repeated_knots_are_dropped():
    rows = np.arange(101.0)
    mostly_zero = np.maximum(rows - 60, 0)
    widths = [
        additive_splines(column[:, None], slice(None), 4).shape[1]
        for column in (rows % 10, rows % 11, mostly_zero, 0 * rows)
    ]
    assert widths == [1, 4, 2, 1]


def test_it_is_straight_beyond_the_training_rows():
    basis = additive_splines(np.arange(60.0)[:, None], np.arange(20, 40), 4)
    for outside in (basis[:21], basis[39:]):
        np.testing.assert_allclose(np.diff(outside, 2, axis=0), 0, atol=1e-12)
