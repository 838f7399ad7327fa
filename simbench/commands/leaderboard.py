"""Every estimator of an estimand on every design that has it, ranked."""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from simbench.analysis.ranking import NO_ORACLE, Ranking, rank
from simbench.analysis.regimes import REGIMES
from simbench.analysis.resampling import MOST_REPLICATES
from simbench.commands.results import Results
from simbench.commands.run.command import simulate
from simbench.core.draw import Draw
from simbench.core.errors import UsageError, unknown
from simbench.core.estimands import estimand_named
from simbench.core.registration.components import Design, Estimator
from simbench.core.registration.plugins import load_plugins
from simbench.core.registration.registry import DESIGNS, ESTIMATORS
from simbench.core.truths import rule_for
from simbench.engine.evaluate import require_sampling_weights
from simbench.engine.plan import Plan
from simbench.engine.sampling import Population, Sampler
from simbench.engine.series import Series
from simbench.reporting.documents import write_table
from simbench.reporting.files import write_csv, write_text
from simbench.reporting.headlines import head_to_head, headlines
from simbench.reporting.html import tables_html
from simbench.reporting.markdown import markdown_text
from simbench.reporting.plots.figure import PRINT_DPI, colours, save_figure
from simbench.reporting.rankings import ranking_plot, ranking_table, regime_tables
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
    _headlines: list[str]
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

    @property
    def by_regime(self) -> pd.DataFrame:
        """The ranking within each regime of right and wrong models, as in by_regime.csv."""
        return self._ranking.regimes

    @property
    def pairs_by_regime(self) -> pd.DataFrame:
        """The pairs within each regime, as in pairs_by_regime.csv."""
        return self._ranking.regime_pairs

    def plot(self) -> Figure:
        """Each estimator's relative error and coverage, in each regime."""
        palette = colours(self.results.summary["estimator"])
        return ranking_plot(self._ranking, self._estimand, palette, LEVEL)

    def __repr__(self) -> str:
        table = table_text(ranking_table(self._ranking, self._estimand))
        return "\n\n".join(filter(None, [wrapped(self._headlines), table, wrapped(self._notes)]))

    def _repr_html_(self) -> str:
        table = ranking_table(self._ranking, self._estimand)
        return tables_html([], self._headlines) + tables_html([table], self._notes)

    def _save(self, out: Path) -> None:
        for name in ("ranking", "pairs", "by_design", "by_regime", "pairs_by_regime"):
            write_csv(getattr(self, name), out / f"{name}.csv")
        write_text(
            "".join(f"- {markdown_text(one)}\n" for one in self._headlines), out / "headlines.md"
        )
        write_table(ranking_table(self._ranking, self._estimand), out / "ranking", self._notes)
        for stale in (out / f"ranking-{one}.{kind}" for one in REGIMES for kind in ("md", "tex")):
            stale.unlink(missing_ok=True)
        for regime, table in regime_tables(self._ranking, self._estimand).items():
            write_table(table, out / f"ranking-{regime}")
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
    """Rank estimators by their error relative to the best, with each model right and wrong.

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
    study, inapplicable = _where_they_apply(study, named=estimators is not None)
    results = simulate(study, Execution.from_dict({"jobs": jobs, "out": out, "progress": progress}))
    ranking = rank(results.by_cell())
    own = [one.name for one in entrants if not ESTIMATORS.is_built_in(one.name)]
    own = [name for name in own if name not in inapplicable]
    sizes = ", ".join(map(str, listed(n)))
    notes = [
        f"From {counted(reps, 'replicate')} of each setting, with n = {sizes} and seed {seed}."
    ]
    notes += [line for name in own for line in head_to_head(ranking, name)]
    if left_out:
        notes.append(
            f"Left out as slow or as oracles (full=true runs them): {', '.join(left_out)}."
        )
    if inapplicable:
        notes.append(f"Not applicable to any of these designs: {', '.join(inapplicable)}.")
    board = Leaderboard(results, ranking, estimand, list(headlines(ranking, own)), notes)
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
        # Of two names for one estimator, the ranking keeps the first.
        entrants.sort(key=lambda one: (not ESTIMATORS.is_built_in(one.name), bool(one.variant_of)))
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
    found = [one for one in ready if _has_truth(one, estimand, seed)]
    if not found:
        raise UsageError(f"no design has a truth for {estimand!r}. Add one with plugins=[FILE.py].")
    return found


def _needs_no_input(design: Design) -> bool:
    values = {**design.options, **design.pinned}.values()
    return not design.files and all(value is not inspect.Parameter.empty for value in values)


def _has_truth(design: Design, estimand: str, seed: int) -> bool:
    """Its own; or, of another population or scale than the usual ones, one from its oracle."""
    declared = list(map(estimand_named, design.estimands))
    if any(estimand in own.names for own in declared):
        return True
    wanted = estimand_named(estimand)
    rule = None if wanted.by_default else rule_for(estimand)
    # The applications declare no estimand, and have no truth.
    if (declared or design.built_in) and not (rule and any(own.of for own in declared)):
        return False
    population = Population.of(design, {}, seed)
    if (example := Sampler(population, population.default_n).example) is None:
        return False
    if estimand in example.truth:
        return True
    if rule is None or rule.lacks(estimand, example, None):
        return False
    return wanted.scale is None or bool(np.isin(example.sample.y, (0, 1)).all())  # a ratio of risks


def _where_they_apply(study: Study, *, named: bool) -> tuple[Study, list[str]]:
    """The study without the pairs that are not applicable, and the estimators left with none."""
    designs, entrants = study.values("design"), study.values("estimators")
    trials: dict[tuple[Design, Estimator], Series] = {}
    for one in Plan.of(study).series:
        trials.setdefault((one.sampler.design, one.estimator), one)
    examples = cache(lambda sampler: sampler.example)
    refusals = {pair: _refusal(one, examples(one.sampler)) for pair, one in trials.items()}
    if not any(refusals.values()):
        return study, []
    able = [pair for pair, refusal in refusals.items() if not refusal]
    nowhere = [one for one in entrants if not any((design, one) in able for design in designs)]
    if nowhere and (named or len(entrants) - len(nowhere) < 2):
        why = next(why for (_, one), why in refusals.items() if one is nowhere[0])
        raise UsageError(f"{nowhere[0]} applies to none of these designs: {why}")
    cells = [
        {"design": design, "estimators": applying}
        for design in designs
        if (applying := [one for one in entrants if (design, one) in able])
    ]
    return study.override({"cells": cells}), [one.name for one in nowhere]


def _refusal(series: Series, draw: Draw | None) -> str:
    """Why an estimator does not apply to a design: its weights, its clusters, or a missing oracle.

    Only built-in code is tried on a sample here, where no timeout would stop it.
    """
    if draw is None:
        return ""
    try:
        require_sampling_weights([series], draw.sample)
        ours = all(one.built_in for one in series.code if not isinstance(one, Design))
        if ours and (series.oracle or getattr(draw.sample, "cluster", None) is not None):
            Plan(Study(), (series,)).evaluate(draw).estimates(series)
    except UsageError as refusal:
        return str(refusal)
    except Exception as error:  # any other is a failure, which the run will count
        return str(error) if str(error).startswith(NO_ORACLE) else ""
    return ""
