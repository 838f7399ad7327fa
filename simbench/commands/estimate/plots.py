"""The forest, overlap and balance plots of estimates from real data."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from simbench.commands.estimate.balance import (
    BALANCED,
    DISTRIBUTIONS_ALIKE,
    UNWEIGHTED,
    VARIANCES_ALIKE,
    by_weights,
)
from simbench.commands.estimate.diagnostics import Weighting
from simbench.commands.estimate.tables import least_balanced, weighted_heading
from simbench.core.arrays import Array
from simbench.core.estimands import estimand_named
from simbench.reporting.plots.figure import COLOURS, FONT_SIZE, GREY, MARKERS, new_figure, short

ROW_HEIGHT = 0.24  # inches
BINS = 50
TICKED = 10  # rows, at each end of a group
MOST_PANELS = 12
# Each statistic's label, its value under perfect balance, and its usual bounds.
BALANCE_PANELS = {
    "mean_difference": ("Standardised difference", 0, (-BALANCED, BALANCED)),
    "variance_ratio": ("Variance ratio", 1, (1 / VARIANCES_ALIKE, VARIANCES_ALIKE)),
    "ks": ("Kolmogorov-Smirnov", 0, (0, DISTRIBUTIONS_ALIKE)),
}


def forest_plot(estimates: pd.DataFrame, level: float, outcome: str) -> Figure:
    panels = list(estimates.groupby("parameter", sort=False))[:MOST_PANELS]
    heights = [0.7 + ROW_HEIGHT * len(rows) for _, rows in panels]
    figure, axes = new_figure(len(panels), height=sum(heights) + 0.2, height_ratios=heights)
    for one, (parameter, rows) in zip(axes.flat, panels, strict=True):
        places = np.arange(len(rows))
        estimand, name = estimand_named(parameter), short(parameter)
        value, low, high, null = rows["estimate"], rows["ci_low"], rows["ci_high"], estimand.null
        if scale := estimand.scale:
            value, low, high = rows["ratio"], rows["ratio_low"], rows["ratio_high"]
            name, null = f"{scale.name.capitalize()} ({name})", scale.shown(null)
        if estimand.of:
            one.axvline(null, color=GREY, linewidth=0.8, linestyle=":")
        one.hlines(places, low, high, color=COLOURS[0], linewidth=1.5)
        one.plot(value, places, "o", color=COLOURS[0], markersize=5)
        if scale:
            _ratio_axis(one)
        pairs = zip(rows["estimator"], rows["error"], strict=True)
        one.set_yticks(places, [short(who) + " (failed)" * bool(error) for who, error in pairs])
        one.set_ylim(len(rows) - 0.4, -0.6)
        intervals = f", with {level * 100:g}% intervals" * bool(rows["ci_low"].notna().any())
        one.set_xlabel(f"{name} of {short(outcome)}{intervals}")
    return figure


def overlap_plot(propensity: Array, before: Weighting) -> Figure:
    """Each group's propensities as shares of that group: one drawn upwards, one downwards."""
    figure, ((one,),) = new_figure()
    first, second = before.groups
    sides = {first.name: first.in_arm}
    sides["missing" if second.in_arm.all() else second.name] = ~first.in_arm
    low, high = propensity.min(), propensity.max()
    edges = np.linspace(0.99 * low, min(1.01 * high, 1) or 1, BINS + 1)  # they may all be equal
    for (name, in_arm), sign, colour in zip(sides.items(), (1, -1), COLOURS, strict=False):
        values = propensity[in_arm]
        shares = sign * np.histogram(values, edges)[0] / len(values)
        one.stairs(shares, edges, fill=True, color=colour, label=f"{name} ({len(values):,} rows)")
        # The rows with the largest weights are too few for a bar to show.
        ends = np.sort(values)[np.r_[:TICKED, -TICKED:0]] if len(values) > TICKED else values
        one.plot(
            ends, 0 * ends, linestyle="", marker=2 if sign > 0 else 3, color="black", alpha=0.6
        )
    one.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{abs(share) * 100:.3g}%"))
    one.set(xlabel=f"Fitted propensity (ticks: each group's {TICKED} lowest and {TICKED} highest)")
    one.set(ylabel="Share of the group")
    figure.legend(loc="outside upper center", ncols=2, frameon=False, fontsize=FONT_SIZE)
    return figure


def balance_plot(details: pd.DataFrame, weightings: Sequence[Weighting]) -> Figure:
    tables = {name: by_weights(details, name).set_index("covariate") for name in BALANCE_PANELS}
    before = tables["mean_difference"].loc[least_balanced(details), UNWEIGHTED]
    shown = before.abs().fillna(0).sort_values(kind="stable").index
    figure, (axes,) = new_figure(1, len(tables), height=1.3 + ROW_HEIGHT * len(shown), sharey=True)
    places = np.arange(len(shown))
    for one, (statistic, (title, ideal, bounds)) in zip(axes, BALANCE_PANELS.items(), strict=True):
        table = tables[statistic].loc[shown]
        one.axvspan(*bounds, color="#eeeeee", label="Usual bounds")
        one.axvline(ideal, color=GREY, linewidth=0.8)
        one.plot(table[UNWEIGHTED], places, "o", color=GREY, fillstyle="none", label="Before")
        for own, colour, marker in zip(weightings, cycle(COLOURS), cycle(MARKERS), strict=False):
            label, values = short(weighted_heading(own, weightings)), table[f"weighted_{own.name}"]
            one.plot(values, places, marker, color=colour, markersize=4, label=label)
        one.set_xlabel(title)
        if statistic == "variance_ratio":
            _ratio_axis(one)
    axes[0].set_yticks(places, map(short, shown))
    axes[0].set_ylim(-0.6, len(shown) - 0.4)
    if len(shown) < (count := len(tables["ks"])):
        note = f"The {len(shown)} least balanced of {count:,}, before or after weighting"
        figure.supxlabel(note, fontsize=FONT_SIZE)
    handles = axes[0].get_legend_handles_labels()[0]
    figure.legend(
        handles=handles, loc="outside upper center", ncols=4, frameon=False, fontsize=FONT_SIZE
    )
    return figure


def _ratio_axis(axes: Axes) -> None:
    """Logarithmic, with plain numbers."""
    axes.set_xscale("log")
    low, high = axes.get_xlim()
    steps = (1, 2, 5) if high < 100 * low else (1,)
    axes.xaxis.set_major_locator(
        MaxNLocator(5, steps=[1, 2, 5, 10]) if high < 5 * low else LogLocator(subs=steps)
    )
    axes.xaxis.set_minor_locator(NullLocator())
    axes.xaxis.set_major_formatter(FuncFormatter(lambda ratio, _: f"{ratio:g}"))
