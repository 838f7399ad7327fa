"""What a run gives back, and the same from its folder or from replicates made elsewhere."""

import copy
import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from simbench.analysis.choice import asked_in, check_known, names_of, own_measures
from simbench.analysis.frames import cells_in
from simbench.analysis.measures import Measure
from simbench.analysis.paired import compare, paired_frame
from simbench.analysis.replicates import STANDARD_KEYS, Replicates
from simbench.analysis.stored import cells_of
from simbench.analysis.summary import CellSummary, summaries_of, summary_frame
from simbench.commands.efficiency import Bounds
from simbench.commands.replicate_files import is_file, read_replicates
from simbench.commands.run.failures import failure_note
from simbench.commands.saved_measures import restore_measures, save_measures
from simbench.core.errors import UsageError
from simbench.core.registration.plugins import plugin_paths
from simbench.reporting.files import file_name, write_csv, write_text
from simbench.reporting.layout import Layout
from simbench.reporting.measures_table import table_of
from simbench.reporting.overview import main_tables, missing_se_note, overview
from simbench.reporting.plots.source import PlotSource
from simbench.reporting.tables import Table
from simbench.reporting.terminal import wrapped
from simbench.reporting.text import terminal_width
from simbench.store.chunks import INFO, NUMBERS, TESTS
from simbench.store.folder import as_folder
from simbench.store.manifest import Manifest
from simbench.store.ranges import as_text
from simbench.store.stores import DiskStore, Store
from simbench.study.plain import listed
from simbench.study.study import validate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger("simbench")

MOST_GAPS_LISTED = 10
WIDTH_OF_A_LOG = 100  # the main measures and the rejection rate fit side by side
MOST_ROWS_KEPT = 500_000  # in memory, since plots and reports go through the cells many times
COLUMNS = [*STANDARD_KEYS, "replicate", *NUMBERS, "error"]


class Results:
    """A study's estimates and their summary.

    summary: one row for each measure of each cell, as in summary.csv.
    replicates: one row for each estimate, loaded when first read.
    config: the run's options. versions: those of the packages that computed it.
    out: its folder, or None.
    """

    source: str | None = None  # of replicates that were made elsewhere

    def __init__(self, store: Store, manifest: Manifest, bounds: Bounds | None = None) -> None:
        self.store, self.manifest, self._bounds = store, manifest, bounds or Bounds()
        self.out: Path | None = store.out
        self.config: dict[str, Any] = manifest.config
        self.versions: dict[str, str] = manifest.versions
        self._kept: list[Replicates] | None = None
        plugins = plugin_paths(self.config.get("plugins"))
        self._own = own_measures(names_of(asked_in(self.config)), plugins)
        self._saved: list[str] = []  # own measures whose values were read from the folder

    @cached_property
    def summaries(self) -> list[CellSummary]:
        """The summary, cell by cell."""
        return self._summaries(self._own)

    def _summaries(self, own: Sequence[Measure]) -> list[CellSummary]:
        return summaries_of(self.by_cell(), null=self.config.get("null", 0.0), own=own)

    @cached_property
    def summary(self) -> pd.DataFrame:
        return summary_frame(self.summaries)

    def with_measures(self, measures: Any) -> Self:
        """The same results, set to show these measures. A user's own join the summary."""
        if not (names := names_of(measures)):
            return self
        check_known(names, {name for cell in self.summaries for name in cell.measures})
        passed = names_of([one for one in listed(measures) if not isinstance(one, str)])
        known = [*self._saved, *(one.name for one in self._own)]
        wanted = own_measures([name for name in names if name in passed or name not in known])
        added = [one for one in wanted if one not in self._own]
        changed = copy.copy(self)
        changed.config = self.config | {"measures": names}
        if added:
            changed._own = [*self._own, *added]
            changed.summaries = self._joined(added, self.summaries)
            vars(changed).pop("summary", None)
        return changed

    def _joined(self, added: Sequence[Measure], known: list[CellSummary]) -> list[CellSummary]:
        for one in added:
            one.try_out()
        names, cells = [one.name for one in added], self._summaries(added)
        for cell, earlier in zip(cells, known, strict=True):
            cell.measures.update({k: v for k, v in earlier.measures.items() if k not in names})
        return cells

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
        # Where the level varies, a cell has it as a key.
        seen, level = set(), float(listed(self.config.get("level", 0.95))[0])
        for entry in self.manifest.series:
            for cell in cells_of(entry, self.store, level):
                bound = partial(self._bounds.of, entry.digest, cell.keys["parameter"])
                cell = replace(cell, bound=bound)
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

    def table(
        self,
        rows: str | Sequence[str] | None = None,
        columns: str | Sequence[str] | None = None,
        measures: Any = None,
        *,
        blocks: str | Sequence[str] | None = None,
        labels: Mapping[Any, Any] | None = None,
        digits: int | Mapping[str, int] | None = None,
        mcse: bool = True,
        percent: bool | Sequence[str] | None = None,
        title: str | None = None,
        notes: Sequence[str] = (),
        **where: Any,
    ) -> Table:
        """A table of measures, with `frame`, `to_latex()`, `to_markdown()` and `to_html()`.

        rows, columns: keys of the summary, and `metric`, outermost first.
        measures: names, or functions under `@simbench.measure`. By default, those of the run.
        blocks: keys whose values head groups of rows.
        labels: your words, as in `{"ipw": "IPW"}` or `{"estimator": {"ipw": "IPW"}}`.
        digits: the decimals, of all measures or of each. By default, chosen from the errors.
        mcse: whether each value has its Monte Carlo error in brackets.
        percent: the measures to show as percentages; true is all shares, and false none.
        title, notes: the caption, and your own lines under the table.
        where: values of the summary's keys, such as `n=200, estimator=["ipw", "aipw"]`.
        """
        return self.table_in(Layout(**{k: v for k, v in locals().items() if k != "self"}))

    def table_in(self, layout: Layout) -> Table:
        chosen = self.with_measures(layout.measures)
        names = names_of(chosen.config.get("measures"))
        return table_of(chosen.summaries, replace(layout, measures=names))

    def main_tables(self) -> dict[str, Table]:
        """One for each parameter, as a run prints them."""
        return main_tables(self.summaries, names_of(self.config.get("measures")))

    def named_tables(self) -> dict[str, Table]:
        """Those of the option `tables`."""
        asked = self.config.get("tables", {})
        return {name: self.table_in(Layout.from_dict(one)) for name, one in asked.items()}

    def paired(self, reference: str | None = None) -> pd.DataFrame:
        """Each estimator against the reference on the same replicates, with a verdict.

        reference: an estimator, by default each setting's first. Or "best", as in a report.
        """
        cells = self.summaries
        if reference == "best" and all(cell.estimator != reference for cell in cells):
            return paired_frame(compare(self.by_cell, cells, with_best=True))
        return paired_frame(compare(self.by_cell, cells, reference))

    @property
    def plotted(self) -> PlotSource:
        """What its figures are drawn from."""
        return PlotSource(self.by_cell, self.summaries, self.config | {"source": self.source})

    def plot(
        self,
        kind: str = "box",
        *,
        row: str | Sequence[str] | None = None,
        col: str | Sequence[str] | None = None,
        against: str | None = None,
        metrics: Any = (),
        **where: Any,
    ) -> "Figure":
        """A matplotlib figure: box, zip, scatter, trend, lollipop, nested_loop or heat.

        row, col: keys whose values make the rows and columns of panels.
        against: the key of a trend, by default n. For a scatter plot, an estimator or `se`.
        metrics: the measures of the last four kinds, also called `measures`.
        where: values of the summary's keys, such as `n=200, estimator=["ipw", "aipw"]`, and any of
            `labels`, `title` and `limits`.
        """
        from simbench.reporting.plots.select import chosen_plot

        given = {"row": row, "col": col, "against": against, "metrics": names_of(metrics), **where}
        results = self.with_measures(metrics)
        if "measures" in where and "measures" not in self.summary:
            results = self.with_measures(where["measures"])
            given["measures"] = names_of(where["measures"])
        return chosen_plot(results.plotted, kind, **given)

    def save(self, show: Callable[["Results"], None] = lambda results: None) -> None:
        """Write the files that a run leaves beside its store. `show` precedes the slow ones."""
        if self.out is None:
            return
        write_csv(self.summary, self.out / "summary.csv")
        save_measures(self.out, self.manifest, self.summaries, [one.name for one in self._own])
        with ExitStack() as afterwards:  # a closed pipe, or one bad table, costs no other file
            afterwards.callback(self._save_plots, self.out)
            afterwards.callback(self._save_tables, self.out)
            show(self)

    def _save_tables(self, out: Path) -> None:
        for name, table in self.named_tables().items():
            stem = out / "tables" / file_name(name)
            write_text(table.to_latex(label=f"tab:{stem.name}"), f"{stem}.tex")
            write_text(table.to_markdown() + "\n", f"{stem}.md")
            write_text(table.to_html(), f"{stem}.html")

    def _save_plots(self, out: Path) -> None:
        from simbench.reporting.plots.of_study import save_run_plots  # matplotlib is slow

        save_run_plots(self.plotted, out)

    def _overview(self) -> tuple[list[Table], list[str]]:
        names = names_of(self.config.get("measures"))
        tables, notes = overview(self.summaries, names)
        return tables, notes + ([] if names or self.source else missing_se_note(self.summaries))

    def as_text(self) -> str:
        """The main tables, and their notes."""
        tables, notes = self._overview()
        texts = [table.to_text(terminal_width(WIDTH_OF_A_LOG)) for table in tables]
        return "\n\n".join(filter(None, [*texts, wrapped(notes)]))

    def __repr__(self) -> str:
        return "\n\n".join(filter(None, [self.as_text(), failure_note(self)]))

    def _repr_html_(self) -> str:
        from simbench.reporting.html import tables_html

        tables, notes = self._overview()
        return tables_html(tables, notes + failure_note(self).splitlines())


class ImportedResults(Results):
    """Of replicates that were made elsewhere. They have no store, and no folder."""

    def __init__(self, cells: list[Replicates], source: str, config: dict[str, Any]) -> None:
        super().__init__(Store(), Manifest(config=config, versions={}, descriptions={}))
        self._kept, self.source = cells, source


def _rows(cell: Replicates) -> pd.DataFrame:
    """`error` and `warning` are missing values where there was none."""
    columns = {
        **cell.keys,
        **{name: getattr(cell, name) for name in ("replicate", *NUMBERS, "oracle")},
        **{name: getattr(cell, name) for name in TESTS if getattr(cell, name) is not None},
        "error": _texts(cell.errors, cell),
        "warning": _texts(cell.warnings, cell),
        **{INFO + name: values for name, values in cell.info.items()},
    }
    return pd.DataFrame({name: columns.pop(name) for name in COLUMNS} | columns)


def _texts(by_replicate: Mapping[int, str], cell: Replicates) -> pd.Series:
    texts = pd.Series(cell.replicate).map(dict(by_replicate))
    return texts.astype(str).where(texts.notna())  # before pandas 3, a NaN would become "nan"


def load(
    folder: str | Path | pd.DataFrame,
    by: str | Sequence[str] | None = None,
    *,
    level: float | None = None,
    null: float | None = None,
    read: Mapping[str, Any] | None = None,
) -> Results:
    """The results of the latest run in a folder, or of replicates that were made elsewhere.

    folder: the `out` of a run, which needs none of the code that made it. Or a data frame, or a
        CSV, Stata, RDS or other data file, with the columns that `summarize` describes.
    by, level, null: of replicates made elsewhere, as for `summarize`.
    read: how to read such a file, as for `estimate`.
    """
    options = {"by": by, "level": level, "null": null, "read": read}
    if isinstance(folder, pd.DataFrame) or is_file(folder):
        return _imported(folder, **options)
    store = DiskStore(as_folder(folder))
    manifest = store.manifest()
    for name in (name for name, value in options.items() if value is not None):
        raise UsageError(f"{name} is for replicates made elsewhere, but {folder} holds a run.")
    warn_of_gaps(store, manifest)
    return _StoredResults(store, manifest)


class _StoredResults(Results):
    """Its own measures have the values that the run saved, whatever code has their names now."""

    @cached_property
    def summaries(self) -> list[CellSummary]:
        cells = self._summaries(())
        self._saved = restore_measures(self.out or Path(), self.manifest, cells)
        self._own = [one for one in self._own if one.name not in self._saved]
        return self._joined(self._own, cells) if self._own else cells


def _imported(data: Any, by: Any, level: Any, null: Any, read: Any) -> Results:
    level = validate("level", 0.95 if level is None else level)
    config = {"level": level, "null": validate("null", 0.0 if null is None else null)}
    if isinstance(data, pd.DataFrame):
        if read is not None:
            raise UsageError("read is for a file, and not for a data frame. Leave it out.")
        return ImportedResults(list(cells_in(data, by, level)), "a data frame", config)
    frame = read_replicates(data, read, listed(by))
    try:
        return ImportedResults(list(cells_in(frame, by, level)), str(data), config)
    except UsageError as error:
        raise UsageError(f"{data}: {error}") from None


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
