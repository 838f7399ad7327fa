"""Ghosh, Ma and de Luna (2021) with dense smoothers, at given indices. It solves no equation."""

from types import SimpleNamespace

import numpy as np
import statsmodels.api as sm
from scipy.linalg import eigh
from scipy.special import expit

from tests.numerics import dense

PENALTY = SimpleNamespace(intercept=0.0, slope=0.025, reach=1.0, pseudo_row=0.1)


class Model:
    """An index u, and the parts of its estimating equation sum(g r) = 0."""

    def __init__(self, x, u, start):
        self.u, self.h = u, 2 * len(u) ** (-1 / 3)
        self.free = np.delete(x, np.abs(start * x.std(axis=0)).argmax(), axis=1)

    def smooth(self, values, rows=slice(None)):
        return dense.mean(self.u[rows], values[rows], self.h, self.u, neighbours=10)

    def psi(self):
        information = (self.g.T * self.w) @ self.g / len(self.u)
        return self.g * self.r[:, None] @ np.linalg.inv(information)

    def correction(self, f):
        return self.psi() @ (f[:, None] * self.g).mean(axis=0)


def outcome_start(x, rows, y):
    fit, own = sm.OLS(y, sm.add_constant(x[rows])).fit(), x[rows] - x[rows].mean(axis=0)
    values, vectors = eigh((own.T * fit.resid) @ own, own.T @ own)

    def left_out_error(b):
        u = own @ b / (x @ b).std()
        m, _, leverage = dense.linear(u, y, 2 * len(x) ** (-1 / 3), u, 10)
        return np.mean(((y - m) / np.maximum(1 - leverage, 0.001)) ** 2)

    return min(fit.params[1:], vectors[:, np.abs(values).argmax()], key=left_out_error)


def outcome(x, a, y, u):
    rows = a == 1
    model = Model(x, u, outcome_start(x, rows, y[rows]))
    model.m, slope, _ = dense.linear(u[rows], y[rows], model.h, u, 10)
    model.r, model.w = a * (y - model.m), a
    model.g = slope[:, None] * (model.free - model.smooth(model.free, rows))
    return model


def propensity(x, t, u, width):
    model = Model(x, u, sm.Logit(t, sm.add_constant(x)).fit(disp=0).params[1:])
    spacing = np.ptp(u) / np.ceil(25 / min(width, 1))
    eta, slope, _ = dense.logit_lattice(u, t, width, u.min(), spacing, PENALTY, u, 20).T
    model.p = expit(eta)
    model.r, model.w = t - model.p, model.p * (1 - model.p)
    model.g = slope[:, None] * (model.free - model.smooth(model.free))
    return model


def arm(a, y, sign, fit, ps):
    """Each estimator's mean for one arm, and its influence terms."""
    p = ps.p.clip(0.01, 0.99)
    q, m, r = p if sign > 0 else 1 - p, fit.m, fit.r
    link = m + r / fit.smooth(q)
    ipw, added = a * y / q, (1 - a / q) * m
    aipw = m + r / q + fit.correction(1 - a / q) - sign * ps.correction(r * (1 - q) / q)
    kappa = np.cov(ipw, added)[0, 1] / np.cov(a * m / q, added)[0, 1]
    terms = {
        "sdr_imp": (a * y + (1 - a) * m, link + fit.correction(1 - q)),
        "sdr_imp2": (m, link + fit.correction(np.ones(len(y)))),
        "sdr_ipw": (ipw, ipw + (1 - a / q) * ps.smooth(m) - sign * ps.correction(m * (1 - q))),
        "sdr_aipw": (m + r / q, aipw),
        "sdr_iaipw": (ipw + kappa * added, aipw),
    }
    return {name: np.append(each.mean(), f - f.mean()) for name, (each, f) in terms.items()}


def estimates(treated, control, power=1.5):
    """(estimand, estimator) to the estimate and its standard error, from two results of `arm`."""
    effect = {name: treated[name] - control[name] for name in treated}
    imp, aipw = effect["sdr_imp"], effect["sdr_aipw"]
    gap, apart, n = aipw[0] - imp[0], imp[1:] - aipw[1:], len(imp) - 1
    w = (gap**2 + np.mean(imp[1:] * apart) / n**power) / (gap**2 + np.mean(apart**2) / n**power)
    found = {}
    for estimand, parts in {"ate": effect, "mean_y1": treated, "mean_y0": control}.items():
        mixed = {"sdr_shrinkage": w * parts["sdr_aipw"] + (1 - w) * parts["sdr_imp"]}
        for name, (value, *phi) in (parts | mixed).items():
            found[estimand, name] = value, np.sqrt(np.mean(np.square(phi)) / n)
    return found
