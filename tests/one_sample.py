"""Estimators and needs on one given sample, with their errors raised."""

from simbench import Draw
from simbench.core.registration.components import Estimator
from simbench.engine.plan import Plan
from simbench.study.study import Study, one_each


def plan_of(estimators, needs=(), estimand="ate", **options):
    study = Study.from_dict(one_each(estimand=estimand, **options) | {"estimators": estimators})
    return Plan.for_data(study, needs)


def is_oracle(estimator, **options):
    return plan_of(estimator, **options).series[0].oracle


def as_draw(data):
    return data if isinstance(data, Draw) else Draw(data)


def evaluate_all(estimators, data, **options):
    """The estimates of each by parameter. They share their fits."""
    plan = plan_of(estimators, **options)
    return list(map(plan.evaluate(as_draw(data)).estimates, plan.series))


def evaluate(estimator, data, **options):
    return evaluate_all([estimator], data, **options)[0]


def need(name, data, estimand="ate", **options):
    nothing = Estimator(
        name="nothing", function=lambda: 0.0, estimands=(estimand,), sampling_weights=True
    )
    return plan_of(nothing, [name], estimand, **options).evaluate(as_draw(data)).need(name)
