"""Estimators ranked by their error relative to the best: in each regime, and over them all."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations, product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simbench.analysis.mcse import NAN, UNDEFINED
from simbench.analysis.paired import BETTER, FALSE_ALARMS, NOT_RESOLVED, TIE, WORSE, verdict
from simbench.analysis.regimes import REGIMES, family_of, regime_of
from simbench.analysis.relative_error import (
    RankedCell,
    RankedSetting,
    log_ratio,
    relative_error,
    weights,
)
from simbench.analysis.replicates import Replicates
from simbench.analysis.resampling import MOST_REPLICATES
from simbench.analysis.settings import Setting, describe, settings
from simbench.analysis.summary import CellSummary
from simbench.core.registration.components import ROLES

NO_ORACLE = "the design gives no oracle"  # how an oracle fails where it does not apply

Groups = Sequence[RankedSetting]


class Ranking(NamedTuple):
    table: pd.DataFrame  # one row for each estimator, the best first
    pairs: pd.DataFrame  # each estimator against each other
    designs: pd.DataFrame  # each estimator's relative error in each design
    regimes: pd.DataFrame  # the table, within each regime
    regime_pairs: pd.DataFrame  # the pairs, within each regime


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
    cells, inapplicable = [], set()
    for cell in replicates:
        cells.append(RankedCell.of(cell))
        if cell.failed == cell.attempted and cell.commonest_error.startswith(NO_ORACLE):
            inapplicable.add(cells[-1])
    _clear_pinned_model_keys(cells)
    groups = [_ranked_setting(one, inapplicable) for one in settings(cells)]
    oracles = {cell.keys["estimator"] for cell in cells if cell.oracle}
    names = {cell.keys["estimator"]: cell.keys["estimator"] in oracles for cell in cells}
    same_as = _second_names(list(names), groups)

    table, pairs = _standings(names, same_as, groups)
    within = {
        regime: _standings(names, same_as, own)
        for regime in REGIMES
        if (own := [group for group in groups if group.regime == regime])
    }
    regimes, regime_pairs = (
        pd.concat(frames, keys=list(within), names=["regime"]).reset_index(0).reset_index(drop=True)
        for frames in zip(*within.values(), strict=True)
    )
    return Ranking(table, pairs, _by_design(list(table.estimator), groups), regimes, regime_pairs)


def _clear_pinned_model_keys(cells: list[RankedCell]) -> None:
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


def _ranked_setting(setting: Setting[RankedCell], inapplicable: set[RankedCell]) -> RankedSetting:
    entered = {one.keys["estimator"]: one for one in setting.cells if one not in inapplicable}
    scored = {name: one for name, one in entered.items() if one.mostly_succeeds}
    # An error that is mere rounding has no ratio to speak of.
    usual = max((one.measures["mae"].value for one in scored.values()), default=0.0)
    least = min(
        (one.measures["mae"].value for one in scored.values() if not one.oracle), default=usual
    )
    scored = {
        name: one
        for name, one in scored.items()
        if not one.oracle or one.measures["mae"].value > TIE * least
    }
    design, title = setting.keys["design"], describe(setting.keys | {"parameter": ""})
    return RankedSetting(design, family_of(design), regime_of(setting.keys), title, entered, scored)


def _second_names(names: list[str], groups: Groups) -> dict[str, str]:
    """Each estimator whose errors and intervals are an earlier one's throughout, with that one."""
    found: dict[str, str] = {}
    for first, second in combinations(names, 2):
        if first in found or second in found or not any(first in one.scored for one in groups):
            continue
        if all(_same(one.entered.get(first), one.entered.get(second)) for one in groups):
            found[second] = first
    return found


def _same(one: RankedCell | None, other: RankedCell | None) -> bool:
    if one is None or other is None:
        return one is other
    room = TIE * one.measures["mae"].value if one.usable.any() else 0.0
    return one.oracle == other.oracle and all(
        np.allclose(own, others, rtol=TIE, atol=room, equal_nan=True)
        for own, others in ((one.errors, other.errors), (one.widths, other.widths))
    )


def _standings(
    is_oracle: Mapping[str, bool], same_as: Mapping[str, str], groups: Groups
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table and the pairs, over these settings."""
    rows = {name: _row(name, oracle, groups) for name, oracle in is_oracle.items()}

    def place(name: str) -> tuple[Any, ...]:
        """Neither reading the truth nor failing in a hard setting may raise a rank."""
        row = rows[same_as.get(name, name)]
        error = row["relative_mae"] if row["settings"] else math.inf
        return row["oracle"], not row["settings"], row["mostly_failed"] > 0, error, row["estimator"]

    names = sorted(rows, key=lambda name: (*place(name), name in same_as))
    table = pd.DataFrame([rows[name] for name in names])
    table.insert(0, "rank", np.cumsum([name not in same_as for name in names]))

    pairs = _pairs(names, math.comb(len(names) - len(same_as), 2), groups)
    first = pairs[pairs["against"] == names[0]].set_index("estimator")["verdict"]
    table["against_first"] = [first.get(name, "") for name in names]
    distinct = pairs[~pairs["against"].isin(list(same_as))]
    for column, word in (("better_than", BETTER), ("worse_than", WORSE)):
        counts = distinct.loc[distinct["verdict"] == word, "estimator"].value_counts()
        table[column] = [counts.get(name, 0) for name in names]
    table["same_as"] = [same_as.get(name, "") for name in names]
    table = table.join(pd.DataFrame([_claims(name, groups) for name in names]))
    unscored = ["mostly_failed", "not_applicable", "exact"]
    return table[[*table.columns.drop(unscored), *unscored]], pairs


def _row(name: str, oracle: bool, groups: Groups) -> dict[str, Any]:
    scored_in = [group for group in groups if name in group.scored]
    own = dict.fromkeys(group.entered[name] for group in groups if name in group.entered)
    relative = relative_error(name, scored_in)
    worst, worst_at = max(
        ((group.ratio(name, "mae"), group.title) for group in scored_in), default=(NAN, "")
    )
    log_rmse = np.log([group.ratio(name, "rmse") for group in scored_in]) @ weights(scored_in)
    rmse = (
        one.measures["rmse"]
        for group in scored_in
        for one in (group.scored[name], group.best("rmse"))
    )
    covering = [group for group in scored_in if "coverage" in group.scored[name].measures]
    coverages = [group.scored[name].measures["coverage"].value for group in covering]
    counts = _counts(name, groups)
    failed, attempted = counts.pop("failed"), counts.pop("attempted")
    return {
        "estimator": name,
        "relative_mae": relative.value,
        "mcse": relative.mcse,
        "worst_relative_mae": worst,
        "worst_setting": worst_at,
        "relative_rmse": math.exp(log_rmse) if scored_in else NAN,
        "heavy_tail": any(one.heavy_tail for one in rmse),
        **_lowest_coverage("worst_coverage", name, covering),
        "median_coverage": float(np.median(coverages)) if coverages else NAN,
        "failure_rate": failed / attempted if attempted else NAN,
        "failed": failed,
        "attempted": attempted,
        "seconds": float(np.mean([one.seconds for one in own])) if own else NAN,
        "oracle": oracle,
        "settings": len(scored_in),
        "of_settings": sum(bool(group.scored) for group in groups),
        **counts,
    }


def _claims(name: str, groups: Groups) -> dict[str, Any]:
    """Its coverage where it claims to be consistent."""
    claimed = [
        group
        for group in groups
        if (cell := group.scored.get(name)) and cell.claimed and "coverage" in cell.measures
    ]
    return {
        "claimed_settings": len(claimed),
        **_lowest_coverage("claimed_coverage", name, claimed),
        "undercovered": _undercovered([group.scored[name] for group in claimed]),
    }


def _counts(name: str, groups: Groups) -> dict[str, int]:
    """Of its replicates, and of the settings in which it is not scored."""
    entered = [group.entered[name] for group in groups if name in group.entered]
    succeeds = sum(one.mostly_succeeds for one in entered)
    return {
        "failed": sum(one.failed for one in set(entered)),
        "attempted": sum(len(one.errors) for one in set(entered)),
        "mostly_failed": len(entered) - succeeds,
        "not_applicable": len(groups) - len(entered),
        "exact": succeeds - sum(name in group.scored for group in groups),
    }


def _lowest_coverage(column: str, name: str, groups: Groups) -> dict[str, Any]:
    coverage, where = min(
        ((group.scored[name].measures["coverage"], group.title) for group in groups),
        default=(UNDEFINED, ""),
    )
    return {column: coverage.value, f"{column}_mcse": coverage.mcse, f"{column}_setting": where}


def _undercovered(cells: Sequence[RankedCell]) -> int:
    """In how many it covers too seldom for chance: exact binomial tests, with Bonferroni's rule."""
    from scipy.special import bdtr

    count = 0
    for cell in cells:
        coverage = cell.measures["coverage"]
        if coverage.reps:
            chance = bdtr(round(coverage.value * coverage.reps), coverage.reps, cell.level)
            count += bool(chance < FALSE_ALARMS / len(set(cells)))
    return count


def _by_design(names: list[str], groups: Groups) -> pd.DataFrame:
    rows = []
    families = {group.design: group.family for group in groups}
    for name, (design, family) in product(names, families.items()):
        here = [group for group in groups if group.design == design]
        scored_in = [group for group in here if name in group.scored]
        error = relative_error(name, scored_in)
        rows.append(
            {"estimator": name, "design": design, "relative_mae": error.value, "mcse": error.mcse}
            | {"settings": len(scored_in), "family": family, **_counts(name, here)}
        )
    return pd.DataFrame(rows)


def _pairs(names: list[str], comparisons: int, groups: Groups) -> pd.DataFrame:
    rows = []
    for first, second in combinations(names, 2):
        both = [group for group in groups if first in group.scored and second in group.scored]
        loss = log_ratio(first, second, both)
        for name, against, own in ((first, second, loss), (second, first, loss.times(-1))):
            word = verdict(own.times(-1), comparisons) if abs(own.value) > TIE else NOT_RESOLVED
            ratio = math.exp(own.value)
            rows.append((name, against, ratio, ratio * own.mcse, len(both), word))
    columns = ["estimator", "against", "mae_ratio", "mcse", "settings", "verdict"]
    return pd.DataFrame(rows, columns=columns)
