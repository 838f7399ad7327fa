"""What `simbench.estimate` returns."""

import warnings
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from simbench.causal.formula import parse
from simbench.commands.estimate.analysis import Analysis
from simbench.commands.estimate.balance import by_weights
from simbench.commands.estimate.checks import Checks
from simbench.commands.estimate.fits import Row
from simbench.commands.estimate.tables import check_tables, estimate_tables
from simbench.core.estimands import estimand_named
from simbench.core.files import replacing
from simbench.core.registration.components import ROLES
from simbench.data.dataset import Dataset
from simbench.engine.planning.cross_fitting import is_out_of_fold
from simbench.reporting.files import write_csv
from simbench.reporting.html import tables_html
from simbench.reporting.tables import Table
from simbench.reporting.terminal import table_text, wrapped
from simbench.reporting.text import counted, spelt

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COLUMNS = ["estimator", "parameter", "estimate", "se", "ci_low", "ci_high", "error"]
RATIO_COLUMNS = {"ratio": "estimate", "ratio_low": "ci_low", "ratio_high": "ci_high"}


class Estimates:
    """Estimates from real data, with their checks. Printing it shows them all.

    estimates: one row for each estimator and parameter, as in estimates.csv.
    rows: each row's number, arm, propensity and weights, as in rows.csv. For a data frame it has
        that frame's index, and otherwise the row numbers.
    balance: each covariate's and term's standardised difference of means, as in balance.csv.
    balance_details: with variance ratios and Kolmogorov-Smirnov statistics, as in its file.
    propensity: the fitted propensity of each row used, by its row number in the data, from 1.
    figures: the plots `forest`, `overlap` and `balance`.

    The balance is None if there are no weights, and `propensity` if none was fitted.
    """

    def __init__(
        self, rows: list[Row], checks: Checks, dataset: Dataset, analysis: Analysis
    ) -> None:
        frame = pd.DataFrame(list(map(_with_ratio, rows)))
        first = [*COLUMNS, *(name for name in RATIO_COLUMNS if name in frame)]
        self.estimates = frame.reindex(columns=[*first, *frame.columns.difference(first)])
        self.rows = checks.rows(dataset)
        self.balance_details = details = checks.details
        self.balance = None if details is None else by_weights(details, "mean_difference")
        self._checks, self._outcome, self._analysis = checks, dataset.outcome, analysis
        self._of_frame = dataset.index is not None
        self._preamble = [*dataset.description(), *_model_lines(analysis, dataset, checks)]
        self._notes = [*_left_out(analysis), *_error_notes(self.estimates, analysis)]
        self._notes += checks.warnings

    @cached_property
    def propensity(self) -> pd.Series | None:
        if self._checks.propensity is None:
            return None
        if self._of_frame:
            warnings.warn(
                "found.propensity is indexed by row numbers from 1, so it does not line up with "
                "the data frame. Use found.rows['propensity'], which has the frame's own index.",
                stacklevel=3,
            )
        return pd.Series(self._checks.propensity, self.rows["row"].to_numpy())

    @cached_property
    def figures(self) -> dict[str, "Figure"]:
        from simbench.commands.estimate.plots import balance_plot, forest_plot, overlap_plot

        checks, level = self._checks, self._analysis.value("level")
        figures = {"forest": forest_plot(self.estimates, level, self._outcome)}
        if checks.propensity is not None:
            figures["overlap"] = overlap_plot(checks.propensity, checks.before)
        if checks.details is not None:
            figures["balance"] = balance_plot(checks.details, checks.weightings)
        return figures

    def __repr__(self) -> str:
        parts = [wrapped(self._preamble), *map(table_text, self._tables()), wrapped(self._notes)]
        return "\n\n".join(filter(None, parts))

    def _repr_html_(self) -> str:
        return tables_html(self._tables(), self._preamble + self._notes)

    def _tables(self) -> list[Table]:
        draws = self._analysis.value("draws") if self._analysis.value("se") == "bootstrap" else None
        tables = estimate_tables(self.estimates, self._analysis.value("level"), draws)
        return tables + check_tables(self._checks)


def save(found: Estimates, out: Path) -> None:
    from simbench.reporting.plots.figure import save_figure

    write_csv(found.estimates, out / "estimates.csv")
    if found._of_frame:
        labels = found.rows.index.to_flat_index().astype(str)
        write_csv(found.rows.set_axis(labels).reset_index(names="index"), out / "rows.csv")
    else:  # they are all numbers, which Arrow writes ten times as fast
        with replacing(out / "rows.csv") as scratch:
            csv.write_csv(pa.Table.from_pandas(found.rows, preserve_index=False), scratch)
    # An earlier analysis's checks would pass for this one's.
    for name in ("balance.csv", "balance_details.csv", "balance.png", "overlap.png"):
        (out / name).unlink(missing_ok=True)
    if found.balance is not None:
        write_csv(found.balance, out / "balance.csv")
        write_csv(found.balance_details, out / "balance_details.csv")
    for name, figure in found.figures.items():
        save_figure(figure, out / name)


def _with_ratio(row: Row) -> Row:
    if (scale := estimand_named(row["parameter"]).scale) is None:
        return row
    with np.errstate(over="ignore"):
        return row | {new: scale.shown(row.get(old, np.nan)) for new, old in RATIO_COLUMNS.items()}


def _model_lines(analysis: Analysis, dataset: Dataset, checks: Checks) -> Iterator[str]:
    for name, role in ROLES.items():
        if analysis.uses(role.model) or (name == "propensity" and checks.propensity is not None):
            model = analysis.value(role.model)
            terms = " + ".join(analysis.covariates) if model is None else str(parse(model))
            learner = analysis.learner(name).name
            if name == "outcome" and learner == "auto":
                learner += f": {'logistic' if dataset.is_binary else 'linear'} in each arm"
            yield f"{name.title()} model ({learner}): {terms or 1}"
    if checks.propensity is not None and (names := _cross_fitted(analysis)):
        yield (
            f"Cross-fitted: {', '.join(names)}. The propensity in the checks below is fitted on "
            "all rows, so it is not the out-of-fold one behind those estimates."
        )
    scales = (estimand_named(one.estimand).scale for one in analysis.plan.series)
    if not dataset.is_binary and any(scales):
        yield "The outcome is not 0/1, so each arm's mean stands for its risk in a ratio."


def _cross_fitted(analysis: Analysis) -> list[str]:
    """The estimators whose propensity is."""
    prefix, series = ROLES["propensity"].prefix, analysis.plan.series
    fits = ((one.estimator.name, *fit) for one in series for fit in one.fits)
    names = (name for name, fit, info in fits if info.startswith(prefix) and is_out_of_fold(fit))
    return list(dict.fromkeys(names))


def _left_out(analysis: Analysis) -> Iterator[str]:
    served = [(one.estimator.name, one.estimand) for one in analysis.plan.series]
    for name in dict(served):
        if lacking := [it for it in analysis.study.values("estimand") if (name, it) not in served]:
            yield f"{name} does not estimate {' or '.join(lacking)}."


def _error_notes(estimates: pd.DataFrame, analysis: Analysis) -> Iterator[str]:
    """Whose standard errors are not what the tables' titles say."""
    pinned = {one.estimator.name: one.estimator.pinned for one in analysis.plan.series}
    for name, pins in pinned.items():
        if own := [
            f"{key}={spelt(pins[key])}" for key in ("se", "draws", "interval") if key in pins
        ]:
            yield f"{name} has its own setting: {', '.join(own)}."
    if analysis.value("se") == "jackknife":
        yield "Standard errors are the jackknife's, and intervals are Student's."
    if analysis.value("se") == "bootstrap" and analysis.value("interval") != "normal":
        yield f"Intervals are the bootstrap's {analysis.value('interval')} intervals."
    for row in estimates.to_dict("records"):
        if (lost := row.get("jackknife_failed", 0)) > 0:
            yield f"{row['estimator']} failed in {counted(int(lost), 'jackknife deletion')}."
    lacking = estimates["estimator"][estimates["ci_low"].isna() & (estimates["error"] == "")]
    if len(lacking) and analysis.value("se") is True:
        yield f"No standard error from {', '.join(lacking.unique())}: se=bootstrap gives one."
