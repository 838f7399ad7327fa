"""How alike two weighted groups are in each term: in mean, in variance and in distribution."""

import math
from collections.abc import Iterator, Mapping, Sequence
from statistics import NormalDist

import numpy as np
import pandas as pd

from simbench.commands.estimate.diagnostics import Group, Weighting
from simbench.core.arrays import Array

BALANCED = 0.1  # the usual bound on a standardised difference
VARIANCES_ALIKE = 1.25  # Rubin (2001): a ratio from 4/5 to 5/4
DISTRIBUTIONS_ALIKE = 0.05
FALSE_ALARMS = 0.05  # of one weighting, over all its terms and statistics, had it been randomised

STATISTICS = {
    "mean_difference": "standardised difference",
    "variance_ratio": "variance ratio",
    "ks": "Kolmogorov-Smirnov statistic",
}
UNWEIGHTED = "unweighted"
MOST_NAMED = 3


def balance_details(
    terms: Mapping[str, Array], before: Weighting, weightings: Sequence[Weighting]
) -> pd.DataFrame:
    """A row for each term under each weighting. `imbalance` lists the statistics that are poor."""
    scaled = [group for group in before.groups if group.in_arm.all()] or before.groups
    alpha, rows = FALSE_ALARMS / (len(STATISTICS) * max(len(terms), 1)), []
    with np.errstate(all="ignore"):  # a term may be constant, and a group have no weight
        for name, values in terms.items():
            term = _Term(values, scaled)
            for one in (before, *weightings):
                found = term.compare(*one.groups)
                poor = " ".join(term.poor(found, one.groups, alpha))
                rows.append([name, one.name or UNWEIGHTED, *found, poor])
    return pd.DataFrame(rows, columns=["covariate", "weights", *STATISTICS, "imbalance"])


def by_weights(details: pd.DataFrame, statistic: str) -> pd.DataFrame:
    """One statistic, with a row for each term and a column for each weighting."""
    columns = {
        name if name == UNWEIGHTED else f"weighted_{name}": rows[statistic].to_numpy()
        for name, rows in details.groupby("weights", sort=False)
    }
    return pd.DataFrame({"covariate": details["covariate"].unique(), **columns})


def poor_balance(details: pd.DataFrame, weighting: Weighting) -> str:
    """A sentence on what this weighting leaves unbalanced, or nothing."""
    own, clauses = details[details["weights"] == weighting.name], []
    for statistic, words in STATISTICS.items():
        poor = own[own["imbalance"].str.contains(statistic)]
        worst = poor.loc[departure(poor[statistic], statistic).nlargest(MOST_NAMED).index]
        named = [f"{row['covariate']} ({row[statistic]:.2f})" for _, row in worst.iterrows()]
        if named:
            more = f" and {len(poor) - len(named):,} more" * (len(poor) > len(named))
            clauses.append(f"the {words} of {', '.join(named)}{more}")
    if not clauses:
        return ""
    return (
        f"Poor balance under {weighting.description}: {'; '.join(clauses)}. "
        "Splines, squares or products in ps_model may help."
    )


def departure(values: pd.Series, statistic: str) -> pd.Series:
    """How far each is from perfect balance."""
    if statistic != "variance_ratio":
        return values.abs()
    with np.errstate(all="ignore"):
        return pd.Series(np.abs(np.log(values.to_numpy())), values.index)


class _Term:
    def __init__(self, values: Array, scaled: Sequence[Group]) -> None:
        low, high = values.min(), values.max()
        self.values = (values - low) / (high - low)  # so that no power overflows
        # Weighting changes the means, and never their scale.
        variances = [self._variance(group) if group.size > 1 else 0.0 for group in scaled]
        self.spread = np.sqrt(np.mean(variances)) or np.nan
        self.is_binary = bool(((values == low) | (values == high)).all())
        if not self.is_binary:
            self.order = values.argsort()
            self.steps = np.diff(values[self.order]) > 0  # ties move a distribution together

    def compare(self, one: Group, other: Group) -> tuple[float, float, float]:
        """As cobalt has them: an indicator's variance says nothing that its mean does not."""
        difference = one.shares - other.shares
        gap = self.values @ difference
        if self.is_binary:
            return gap / self.spread, np.nan, abs(gap)
        ks = np.abs(difference[self.order].cumsum()[:-1][self.steps]).max()
        return gap / self.spread, self._variance(one) / self._variance(other), ks

    def poor(self, found: Sequence[float], groups: Sequence[Group], alpha: float) -> Iterator[str]:
        """The statistics past their usual bound, and past what chance gives in groups this size."""
        gap, ratio, ks = found
        z = NormalDist().inv_cdf(1 - alpha / 2)
        noise = math.sqrt(sum(float(group.shares @ group.shares) for group in groups))
        if abs(gap) > max(BALANCED, z * noise):
            yield "mean_difference"
        if self.is_binary:
            return
        size = abs(np.log(ratio))
        if size > math.log(VARIANCES_ALIKE) and size > z * self._log_ratio_error(groups, noise):
            yield "variance_ratio"
        if ks > max(DISTRIBUTIONS_ALIKE, noise * math.sqrt(-math.log(alpha / 2) / 2)):
            yield "ks"

    def _squares(self, group: Group) -> Array:
        return (self.values - self.values @ group.shares) ** 2

    def _variance(self, group: Group) -> float:
        return self._squares(group) @ group.shares / (1 - group.shares @ group.shares)

    def _log_ratio_error(self, groups: Sequence[Group], noise: float) -> float:
        """From each group's own rows, or from all rows' kurtosis: a group may lack the far tail."""
        squares = (self.values - self.values.mean()) ** 2
        own = 0.0
        for group in groups:
            within = self._squares(group)
            own += np.sum((group.shares * (within / (within @ group.shares) - 1)) ** 2)
        return float(np.fmax(np.sqrt(own), noise * squares.std() / squares.mean()))
