"""More replicates, until each cell's bias is as precise as was asked."""

import logging
import math

import numpy as np

from simbench.analysis.measures import errors
from simbench.analysis.replicates import Replicates
from simbench.analysis.stored import cells_of
from simbench.commands.study import Study
from simbench.store.manifest import Manifest
from simbench.store.stores import Store

# A step aims a little past the target, and is bounded because a few replicates mislead.
LEAST_GROWTH, MOST_GROWTH = 1.1, 4.0


def extend(study: Study, manifest: Manifest, store: Store) -> bool:
    """Raise the replicates of the series that fall short, and say whether any were raised.

    It goes by the stored rows alone, so a resumed run takes the same steps as a straight one.
    """
    target, cap = study.options["target_mcse"], study.options["max_reps"]
    raised, capped = False, []
    for series, entry in zip(study.series, manifest.series, strict=True):
        mcse = max(map(_bias_mcse, cells_of(entry, store)))
        if mcse <= target:
            continue
        if series.reps >= cap:
            capped.append(f"{entry} ({mcse:.2g})")
            continue
        growth = min(LEAST_GROWTH * min(mcse / target, MOST_GROWTH) ** 2, MOST_GROWTH)
        series.reps, raised = min(math.ceil(series.reps * growth), cap), True
    if capped and not raised:
        logging.getLogger("simbench").warning(
            "%d series reached the cap, max_reps=%d, short of target_mcse=%g. The first: %s",
            *(len(capped), cap, target, capped[0]),
        )
    return raised


def _bias_mcse(cell: Replicates) -> float:
    """Of the mean, where there is no truth. A cell that always fails gains nothing from more."""
    has_truth = cell.with_truth.any()
    values = errors(cell, cell.with_truth) if has_truth else cell.estimate[cell.usable]
    if len(values) < 2:
        return math.inf if len(values) else 0.0
    with np.errstate(over="ignore", invalid="ignore"):
        return float(np.nan_to_num(values.std(ddof=1), nan=math.inf)) / math.sqrt(len(values))
