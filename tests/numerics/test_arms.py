import numpy as np

from simbench.numerics.arms import arm_outcomes
from simbench.numerics.linear import frozen

Y, P, U = map(frozen, np.random.default_rng(0).random((3, 40)))
T = frozen(U < P)


def test_an_arm_ignores_the_outcomes_outside_it():
    y = np.where(T, Y, np.nan)
    in_arm, outcomes, size, finite = arm_outcomes(T, y, True)
    np.testing.assert_array_equal([in_arm, outcomes], [T, T * Y])
    assert (size, finite) == (T.sum(), True)
    assert not arm_outcomes(T, y, False)[3]
