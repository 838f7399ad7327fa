"""Every estimator of an estimand on every design that has it, ranked."""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from simbench.analysis.ranking import Ranking, rank
from simbench.analysis.resampling import MOST_REPLICATES
from simbench.commands.results import Results
from simbench.commands.run.command import simulate
from simbench.core.components import Design, Estimator
from simbench.core.errors import UsageError, unknown
from simbench.core.estimands import estimand_named
from simbench.core.plugins import load_plugins
from simbench.core.registry import DESIGNS, ESTIMATORS
from simbench.engine.plan import Plan
from simbench.engine.sampling import Population, Sampler
from simbench.reporting.documents import write_table
from simbench.reporting.files import write_csv
from simbench.reporting.html import tables_html
from simbench.reporting.plots.figure import PRINT_DPI, colours, save_figure
from simbench.reporting.rankings import head_to_head, ranking_plot, ranking_table
from simbench.reporting.terminal import table_text, wrapped
from simbench.reporting.text import counted
from simbench.study.plain import listed
from simbench.study.study import Execution, Study, validate

LEVEL = 0.95


@dataclass(frozen=True, eq=False, repr=False)
class Leaderboard:
    """What `simbench.leaderboard` found. `results` holds the run behind it."""

    results: Results
    _ranking: Ranking
    _estimand: str
    _notes: list[str]

    @property
    def ranking(self) -> pd.DataFrame:
        """One row for each estimator, the best first, as in ranking.csv."""
        return self._ranking.table

    @property
    def pairs(self) -> pd.DataFrame:
        """Each estimator against each other, with the verdict, as in pairs.csv."""
        return self._ranking.pairs

    @property
    def by_design(self) -> pd.DataFrame:
        """Each estimator's relative error in each design, as in by_design.csv."""
        return self._ranking.designs

    def plot(self) -> Figure:
        """Each estimator's relative error and coverage."""
        palette = colours(self.results.summary["estimator"])
        return ranking_plot(self._ranking, self._estimand, palette, LEVEL)

    def __repr__(self) -> str:
        table = table_text(ranking_table(self._ranking, self._estimand))
        return f"{table}\n\n{wrapped(self._notes)}".rstrip()

    def _repr_html_(self) -> str:
        return tables_html([ranking_table(self._ranking, self._estimand)], self._notes)

    def _save(self, out: Path) -> None:
        for name in ("ranking", "pairs", "by_design"):
            write_csv(getattr(self, name), out / f"{name}.csv")
        write_table(ranking_table(self._ranking, self._estimand), out / "ranking", self._notes)
        save_figure(self.plot(), out / "ranking", ("png", "pdf"), PRINT_DPI)


def leaderboard(
    estimand: str = "ate",
    *,
    plugins: Sequence[str | Path] = (),
    full: bool = False,
    estimators: Any = None,
    design: Any = None,
    params: Mapping[str, Any] | None = None,
    n: int | Sequence[int] = 500,
    reps: int = 200,
    seed: int = 1,
    jobs: int | None = 1,
    timeout: float | None = None,
    out: str | Path | None = None,
    progress: bool = True,
) -> Leaderboard:
    """Rank estimators by their error relative to the best, under right and wrong working models.

    estimators: by default, all that support the estimand, your own among them, but for oracles
        and those marked slow. `full` adds these.
    design: by default, all that have the estimand's truth and need no file or parameter.
    The other options are those of `simbench.run`. Without `out`, nothing is written.
    """
    if not isinstance(estimand, str):
        raise UsageError(f"a leaderboard has one estimand, such as ate, not {estimand!r}.")
    if not isinstance(full, bool):
        raise UsageError(f"full must be true or false, not {full!r}.")
    if validate("reps", reps) > MOST_REPLICATES:
        raise UsageError(f"reps={reps:,} is past a leaderboard's limit of {MOST_REPLICATES:,}.")
    load_plugins(plugins)
    entrants, left_out = _entrants(estimand, estimators, full)
    designs = _designs(estimand, design, validate("seed", seed))
    study = Study.from_dict(
        {"design": designs, "params": params, "estimators": entrants, "estimand": estimand, "n": n}
        | {"reps": reps, "level": LEVEL, "seed": seed, "timeout": timeout, "plugins": plugins}
    )
    results = simulate(study, Execution.from_dict({"jobs": jobs, "out": out, "progress": progress}))
    ranking = rank(results.by_cell())
    own = (one.name for one in entrants if not ESTIMATORS.is_built_in(one.name))
    sizes = ", ".join(map(str, listed(n)))
    notes = [
        f"From {counted(reps, 'replicate')} of each setting, with n = {sizes} and seed {seed}."
    ]
    notes += [line for name in own for line in head_to_head(ranking, name)]
    if left_out:
        notes.append(
            f"Left out as slow or as oracles (full=true runs them): {', '.join(left_out)}."
        )
    board = Leaderboard(results, ranking, estimand, notes)
    if results.out:
        write_csv(results.summary, results.out / "summary.csv")
        board._save(results.out)
    return board


def _entrants(estimand: str, named: Any, full: bool) -> tuple[list[Estimator], list[str]]:
    """The estimators that take part, and the names of those left out."""
    able = [one for one in ESTIMATORS.values() if estimand in one.supports]
    if not able:
        raise unknown("estimand", estimand, (n for e in ESTIMATORS.values() for n in e.supports))
    if named is not None:
        entrants = list(dict.fromkeys(map(ESTIMATORS.find, listed(named))))
        hint = "Name more, or leave estimators out to run all."
    else:
        entrants = [one for one in able if full or not (one.slow or _is_oracle(one, estimand))]
        hint = "Add others with plugins=[FILE.py]" + ("." if full else ", or try full=true.")
    if len(entrants) < 2:
        raise UsageError(f"a leaderboard needs two estimators of {estimand!r} or more. {hint}")
    return entrants, [one.name for one in able if named is None and one not in entrants]


def _is_oracle(estimator: Estimator, estimand: str) -> bool:
    return Plan.for_data(Study(estimators=estimator, estimand=estimand)).series[0].oracle


def _designs(estimand: str, named: Any, seed: int) -> list[Design]:
    if named is not None:
        return list(map(DESIGNS.find, listed(named)))
    ready = filter(_needs_no_input, DESIGNS.values())
    found = [one for one in ready if _has_truth(one, estimand, seed) and _suits_all(one, seed)]
    if not found:
        raise UsageError(f"no design has a truth for {estimand!r}. Add one with plugins=[FILE.py].")
    return found


def _needs_no_input(design: Design) -> bool:
    values = {**design.options, **design.pinned}.values()
    return not design.files and all(value is not inspect.Parameter.empty for value in values)


def _suits_all(design: Design, seed: int) -> bool:
    """Some estimators refuse clusters, so a built-in design that has them runs only if named."""
    if not design.built_in:
        return True
    population = Population.of(design, {}, seed)
    sample = Sampler(population, population.default_n).example.sample
    return getattr(sample, "cluster", None) is None


def _has_truth(design: Design, estimand: str, seed: int) -> bool:
    if design.estimands or design.built_in:  # the applications declare none, and have no truth
        return any(estimand in estimand_named(own).names for own in design.estimands)
    population = Population.of(design, {}, seed)
    return estimand in Sampler(population, population.default_n).example.truth
