"""What a run gives back, and the same from its folder."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from simbench.analysis.paired import compare, paired_frame
from simbench.analysis.replicates import STANDARD_KEYS, Replicates
from simbench.analysis.stored import cells_of
from simbench.analysis.summary import cell_summaries, summarize_cells
from simbench.reporting.files import write_csv
from simbench.store.chunks import INFO, NUMBERS
from simbench.store.folder import as_folder
from simbench.store.manifest import Manifest
from simbench.store.ranges import as_text
from simbench.store.stores import DiskStore, Store

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger("simbench")

MOST_GAPS_LISTED = 10
MOST_ROWS_KEPT = 500_000  # in memory, since plots and reports go through the cells many times
COLUMNS = [*STANDARD_KEYS, "replicate", *NUMBERS, "error"]


class Results:
    """A study's estimates and their summary.

    summary: one row for each measure of each cell, as in summary.csv.
    replicates: one row for each estimate, loaded when first read.
    config: the run's options. versions: those of the packages that computed it.
    out: its folder, or None.
    """

    def __init__(self, store: Store, manifest: Manifest) -> None:
        self.store, self.manifest = store, manifest
        self.out: Path | None = store.out
        self.config: dict[str, Any] = manifest.config
        self.versions: dict[str, str] = manifest.versions
        self._kept: list[Replicates] | None = None

    @cached_property
    def summary(self) -> pd.DataFrame:
        return summarize_cells(self.by_cell(), null=self.config.get("null", 0.0))

    @cached_property
    def replicates(self) -> pd.DataFrame:
        frames = list(map(_rows, self.by_cell()))
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=COLUMNS)

    def by_cell(self) -> Iterator[Replicates]:
        """Each cell's replicates as arrays, one cell at a time."""
        if self._kept is not None:
            yield from self._kept
            return
        kept, rows = [], 0
        for cell in self._read_cells():
            rows += cell.attempted
            if rows <= MOST_ROWS_KEPT:
                kept.append(cell)
            yield cell
        self._kept = kept if rows <= MOST_ROWS_KEPT else None

    def _read_cells(self) -> Iterator[Replicates]:
        seen = set()
        for entry in self.manifest.series:
            for cell in cells_of(entry, self.store):
                if repr(cell.keys) in seen:  # two estimands came with a parameter of one name
                    parameter = f"{entry.estimand}.{cell.keys['parameter']}"
                    cell = replace(cell, keys=entry.keys | {"parameter": parameter})
                seen.add(repr(cell.keys))
                yield cell

    @property
    def complete(self) -> bool:
        """False for a shard, and for a run that was cut short."""
        series = self.manifest.series
        return not any(self.store.missing(entry.folder, range(entry.reps)) for entry in series)

    def paired(self, reference: str | None = None) -> pd.DataFrame:
        """Each estimator against the reference on the same replicates, with a verdict.

        The reference is by default the first estimator of each setting.
        """
        return paired_frame(compare(self.by_cell, cell_summaries(self.summary), reference))

    def plot(
        self,
        kind: Literal["box", "zip", "trend"] = "box",
        *,
        against: str | None = None,
        metrics: Sequence[str] = (),
        **where: Any,
    ) -> "Figure":
        """A matplotlib figure of one setting: boxplots, zip plots, or measures against a key.

        against, metrics: of a trend. By default, the main measures against n.
        where: values of the summary's keys, such as `n=200, estimator=["ipw", "aipw"]`.
        """
        from simbench.reporting.plots.select import chosen_plot

        cells = cell_summaries(self.summary)
        return chosen_plot(kind, self.by_cell, cells, self.config, against, metrics, where)

    def save(self) -> None:
        """Write the files that a run leaves beside its store."""
        if self.out is not None:
            from simbench.reporting.plots.of_study import save_run_plots  # matplotlib is slow

            write_csv(self.summary, self.out / "summary.csv")
            save_run_plots(self.by_cell, self.summary, self.out)

    def __repr__(self) -> str:
        from simbench.reporting.terminal import summary_text

        return summary_text(self.summary)

    def _repr_html_(self) -> str:
        from simbench.reporting.html import summary_html

        return summary_html(self.summary)


def _rows(cell: Replicates) -> pd.DataFrame:
    """`error` and `warning` are missing values where there was none."""
    columns = {
        **cell.keys,
        **{name: getattr(cell, name) for name in ("replicate", *NUMBERS, "oracle")},
        "error": _texts(cell.errors, cell),
        "warning": _texts(cell.warnings, cell),
        **{INFO + name: values for name, values in cell.info.items()},
    }
    return pd.DataFrame({name: columns.pop(name) for name in COLUMNS} | columns)


def _texts(by_replicate: Mapping[int, str], cell: Replicates) -> pd.Series:
    texts = pd.Series(cell.replicate).map(dict(by_replicate))
    return texts.astype(str).where(texts.notna())  # before pandas 3, a NaN would become "nan"


def load(folder: str | Path) -> Results:
    """The results of the latest run in a folder. It needs none of the code that made them."""
    store = DiskStore(as_folder(folder))
    manifest = store.manifest()
    warn_of_gaps(store, manifest)
    return Results(store, manifest)


def warn_of_gaps(store: Store, manifest: Manifest) -> None:
    gaps = [(entry, store.missing(entry.folder, entry.replicates)) for entry in manifest.series]
    lines = [f"  {entry}: replicates {as_text(missing)}" for entry, missing in gaps if missing]
    if len(lines) > MOST_GAPS_LISTED:
        lines[MOST_GAPS_LISTED:] = [f"  and {len(lines) - MOST_GAPS_LISTED:,} more series"]
    if lines:
        log.warning(
            "The study is incomplete, so its figures use the replicates at hand. Missing:\n%s",
            "\n".join(lines),
        )
