"""The simulations behind the claims: the settings, and each estimator's cells in them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

from simbench.analysis.replicates import Replicates
from simbench.causal.estimands import target_of
from simbench.commands.check import claims
from simbench.commands.check.design import PROVING_GROUND, SHORT_MODEL
from simbench.commands.check.subjects import Subject
from simbench.commands.check.verdicts import (
    CLAIMS,
    NOT_CLAIMED,
    Verdict,
    exemption,
    failed,
    passed,
    skipped,
)
from simbench.commands.run.command import simulate
from simbench.core.registration.components import ROLES
from simbench.engine.sampling import Sampler
from simbench.study.study import Execution, Study


def with_models(study: Study, sampler: Sampler, wrong: str = "") -> Study | None:
    """The study with right working models but for the role `wrong`, if the design has such.

    A design that lists no models for a role is taken to be right with all of x.
    """
    design = sampler.design
    if design is PROVING_GROUND:
        return replace(study, params={**sampler.population.params, "wrong": wrong or "neither"})
    models = {}
    for name, role in ROLES.items():
        right = (
            design.correct.get(name, ()) if design.models.get(name) else design.model_names(name)
        )
        chosen = [m for m in design.model_names(name) if (m in right) != (name == wrong)]
        if not chosen:
            return None
        models[role.model] = chosen[0]
    return study.override(models)


@dataclass(frozen=True)
class Simulations:
    study: Study  # but for its estimators and their options, which are the subjects'
    sampler: Sampler
    execution: Execution

    def verdicts(self, subjects: Sequence[Subject]) -> dict[tuple[str, str, str], Verdict]:
        """By estimator, parameter and check."""
        consistent = [one for one in subjects if one.claims("consistency")]
        robust = [one for one in subjects if one.claims("double_robustness")]
        right = self._cells(subjects)
        smaller = self._cells(consistent, n=max(self.sampler.n // claims.SMALLER, 1))
        wrong = {role: self._cells(robust, role) for role in ROLES}
        by_name = {one.estimator.name: one for one in subjects}
        verdicts = {}
        for key, cell in right.items():
            subject = by_name[key[0]]
            if verdict := claims.too_many_failures(cell):
                verdicts[*key, "answers"] = exemption(subject.estimator, "answers") or verdict
                continue
            found = dict.fromkeys(CLAIMS, NOT_CLAIMED)
            rerun = self._rerun(subject, cell)
            if subject in consistent:
                spread = claims.spread_vanishes(smaller.get(key), cell, rerun)
                found["consistency"] = spread or claims.bias_vanishes(cell, rerun)
            if subject in robust:
                cells = {role: each.get(key) for role, each in wrong.items() if each}
                found["double_robustness"] = (
                    skipped("a wrong propensity model would change its population")
                    if _rests_on_the_propensity(subject, key[1])
                    else self._doubly_robust(subject, cells)
                )
            if subject.claims("standard_errors"):
                (level,) = self.study.values("level")
                found["standard_errors"] = claims.standard_errors(cell, level, rerun)
            for check, verdict in found.items():
                verdicts[*key, check] = exemption(subject.estimator, check) or verdict
        return verdicts

    def _doubly_robust(self, subject: Subject, cells: Mapping[str, Replicates | None]) -> Verdict:
        details = []
        for role, cell in cells.items():
            if cell is None:
                return failed(f"with a wrong {role} model, it gives no estimate")
            verdict = claims.bias_vanishes(cell, self._rerun(subject, cell, role))
            details.append(f"with a wrong {role} model, {verdict.detail}")
            if verdict.status != "passed":
                return verdict._replace(detail=details[-1])
        if untested := [role for role in ROLES if role not in cells]:
            return skipped(f"{self.sampler.design} lists no wrong {' or '.join(untested)} model")
        return passed("; ".join(details))

    def _rerun(self, subject: Subject, cell: Replicates, wrong: str = "") -> claims.Rerun:
        if (parameter := cell.keys["parameter"]) in subject.estimands:
            subject = subject._replace(estimands=[parameter])

        @cache
        def rerun(n: int, reps: int) -> Replicates:
            cells = self._cells([subject._replace(reps=reps)], wrong, n)
            # If every replicate fails, the one cell has the estimand's name.
            return cells.get(_key(cell)) or next(iter(cells.values()))

        return rerun

    def _cells(
        self, subjects: Sequence[Subject], wrong: str = "", n: int | None = None
    ) -> dict[tuple[str, str], Replicates]:
        chosen = with_models(self.study, self.sampler, wrong)
        if chosen is None or not subjects:
            return {}
        cells = []
        for estimator, estimands, options, reps, uses_both_models in subjects:
            cell = {
                "estimators": estimator,
                "estimand": estimands,
                "options": options,
                "reps": reps,
            }
            if wrong and uses_both_models and self.sampler.design is PROVING_GROUND:
                cell[ROLES[wrong].model] = SHORT_MODEL
            cells.append(cell)
        study = chosen.override({"n": n or self.sampler.n, "cells": cells, "options": None})
        return {_key(cell): cell for cell in simulate(study, self.execution).by_cell()}


def _rests_on_the_propensity(subject: Subject, parameter: str) -> bool:
    estimator = subject.estimator
    options = {**subject.options.get(estimator.name, {}), **estimator.pinned}
    return target_of(parameter).is_tilted or estimator.narrowing(options) is not None


def _key(cell: Replicates) -> tuple[str, str]:
    return cell.keys["estimator"], cell.keys["parameter"]
