"""What `simbench.estimate` returns."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from simbench.causal.formula import parse
from simbench.commands.estimate.analysis import Analysis
from simbench.commands.estimate.diagnostics import Weighting
from simbench.commands.estimate.fits import Row
from simbench.commands.estimate.tables import balance_table, estimate_tables, weights_table
from simbench.core.components import ROLES
from simbench.core.registry import LEARNERS
from simbench.data.dataset import Dataset
from simbench.reporting.files import write_csv
from simbench.reporting.html import tables_html
from simbench.reporting.tables import Table
from simbench.reporting.terminal import table_text, wrapped
from simbench.reporting.text import spelt

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COLUMNS = ["estimator", "parameter", "estimate", "se", "ci_low", "ci_high", "error"]


class Estimates:
    """Estimates from real data, with their checks. Printing it shows them all.

    estimates: one row for each estimator and parameter, as in estimates.csv.
    balance: each covariate's standardised difference of means, as in balance.csv.
    propensity: the fitted propensity of each row used, by its row number in the data, from 1.
    figures: the plots `forest`, `overlap` and `balance`.

    `balance` and `propensity` are None if there is no fitted propensity.
    """

    def __init__(
        self, rows: list[Row], weighting: Weighting | None, dataset: Dataset, analysis: Analysis
    ) -> None:
        frame = pd.DataFrame(rows)
        self.estimates = frame.reindex(columns=[*COLUMNS, *frame.columns.difference(COLUMNS)])
        self.balance = weighting.balance(dataset.covariates()) if weighting else None
        self.propensity = pd.Series(weighting.propensity, dataset.rows) if weighting else None
        self._weighting, self._outcome, self._analysis = weighting, dataset.outcome, analysis
        self._preamble = [*dataset.description(), *_model_lines(analysis, weighting is not None)]
        self._notes = list(_error_notes(self.estimates, analysis))

    @cached_property
    def figures(self) -> dict[str, "Figure"]:
        from simbench.commands.estimate.plots import balance_plot, forest_plot, overlap_plot

        figures = {
            "forest": forest_plot(self.estimates, self._analysis.value("level"), self._outcome)
        }
        if self._weighting:
            figures["overlap"] = overlap_plot(self._weighting)
            figures["balance"] = balance_plot(self.balance)
        return figures

    def __repr__(self) -> str:
        parts = [wrapped(self._preamble), *map(table_text, self._tables()), wrapped(self._notes)]
        return "\n\n".join(filter(None, parts))

    def _repr_html_(self) -> str:
        return tables_html(self._tables(), self._preamble + self._notes)

    def _tables(self) -> list[Table]:
        draws = self._analysis.value("draws") if self._analysis.value("se") == "bootstrap" else None
        tables = estimate_tables(self.estimates, self._analysis.value("level"), draws)
        if self._weighting:
            tables += [weights_table(self._weighting), balance_table(self.balance)]
        return tables


def save(found: Estimates, out: Path) -> None:
    from simbench.reporting.plots.figure import save_figure

    write_csv(found.estimates, out / "estimates.csv")
    if found.balance is None:  # an earlier analysis's checks would pass for this one's
        for name in ("balance.csv", "balance.png", "overlap.png"):
            (out / name).unlink(missing_ok=True)
    else:
        write_csv(found.balance, out / "balance.csv")
    for name, figure in found.figures.items():
        save_figure(figure, out / name)


def _model_lines(analysis: Analysis, weighted: bool) -> Iterator[str]:
    for name, role in ROLES.items():
        if analysis.uses(role.model) or (weighted and name == "propensity"):
            model = analysis.value(role.model)
            terms = " + ".join(analysis.covariates) if model is None else str(parse(model))
            learner = LEARNERS[name].find(analysis.value(role.learner) or role.default_learner).name
            yield f"{name.title()} model ({learner}): {terms or 1}"


def _error_notes(estimates: pd.DataFrame, analysis: Analysis) -> Iterator[str]:
    """Whose standard errors are not what the tables' titles say."""
    pinned = {one.estimator.name: one.estimator.pinned for one in analysis.plan.series}
    for name, pins in pinned.items():
        if own := [f"{key}={spelt(pins[key])}" for key in ("se", "draws") if key in pins]:
            yield f"{name} has its own setting: {', '.join(own)}."
    lacking = estimates["estimator"][estimates["ci_low"].isna() & (estimates["error"] == "")]
    if len(lacking) and analysis.value("se") is True:
        yield f"No standard error from {', '.join(lacking.unique())}: se=bootstrap gives one."
