"""The single-index model of a logit, after Ghosh, Ma and de Luna (2021). See `single_index`."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simbench.core.arrays import Array
from simbench.core.errors import EstimationError
from simbench.numerics.basis import basis_of
from simbench.numerics.index.local_logit import LocalLogit, Penalty, local_logit
from simbench.numerics.index.single_index import (
    NEIGHBOURS,
    UNIDENTIFIED,
    EquationParts,
    IndexFit,
    all_but_pivot,
    require_rows,
    solve_index,
    unit_index,
)
from simbench.numerics.index.smoothers import half_width, local_mean
from simbench.numerics.jit import kernel
from simbench.numerics.regression import fit_binary
from simbench.numerics.scores import probabilities

LOGIT_NEIGHBOURS = 20  # the fewest rows in a window of the local logit
LINK_BANDWIDTHS = (0.25, 0.5, 1.0, 2.0, 4.0)
LINK_PENALTY = Penalty(slope=0.025, reach=1.0, pseudo_row=0.1)
LINK_INTERVALS = 25  # of the local logit's grid; more for a bandwidth below 1
STRAIGHT_SHARE = 0.1  # keeps b's variance within three times that of a logistic regression


@dataclass(frozen=True, eq=False)
class LogitIndexFit(IndexFit):
    link_bandwidth: float
    sensitivity: Array  # of each logit to the free coefficients, with the link held still

    def full_correction(self, derivative: Array) -> Array:
        """Each row's effect, through the link and b, on the sum of `derivative` times the logit.

        It linearises the local logit at the bandwidth that was used. The paper's theorems take
        the limit in which that bandwidth is 0.
        """
        nodes, order = _nodes(self.index, self.link_bandwidth), self.index.argsort()
        place = (self.index - nodes[0]) / (nodes[1] - nodes[0])
        cell = np.minimum(place.astype(np.intp), len(nodes) - 2)
        upper = derivative * (place - cell)  # interpolation shares a row between two nodes
        at_nodes = np.bincount(cell + 1, upper, len(nodes))
        at_nodes += np.bincount(cell, derivative - upper, len(nodes))
        ranked, variance = self.index[order], self.fitted * (1.0 - self.fitted)
        pseudo_rows = LINK_PENALTY.pseudo_row * np.interp(nodes, ranked, variance[order])
        leverage = np.empty(len(order))
        leverage[order] = _to_rows(
            at_nodes, nodes, pseudo_rows, ranked, variance[order], self.link_bandwidth
        )
        left = derivative - leverage * variance
        direction = np.linalg.lstsq(self._information, left @ self.sensitivity, UNIDENTIFIED)[0]
        return self.residual * (leverage + self.gradient @ direction)

    @cached_property
    def _information(self) -> Array:
        """That of b, mixed with a little of what a straight link would have.

        The two are nearly equal unless the index tells discrete covariates apart. The first then
        vanishes, yet b stays near its logistic start, so its inverse would overstate b's error.
        """
        root = np.sqrt(self.fitted * (1.0 - self.fitted))[:, None]
        line = basis_of(root * np.column_stack([np.ones(len(root)), self.index]), intercept=False)
        local, straight = root * self.gradient, root * self.sensitivity
        straight -= line.vectors.T @ (line.vectors @ straight) / len(root)
        return (1.0 - STRAIGHT_SHARE) * local.T @ local + STRAIGHT_SHARE * straight.T @ straight


@kernel
def _to_rows(
    at_nodes: Array,
    nodes: Array,
    pseudo_rows: Array,
    ranked: Array,
    variance: Array,
    bandwidth: float,
) -> Array:
    """How far each sorted row's residual moves the sum of `at_nodes` times the nodes' logits."""
    leverage, position = np.zeros(len(ranked)), 0
    for k, node in enumerate(nodes):
        while position < len(ranked) and ranked[position] < node:
            position += 1
        width = half_width(ranked, position, node, bandwidth, LOGIT_NEIGHBOURS)
        curvature, information, cross = 1.0 / (width * width), pseudo_rows[k], 0.0
        spread = LINK_PENALTY.slope * min(width, LINK_PENALTY.reach) ** 2
        for j in range(len(ranked)):
            offset = ranked[j] - node
            curve = max(0.0, 1.0 - offset * offset * curvature) * variance[j]
            information += curve
            cross += curve * offset
            spread += curve * offset * offset
        tilt = cross / spread
        pull = at_nodes[k] / (information - tilt * cross)
        for j in range(len(ranked)):
            offset = ranked[j] - node
            leverage[j] += pull * max(0.0, 1.0 - offset * offset * curvature) * (1 - tilt * offset)
    return leverage


def fit_logit_index(
    x: Array, t: Array, covariance: Array, bandwidth: float, link_bandwidth: float | None = None
) -> LogitIndexFit:
    """Fit P(t = 1 | x) = expit(eta(x'b)), from the logistic slopes. The paper's (2.11).

    Without `link_bandwidth`, that of eta is chosen once, at the start, by Schwarz's criterion.
    """
    treated = int(t.sum())
    require_rows(treated, x.shape[1], "the treated arm")
    require_rows(len(t) - treated, x.shape[1], "the control arm")
    start = unit_index(fit_binary(basis_of(x), t).coefficients[1:], covariance)
    width = link_bandwidth or min(LINK_BANDWIDTHS, key=lambda h: _schwarz(x @ start, t, h))
    free = all_but_pivot(start)
    others = x[:, free]

    def equation(b: Array) -> EquationParts:
        index = x @ b
        link = _link(index, t, width)
        if not link.converged:
            raise EstimationError("separation: the local logit has no maximum within reach")
        p, _, variance = probabilities(link.link)
        centred = others - local_mean(index, others, bandwidth, neighbours=NEIGHBOURS)
        return EquationParts(t - p, variance, link.gradient[:, 0], centred)

    b, last, converged = solve_index(equation, start, free, covariance)
    gradient = last.gradient()
    inverse = last.inverse_information(gradient)
    common = b, x @ b, t - last.residual, bandwidth, converged, last.residual, gradient, inverse
    return LogitIndexFit(*common, float(width), last.slope[:, None] * others)


def _intervals(bandwidth: float) -> int:
    return math.ceil(LINK_INTERVALS / min(bandwidth, 1.0))


def _nodes(index: Array, bandwidth: float) -> Array:
    return np.linspace(index.min(), index.max(), _intervals(bandwidth) + 1)


def _link(index: Array, t: Array, bandwidth: float) -> LocalLogit:
    lowest = index.min()
    return local_logit(
        index,
        t,
        bandwidth,
        origin=lowest,
        spacing=(index.max() - lowest) / _intervals(bandwidth),
        penalty=LINK_PENALTY,
        neighbours=LOGIT_NEIGHBOURS,
        tolerance=1e-3,
    )


def _schwarz(index: Array, t: Array, bandwidth: float) -> float:
    fit = _link(index, t, bandwidth)
    likelihood, _, variance = probabilities((2.0 * t - 1.0) * fit.link)
    return math.log(len(t)) * variance.dot(fit.variance) - 2.0 * np.log(likelihood).sum()
