"""Shu and Tan's estimators as the paper writes them, in plain numpy, with a weight on each row.

It shares no code with simbench. The derivative in a row's weight is that row's sandwich term.
"""

import numpy as np
from scipy.special import expit, logit, ndtr


def basis(*columns):
    stacked = np.column_stack(columns)
    u, sizes, _ = np.linalg.svd(stacked / np.linalg.norm(stacked, axis=0), full_matrices=False)
    return u[:, sizes > 1e-9 * sizes[0]] * np.sqrt(len(u))


def root(equations, size, feasible=lambda b: True):
    """Newton's method from 0, with complex-step derivatives, halving until the equations shrink."""
    b = np.zeros(size)
    for _ in range(100):
        jacobian = np.array([equations(b + 1e-30j * e).imag * 1e30 for e in np.eye(size)]).T
        step, norm = np.linalg.solve(jacobian, -equations(b)), np.linalg.norm(equations(b))
        if np.abs(step).max() < 1e-9:
            return b + step
        while not (feasible(b + step) and np.linalg.norm(equations(b + step)) <= norm):
            step /= 2
        b = b + step
    raise AssertionError("the reference found no root")


def logistic(u):
    return 1 / (1 + np.exp(-u))


def density(u):
    return np.exp(-u * u / 2) / np.sqrt(2 * np.pi)


class Reference:
    """Each estimator is a method that returns the means (treated, control) among the treated."""

    chosen = None  # further columns to calibrate on

    def __init__(self, f, g, t, y, w=None, *, probit=False, or_learner="linear", columns=False):
        self.one = np.ones(len(t))
        self.f, self.g = basis(self.one, f), basis(self.one, g)
        self.t, self.y, self.w = t, y, self.one if w is None else w
        self.n1, self.probit, self.columns = self.w @ t, probit, columns
        self.link = ndtr if probit else logistic
        index = self.f @ self.solve(lambda b: t - self.link(self.f @ b), self.f, self.likelihood)
        self.p, self.rho = self.link(index), self.rho_at(index)
        self.m1, self.m0 = getattr(self, f"fit_{or_learner}")()

    def rho_at(self, u):
        return density(u) / (ndtr(u) * ndtr(-u)) if self.probit else self.one

    def likelihood(self, b):
        return self.rho_at(self.f @ b)

    def solve(self, residual, z, factor=lambda b: 1, feasible=lambda b: True):
        return root(lambda b: (self.w * factor(b) * residual(b)) @ z, z.shape[1], feasible)

    def fit_linear(self):
        return [self.g @ self.least_squares(self.g, arm) for arm in (self.t, 1 - self.t)]

    def fit_parallel(self):
        *slopes, effect = self.least_squares(np.column_stack([self.g, self.t]), self.one)
        return self.g @ slopes + effect, self.g @ slopes

    def fit_logistic(self):
        def fit(arm):
            return self.solve(lambda b: arm * (self.y - logistic(self.g @ b)), self.g)

        return [expit(self.g @ fit(arm)) for arm in (self.t, 1 - self.t)]

    def least_squares(self, z, arm):
        weighted = z.T * self.w * arm
        return np.linalg.solve(weighted @ z, weighted @ self.y)

    def means(self, treated, control, over=None):
        return np.array([self.w @ treated, self.w @ control]) / (over or self.n1)

    def odds(self, p):
        return (1 - self.t) * p / (1 - p)

    def outcome_regression(self):
        return self.means(self.t * self.y, self.t * self.m0)

    def ipw(self):
        return self.means(self.t * self.y, self.odds(self.p) * self.y)

    def ipw_ratio(self):
        return self.ipw() * [1, self.n1 / (self.w @ self.odds(self.p))]

    def aipw(self, odds=None):
        odds = self.odds(self.p) if odds is None else odds
        return self.means(self.t * self.y, self.t * self.m0 + odds * (self.y - self.m0))

    def aipw_sp(self):
        t, y, p, m1, m0 = self.t, self.y, self.p, self.m1, self.m0
        return self.means(t * (y - m1) + p * m1, self.odds(p) * (y - m0) + p * m0, self.w @ p)

    def entropy_weights(self):
        t, f = self.t, self.f
        return (1 - t) * np.exp(f @ self.solve(lambda c: t - (1 - t) * np.exp(f @ c), f))

    def hir(self):
        return self.means(self.t * self.y, self.entropy_weights() * self.y)

    def aipw_hir(self):
        return self.aipw(self.entropy_weights())

    def calibration(self, r, start, scale, v):
        def denominator(a):
            return start + scale * (v @ a)

        def feasible(a):
            return (denominator(a)[r == 1] > 0).all()

        return denominator(self.solve(lambda a: r / denominator(a) - 1, v, feasible=feasible))

    def weighted_means(self, p, d1, d0, over=None):
        return self.means(self.t * p * self.y / d1, (1 - self.t) * p * self.y / d0, over)

    def el(self):
        t, p, v = self.t, self.p, basis(self.one, self.p[:, None] * self.g)
        d1, d0 = self.calibration(t, p, 1, v), self.calibration(1 - t, 1 - p, 1, v)
        return self.weighted_means(p, d1, d0, self.w @ p)

    def ast(self):
        def tilt(r, start):
            a = self.solve(lambda a: self.p * (r / logistic(start + self.g @ a) - 1), self.g)
            return expit(start + self.g @ a)

        d1, d0 = tilt(self.t, logit(self.p)), tilt(1 - self.t, -logit(self.p))
        return self.weighted_means(self.p, d1, d0, self.w @ self.p)

    def augmented(self, full):
        """p, H, and what the treated and the controls are calibrated on."""
        c1, c0 = (self.g if self.columns else basis(self.one, m) for m in (self.m1, self.m0))
        if self.chosen is not None:
            c1, c0 = basis(c1, self.chosen), basis(c0, self.chosen)
        if full:
            k = basis(self.rho[:, None] * self.f, c0, c1)
            z = k / self.rho[:, None]
            p = self.link(z @ self.solve(lambda b: self.t - self.link(z @ b), k))
        else:
            k, z, offset = c1, basis(c0, c1), logit(self.p)
            p = expit(offset + z @ self.solve(lambda b: self.t - logistic(offset + z @ b), z))
        return p, basis((1 - p)[:, None] * k, p[:, None] * c0), c1, c0

    def lik(self, full=True, first_stage=True):
        t, (p, h, c1, c0) = self.t, self.augmented(full)
        xi, u = (t - self.odds(p))[:, None] * h, 0
        if first_stage:
            u = xi @ self.solve(lambda b: 1 / (1 + xi @ b), xi, feasible=lambda b: min(xi @ b) > -1)
        d1 = self.calibration(t, p * (1 + u), 1 - p, p[:, None] * c1)
        d0 = self.calibration(1 - t, (1 - p) * (1 + u), p, p[:, None] * c0)
        return self.weighted_means(p, d1, d0)

    def lik2(self):
        return self.lik(full=False)

    def lik2_one_stage(self):
        return self.lik(full=False, first_stage=False)

    def reg(self, full=True):
        t, y, (p, h, _, _) = self.t, self.y, self.augmented(full)
        xi = (t - self.odds(p))[:, None] * h

        def adjustment(r, eta):
            zeta = (r / (1 - p))[:, None] * h
            return xi @ np.linalg.solve((xi.T * self.w) @ zeta, (xi.T * self.w) @ eta)

        eta1, eta0 = t * y, self.odds(p) * y
        return self.means(eta1 - adjustment(t, eta1), eta0 + adjustment(1 - t, eta0))

    def reg2(self):
        return self.reg(full=False)

    def reg_uncalibrated(self):
        t, (p, h, _, _) = self.t, self.augmented(True)
        xi = (t - self.odds(p))[:, None] * h
        etas = t * self.y, self.odds(p) * self.y
        weighted = xi.T * self.w
        return self.means(*(e - xi @ np.linalg.solve(weighted @ xi, weighted @ e) for e in etas))

    def lik_uncalibrated(self):
        """Equation (9), in the paper's own omega."""
        t, (p, h, _, _) = self.t, self.augmented(True)
        h = p[:, None] * h

        def omega(b):
            return p + h @ b

        b = self.solve(
            lambda b: t / omega(b) - (1 - t) / (1 - omega(b)),
            h,
            feasible=lambda b: np.where(t, omega(b), 1 - omega(b)).min() > 0,
        )
        return self.weighted_means(p, omega(b), 1 - omega(b), self.w @ (t * p / omega(b)))

    def on_the_augmented_propensity(self, name):
        self.p = self.augmented(True)[0]
        return getattr(self, name)()

    def estimate(self, name):
        if name.endswith("_aug"):
            return self.on_the_augmented_propensity(name.removesuffix("_aug"))
        return getattr(self, "outcome_regression" if name == "or" else name)()
