"""The forest, overlap and balance plots of estimates from real data."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from simbench.commands.estimate.diagnostics import BALANCED, Weighting
from simbench.commands.estimate.tables import least_balanced, weighted_heading
from simbench.core.estimands import estimand_named
from simbench.reporting.plots.figure import COLOURS, FONT_SIZE, GREY, MARKERS, new_figure, short

ROW_HEIGHT = 0.24  # inches
BINS = 50
TICKED = 10  # rows, at each end of a group
MOST_PANELS = 12


def forest_plot(estimates: pd.DataFrame, level: float, outcome: str) -> Figure:
    panels = list(estimates.groupby("parameter", sort=False))[:MOST_PANELS]
    heights = [0.7 + ROW_HEIGHT * len(rows) for _, rows in panels]
    figure, axes = new_figure(len(panels), height=sum(heights) + 0.2, height_ratios=heights)
    for one, (parameter, rows) in zip(axes.flat, panels, strict=True):
        places = np.arange(len(rows))
        if estimand_named(parameter).of:
            one.axvline(0, color=GREY, linewidth=0.8, linestyle=":")
        one.hlines(places, rows["ci_low"], rows["ci_high"], color=COLOURS[0], linewidth=1.5)
        one.plot(rows["estimate"], places, "o", color=COLOURS[0], markersize=5)
        pairs = zip(rows["estimator"], rows["error"], strict=True)
        one.set_yticks(places, [short(name) + " (failed)" * bool(error) for name, error in pairs])
        one.set_ylim(len(rows) - 0.4, -0.6)
        intervals = f", with {level * 100:g}% intervals" * bool(rows["ci_low"].notna().any())
        one.set_xlabel(f"{short(parameter)} of {short(outcome)}{intervals}")
    return figure


def overlap_plot(weighting: Weighting) -> Figure:
    """Each group's propensities as shares of that group: one drawn upwards, one downwards."""
    figure, ((one,),) = new_figure()
    first, second = next(iter(weighting.groups.values()))
    sides = {first.name: first.in_arm}
    sides["missing" if "mean" in weighting.groups else second.name] = ~first.in_arm
    low, high = weighting.propensity.min(), weighting.propensity.max()
    edges = np.linspace(0.99 * low, min(1.01 * high, 1) or 1, BINS + 1)  # they may all be equal
    for (name, in_arm), sign, colour in zip(sides.items(), (1, -1), COLOURS, strict=False):
        values = weighting.propensity[in_arm]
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


def balance_plot(balance: pd.DataFrame) -> Figure:
    shown = least_balanced(balance)
    shown = shown.iloc[np.argsort(shown["unweighted"].abs().fillna(0).to_numpy(), kind="stable")]
    figure, ((one,),) = new_figure(height=1.1 + ROW_HEIGHT * len(shown))
    places, after = np.arange(len(shown)), list(shown.columns[2:])
    one.axvspan(-BALANCED, BALANCED, color="#eeeeee", label=f"Within {BALANCED}")
    one.axvline(0, color=GREY, linewidth=0.8)
    one.plot(shown["unweighted"], places, "o", color=GREY, fillstyle="none", label="Unweighted")
    for column, colour, marker in zip(after, COLOURS, MARKERS, strict=False):
        one.plot(shown[column], places, marker, color=colour, label=weighted_heading(column, after))
    one.set_yticks(places, map(short, shown["covariate"]))
    one.set_ylim(-0.6, len(shown) - 0.4)
    part = f" (the {len(shown)} least balanced of {len(balance):,})" * (len(shown) < len(balance))
    one.set_xlabel(f"Standardised difference of means{part}")
    figure.legend(loc="outside upper center", ncols=4, frameon=False, fontsize=FONT_SIZE)
    return figure
