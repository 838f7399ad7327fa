import pytest

CELL = {"design": "kang_schafer", "n": 1000, "ps_model": "z", "or_model": "z"}


@pytest.mark.parametrize(("se", "most"), [(False, 0.5), (True, 1.5)])
@pytest.mark.parametrize("or_model", ["z", "x"])  # with x, the augmented fit is a new one
def test_lik(units, se, most, or_model):
    cell = CELL | {"or_model": or_model}
    assert units(**cell, estimand="att", estimators=["lik"], se=se, reps=500) <= most
