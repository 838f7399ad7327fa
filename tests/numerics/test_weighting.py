import numpy as np
import pytest

from simbench.core.errors import EstimationError
from simbench.numerics.linear import frozen
from simbench.numerics.weighting import arm_outcomes, inverse_weights, weighted_mean

Y, M, P, U = map(frozen, np.random.default_rng(0).random((4, 40)))
T = frozen(U < P)
C = frozen(1 - T)


def test_an_arm_ignores_the_outcomes_outside_it():
    y = np.where(T, Y, np.nan)
    in_arm, outcomes, size, finite = arm_outcomes(T, y, True)
    np.testing.assert_array_equal([in_arm, outcomes], [T, T * Y])
    assert (size, finite) == (T.sum(), True)
    assert not arm_outcomes(T, y, False)[3]


@pytest.mark.parametrize(
    ("treated", "odds", "plain"),
    [
        (True, False, lambda p: T / p),
        (False, False, lambda p: C / (1 - p)),
        (False, True, lambda p: C * p / (1 - p)),
    ],
)
def test_weights_and_means_match_plain_numpy(treated, odds, plain):
    weights = inverse_weights(T if treated else C, P, 1 - P, treated=treated, odds=odds)
    w, slope = plain(P), plain(P + 1e-30j).imag * 1e30
    np.testing.assert_allclose(weights, [w, slope])

    value, *rest = weighted_mean(Y, M, weights, T)
    terms = T * M + w * (Y - M)
    assert value == pytest.approx(terms.sum() / T.sum())
    expected = np.array([terms - value * T, slope * (Y - M), T - w]) / T.mean()
    np.testing.assert_allclose(rest, expected, atol=1e-12)

    value, *rest, _ = weighted_mean(Y, None, weights, None, ratio=True)
    assert value == pytest.approx(np.average(Y, weights=w))
    np.testing.assert_allclose(rest, np.array([w, slope]) * (Y - value) / w.mean())


def test_a_chance_of_0_matters_only_inside_the_arm():
    np.testing.assert_array_equal(inverse_weights(T, T, C, treated=True, odds=False).values, T)
    with pytest.raises(EstimationError, match="own treatment is 0"):
        inverse_weights(T, C, T, treated=True, odds=False)


def test_a_fit_of_the_wrong_length_never_reaches_a_kernel():
    with pytest.raises(ValueError, match="one value a row"):
        weighted_mean(Y, M[1:], None, None)
    with pytest.raises(ValueError, match="one value a row"):
        inverse_weights(T, P[1:], P[1:], treated=True, odds=False)
