"""Which working models are right in a setting, and whether an estimator claims consistency there.

Both come from what the design and the estimator declare, and never from the results.
"""

from collections.abc import Mapping
from typing import Any

from simbench.core.registration.components import ALL_COVARIATES, ROLES, Design
from simbench.core.registration.marks import family, has_linear_outcome
from simbench.core.registration.registry import DESIGNS, ESTIMATORS

# By whether the propensity model and the outcome model are right.
_BY_MODELS = {
    (True, True): "both",
    (True, False): "propensity",
    (False, True): "outcome",
    (False, False): "neither",
}
UNSTATED = "unstated"
REGIMES = (*_BY_MODELS.values(), UNSTATED)
TILTED = ("ato", "atm")  # a wrong propensity model changes these populations themselves


def regime_of(keys: Mapping[str, Any]) -> str:
    """Of a setting. A user's design that calls no model right may simply not have said."""
    design = DESIGNS.get(keys["design"])
    if design is None or not (design.built_in or any(design.correct.values())):
        return UNSTATED
    propensity, outcome = (_is_right(design, role, keys.get(ROLES[role].model)) for role in ROLES)
    return _BY_MODELS[propensity, outcome]


def family_of(design: Any) -> Any:
    return family(DESIGNS[design]) if design in DESIGNS else design


def claims_consistency(keys: Mapping[str, Any], oracle: bool) -> bool:
    """Of a cell: all the models that it uses are right, or one is and it is doubly robust."""
    design, estimator = DESIGNS.get(keys["design"]), ESTIMATORS.get(keys["estimator"])
    if design is None or estimator is None or not estimator.consistent:
        return False
    used = {name: keys[role.model] for name, role in ROLES.items() if keys.get(role.model)}
    if has_linear_outcome(estimator):
        used = {"outcome": used.get("propensity", ALL_COVARIATES)}
    if not used and not oracle:  # it makes its own models of the covariates
        used = dict.fromkeys(ROLES, ALL_COVARIATES)
    right = {role: _is_right(design, role, model) for role, model in used.items()}
    if str(keys.get("parameter")).partition("_")[0] in TILTED and not right.get("propensity", True):
        return False
    return all(right.values()) or (estimator.doubly_robust and any(right.values()))


def _is_right(design: Design, role: str, model: Any) -> bool:
    """Where no estimator uses the role, it counts as right only if all its models are."""
    models = [model] if model else design.model_names(role)
    return all(one in design.correct.get(role, ()) for one in models)
