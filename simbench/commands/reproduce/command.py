"""A paper's tables and figures, computed again and set beside the print."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from simbench.analysis.replicates import Replicates
from simbench.commands.reproduce.comparison import COLUMNS, Tally
from simbench.commands.reproduce.contents import figure_of, page_of
from simbench.commands.reproduce.index import Reproduced, closing_text, index_markdown
from simbench.commands.reproduce.pages import Page
from simbench.commands.reproduce.runs import ScenarioRun, check_keys, check_shares
from simbench.commands.reproduce.scenario import Scenario, select
from simbench.commands.reproduce.tables import axes_of
from simbench.commands.run.command import simulate
from simbench.core.errors import UsageError
from simbench.core.registration.plugins import load_plugins, plugin_paths
from simbench.data import datasets
from simbench.engine.plan import Plan
from simbench.reporting.files import write_csv, write_text
from simbench.reporting.plots.figure import save_figure
from simbench.store.folder import holding
from simbench.study.options import PAPER
from simbench.study.study import Execution, Study, validate

DEFAULT_SEED = 1

log = logging.getLogger("simbench")


@dataclass(eq=False, repr=False)
class Reproduction:
    """What `simbench.reproduce` found. Printing it shows the tables.

    `left_out` maps each scenario that lacked its data to how to get them.
    """

    left_out: Mapping[str, str]
    out: Path | None
    _runs: list[ScenarioRun] = field(default_factory=list)
    _entries: list[Reproduced] = field(default_factory=list)

    @property
    def comparison(self) -> pd.DataFrame:
        """One row for each printed number, as in comparison.csv."""
        keys = (
            key for run in self._runs for one in run.scenario.printed_cells() for key in one.keys
        )
        return pd.DataFrame(self._rows(), columns=[*dict.fromkeys([*COLUMNS, *keys])])

    @property
    def passed(self) -> bool:
        """False if over 2% of the cells that should agree, and more than one, differ."""
        return not Tally(self._rows()).falls_short

    @property
    def figures(self) -> dict[str, Figure]:
        """The boxplots, by scenario."""
        return {str(run.scenario): figure_of(run) for run in self._runs if run.scenario.figure}

    def __repr__(self) -> str:
        return closing_text(self._entries, self.left_out)

    def __str__(self) -> str:
        return "\n\n\n".join([*(entry.page.text() for entry in self._entries), repr(self)])

    def _rows(self) -> list[Mapping[str, Any]]:
        return [row for entry in self._entries for row in entry.rows]

    def _add(self, run: ScenarioRun) -> Page:
        scenario = run.scenario
        compared = [run.compare(printed) for printed in scenario.printed_cells()]
        rows = [one.row() | {"paper": scenario.paper.name, "seed": run.seed} for one in compared]
        page = page_of(run, compared)
        self._runs.append(run)
        self._entries.append(
            Reproduced(
                scenario.citation,
                scenario.heading,
                str(scenario),
                page,
                rows,
                run.reps,
                scenario.paper.is_built_in,
            )
        )
        if self.out:  # after every scenario, so that an interrupted run leaves what it finished
            if scenario.figure:
                save_figure(figure_of(run), self.out / str(scenario))
            write_text(page.markdown(), self.out / f"{scenario}.md")
            write_csv(self.comparison, self.out / "comparison.csv")
            write_text(index_markdown(self._entries, self.left_out), self.out / "README.md")
        return page


def reproduce(
    scenario: str | Path,
    *,
    reps: int | None = None,
    seed: int | str | None = None,
    jobs: int = 1,
    out: str | Path | None = None,
    plugins: Sequence[str | Path] | None = None,
    progress: bool = True,
) -> Reproduction:
    """Compute a paper's tables and figures, and compare each printed number with ours.

    scenario: `PAPER/TABLE`, `PAPER` or `all`. A paper is a folder with a paper.yaml, or one of
        those that `simbench list scenarios` names.
    reps: the replicates, or an application's bootstrap draws. By default, the paper's.
    seed: a number draws fresh samples. The default, `paper`, redraws the paper's own where that
        can be done, and is 1 elsewhere.
    jobs, plugins, progress: as for `simbench.run`.
    out: a folder for comparison.csv, the pages, the figures and the replicates, which a later
        call reuses. Without it, nothing is written.

    An application whose data cannot be had is left out with a warning, unless nothing else is left.
    """
    options = {"jobs": jobs, "plugins": plugins, "progress": progress}
    return reproduce_each(lambda page: None, scenario, reps=reps, seed=seed, out=out, **options)


def reproduce_each(
    done: Callable[[Page], None],
    scenario: str | Path,
    *,
    reps: Any = None,
    seed: Any = None,
    out: Any = None,
    plugins: Any = None,
    **running: Any,
) -> Reproduction:
    """As `reproduce`, handing over each page as soon as it is ready."""
    scenarios = select(scenario)
    reps = None if reps is None else validate("reps", reps)
    seed = _checked_seed(seed, str(scenario), scenarios)
    execution = Execution.from_dict(running)
    own = [path for one in scenarios for path in one.paper.plugins]
    plugins = plugin_paths([*own, *plugin_paths(plugins)]) or None
    load_plugins(plugins)
    for one in scenarios:  # a mistake in the last table should not wait for the first to run
        one.study.expand()
        check_shares(one)
        axes_of(one)
    left_out = _lacking_data(scenarios)
    number = DEFAULT_SEED if seed == PAPER else seed
    for one in scenarios:
        if not one.paper.is_built_in and str(one) not in left_out:
            check_keys(one, Plan.of(replace(one.study, plugins=plugins)))

    with nullcontext() if out is None else holding(out, number) as folder:
        if folder and seed != PAPER and _store(folder, PAPER).exists():
            raise UsageError(
                f"{folder} holds results of seed={PAPER}, not seed={seed}. "
                "A folder belongs to one seed: choose another out."
            )

        def cells(study: Study) -> Iterator[Replicates]:
            store = _store(folder, study.seed) if folder else None
            return simulate(
                replace(study, plugins=plugins), replace(execution, out=store)
            ).by_cell()

        found = Reproduction(left_out, folder)
        for one in scenarios:
            if str(one) not in left_out:
                if execution.progress:
                    log.info("Reproducing %s", one)
                chosen = seed if one.has_own_samples else number
                done(found._add(ScenarioRun(one, cells, reps=reps, seed=chosen)))
    return found


def _store(folder: Path, seed: int | str) -> Path:
    return folder / "replicates" / f"seed-{seed}"


def _checked_seed(seed: Any, name: str, scenarios: Sequence[Scenario]) -> Any:
    if seed == PAPER and not any(one.has_own_samples for one in scenarios):
        raise UsageError(f"the paper's samples for {name} cannot be redrawn. Give a numeric seed.")
    return PAPER if seed is None else validate("seed", seed)


def _lacking_data(scenarios: Sequence[Scenario]) -> dict[str, str]:
    @cache
    def problem(name: str) -> str:
        try:
            datasets.load(name)
        except datasets.DataUnavailable as error:
            return str(error)
        return ""

    found = {str(one): next(filter(None, map(problem, one.data)), "") for one in scenarios}
    if all(found.values()):
        raise datasets.DataUnavailable(next(iter(found.values())))
    lacking = {name: why for name, why in found.items() if why}
    if lacking:
        log.warning("Leaving out, for want of data: %s", ", ".join(lacking))
    return lacking
