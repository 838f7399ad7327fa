"""A formula's functions that are fixed by the sample: scalings, polynomials, splines and cuts.

Each takes the values `x` to transform and the sample's own values `fitted`, which set its centre
or its knots. Its other arguments are R's and patsy's, in their order. A basis has a row a column.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from simbench.core.arrays import Array
from simbench.core.errors import EstimationError, UsageError

Numbers = tuple[float, ...]


def scale(x: Array, fitted: Array, /, center: bool = True, scale: bool = True) -> Array:
    middle = fitted.mean() if center else 0.0
    spread = np.sqrt(np.sum((fitted - middle) ** 2) / (len(fitted) - 1)) if scale else 1.0
    return (x - middle) / spread


def standardize(
    x: Array, fitted: Array, /, center: bool = True, rescale: bool = True, ddof: int = 0
) -> Array:
    return (x - center * fitted.mean()) / (fitted.std(ddof=ddof) if rescale else 1.0)


def center(x: Array, fitted: Array, /) -> Array:
    return x - fitted.mean()


def cut(
    x: Array, fitted: Array, /, breaks: Numbers, *, right: bool = True, include_lowest: bool = False
) -> Array:
    """The number of each value's interval, from 1. One number of breaks counts equal intervals."""
    if len(breaks) == 1:
        if not (2 <= breaks[0] <= 500 and breaks[0] % 1 == 0):
            raise UsageError("cut() needs a list of breaks, or from 2 to 500 intervals.")
        edges, include_lowest = np.linspace(fitted.min(), fitted.max(), int(breaks[0]) + 1), True
    else:
        edges = np.sort(breaks)
    number = edges.searchsorted(x, "left" if right else "right")
    if include_lowest:
        number[x == edges[0 if right else -1]] = 1 if right else len(edges) - 1
    return np.where((number > 0) & (number < len(edges)), number, np.nan)


def poly(x: Array, fitted: Array, /, degree: int = 1, *, raw: bool = False) -> Array:
    """Polynomials that are orthonormal over the sample, by their three-term recurrence."""
    if degree < 1:
        raise UsageError("poly() needs a degree of at least 1.")
    if raw:
        return x ** np.arange(1, degree + 1)[:, None]
    if (distinct := len(np.unique(fitted))) <= degree:
        raise EstimationError(
            f"poly() of degree {degree} needs more than {distinct} distinct values"
        )
    n = len(fitted)
    points = (fitted if x is fitted else np.concatenate([fitted, x])) - fitted.mean()
    rows, length = [np.zeros(len(points)), np.full(len(points), n**-0.5)], 0.0
    for _ in range(degree):
        new = (points - points[:n] @ rows[-1][:n] ** 2) * rows[-1] - length * rows[-2]
        length = float(np.linalg.norm(new[:n]))
        rows.append(new / length)
    return np.array(rows[2:])[:, -len(x) :]


def bs(
    x: Array,
    fitted: Array,
    /,
    df: int | None = None,
    knots: Numbers | None = None,
    degree: int = 3,
    intercept: bool = False,
    *,
    lower_bound: float | None = None,
    upper_bound: float | None = None,
) -> Array:
    """B-splines, with their knots at the sample's quantiles unless they are given."""
    low, high = _bounds(fitted, lower_bound, upper_bound)
    inner = _inner_knots("bs", fitted, low, high, df, knots, degree + intercept)
    return _b_splines(inner, low, high, degree)(x).T[not intercept :]


def ns(
    x: Array,
    fitted: Array,
    /,
    df: int | None = None,
    knots: Numbers | None = None,
    intercept: bool = False,
    *,
    lower_bound: float | None = None,
    upper_bound: float | None = None,
) -> Array:
    """R's natural splines: the cubic B-splines' combinations that are straight past the bounds."""
    low, high = _bounds(fitted, lower_bound, upper_bound)
    inner = _inner_knots("ns", fitted, low, high, df, knots, 1 + intercept)
    if ((inner == low) | (inner == high)).any():
        raise EstimationError(
            "ns() has a knot on its boundary, as many rows share the lowest or highest value; "
            "give knots= or a lower df"
        )
    splines, within = _b_splines(inner, low, high, 3), x.clip(low, high)
    values = splines(within)
    if (x != within).any():
        values += (x - within)[:, None] * splines(within, nu=1)
    curvature = splines([low, high], nu=2)[:, not intercept :]
    straight = np.linalg.qr(curvature.T, mode="complete")[0][:, 2:]
    return (values[:, not intercept :] @ straight).T


def _cardinal(periodic: bool) -> Callable[..., Array]:
    def basis(
        x: Array,
        fitted: Array,
        /,
        df: int | None = None,
        knots: Numbers | None = None,
        lower_bound: float | None = None,
        upper_bound: float | None = None,
        constraints: str | None = None,
    ) -> Array:
        """patsy's natural (cr) or cyclic (cc) cubic splines, each of which is 1 at one knot."""
        from scipy.interpolate import CubicSpline

        name, centred = "cc" if periodic else "cr", constraints is not None
        if constraints not in (None, "center") or (df is None and knots is None):
            raise UsageError(f"{name}() needs df or knots, and its only constraint is 'center'.")
        low, high = _bounds(fitted, lower_bound, upper_bound)
        inner = _inner_knots(name, np.unique(fitted), low, high, df, knots, 2 - centred - periodic)
        nodes = np.unique([low, *inner, high])
        heights = np.eye(len(nodes) - periodic)
        if periodic:
            splines = CubicSpline(nodes, np.vstack([heights, heights[0]]), bc_type="periodic")
        else:
            splines = CubicSpline(nodes, heights, bc_type="natural")

        def at(points: Array) -> Array:
            within = points if periodic else points.clip(low, high)
            return splines(within) + (points - within)[:, None] * splines(within, nu=1)

        if not centred:
            return at(x).T
        return (at(x) @ np.linalg.qr(at(fitted).mean(axis=0)[:, None], "complete")[0][:, 1:]).T

    return basis


def _bounds(fitted: Array, low: float | None, high: float | None) -> tuple[float, float]:
    low, high = fitted.min() if low is None else low, fitted.max() if high is None else high
    if not -np.inf < low < high < np.inf:
        raise EstimationError(f"a spline needs a range of values, but has {low:g} to {high:g}")
    return low, high


def _inner_knots(
    name: str,
    fitted: Array,
    low: float,
    high: float,
    df: int | None,
    knots: Numbers | None,
    without: int,
) -> Array:
    """`without` is the number of columns that the basis has with no inner knot."""
    if knots is not None:
        if df not in (None, without + len(knots)):
            raise UsageError(f"these knots give {name}() df={without + len(knots)}, not {df}.")
        if not all(low <= knot <= high for knot in knots):
            raise EstimationError(f"{name}() has a knot outside the range {low:g} to {high:g}")
        return np.sort(knots)
    count = without if df is None else df
    if count < max(without, 1):
        raise UsageError(f"{name}() needs df of at least {max(without, 1)} here.")
    within = fitted[(low <= fitted) & (fitted <= high)]
    if not len(within):
        raise EstimationError(f"{name}() has no values between its bounds")
    return np.quantile(within, np.linspace(0, 1, count - without + 2)[1:-1])


def _b_splines(inner: Array, low: float, high: float, degree: int) -> Any:
    from scipy.interpolate import BSpline

    knots = np.concatenate([[low] * (degree + 1), inner, [high] * (degree + 1)])
    return BSpline(knots, np.eye(len(knots) - degree - 1), degree)


def _statistic(of: Callable[[Array], Any]) -> Callable[[Array, Array], Array]:
    return lambda x, fitted, /: np.full(len(x), of(fitted))


BASES: dict[str, Callable[..., Array]] = {
    "poly": poly,
    "bs": bs,
    "ns": ns,
    "cr": _cardinal(periodic=False),
    "cc": _cardinal(periodic=True),
}
TRANSFORMS: dict[str, Callable[..., Array]] = {
    **BASES,
    **{function.__name__: function for function in (scale, standardize, center, cut)},
    **{name: _statistic(getattr(np, name)) for name in ("mean", "median", "min", "max", "std")},
    "sd": _statistic(lambda values: values.std(ddof=1)),
}

# For k levels, the matrix that turns their indicators into k - 1 columns, as patsy has it.
CODINGS: dict[str, Callable[[int], Array]] = {
    "Sum": lambda k: np.eye(k)[:-1] - np.eye(k)[-1],
    "Helmert": lambda k: np.diag(np.arange(k))[1:] - np.tri(k - 1, k),
    "Diff": lambda k: np.arange(1, k)[:, None] / k - np.tri(k - 1, k),
    "Poly": lambda k: poly(scores := np.arange(k, dtype=np.float64), scores, k - 1),
}
