"""One plot of a study, chosen by its kind and its keys."""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure

from simbench.analysis.replicates import Replicates, plain_keys
from simbench.analysis.summary import CellSummary, values_of
from simbench.core.errors import UsageError, unknown
from simbench.reporting.plots.figure import colours
from simbench.reporting.plots.of_study import boxplots, nominal_level, trend_plots, zip_plots

NEEDS_BY_KIND = {
    "box": "estimates",
    "zip": "intervals and a truth",
    "trend": "more than one value of a swept key, such as n=[200, 1000]",
}


def chosen_plot(
    kind: str,
    cells: Callable[[], Iterable[Replicates]],
    summaries: Sequence[CellSummary],
    config: Mapping[str, Any],
    against: str | None,
    metrics: str | Sequence[str],
    where: Mapping[str, Any],
) -> Figure:
    """Plot the first setting that fits `where`. A cell fits a key that does not apply to it."""
    if not isinstance(kind, str) or kind not in NEEDS_BY_KIND:
        raise unknown("kind of plot", kind, NEEDS_BY_KIND)
    if kind != "trend" and (against or metrics):
        raise UsageError('against and metrics belong to plot("trend").')
    metrics = [metrics] if isinstance(metrics, str) else metrics
    keys = summaries[0].keys if summaries else {}
    for key in (key for key in [*where, against] if key and key not in keys):
        raise unknown("key", key, keys)
    wanted = {key: _selected_values(summaries, key, given) for key, given in where.items()}

    def fits(keys: Mapping[str, Any]) -> bool:
        return all(keys.get(key, "") in ["", *values] for key, values in wanted.items())

    palette, level = colours(cell.estimator for cell in summaries), nominal_level(config)
    if kind == "trend":
        fitting = [cell for cell in summaries if fits(cell.keys)]
        plots = trend_plots(fitting, palette, level, against=against, measures=metrics)
        known = [
            name for plot in plots[:1] for cell in plot.setting.cells for name in cell.measures
        ]
        for name in (name for name in metrics if plots and name not in known):
            raise unknown("metric", name, known)
    else:
        chosen = (cell for cell in cells() if fits(plain_keys(cell)))
        plots = boxplots(chosen, palette) if kind == "box" else zip_plots(chosen, palette, level)
    if not plots:
        raise UsageError(f"nothing to draw: a {kind} plot needs {NEEDS_BY_KIND[kind]}.")
    if len(plots) > 1:
        shown = plots[0].setting.keys
        differing = [k for k in keys if any(p.setting.keys.get(k) != shown.get(k) for p in plots)]
        logging.getLogger("simbench").warning(
            "This is the first of %d settings. Choose with %s.",
            len(plots),
            ", ".join(f"{key}=..." for key in differing),
        )
    return plots[0].draw()


def _selected_values(cells: Sequence[CellSummary], key: str, given: Any) -> list[Any]:
    known = values_of(cells, key)
    values = list(given) if isinstance(given, list | tuple) else [given]
    for value in (value for value in values if value not in known):
        raise UsageError(f"the study has no {key}={value!r}. Choose from {known}.")
    return values
