import simbench
from simbench.cli.main import main
from simbench.commands.listing import items


def test_an_estimator_shows_its_traits_and_populations(own_names):
    traits = {"vectorized": True, "sampling_weights": True}
    simbench.estimator(estimands=["ato"], name="listed", **traits)(lambda sample: 0.0)
    (facts,) = (item.facts for item in items("estimators") if item.name == "listed")
    assert (facts["estimands"], facts["traits"]) == ("ato", "vectorized, sampling weights")


def test_estimands_and_measures_are_listed(capsys):
    assert main(["list", "estimands", "measures"]) == 0
    assert {"atm", "ate_log_rr", "rmse", "coverage"} <= set(capsys.readouterr().out.splitlines())
