"""The needs of the causal model: the working models' columns and fits, and the oracle."""

from collections.abc import Callable, Mapping
from functools import partial
from operator import methodcaller
from typing import Any

import numpy as np

from simbench.causal.estimands import CONTROL, OBSERVED, TREATED, ArmMean
from simbench.causal.fits import Certain, Propensity, as_fit
from simbench.causal.formula import Formula, parse
from simbench.causal.sample import Oracle, Sample
from simbench.causal.truths import FROM_POTENTIAL_OUTCOMES
from simbench.causal.working_model import WorkingModel
from simbench.core.arrays import Array
from simbench.core.blocks import Block, holds
from simbench.core.draw import Draw
from simbench.core.errors import EstimationError, UsageError
from simbench.core.estimands import WHOLE, estimand_named
from simbench.core.needs import NEEDS, ROW_WEIGHTS, Ask, Need, Node, Wiring
from simbench.core.registration.components import ALL_COVARIATES, ROLES, Design, Learner
from simbench.core.registration.registry import LEARNERS
from simbench.core.truths import TRUTH_RULES

OfModel = Callable[[Formula | None, Draw | Block], Any]

ARM_SUFFIXES = {TREATED: "_y1", CONTROL: "_y0"}
OF_THE_OTHER_ARM = {"y1": "y0", "y0": "y1", "m1": "m0", "m0": "m1"}


def formula_of(design: Design | None, role: str, model: Any) -> Formula | None:
    """None stands for all of x."""
    named = design.models.get(role, {}) if design else {}
    if isinstance(model, str) and model in named:
        return parse(named[model])
    return None if model in (None, ALL_COVARIATES) else parse(model)


def _validate_model(role: str, design: Design, settings: Mapping[str, Any]) -> None:
    formula_of(design, role, settings[ROLES[role].model])


def _wire_columns(role: str, wiring: Wiring, ask: Ask) -> Node:
    return _wire_model(role, "columns", _columns, _columns, wiring)


def _wire_terms(role: str, wiring: Wiring, ask: Ask) -> Node:
    return _wire_model(role, "terms", WorkingModel, _under_each_treatment, wiring)


def _wire_model(role: str, kind: str, make: OfModel, trial: OfModel, wiring: Wiring) -> Node:
    """`trial` finds the mistakes in a typed formula before any work."""
    model = wiring.setting(ROLES[role].model)
    formula = formula_of(wiring.design, role, model)
    call = partial(make, formula)
    node = wiring.node((kind, repr(formula)), call, (wiring.draw,), vectorized=True)
    if node.call is call and formula and model not in wiring.design.model_names(role):
        _try_formula(partial(trial, formula), role, model, wiring)
    return node


def _columns(formula: Formula | None, draw: Draw | Block) -> Array:
    return WorkingModel(formula, draw).columns()


def _under_each_treatment(formula: Formula | None, draw: Draw | Block) -> tuple[Array, Array]:
    return WorkingModel(formula, draw).under_each_treatment()


def _try_formula(trial: Callable[[Draw], object], role: str, model: Any, wiring: Wiring) -> None:
    draw, design = wiring.example(), wiring.design
    try:
        if draw and isinstance(draw.sample, Sample):
            trial(draw)
    except EstimationError:
        pass  # a fault of this draw, which will be counted
    except UsageError as error:
        raise UsageError(
            f"{ROLES[role].model}={model}: {error}\n"
            f"Give a formula, or a model that {design} names: "
            f"{', '.join(design.model_names(role))}."
        ) from None


def _wire_fit(role: str, wiring: Wiring, ask: Ask) -> Node:
    """A working model's fit, which the two arms share unless the learner says otherwise."""
    view, learner = (
        ask.view,
        ask.learner or LEARNERS[role].find(wiring.setting(ROLES[role].learner)),
    )
    fitted = partial(wiring.component, learner, wrapper=partial(as_fit, learner))
    if ask.learner and not _stands_for_the_model(learner, ask):
        return fitted(ask)
    afresh = view is OBSERVED or (view is CONTROL and learner.per_arm)
    fit = wiring.out_of_fold(fitted(ask if afresh else ask._replace(view=WHOLE)), ask)
    suffix = ARM_SUFFIXES.get(view, "") if learner.per_arm else ""
    wiring.record_info(fit, f"{ROLES[role].prefix}{{}}{suffix}")
    if view is OBSERVED and role == "propensity":
        call = partial(_unless_complete, wiring.draw, fit)
        return wiring.node((view.name, fit.key), call, (fit,), lazy=True, vectorized=True)
    if afresh or view is WHOLE or (role == "propensity" and view is TREATED):
        return fit
    seen = methodcaller("only", view is TREATED) if role == "outcome" else methodcaller("flipped")
    return wiring.node((view.name, fit.key), seen, (fit,), vectorized=True)


def _stands_for_the_model(learner: Learner, ask: Ask) -> bool:
    """Whether a learner that is named as a need is shared by the arms, as the run's own is."""
    by_a_learner = bool(ask.readers) and isinstance(ask.readers[-1], Learner)
    return not by_a_learner and (learner.role == "outcome" or ask.view is TREATED)


def _unless_complete(draw: Node, propensity: Node, values: Mapping[Node, Any]) -> Propensity:
    """With no row missing there is nothing to fit, and a learner would fail."""
    sample = values[draw].sample
    if isinstance(sample, Sample) and not holds(~sample.t.all(axis=-1)):
        return Certain(len(sample))
    return values[propensity]


def _wire_oracle(wiring: Wiring, ask: Ask) -> Node:
    flipped = ask.view is CONTROL
    return wiring.node(("oracle", flipped), partial(_oracle, flipped), (wiring.draw,))


def _oracle(flipped: bool, draw: Draw) -> Oracle:
    """If `flipped`, as it looks when the controls are the observed rows."""
    parts = dict(draw.oracle or {})
    if flipped:
        parts = {OF_THE_OTHER_ARM.get(name, name): part for name, part in parts.items()}
        if "propensity" in parts:
            parts["propensity"] = 1.0 - np.asarray(parts["propensity"])
        if link := parts.get("link"):
            parts["link"] = lambda index: tuple(-part for part in link(index))
    return Oracle.of(parts)


def _wire_row_weights(wiring: Wiring, ask: Ask) -> Node | None:
    """The logistic model's, for any estimator that has a propensity model."""
    role, means = ROLES["propensity"], estimand_named(ask.estimand).parts
    if not (wiring.uses(role.model) and isinstance(means[0], ArmMean)):
        return None
    logistic = LEARNERS["propensity"].built_in(role.default_learner)
    fit = _wire_fit("propensity", wiring, Ask(ask.estimand, WHOLE, learner=logistic))
    key = ("row weights", ask.estimand, fit.key)
    return wiring.node(key, partial(_row_weights, ask.estimand), (wiring.draw, fit))


def _row_weights(estimand: str, draw: Draw, propensity: Propensity) -> Array:
    """An arm that is the target population itself is not weighted, and so has no heavy row."""
    sample, p = draw.sample, propensity.fitted
    weights = np.zeros(len(sample))
    for mean in estimand_named(estimand).parts:
        if isinstance(mean, ArmMean) and mean.target.arm != mean.treated:
            rows, own = sample.t == mean.treated, p if mean.treated else 1 - p
            np.divide(mean.target.tilt(p), own, out=weights, where=rows & (own > 0))
    return weights if sample.weights is None else weights * sample.weights


ROW_WEIGHTS.append(_wire_row_weights)
TRUTH_RULES.append(FROM_POTENTIAL_OUTCOMES)
NEEDS["oracle"] = Need(_wire_oracle, is_oracle=True)
for name, role in ROLES.items():
    NEEDS[role.columns] = Need(
        partial(_wire_columns, name), validate=partial(_validate_model, name)
    )
    NEEDS[f"_{role.prefix}terms"] = Need(partial(_wire_terms, name))  # for the regressions alone
    NEEDS[name] = Need(partial(_wire_fit, name))
