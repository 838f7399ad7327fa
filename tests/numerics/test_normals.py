import numpy as np
import pytest

from simbench.numerics import normals
from simbench.numerics.normals import EDGE, standard_normals


@pytest.mark.parametrize("count", [0, 20, 400, 1001, 300_000])
@pytest.mark.parametrize("bits", [np.random.PCG64, np.random.MT19937])
def test_the_numbers_and_the_stream_after_them_are_numpys(bits, count):
    ours, numpys = np.random.Generator(bits(count)), np.random.Generator(bits(count))
    for _ in range(3):
        assert ours.integers(9, dtype=np.uint32) == numpys.integers(9, dtype=np.uint32)
        assert standard_normals(ours, count).tobytes() == numpys.standard_normal(count).tobytes()
    assert ours.random() == numpys.random()


def test_a_shape_is_filled_row_by_row():
    ours, numpys = np.random.default_rng(1), np.random.default_rng(1)
    assert np.array_equal(standard_normals(ours, 3, 500), numpys.standard_normal((3, 500)))


def test_a_trial_may_run_past_the_words_at_hand(monkeypatch):
    monkeypatch.setattr(normals, "FEWEST", 1)
    ours, numpys = np.random.default_rng(1), np.random.default_rng(1)
    drawn = np.concatenate([standard_normals(ours, 2) for _ in range(20_000)])
    assert (abs(drawn) > EDGE).sum() > 3
    assert drawn.tobytes() == numpys.standard_normal(len(drawn)).tobytes()


def test_the_tables_are_where_they_are_sought():
    assert [len(table) for table in normals._layers()] == [256] * 3
