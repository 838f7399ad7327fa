"""What `estimate` was asked for, checked as far as it can be before any data are read."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from simbench.causal.formula import parse
from simbench.causal.masking import has_dot, with_covariates
from simbench.causal.working_model import TREATMENT
from simbench.core.errors import UsageError
from simbench.core.registration.components import ALL_COVARIATES, ROLES, Learner
from simbench.core.registration.registry import LEARNERS
from simbench.data.dataset import names_in
from simbench.engine.plan import Plan
from simbench.engine.planning.grid import estimators_in
from simbench.engine.series import Series
from simbench.study.study import Study

MODELS = tuple(role.model for role in ROLES.values())
OUTCOME_MODEL = ROLES["outcome"].model


class Analysis:
    """A study of one value each, and the columns of the data that it reads.

    `plan` gives the estimates on the data themselves. A bootstrap is a run of its own.
    """

    def __init__(self, study: Study, covariates: Any, treatment: Any = None) -> None:
        given = {name: model for name in MODELS for model in study.values(name)}
        given = _written_out(given, covariates)
        estimators = [
            replace(one, pinned=_written_out(one.pinned, covariates))
            for one in estimators_in(study)
        ]
        sources = [given, *(estimator.pinned for estimator in estimators)]
        self.models = [(m, parse(it[m])) for it in sources for m in MODELS if it.get(m) is not None]
        learners = [*study.values("or_learner"), *(it.get("or_learner") for it in sources)]
        self.treatment_names = self._names_of(treatment, covariates, "pooled" in learners)
        self.formulas = [
            formula.without(self.treatment_names) if model == OUTCOME_MODEL else formula
            for model, formula in self.models
        ]
        named = [
            name
            for model, formula in self.models
            for name in formula.variables
            if model != OUTCOME_MODEL or name not in self.treatment_names
        ]
        self.columns = _without_levels(names_in(covariates), named)
        self.covariates = self.columns if covariates is None else names_in(covariates)
        if self.covariates != self.columns:
            given = {model: [f"`{name}`" for name in self.covariates] for model in MODELS} | given

        models = {name: [model] for name, model in _x_as_column(given).items()}
        estimators = [replace(one, pinned=_x_as_column(one.pinned)) for one in estimators]
        self.study = study.override(models | {"estimators": estimators})
        if self.value("se") == "bootstrap":
            Plan.for_data(self.study)  # refuses an estimator for which it is not valid
        on_the_data = replace(self.study, se=self.value("se") != "bootstrap" and self.value("se"))
        self.plan = Plan.for_data(on_the_data, needs=["propensity"])
        for series in (one for one in self.plan.series if one.oracle):
            raise UsageError(
                f"{series.estimator} is an oracle: it reads the truth, which real data do not "
                "have. Leave it out; `simbench list estimators` marks the oracles."
            )
        if covariates is None and not self.formulas and any(map(self.uses, MODELS)):
            raise UsageError(
                "name the columns to adjust for, as in covariates=[age,sex], "
                "or give ps_model and or_model."
            )

    def _names_of(self, treatment: Any, covariates: Any, pooled: bool) -> set[str]:
        """Those by which the outcome models name the treatment. `t` may also be a covariate."""
        of_outcome, others = set[str](), set(names_in(covariates))
        for model, formula in self.models:
            (of_outcome if model == OUTCOME_MODEL else others).update(formula.variables)
        short = {TREATMENT} - others if pooled and treatment is not None else set()
        return of_outcome & {*names_in(treatment), *short}

    def value(self, option: str) -> Any:
        """None, if it was left out."""
        return next(iter(self.study.values(option)), None)

    def learner(self, role: str) -> Learner:
        return LEARNERS[role].find(self.value(ROLES[role].learner) or ROLES[role].default_learner)

    def uses(self, *options: str) -> bool:
        """Whether an estimator goes by all these options, and not by a variant's own."""
        return any(all(_goes_by(one, name) for name in options) for one in self.plan.series)


def _goes_by(series: Series, option: str) -> bool:
    return option in series.settings and option not in series.estimator.pinned


def _written_out(settings: Mapping[str, Any], covariates: Any) -> dict[str, Any]:
    """`.` stands for `covariates`, and not for the further columns of other formulas."""
    written = dict(settings)
    for model in (m for m in MODELS if isinstance(settings.get(m), str) and has_dot(settings[m])):
        if covariates is None:
            raise UsageError(
                f"the `.` in {model} stands for the covariates. Name them, as in "
                "covariates=[age,sex]."
            )
        written[model] = with_covariates(settings[model], names_in(covariates))
    return written


def _x_as_column(settings: Mapping[str, Any]) -> dict[str, Any]:
    """To the engine the model `x` is all the covariates. Here it is a column of that name."""
    return {
        **settings,
        **{m: [ALL_COVARIATES] for m in MODELS if settings.get(m) == ALL_COVARIATES},
    }


def _without_levels(covariates: list[str], in_formulas: list[str]) -> list[str]:
    """Beside `race`, a formula's `race[black]` is one of its indicators, and no column."""
    stems = tuple(f"{name}[" for name in (*covariates, *in_formulas))
    further = [name for name in in_formulas if not (name.endswith("]") and name.startswith(stems))]
    return names_in([*covariates, *further])
