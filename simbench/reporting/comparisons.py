"""Tables of paired comparisons."""

from collections.abc import Sequence

from simbench.analysis.paired import FALSE_ALARMS, FEWEST_PAIRS, NOT_RESOLVED, Comparison, judged_by
from simbench.analysis.settings import Setting
from simbench.reporting.tables import HEAVY_MARK, Entry, Table, name_of, used_of

PAIRED_HEADINGS = {
    "mse_diff": "MSE diff.",
    "rel_precision": "Rel. precision",
    "win_share": "Win share",
}


def paired_table(setting: Setting[Comparison]) -> Table:
    reference = setting.cells[0].reference
    rows = [
        [
            Entry(name_of(one.cell.estimator, one.cell.oracle)),
            Entry(_verdict(one)),
            *(Entry.of(one[measure]) for measure in PAIRED_HEADINGS),
            used_of(one["mse_diff"].reps, min(one.cell.attempted, reference.attempted)),
        ]
        for one in setting.cells
    ]
    title = f"{setting.title}, against {name_of(reference.estimator, reference.oracle)}"
    return Table(title, ["Estimator", "Verdict", *PAIRED_HEADINGS.values(), "Pairs"], rows, left=2)


def _verdict(one: Comparison) -> str:
    by_wins = one.verdict != NOT_RESOLVED and judged_by(one.measures) == "win_share"
    return one.verdict + " by wins" * by_wins


def paired_legend(compared: Sequence[Comparison]) -> list[str]:
    lines = [
        "Each estimator against the reference, on the replicates where both have an estimate. "
        "Monte Carlo standard errors are in brackets.",
        "MSE diff.: its mean squared error minus the reference's. Rel. precision: the reference's "
        "variance over its own. Win share: how often it is the closer to the truth.",
        f"Better and worse go by the MSE, at {FALSE_ALARMS:.0%} for each table (Bonferroni).",
    ]
    if any(judged_by(one.measures) == "win_share" for one in compared):
        lines.append(f"{HEAVY_MARK} One of the two has heavy tails, so the win share decides.")
    if any(one["mse_diff"].reps < FEWEST_PAIRS for one in compared):
        lines.append(f"Fewer than {FEWEST_PAIRS} pairs resolve nothing.")
    return lines
