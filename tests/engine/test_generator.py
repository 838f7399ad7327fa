import numpy as np
import pytest

from simbench.engine.randomness.streams import Generator

P = np.random.default_rng(0).random(20_000)


@pytest.mark.parametrize(
    "arguments",
    [
        (1, P),
        (1, np.tile([0.5, 1.0, 1e-300], 100)),
        (1, P.round(1)),
        (1, P.reshape(2, -1)),
        (1, P[:0]),
        (1, 0.3, 5),
        (1, [0.2, 0.9]),
        (3, P),
    ],
)
def test_binomials_and_the_stream_after_them_are_numpys(arguments):
    ours, theirs = Generator(np.random.PCG64(1)), np.random.default_rng(1)
    np.testing.assert_array_equal(
        ours.binomial(*arguments), theirs.binomial(*arguments), strict=True
    )
    assert ours.random() == theirs.random()


@pytest.mark.parametrize("bad", [-0.1, 1.1, np.nan])
def test_a_probability_out_of_range_is_refused(bad):
    with pytest.raises(ValueError, match="p < 0"):
        Generator(np.random.PCG64(1)).binomial(1, np.array([0.5, bad]))
