import pytest

CELL = {"design": "kang_schafer", "n": 1000, "ps_model": "z", "or_model": "z"}
NOT_REACHED = pytest.mark.xfail(reason="a goal; docs/performance.md has the profile")


@pytest.mark.parametrize("most", [0.25, pytest.param(0.15, marks=NOT_REACHED)])
def test_the_standard_job(units, most):
    job = {"estimand": "ate", "estimators": ["or", "ipw_ratio", "aipw"], "params": {"effect": 20}}
    assert units(**CELL, **job, se=True, reps=2000) <= most


@pytest.mark.parametrize(("se", "most"), [(False, 0.5), (True, 1.5)])
@pytest.mark.parametrize("or_model", ["z", "x"])  # with x, the augmented fit is a new one
def test_lik(units, se, most, or_model):
    cell = CELL | {"or_model": or_model}
    assert units(**cell, estimand="att", estimators=["lik"], se=se, reps=500) <= most
