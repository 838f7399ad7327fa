import numpy as np
import pytest

import simbench
from simbench import UsageError
from tests.running import toy_run


def series(results, *columns):
    return set(results.replicates[list(columns)].itertuples(index=False, name=None))


def causal(**options):
    return simbench.run(
        **{"design": "kang_schafer", "n": 100, "reps": 2, "estimand": "ate"} | options
    )


def test_an_estimator_is_crossed_only_with_the_models_that_it_uses():
    found = series(causal(estimators=["naive", "ipw", "aipw"]), "estimator", "ps_model", "or_model")
    both = {("aipw", ps, outcome) for ps in "zx" for outcome in "zx"}
    assert found == {("naive", "", ""), ("ipw", "z", ""), ("ipw", "x", ""), *both}


def test_the_default_estimands_are_those_that_design_and_estimator_share():
    results = causal(estimators=["ipw", "lik"], estimand=None, ps_model="z", or_model="z")
    expected = {("ipw", "mean"), ("ipw", "ate"), ("ipw", "att"), ("lik", "att")}
    assert series(results, "estimator", "parameter") == expected


def test_swept_parameters_and_options_become_columns():
    results = toy_run(
        params={"centre": np.array([0.0, 5.0])},
        estimators=["toy_mean", "toy_noisy"],
        options={"toy_mean": {"shift": [0, 2]}},
    )
    bias = results.summary.query("metric == 'bias' and estimator == 'toy_mean'")
    assert list(zip(bias.centre, bias["shift"], strict=True)) == [(0, 0), (0, 2), (5, 0), (5, 2)]
    assert bias.value.to_numpy() - bias.value.iloc[0] == pytest.approx([0, 2, 0, 2])
    assert ("toy_noisy", "") in series(results, "estimator", "shift")


def test_a_list_is_a_value_where_the_default_is_one():
    assert "weights" not in toy_run(params={"weights": [2, 3]}).summary
    assert toy_run(params={"weights": [[2, 3], [4, 5]]}).summary.weights.nunique() == 2


def test_cells_replace_the_full_cross_and_show_defaults():
    results = toy_run(cells=[{"n": 3, "options.toy_mean.shift": 1}, {"n": [4, 6], "reps": 2}])
    assert series(results, "n", "shift") == {(3, 1), (4, 0), (6, 0)}
    assert results.replicates.groupby("n").size().tolist() == [30, 2, 2]


def test_what_a_variant_pins_beats_the_run():
    variants = {"on_x": {"base": "ipw", "ps_model": "x", "se": False}}
    rows = causal(estimators=["on_x"], variants=variants, ps_model="z").replicates
    assert rows.estimate.equals(causal(estimators=["ipw"], ps_model="x").replicates.estimate)
    assert set(rows.ps_model) == {"x"}
    assert rows.se.isna().all()


def test_a_swept_learner_becomes_a_column():
    results = causal(estimators=["ipw", "naive"], ps_model="z", ps_learner=["logistic", "probit"])
    expected = {("ipw", "logistic"), ("ipw", "probit"), ("naive", "")}
    assert series(results, "estimator", "ps_learner") == expected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"design": "kang_shafer"}, "Did you mean 'kang_schafer'"),
        ({"design": None}, "name a design"),
        ({"estimators": ["aipww"]}, "Did you mean 'aipw'"),
        ({"estimators": []}, "estimators is empty"),
        ({"estimators": ["lik", "aipw"]}, "'lik' cannot estimate 'ate'; it supports: att"),
        ({"estimators": ["liu_efficient"], "estimand": "index"}, "has no estimand 'index'"),
        ({"n": 0}, "n must be a whole number of at least 1"),
        ({"n": 10.5}, "n must be a whole number"),
        ({"reps": -1}, "reps must be a whole number"),
        ({"seed": "abc"}, "seed must be"),
        ({"level": 95}, "level must lie between 0 and 1"),
        ({"se": "boot"}, "se must be true, false or bootstrap"),
        ({"params": {"efect": 1}}, "Did you mean 'effect'"),
        ({"params": {"effect": "big"}}, "must be a number"),
        ({"ps_model": "x1 + x9"}, "x9(.|\n)*names: z, x"),
        ({"ps_learner": "logit"}, "Did you mean 'logistic'"),
        ({"options": {"aipx": {"a": 1}}}, "Did you mean 'aipw'"),
        ({"options": {"naive": {"a": 1}}}, "'naive' has no options"),
        ({"options": {"floor": 1}}, "say whose option"),
        ({"variants": {"aipw": {"base": "ipw"}}}, "is taken"),
        ({"variants": {"mine": {"base": "ipw", "flor": 1}}}, "pins an unknown option"),
        ({"cells": [{"seed": 2}]}, "unknown key of a cell"),
        ({"recompute": ["apiw"]}, "Did you mean"),
        ({"shard": "3/2"}, "shard must be I/K"),
        ({"backend": "dask"}, "go together"),
        ({"n": range(1, 1000), "params": {"effect": range(1000)}}, "past the limit of 200,000"),
        ({"n": [10, 20, 30], "reps": 100_000_000}, "estimates, past the limit"),
    ],
)
def test_a_mistake_is_refused_before_anything_is_written(options, message, tmp_path):
    with pytest.raises(UsageError, match=message):
        causal(**options, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_two_learners_of_one_name_are_refused(own_names):
    def pinned(name, value):
        @simbench.learner(role="propensity")
        def constant(sample):
            return [value] * len(sample)

        return simbench.variant("ipw", name=name, ps_learner=constant)

    with pytest.raises(UsageError, match="two learners are named 'constant'"):
        simbench.run("kang_schafer", estimators=[pinned("a", 0.2), pinned("b", 0.8)], reps=1)


def test_two_names_for_one_model_each_get_their_replicates():
    cells = [{"ps_model": "z", "reps": 4}, {"ps_model": "z1 + z2 + z3 + z4", "reps": 2}]
    results = simbench.run("kang_schafer", estimators="ipw", estimand="mean", n=50, cells=cells)
    assert results.replicates.replicate.tolist() == [0, 1, 2, 3, 0, 1]


def test_a_parameter_is_not_taken_for_the_level_of_the_intervals(own_names):
    @simbench.design
    def levelled(rng, n, *, level=1):
        return simbench.Draw(level + rng.random(n), {"centre": level})

    assert "design.level" in toy_run(design=levelled, params={"level": [1, 2]}).summary


def test_a_column_shows_the_option_in_effect(own_names):
    @simbench.shared
    def amount(*, k=1):
        return k

    @simbench.estimator(estimands=["centre"])
    def tells(amount):
        return amount

    pinned = simbench.variant(tells, name="pinned", k=7)
    cells = [{"options.amount.k": [2, 3]}, {"estimators": pinned}]
    assert series(toy_run(estimators=tells, cells=cells), "k", "estimate") == {
        (2, 2),
        (3, 3),
        (7, 7),
    }


def test_levels_that_differ_are_a_column(own_names):
    @simbench.estimator(estimands=["centre"])
    def tells(level):
        return level

    cells = [{"level": 0.5}, {"estimators": tells, "se": False}]
    found = series(toy_run(cells=cells), "estimator", "level")
    assert found == {("toy_mean", 0.5), ("tells", 0.95)}


@pytest.mark.parametrize(
    ("given", "note"),
    [
        ({"max_reps": 50}, "max_reps is ignored"),
        ({"variants": {"other": {"base": "toy_mean"}}}, "estimators= lacks them: other."),
    ],
)
def test_an_option_that_serves_nothing_in_the_study_is_named(given, note, caplog):
    simbench.run("toy_normal", estimators="toy_mean", n=5, reps=2, **given)
    assert note in caplog.text
