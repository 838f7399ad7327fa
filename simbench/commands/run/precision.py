"""More replicates, until each cell's bias is as precise as was asked."""

import logging
import math
from dataclasses import replace

import numpy as np

from simbench.analysis.measures import errors
from simbench.analysis.replicates import Replicates
from simbench.analysis.stored import cells_of
from simbench.engine.plan import Plan
from simbench.store.manifest import Manifest
from simbench.store.stores import Store

# A step aims a little past the target, and is bounded because a few replicates mislead.
LEAST_GROWTH, MOST_GROWTH = 1.1, 4.0
FAR_BELOW = 1 / 3  # an error of this share adds 5% to another


def extended(plan: Plan, manifest: Manifest, store: Store) -> Plan | None:
    """The plan with more replicates for the series that fall short, or None if none can have more.

    It goes by the stored rows alone, so a resumed run takes the same steps as a straight one.
    """
    target, cap = plan.study.target_mcse or math.inf, plan.study.max_reps
    raised, capped = {}, []
    for series, entry in zip(plan.series, manifest.series, strict=True):
        mcse = max(map(_bias_mcse, cells_of(entry, store)))
        if mcse > target and series.reps >= cap:
            capped.append(f"{entry} ({mcse:.2g})")
        elif mcse > target:
            growth = min(LEAST_GROWTH * min(mcse / target, MOST_GROWTH) ** 2, MOST_GROWTH)
            raised[series] = replace(series, reps=min(math.ceil(series.reps * growth), cap))
    if raised:
        return replace(plan, series=tuple(raised.get(one, one) for one in plan.series))
    if capped:
        logging.getLogger("simbench").warning(
            "%d series reached the cap, max_reps=%d, short of target_mcse=%g. The first: %s",
            *(len(capped), cap, target, capped[0]),
        )
    return None


def warn_of_rough_truths(plan: Plan, manifest: Manifest, store: Store) -> None:
    """A worked-out truth has a fixed error, which a very large study may come near."""
    rough = {}
    for series, entry in zip(plan.series, manifest.series, strict=True):
        worked = (series.truth.worked or {}).get(series.estimand)
        if worked and worked.error:
            mcse = max(map(_bias_mcse, cells_of(entry, store)))
            if 0 < FAR_BELOW * mcse < worked.error:
                rough[f"{series.truth}"] = worked.error, mcse
    for truth, both in rough.items():
        logging.getLogger("simbench").warning(
            "The error of the truth of %s, %.2g, is not far below that of a bias, %.2g. "
            "Allow for it, or have the design give this truth.",
            *(truth, *both),
        )


def _bias_mcse(cell: Replicates) -> float:
    """Of the mean, where there is no truth. A cell that always fails gains nothing from more."""
    has_truth = cell.with_truth.any()
    values = errors(cell, cell.with_truth) if has_truth else cell.estimate[cell.usable]
    if len(values) < 2:
        return math.inf if len(values) else 0.0
    with np.errstate(over="ignore", invalid="ignore"):
        return float(np.nan_to_num(values.std(ddof=1), nan=math.inf)) / math.sqrt(len(values))
