"""What the plots of a study are drawn from."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np

from simbench.analysis.replicates import Replicates
from simbench.analysis.summary import CellSummary

USUAL_LEVEL = 0.95


class PlotSource(NamedTuple):
    """A study's cells, which each call reads anew, with their summaries and its options."""

    cells: Callable[[], Iterable[Replicates]]
    summaries: Sequence[CellSummary]
    config: Mapping[str, Any]


def nominal_level(config: Mapping[str, Any]) -> float:
    """The level of a study's intervals. Where they differ, the level is a key of the cells."""
    first = (config.get("cells") or [{}])[0]
    return float(np.ravel(first.get("level", config.get("level", USUAL_LEVEL)))[0])


def data_name(config: Mapping[str, Any]) -> str:
    """The data behind a study, if its samples or its replicates all come from one file."""
    data = (config.get("params") or {}).get("data", config.get("source"))
    path = PurePath(data if isinstance(data, str) else "")
    return path.name if path.suffix or " " not in path.name else ""  # a data frame has no name
