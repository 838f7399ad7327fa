"""The check of a study's `measures`, `tables` and `figures`, before any work."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

from simbench.analysis.choice import asked_in, check_known, names_of, own_measures
from simbench.analysis.measures import MEASURES
from simbench.analysis.own_measures import COLUMNS, OwnMeasure
from simbench.analysis.summary import CellSummary, values_of, with_all_keys
from simbench.commands.efficiency import require_a_bound
from simbench.commands.results import Results
from simbench.core.errors import UsageError, unknown
from simbench.core.registration.plugins import plugin_paths
from simbench.engine.plan import Plan
from simbench.reporting.layout import Arrangement, Layout
from simbench.reporting.measures_table import check_names
from simbench.reporting.notes import FAILED_DRAWS
from simbench.reporting.plots.request import check_figures
from simbench.store.chunks import INFO
from simbench.store.stores import Store
from simbench.study.plain import listed
from simbench.study.study import Execution

PILOT_REPLICATES = 3
NEAR = 0.85  # a name so like a measure's is a slip of the hand


def check_shown(plan: Plan, execution: Execution) -> None:
    study = plan.study
    if study.tables is not None and not isinstance(study.tables, Mapping):
        raise UsageError("tables takes a layout for each name, as in {main: {rows: [estimator]}}.")
    known = _check_measures(plan, execution)
    if not study.tables and not study.figures:
        return
    keys = (dict(one.keys) | {"parameter": one.estimand} for one in plan.series)
    cells = with_all_keys([CellSummary(one, {}, 0, 0, False, 0, False) for one in keys])
    for name, given in (study.tables or {}).items():
        try:
            _check_table(Layout.from_dict(given), cells, known)
        except UsageError as error:
            raise UsageError(f"table {name!r}: {error}") from None
    values = {key: values_of(cells, key) for key in cells[0].keys if key != "parameter"}
    check_figures(study.figures, values, known)


def _check_table(layout: Layout, cells: list[CellSummary], measures: Collection[str]) -> None:
    """An estimand's parameters are known only once it has run, so its name stands for them."""
    if not {*map(str, listed(layout.where.get("parameter")))} <= {*values_of(cells, "parameter")}:
        layout = replace(layout, where={k: v for k, v in layout.where.items() if k != "parameter"})
        merged = (replace(cell, keys=cell.keys | {"parameter": ""}) for cell in cells)
        cells = list({repr(cell.keys): cell for cell in merged}.values())
    check_names(layout, cells, measures, pending=True)
    Arrangement(layout, cells, names_of(layout.measures) or ["bias"])


def _check_measures(plan: Plan, execution: Execution) -> list[str]:
    """Returns the names that may be used. That of an `info` value is checked by a pilot run."""
    asked = asked_in(vars(plan.study))
    vouched = names_of([one for one in asked if isinstance(one, str) and one.startswith(INFO)])
    names, known = names_of(asked), [*MEASURES, *vouched, FAILED_DRAWS]
    doubtful = [name for name in names if name not in known]
    check_known([name for name in doubtful if get_close_matches(name, MEASURES, 1, NEAR)], ())
    needed: dict[str, str] = {}
    for one in own_measures(names, plugin_paths(plan.study.plugins)):
        one.try_out()
        if one.needs == "bound":
            require_a_bound(plan.series)
        if isinstance(one.function, OwnMeasure) and one.name in names:
            needed |= {key: one.name for key in one.function.columns if key not in COLUMNS}
    if (doubtful or needed) and (found := _pilot(plan, execution)) is not None:
        hint = f"If only some replicates give it as info, write {INFO}NAME."
        for name in (name for name in doubtful if name not in found):
            raise unknown("measure", name, [*MEASURES, *found], hint)
        for key in (key for key in needed if not {key, f"info_{key}"} & {*found, *known}):
            raise unknown(f"argument of the measure {needed[key]}:", key, [*COLUMNS, *found])
    return [*known, *doubtful]


def _pilot(plan: Plan, execution: Execution) -> set[str] | None:
    """The measures that a few replicates give, or None if an estimator failed on them all."""
    unshown: dict[str, Any] = dict.fromkeys(("measures", "tables", "figures", "shard"))
    series = tuple(replace(one, reps=min(one.reps, PILOT_REPLICATES)) for one in plan.series)
    pilot, store = replace(plan, study=replace(plan.study, **unshown), series=series), Store()
    cells = Results(store, pilot.run(store, replace(execution, progress=False))).summaries
    found = {name for cell in cells for name in cell.measures}
    return found if all(cell.used for cell in cells) else None
