"""Estimators ranked across designs, by their error relative to the best in each setting.

The error is the median absolute error: unlike the mean square, it has a Monte Carlo error that
can be trusted under the heavy tails of inverse weighting. Ratios are averaged geometrically, over
each design's settings and then over the designs, so that every design has the same weight.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import combinations, product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simbench.analysis.mcse import NAN, UNDEFINED, Measured
from simbench.analysis.measures import measures
from simbench.analysis.paired import BETTER, NOT_RESOLVED, TIE, WORSE, verdict
from simbench.analysis.replicates import Replicates, plain_keys
from simbench.analysis.resampling import MOST_REPLICATES, resampled_medians
from simbench.analysis.settings import Setting, describe, settings
from simbench.analysis.summary import CellSummary
from simbench.core.arrays import Array
from simbench.core.components import ROLES

ERROR_RANGE = (1e-12, 1e50)  # errors are clipped to it, so that their ratios stay finite


class Ranking(NamedTuple):
    table: pd.DataFrame  # one row for each estimator, the best first
    pairs: pd.DataFrame  # each estimator against each other
    designs: pd.DataFrame  # each estimator's relative error in each design


@dataclass(eq=False)
class _RankedCell:
    """What the ranking keeps of a cell."""

    keys: dict[str, Any]
    measures: dict[str, Measured]
    errors: Array  # absolute, and NaN where it failed
    failed: int
    oracle: bool
    seconds: float
    _logs: dict[bytes, Array] = field(default_factory=dict)

    @classmethod
    def of(cls, cell: Replicates) -> "_RankedCell":
        errors = np.full(cell.attempted, np.nan)
        np.subtract(cell.estimate, cell.truth, out=errors, where=cell.with_truth)
        found = measures(cell)
        return cls(plain_keys(cell), found, np.abs(errors), cell.failed, cell.oracle, cell.seconds)

    @property
    def mostly_succeeds(self) -> bool:
        """Whether most replicates succeeded. A median says nothing of one that mostly fails."""
        return 2 * int(np.count_nonzero(~np.isnan(self.errors))) > len(self.errors)

    def log_error(self, rows: Array) -> Array:
        """The log of the median over these replicates, and then over each resample of them."""
        key = np.packbits(rows).tobytes()
        if key not in self._logs:
            own = np.where(rows, self.errors, np.nan)
            medians = np.append(np.median(own[rows]), resampled_medians(own))
            self._logs[key] = np.log(medians.clip(*ERROR_RANGE))
        return self._logs[key]


class _RankedSetting(NamedTuple):
    """The cells of one setting that can be ranked, by estimator."""

    design: Any
    title: str
    cells: dict[str, _RankedCell]

    def best(self, measure: str) -> _RankedCell:
        """The cell with the least of this measure. An oracle sets no standard for the others."""
        return min(self.cells.values(), key=lambda one: (one.oracle, one.measures[measure].value))


def can_rank(cells: Sequence[CellSummary]) -> bool:
    """Whether several estimators with a truth met in several designs, on equal replicates."""
    judged = [cell for cell in cells if cell["mae"].reps]
    sizes = {(cell.keys["design"], cell.attempted) for cell in cells}
    return (
        all(len({cell.keys[key] for cell in judged}) > 1 for key in ("design", "estimator"))
        and len(sizes) == len({design for design, _ in sizes})
        and max(size for _, size in sizes) <= MOST_REPLICATES
    )


def rank(replicates: Iterable[Replicates]) -> Ranking:
    """The ranking of a study in which all cells of a design have the same replicates."""
    cells = [_RankedCell.of(cell) for cell in replicates]
    _clear_pinned_model_keys(cells)
    groups = [group for one in settings(cells) if (group := _ranked_setting(one)).cells]
    by_name: dict[str, list[_RankedCell]] = {}
    for cell in cells:
        by_name.setdefault(cell.keys["estimator"], []).append(cell)

    table = pd.DataFrame([_ranking_row(name, own, groups) for name, own in by_name.items()])
    # Neither reading the truth nor skipping a hard setting may raise a rank.
    table = table.assign(partial=table["settings"] < len(groups))
    table = table.sort_values(
        ["oracle", "partial", "relative_mae"], kind="stable", ignore_index=True
    )
    table = table.drop(columns="partial").assign(of_settings=len(groups))
    table.insert(0, "rank", table.index + 1)

    pairs = _pairs(list(table["estimator"]), groups)
    first = pairs[pairs["against"] == table["estimator"][0]].set_index("estimator")["verdict"]
    table["against_first"] = [first.get(name, "") for name in table["estimator"]]
    for column, word in (("better_than", BETTER), ("worse_than", WORSE)):
        counts = pairs.loc[pairs["verdict"] == word, "estimator"].value_counts()
        table[column] = [counts.get(name, 0) for name in table["estimator"]]
    return Ranking(table, pairs, _by_design(list(table["estimator"]), groups))


def _clear_pinned_model_keys(cells: list[_RankedCell]) -> None:
    """A variant that pins its working model meets the others under each of theirs."""
    for role in ROLES.values():
        models: dict[Any, dict[str, set[Any]]] = defaultdict(lambda: defaultdict(set))
        using = [one.keys for one in cells if one.keys[role.model] != ""]
        for keys in using:
            models[keys["design"]][keys["estimator"]].add(keys[role.model])
        for keys in using:
            of_design = models[keys["design"]]
            if len(of_design[keys["estimator"]]) == 1 < len(set().union(*of_design.values())):
                keys[role.model] = ""


def _ranked_setting(setting: Setting[_RankedCell]) -> _RankedSetting:
    scored = {one.keys["estimator"]: one for one in setting.cells if one.mostly_succeeds}
    where = describe(setting.keys | {"parameter": ""})
    return _RankedSetting(setting.keys["design"], where, scored)


def _ranking_row(name: str, own: list[_RankedCell], groups: list[_RankedSetting]) -> dict[str, Any]:
    ranked_in = [group for group in groups if name in group.cells]
    relative = _relative_error(name, ranked_in)
    ratios = {
        measure: [_ratio(group, name, measure) for group in ranked_in]
        for measure in ("mae", "rmse")
    }
    worst, worst_at = max(
        zip(ratios["mae"], (group.title for group in ranked_in), strict=True), default=(NAN, "")
    )
    covering = [group for group in ranked_in if "coverage" in group.cells[name].measures]
    coverage, coverage_at = min(
        ((group.cells[name].measures["coverage"], group.title) for group in covering),
        default=(UNDEFINED, ""),
    )
    coverages = [group.cells[name].measures["coverage"].value for group in covering]
    failed, attempted = sum(one.failed for one in own), sum(len(one.errors) for one in own)
    rmse = (
        one.measures["rmse"]
        for group in ranked_in
        for one in (group.cells[name], group.best("rmse"))
    )
    return {
        "estimator": name,
        "relative_mae": relative.value,
        "mcse": relative.mcse,
        "worst_relative_mae": worst,
        "worst_setting": worst_at,
        "relative_rmse": math.exp(
            _mean_over_designs([group.design for group in ranked_in], np.log(ratios["rmse"]))
        ),
        "heavy_tail": any(one.heavy_tail for one in rmse),
        "worst_coverage": coverage.value,
        "worst_coverage_mcse": coverage.mcse,
        "worst_coverage_setting": coverage_at,
        "median_coverage": float(np.median(coverages)) if coverages else NAN,
        "failure_rate": failed / attempted,
        "failed": failed,
        "attempted": attempted,
        "seconds": float(np.mean([one.seconds for one in own])),
        "oracle": any(one.oracle for one in own),
        "settings": len(ranked_in),
    }


def _by_design(names: list[str], groups: list[_RankedSetting]) -> pd.DataFrame:
    rows = []
    for name, design in product(names, dict.fromkeys(group.design for group in groups)):
        ranked_in = [group for group in groups if group.design == design and name in group.cells]
        rows.append((name, design, *_relative_error(name, ranked_in)[:2], len(ranked_in)))
    return pd.DataFrame(rows, columns=["estimator", "design", "relative_mae", "mcse", "settings"])


def _relative_error(name: str, ranked_in: list[_RankedSetting]) -> Measured:
    log = _log_ratio(
        [(group.design, group.cells[name], group.best("mae")) for group in ranked_in], paired=False
    )
    return log._replace(value=1.0).times(math.exp(log.value))


def _ratio(group: _RankedSetting, name: str, measure: str) -> float:
    own, best = (one.measures[measure].value for one in (group.cells[name], group.best(measure)))
    return float(np.clip(own, *ERROR_RANGE) / np.clip(best, *ERROR_RANGE))


def _mean_over_designs(designs: Sequence[Any], values: Array) -> float:
    """The mean over designs of each design's mean."""
    return float(pd.Series(values).groupby(list(designs)).mean().mean()) if len(values) else NAN


def _log_ratio(pairs: list[tuple[Any, _RankedCell, _RankedCell]], *, paired: bool) -> Measured:
    """The average log ratio of errors: on the replicates that both have, or else each on its own.

    A design's settings share their samples, so they are resampled together. Designs are
    independent, so their variances add.
    """
    by_design: dict[Any, list[Array]] = {}
    reps = []
    for design, own, other in pairs:
        rows, other_rows = ~np.isnan(own.errors), ~np.isnan(other.errors)
        if paired:
            rows = other_rows = rows & other_rows
        by_design.setdefault(design, []).append(own.log_error(rows) - other.log_error(other_rows))
        reps.append(int(np.count_nonzero(rows)))
    if not by_design:
        return UNDEFINED
    logs = np.array([np.mean(ratios, axis=0) for ratios in by_design.values()])
    mcse = math.sqrt(logs[:, 1:].var(axis=1, ddof=1).sum()) / len(logs)
    return Measured(float(logs[:, 0].mean()), mcse if min(reps) > 1 else NAN, min(reps))


def _pairs(names: list[str], groups: list[_RankedSetting]) -> pd.DataFrame:
    rows, count = [], math.comb(len(names), 2)
    for first, second in combinations(names, 2):
        both = [group for group in groups if first in group.cells and second in group.cells]
        pairs = [(group.design, group.cells[first], group.cells[second]) for group in both]
        loss = _log_ratio(pairs, paired=True)
        for name, against, own in ((first, second, loss), (second, first, loss.times(-1))):
            word = verdict(own.times(-1), count) if abs(own.value) > TIE else NOT_RESOLVED
            ratio = math.exp(own.value)
            rows.append((name, against, ratio, ratio * own.mcse, len(both), word))
    columns = ["estimator", "against", "mae_ratio", "mcse", "settings", "verdict"]
    return pd.DataFrame(rows, columns=columns)
