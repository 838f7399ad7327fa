"""What is left to compute, in pieces whose estimators share their samples and fits."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

from simbench.engine.parallel.pickling import pack
from simbench.engine.series import Series


@dataclass(eq=False)
class Batch:
    """Series of one sampler that lack the same replicates, with their folders in the store."""

    series: Sequence[Series]
    folders: Sequence[str]
    pace: float | None = None  # seconds per replicate, once some are done

    @cached_property
    def packed(self) -> bytes:
        return pack(self.series, {component for one in self.series for component in one.code})

    def __getstate__(self) -> dict[str, Any]:
        """Enough for a cluster's job to hand to its workers."""
        return {"packed": self.packed, "folders": self.folders}


class Task(NamedTuple):
    batch: Batch
    replicates: range

    @property
    def size(self) -> int:
        return len(self.replicates) * len(self.batch.folders)


def tasks_for(lacking: Iterable[tuple[Series, str, list[range]]]) -> list[Task]:
    """From each series, its folder and the replicates that it lacks."""
    by_sampler: defaultdict[Any, dict[str, tuple[Series, list[range]]]] = defaultdict(dict)
    for series, folder, gaps in lacking:
        # Two names for one model share a folder, and may ask for different replicates.
        by_sampler[series.sampler].setdefault(folder, (series, []))[1].extend(gaps)
    return [task for of_sampler in by_sampler.values() for task in _of_one_sampler(of_sampler)]


def _of_one_sampler(lacking: Mapping[str, tuple[Series, list[range]]]) -> Iterable[Task]:
    cuts = {cut for _, gaps in lacking.values() for gap in gaps for cut in (gap.start, gap.stop)}
    batches: dict[tuple[str, ...], Batch] = {}
    for start, stop in pairwise(sorted(cuts)):
        folders = tuple(f for f, (_, gaps) in lacking.items() if any(start in gap for gap in gaps))
        if folders:
            batch = Batch([lacking[folder][0] for folder in folders], folders)
            yield Task(batches.setdefault(folders, batch), range(start, stop))
