"""A series' stored rows as cells, one for each parameter."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from simbench.analysis.replicates import Replicates
from simbench.core.arrays import Array
from simbench.store.chunks import INFO, NUMBERS, TESTS
from simbench.store.manifest import StoredSeries
from simbench.store.stores import Store

NO_VALUE = "the estimator returned no value for this parameter"


def cells_of(entry: StoredSeries, store: Store, level: float = 0.95) -> Iterator[Replicates]:
    """A replicate that failed as a whole is a failure in every cell.

    `level` is the study's, for a series that made no intervals and so has none of its own.
    """
    replicates = _stored_replicates(entry, store)
    if not len(replicates):
        return
    found: defaultdict[str | None, _CellBuilder] = defaultdict(lambda: _CellBuilder(replicates))
    seconds = []
    for table in store.tables(entry.folder, entry.replicates):
        seconds.append(table["seconds"][0].as_py())
        parameters = table["parameter"].combine_chunks().dictionary_encode(null_encoding="encode")
        codes = parameters.indices.to_numpy()
        for code, parameter in enumerate(parameters.dictionary.to_pylist()):
            found[parameter].add(table, np.flatnonzero(codes == code))
    failures = found.pop(None, None)
    for parameter in list(found) or [entry.estimand]:
        rows = found.pop(parameter, None) or _CellBuilder(replicates)
        if failures:
            rows.add_failures(failures, with_truth=parameter == entry.estimand)
        keys = entry.keys | {"parameter": parameter}
        yield rows.cell(
            keys=keys,
            level=entry.settings.get("level", level),
            oracle=entry.oracle,
            draws=entry.settings.get("draws"),
            seconds=float(np.median(seconds)),
        )


def _stored_replicates(entry: StoredSeries, store: Store) -> Array:
    replicates = np.arange(entry.start, entry.stop)
    for gap in reversed(store.missing(entry.folder, entry.replicates)):
        replicates = np.delete(replicates, slice(gap.start - entry.start, gap.stop - entry.start))
    return replicates


class _CellBuilder:
    """Filled chunk by chunk, so that no row is held twice."""

    def __init__(self, replicates: Array) -> None:
        self.replicates = replicates
        self.numbers: defaultdict[str, Array] = defaultdict(
            lambda: np.full(len(replicates), np.nan)
        )
        self.texts: dict[str, dict[int, str]] = {"error": {}, "warning": {}}

    def add(self, table: pa.Table, rows: Array) -> None:
        replicates = table["replicate"].to_numpy()[rows]
        places = self.replicates.searchsorted(replicates)
        for name in table.column_names:
            if name in (*NUMBERS, *TESTS) or name.startswith(INFO):
                values = table[name].to_numpy()[rows]
                if not np.isnan(values).all():
                    self.numbers[name][places] = values
            elif name in self.texts and table[name].null_count < len(table):
                texts = table[name].to_numpy()[rows]
                said = texts.astype(bool)
                self.texts[name].update(zip(replicates[said].tolist(), texts[said], strict=True))

    def add_failures(self, failures: "_CellBuilder", *, with_truth: bool) -> None:
        self.texts["error"].update(failures.texts["error"])
        if with_truth and "truth" in failures.numbers:
            truth = failures.numbers["truth"]
            np.copyto(self.numbers["truth"], truth, where=~np.isnan(truth))

    def cell(self, **more: Any) -> Replicates:
        absent = np.broadcast_to(np.nan, len(self.replicates))
        numbers: dict[str, Any] = {name: self.numbers.pop(name, absent) for name in NUMBERS}
        numbers |= {name: self.numbers.pop(name, None) for name in TESTS}
        failed = self.replicates[np.isnan(numbers["estimate"])].tolist()
        return Replicates(
            replicate=self.replicates,
            errors={number: self.texts["error"].get(number, NO_VALUE) for number in failed},
            warnings=self.texts["warning"],
            info={name.removeprefix(INFO): values for name, values in self.numbers.items()},
            **numbers,
            **more,
        )
