"""A baseline's study, run again on new samples."""

import logging
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from simbench.analysis.replicates import Replicates
from simbench.commands.run.command import simulate
from simbench.core.registration.components import Design
from simbench.core.registration.registry import DESIGNS
from simbench.engine.sampling import Population
from simbench.study.plain import listed
from simbench.study.study import Execution, Study

RECORDED_REPS, COMPARED_REPS = 2000, 500
FEW_REPS = 100


def to_compare(study: Study, reps: int | None) -> Study:
    """With `reps`, or else 500: but no more than were recorded, and no less than a quarter."""
    return changed(study, "reps", lambda had: reps or max(min(had, COMPARED_REPS), had // 4))


def fresh_cells(
    study: Study, seed: int, setup_seed: int, execution: Execution
) -> Iterator[Replicates]:
    """New samples from `seed`, of the same populations: a set-up keeps the baseline's stream."""
    if (fewest := min(part.reps for part in study.expand())) < FEW_REPS:
        logging.getLogger("simbench").warning(
            "With reps=%d, a gate misses even large changes. Use %d or more.", fewest, COMPARED_REPS
        )

    def fixed(designs: Any) -> list[Design]:
        return [_with_fixed_setup(DESIGNS.find(one), setup_seed) for one in listed(designs)]

    return simulate(replace(changed(study, "design", fixed), seed=seed), execution).by_cell()


def changed(study: Study, name: str, change: Callable[[Any], Any]) -> Study:
    """With `change` applied to one option, also in each entry of `cells` that sets it."""

    def new(options: Mapping[str, Any]) -> dict[str, Any]:
        return {} if options.get(name) is None else {name: change(options[name])}

    cells = study.cells and tuple({**cell, **new(cell)} for cell in study.cells)
    return replace(study, cells=cells, **new(vars(study)))


def _with_fixed_setup(design: Design, seed: int) -> Design:
    def setup(rng: Any, **params: Any) -> Any:
        return Population(design, params, seed).setup

    return replace(design, setup=setup) if design.setup else design
