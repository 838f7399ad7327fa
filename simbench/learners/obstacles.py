"""Why a regression has no ordinary fit, in terms of its columns and rows."""

from bisect import bisect_left
from collections.abc import Mapping

import numpy as np

from simbench.core.arrays import Array
from simbench.core.errors import count_rows
from simbench.numerics.basis import basis_of
from simbench.numerics.regression import Regression, fit_binary

MOST_NAMED = 8
AT_THE_LIMIT = "That is separation: the fit is the likelihood's limit, 0 or 1 there."


def separation(columns: Mapping[str, Array], y: Array, rows: Array, response: str) -> str:
    """The columns that predict a 0/1 `y` perfectly in some rows, or nothing if none do."""
    ones = y == 1
    if ones.all() or not ones.any():
        return ""
    causes = []
    for name, values in columns.items():
        for upper in (ones, ~ones):
            below, above = values[~upper].max(), values[upper].min()
            certain = (values > below) | (values < above)
            if below <= above and certain.any():
                cause = f"{name!r} predicts {response} perfectly in {count_rows(certain, rows)}"
                if values[certain].all():  # of a category's indicators, that of these rows' level
                    return cause
                causes.append(cause)
    if causes:
        return causes[0]
    names = _separating_together(columns, y)
    return f"{_listed(names)} together predict {response} perfectly in some rows" if names else ""


def separated_by(columns: Mapping[str, Array], used: Array, separated: Array, response: str) -> str:
    """The columns that set the `separated` rows apart from the other rows of a fit."""
    rest, count = used & ~separated, int(separated.sum())
    rows = f"{count:,} row{'s' * (count > 1)}"
    varying = {name: values for name, values in columns.items() if np.ptp(values[used])}
    flat = [name for name, it in varying.items() if rest.any() and not np.ptp(it[rest])]
    # Of a category's indicators, those of these rows' levels.
    if names := [name for name in flat if not columns[name][rest].any()] or flat:
        return f"{_listed(names)} predict{'s' * (len(names) == 1)} {response} perfectly in {rows}"
    lost = _lost(varying, used, rest) if rest.any() else list(varying)
    return f"the columns, {_listed(lost)} among them, predict {response} perfectly in {rows}"


def undetermined(columns: Mapping[str, Array], arm: Array, who: str) -> str:
    """The columns whose coefficients the rows of `arm` cannot give, though other rows need them."""
    if absent := [name for name, it in columns.items() if it.any() and not it[arm].any()]:
        return f"among {who}, {_listed(absent)}: always 0, though not in other rows"
    if arm.sum() <= len(columns):
        return f"{who} are {arm.sum():,}, too few for {len(columns):,} columns and an intercept"
    if not columns:
        return ""
    names = _lost(columns, np.ones(len(arm), bool), arm)
    if not names:
        return ""
    return f"among {who}, {_listed(names)}: constant, or determined by the other columns"


def _lost(columns: Mapping[str, Array], rows: Array, fewer: Array) -> list[str]:
    """The columns that are redundant in the fewer rows alone."""
    matrix = np.array(list(columns.values())).T
    before, after = (np.any(basis_of(matrix[it]).transform[:, 1:], 0) for it in (rows, fewer))
    return [name for name, lost in zip(columns, before & ~after, strict=True) if lost]


def _separating_together(columns: Mapping[str, Array], y: Array) -> list[str]:
    """The diverging coefficients are the largest, so try the columns in that order."""

    def fit(names: list[str]) -> Regression:
        return fit_binary(basis_of(np.array([columns[n] for n in names]).T), y, strict=False)

    names = list(columns)
    if not names or (full := fit(names)).converged:
        return []
    sizes = np.abs(full.coefficients[1:]) * [columns[name].std() for name in names]
    names = [names[place] for place in np.argsort(-sizes)]
    count = bisect_left(range(len(names)), True, lo=1, key=lambda k: not fit(names[:k]).converged)
    return [name for name in columns if name in names[:count]]


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - MOST_NAMED:,} more" if len(names) > MOST_NAMED else ""
    return ", ".join(map(repr, names[:MOST_NAMED])) + more
