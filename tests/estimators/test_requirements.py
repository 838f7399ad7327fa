"""What a built-in estimator cannot work with is refused before any sample is drawn."""

import pytest

import simbench
from simbench.core.errors import UsageError


def plan(estimator, estimand="ate", ps_learner="logistic", **options):
    simbench.run(
        design="kang_schafer",
        n=100,
        estimators=estimator,
        estimand=estimand,
        ps_learner=ps_learner,
        options={estimator: options} if options else {},
        dry_run=True,
    )


@pytest.mark.parametrize(
    ("estimator", "options"),
    [
        ("psm", {"strata": 0}),
        ("np_aiwe", {"pieces": 0}),
        ("tmle", {"folds": 1}),
        ("tmle", {"bound": 0.5}),
        ("tmle", {"library": []}),
        ("sdr_shrinkage", {"power": 0}),
        ("sdr_aipw", {"smoothing": 0}),
        ("sdr_aipw", {"link_bandwidth": -1}),
        ("sdr_aipw", {"clip": 0.7}),
        ("liu_efficient", {"start": "logistic", "dimension": 2}),
    ],
)
def test_an_option_out_of_range(estimator, options):
    with pytest.raises(UsageError, match=next(iter(options))):
        plan(estimator, **options)


@pytest.mark.parametrize(("estimator", "option"), [("new_pava1", "signed"), ("psm_5", "closed")])
def test_a_printed_form_serves_a_mean_but_no_ate(estimator, option):
    plan(estimator, "mean", **{option: False})
    with pytest.raises(UsageError, match=f"{option}=false cannot estimate an ate"):
        plan(estimator, **{option: False})


@pytest.mark.parametrize("estimator", ["lik", "reg"])
def test_a_parametric_learner_that_cannot_be_refitted(estimator, own_names):
    @simbench.learner(role="propensity", parametric=True)
    def my_own(sample):
        return sample.t

    with pytest.raises(UsageError, match="logistic or probit"):
        plan(estimator, "att", my_own)
