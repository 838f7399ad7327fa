"""A scenario's page and figure, from its run."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any

from matplotlib.figure import Figure

from simbench.analysis.measures import measures
from simbench.analysis.replicates import Replicates
from simbench.commands.reproduce.comparison import Compared
from simbench.commands.reproduce.figures import Panel, censored_boxplots
from simbench.commands.reproduce.pages import Page, troubles
from simbench.commands.reproduce.runs import ScenarioRun
from simbench.commands.reproduce.scenario import Scenario
from simbench.commands.reproduce.tables import PaperLayout, axes_of, in_words
from simbench.core.errors import unknown
from simbench.data.datasets import DATASETS
from simbench.reporting.labels import Labels
from simbench.reporting.tables import ORACLE_MARK, name_of
from simbench.reporting.text import counted
from simbench.study.options import PAPER


def page_of(run: ScenarioRun, compared: Sequence[Compared]) -> Page:
    scenario = run.scenario
    notes = [*_how_compared(run, compared), *scenario.notes, *_recorded(run)]
    if not scenario.is_table:
        notes += _figure_notes(run)
    notes += [f"Data: {DATASETS[name].credit}." for name in scenario.data]
    layout = PaperLayout(axes_of(scenario), Labels(scenario.labels), compared) if compared else None
    image = f"{scenario.name}.png" if scenario.figure else ""
    return Page(f"{scenario.citation}, {scenario.heading}", notes, layout, image)


def figure_of(run: ScenarioRun) -> Figure:
    scenario, settings = run.scenario, run.scenario.figure
    labels, subtract = Labels(scenario.labels), settings.get("subtract", 0)

    def values(cell: Replicates) -> Any:
        return cell.estimate - (cell.truth if subtract == "truth" else subtract)

    def line(cells: Mapping[str, Replicates]) -> float:
        at = settings.get("line", "truth")
        if at == "truth":
            truth = next(iter(cells.values())).fixed_truth
            return 0.0 if subtract == "truth" else truth - subtract
        if at in cells:
            usable = values(cells[at])[cells[at].usable]
            return float(usable.mean()) if len(usable) else math.nan
        if isinstance(at, str):
            raise unknown(f"`line` of {scenario.path}:", at, ["truth", *cells])
        return float(at)

    panels = [
        Panel(
            in_words(labels, keys),
            {name_of(labels.of("estimator", e), c.oracle): values(c) for e, c in cells.items()},
            line(cells),
        )
        for keys, cells in _panels(run)
    ]
    along_a_row = list(_panel_keys(scenario).values())[-1:]
    return censored_boxplots(
        f"{scenario.citation}, {scenario.heading}",
        panels,
        columns=len(along_a_row[0]) if along_a_row else 1,
        axis=settings.get("axis", "Estimate minus truth" if subtract == "truth" else "Estimate"),
        limits=settings.get("limits"),
    )


def _panel_keys(scenario: Scenario) -> dict[str, Sequence[Any]]:
    return {key: names for key, names in scenario.figure.get("panels", {}).items() if names}


def _panels(run: ScenarioRun) -> Iterator[tuple[dict[str, Any], dict[str, Replicates]]]:
    """Each panel's printed keys, and its cells by estimator."""
    settings, crossed = run.scenario.figure, _panel_keys(run.scenario)
    boxes = settings.get("boxes") or run.replicates.estimators
    for names in product(*crossed.values()):
        keys = dict(zip(crossed, names, strict=True))
        where = {**settings.get("where", {}), **keys}
        yield keys, {name: run.replicates[{**where, "estimator": name}] for name in boxes}


def _how_compared(run: ScenarioRun, compared: Sequence[Compared]) -> Iterator[str]:
    scenario, labels = run.scenario, Labels(run.scenario.labels)
    if run.reps is not None:
        noun = "bootstrap draw" if scenario.data else "replicate"
        source = "the paper's own samples" if run.seed == PAPER else f"seed {run.seed}"
        usual = scenario.reps
        instead = "" if run.reps == usual else f" (by default {usual:,})"
        yield f"{counted(run.reps, noun)}{instead}, from {source}."
    if run.seed == PAPER and any(one.exact for one in compared):
        others = " and ".join(labels.of("estimator", name) for name in scenario.other_samples)
        but = f" Other samples lie behind {others}, which get Monte Carlo error." if others else ""
        yield f"A value agrees if it is within one unit of the last printed digit.{but}"
    elif scenario.data and compared:
        allowed = "rounding" if scenario.tolerance is None else f"{scenario.tolerance:g}"
        yield f"An estimate from the data agrees if it is within {allowed} of the print."


def _recorded(run: ScenarioRun) -> Iterator[str]:
    """Sentences filled in with one cell's measures and the means of its `info`."""
    for sentence in run.scenario.recorded:
        cell = (run.replicates if run.reps else run.on_the_data)[sentence["where"]]
        found = {name: one.value for name, one in measures(cell).items()}
        try:
            yield sentence["text"].format_map(found)
        except KeyError as missing:  # as when every fit failed
            yield f"No fit recorded {missing}."


def _figure_notes(run: ScenarioRun) -> Iterator[str]:
    labels = Labels(run.scenario.labels)
    cells = {
        in_words(labels, {**keys, "estimator": name}): cell
        for keys, boxes in _panels(run)
        for name, cell in boxes.items()
    }
    if any(cell.oracle for cell in cells.values()):
        yield f"An estimator marked {ORACLE_MARK} uses the truth."
    yield from troubles(cells)
    if not any(cell.failed for cell in cells.values()):
        yield "No replicate failed."
