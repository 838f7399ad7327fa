"""Qin et al. (2019) transcribed plainly, sharing no code with simbench."""

import numpy as np
import statsmodels.api as sm
from scipy.interpolate import CubicSpline
from scipy.optimize import isotonic_regression
from scipy.special import xlogy


def pava(index, r):
    _, group, sizes = np.unique(index, return_inverse=True, return_counts=True)
    return isotonic_regression(np.bincount(group, r) / sizes, weights=sizes).x[group]


def profile_loss(index, r):
    q = pava(index, r)
    return round(-(xlogy(r, q) + xlogy(1 - r, 1 - q)).sum(), 8)


def nelder_mead(f, start):
    """The moves of R's optim."""
    k, step = len(start), 0.1 * np.abs(start).max()
    points = np.vstack([start, start + step * np.eye(k)])
    values = [f(point) for point in points]
    tolerance = 1.49e-8 * (abs(values[0]) + 1.49e-8)
    best, calls, size = 0, k + 1, k * step
    while True:
        ranked = [best, *range(k + 1)]
        worst, best = max(ranked, key=values.__getitem__), min(ranked, key=values.__getitem__)
        if values[worst] <= values[best] + tolerance or calls > 500:
            return points[best]
        centre = np.delete(points, worst, axis=0).mean(axis=0)
        reflection = 2 * centre - points[worst]
        reflected, moved = f(reflection), False
        if reflected < values[worst]:
            points[worst], values[worst], moved = reflection, reflected, True
        expand = reflected < values[best]
        second = 2 * reflection - centre if expand else (centre + points[worst]) / 2
        calls += 2
        if (value := f(second)) < values[worst]:
            points[worst], values[worst], moved = second, value, True
        if not moved:
            points = (points + points[best]) / 2
            size, previous = np.abs(points - points[best]).sum(), size
            if size >= previous:
                return points[best]
            values, calls = [f(point) for point in points], calls + k


def logistic(h, r):
    return sm.Logit(r, sm.add_constant(h)).fit(disp=0, tol=1e-12, maxiter=100)


def profile_index(h, r, *, signed):
    b = logistic(h, r).params[1:]
    first = np.sign(b[0]) if signed else 1.0
    start = b[1:] / (abs(b[0]) if signed else b[0])
    return h @ [first, *nelder_mead(lambda c: profile_loss(h @ [first, *c], r), start)]


def natural_splines(h):
    knots = np.quantile(h, [0, 0.25, 0.5, 0.75, 1], axis=0)
    splines = [CubicSpline(each, np.eye(5)[:, 1:], bc_type="natural") for each in knots.T]
    return np.hstack([spline(column) for spline, column in zip(splines, h.T, strict=True)])


def weights(r, u):
    return np.array([1 / ui if ri else 0.0 for ri, ui in zip(r, u, strict=True)])


def cao_fit(g, r, y, u, extra=None):
    """The predictions from (1, g) of a regression on (1, g, extra) with weights (1 - u) / u^2."""
    seen, columns = r == 1, sm.add_constant(g)
    full = columns if extra is None else np.hstack([columns, extra])
    fit = sm.WLS(y[seen], full[seen], weights=(1 - u[seen]) / u[seen] ** 2).fit()
    return columns @ fit.params[: columns.shape[1]]


def augmented(r, y, u, m):
    return m + weights(r, u) * (np.nan_to_num(y) - m)


def fitting_effect(h, r, a):
    """K(a): what fitting the logistic coefficients does to the mean of a."""
    p, columns = logistic(h, r).predict(), sm.add_constant(h)
    information = (columns.T * p * (1 - p)) @ columns
    return (r - p) * (columns @ np.linalg.solve(information, columns.T @ (a * (1 - p))))
