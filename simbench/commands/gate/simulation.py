"""A baseline's study: how it is stored, and run again on new samples."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from simbench.analysis.replicates import Replicates
from simbench.commands.run.command import DEFAULTS, execute
from simbench.core.components import Design
from simbench.core.errors import UsageError
from simbench.core.plugins import load_plugins
from simbench.core.registry import DESIGNS, component_of
from simbench.engine.cells import DICTS, LISTS, cells_of, listed, overridden
from simbench.engine.settings import checked
from simbench.engine.source import Population

STUDY = (*LISTS, *DICTS, "cells", "plugins")  # the options of `run` that make one, but for `reps`
RECORDED_REPS, COMPARED_REPS = 2000, 500
FEW_REPS = 100

Study = dict[str, Any]


def prepare(study: Study) -> None:
    """Load its plugins, and refuse a study that a baseline could not hold or a run not read."""
    _plain(study, "study")
    load_plugins(study.get("plugins"))
    cells_of(DEFAULTS | study)


def to_compare(study: Study, reps: int | None) -> Study:
    """With `reps`, or else 500: but no more than were recorded, and no less than a quarter."""

    def fewer(part: Study) -> Study:
        if "reps" not in part:
            return part
        recorded = checked("reps", part["reps"])
        return part | {"reps": reps or max(min(recorded, COMPARED_REPS), recorded // 4)}

    return _in_each_part(study, fewer)


def simulate(study: Study, seed: int, setup_seed: int, **running: Any) -> Iterator[Replicates]:
    """New samples from `seed`, of the same populations: a set-up keeps the baseline's stream."""

    def with_fixed_setups(part: Study) -> Study:
        designs = [_with_fixed_setup(design, setup_seed) for design in _designs(part)]
        return part | {"design": designs} if designs else part

    fewest = min((study | cell)["reps"] for cell in _cells(study) or [{}])
    if fewest < FEW_REPS:
        logging.getLogger("simbench").warning(
            "With reps=%d, a gate misses even large changes. Use %d or more.", fewest, COMPARED_REPS
        )
    return execute(**_in_each_part(study, with_fixed_setups), seed=seed, **running)._cells()


def storable(study: Study) -> Study:
    """In names and numbers. Plugins, and the files that designs read, become paths."""
    parts = [study, *_cells(study)]
    files = {name for part in parts for design in _designs(part) for name in design.files}

    def with_paths(part: Study) -> Study:
        params = part.get("params", {})
        paths = {name: Path(params[name]) for name in files if isinstance(params.get(name), str)}
        return part | {"params": params | paths} if paths else part

    stored = _in_each_part(_plain(study, "study"), with_paths)
    if "plugins" in stored:
        stored["plugins"] = [Path(file) for file in listed(stored["plugins"])]
    return {name: stored[name] for name in (*STUDY, "reps") if name in stored}


def _in_each_part(study: Study, change: Any) -> Study:
    """Apply `change` to the study, and to each entry of its `cells`."""
    cells = {"cells": [change(cell) for cell in _cells(study)]} if "cells" in study else {}
    return change(study) | cells


def _cells(study: Study) -> list[Study]:
    """With keys such as `design.effect` spelt out."""
    return [overridden({}, cell) for cell in study.get("cells", ())]


def _designs(part: Study) -> list[Design]:
    return [DESIGNS.find(design) for design in listed(part.get("design", []))]


def _with_fixed_setup(design: Design, seed: int) -> Design:
    def setup(rng: Any, **params: Any) -> Any:
        return Population(design, params, seed).setup

    return replace(design, setup=setup) if design.setup else design


def _plain(value: Any, what: str) -> Any:
    """The value as a file can hold it. A design, estimator or learner becomes its name."""
    if component := component_of(value):
        return component.name
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(name): _plain(part, f"{what}.{name}") for name, part in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(part, what) for part in value]
    if value is None or isinstance(value, str | int | float | Path):
        return value
    raise UsageError(
        f"a baseline holds only names, numbers and text, but {what} is a {type(value).__name__}. "
        "Give it a name first, with simbench.variant or simbench.sklearn_learner."
    )
