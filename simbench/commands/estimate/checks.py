"""What an analyst checks before trusting the estimates: overlap, balance and each row's weight."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from simbench.causal.fits import Propensity
from simbench.commands.estimate.analysis import Analysis
from simbench.commands.estimate.balance import balance_details, poor_balance
from simbench.commands.estimate.diagnostics import Weighting, population_of
from simbench.core.arrays import Array
from simbench.data.dataset import Dataset
from simbench.engine.series import Series
from simbench.reporting.text import counted

FEW_ROWS = 20  # or clusters, in a group

logger = logging.getLogger("simbench")

ADVICE = " Standard errors may then be too small: se=jackknife allows for the heaviest rows."


@dataclass
class Checks:
    propensity: Array | None
    before: Weighting
    weightings: list[Weighting]  # the propensity's, and then the estimators' that differ from them
    own: list[Weighting]  # of every estimator that weights the rows at all
    details: pd.DataFrame | None = None
    warnings: list[str] = field(default_factory=list)

    def rows(self, dataset: Dataset) -> pd.DataFrame:
        columns = {"row": dataset.rows, self.before.groups[0].name: dataset.sample.t.astype(int)}
        if self.propensity is not None:
            columns["propensity"] = self.propensity
        shared = [one for one in self.weightings if not one.estimator]
        several = len({one.population for one in self.weightings}) > 1
        if self.weightings:
            columns["weight"] = self.weightings[0].row_weights
        for one in [*shared * several, *self.own]:
            columns[f"weight_{one.name if several else one.estimator}"] = one.row_weights
        return pd.DataFrame(columns, dataset.rows if dataset.index is None else dataset.index)


def check(
    analysis: Analysis,
    dataset: Dataset,
    propensity: Propensity | None,
    own_weights: dict[Series, Array],
) -> Checks:
    """It logs each warning that it keeps."""
    before = Weighting.before(dataset.sample, dataset.arms is not None)
    populations = dict.fromkeys(map(population_of, analysis.study.values("estimand")))
    shared = [before.by_propensity(it, propensity) for it in populations] if propensity else []
    own = [one for one in _own_weightings(before, own_weights) if not one.is_like(before)]
    distinct = [one for one in own if not any(map(one.is_like, shared))]
    checks = Checks(propensity.fitted if propensity else None, before, shared + distinct, own)
    checks.warnings += _too_few(dataset)
    if signs := [sign for one in shared for sign in one.poor_overlap()]:
        checks.warnings.append(
            f"Poor overlap: {'; '.join(signs)}. The estimates lean on a few rows, or on "
            "extrapolation." + ADVICE * (analysis.value("se") is True)
        )
    if checks.weightings and dataset.sample.names:
        terms = dataset.terms(analysis.formulas)
        checks.details = balance_details(terms, before, checks.weightings)
        apart = {one.estimator for one in distinct}
        # Where every estimator has other weights, the propensity's are no fault of theirs.
        adjusting = {
            one.estimator.name for one in analysis.plan.series if "ps_model" in one.settings
        }
        judged = distinct if apart and adjusting <= apart else checks.weightings
        checks.warnings += filter(None, (poor_balance(checks.details, one) for one in judged))
    for warning in checks.warnings:
        logger.warning("%s", warning)
    return checks


def _own_weightings(before: Weighting, own_weights: dict[Series, Array]) -> list[Weighting]:
    """One for each estimator and population, in which two arms' means together weight both."""
    joined: dict[tuple[str, str], Array] = {}
    for series, weights in own_weights.items():
        key = population_of(series.estimand), series.estimator.name
        joined[key] = np.where(joined[key] != 0, joined[key], weights) if key in joined else weights
    return [before.by_estimator(*key, weights) for key, weights in joined.items()]


def _too_few(dataset: Dataset) -> Iterator[str]:
    sample = dataset.sample
    arms: Sequence[Array] = [sample.t == 1, sample.t == 0][: 2 if dataset.arms else 1]
    if sample.cluster is None:
        fewest, unit = min(int(arm.sum()) for arm in arms), "row"
    else:
        fewest, unit = min(len(np.unique(sample.cluster[arm])) for arm in arms), "cluster"
    if fewest < FEW_ROWS:
        yield (
            f"A group has only {counted(fewest, unit)}. Standard errors assume large samples, "
            "and may be far too small."
        )
