"""The logit of the propensity as an unknown function of an index (Liu, Ma and Wang, 2018).

The paper names no kernel or grid. The constants below fill those gaps.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simbench.core.arrays import Array
from simbench.numerics.index.local_logit import LocalLogit, Penalty, left_out, local_logit
from simbench.numerics.index.smoothers import local_mean
from simbench.numerics.links import expit
from simbench.numerics.scores import probabilities

# A width c stands for the bandwidth c * sd(index) * n ** (-1 / (4 + d)).
WIDTH = 3.0
WIDTHS = tuple(1.5 * 2 ** (step / 2) for step in range(7))
NODES_PER_BANDWIDTH = {1: 4, 2: 2}  # by dimension
RIDGE = Penalty(intercept=0.1, slope=0.1)  # gives separated and empty windows a finite fit

# Maps an n by d index to the logit and its n by d gradient.
GivenLink = Callable[[Array], tuple[Array, Array]]


class Treatment(NamedTuple):
    """The 0/1 indicator, and how many copies of each row the sample holds.

    A bootstrap repeats rows. Cross-validation must leave out all copies together, or it would
    reward a fit for predicting a row from its twin.
    """

    t: Array
    copies: Array | float = 1.0


class Link:
    """The link at one value of the index: a local linear logistic fit, unless it is `given`."""

    def __init__(
        self,
        index: Array,
        treatment: Treatment,
        bandwidth: Array | None = None,
        given: GivenLink | None = None,
    ) -> None:
        self.index, self.treatment = index, treatment
        self.bandwidth = bandwidth_of(index) if bandwidth is None else bandwidth
        self.logit, self.gradient = self._local[:2] if given is None else given(index)

    @property
    def fitted(self) -> Array:
        return self._probabilities[0]

    @cached_property
    def residual(self) -> Array:
        return self.treatment.t - self.fitted

    @property
    def weight(self) -> Array:
        return self._probabilities[2]

    @cached_property
    def _probabilities(self) -> tuple[Array, Array, Array]:
        return probabilities(self.logit)

    @cached_property
    def _left_out(self) -> tuple[Array, float]:
        return left_out(self._local, *self.treatment)

    @property
    def left_out_logit(self) -> Array:
        """Each row's logit, as fitted without that row."""
        return self._left_out[0]

    @property
    def cv(self) -> float:
        """The leave-one-out log-likelihood."""
        return self._left_out[1]

    def derivative(self, columns: Array) -> Array:
        """How each row's logit moves as these columns enter the index and the link adapts."""
        centred = columns - local_mean(self.index, columns, self.bandwidth)
        return row_kronecker(self.gradient, centred)

    @cached_property
    def _local(self) -> LocalLogit:
        return self.fit_at(None)

    def fit_at(self, at: Array | None) -> LocalLogit:
        """The local fit at these values of the index, or else at its own rows."""
        return local_logit(
            self.index,
            self.treatment.t,
            self.bandwidth,
            origin=self.index.sum(axis=0) / len(self.index),
            spacing=self.bandwidth / NODES_PER_BANDWIDTH[self.index.shape[1]],
            penalty=RIDGE,
            at=at,
        )


def bandwidth_of(index: Array, width: float = WIDTH) -> Array:
    n, d = index.shape
    centred = index.T - index.sum(axis=0)[:, None] / n  # `std` takes three times as long
    return width * n ** (-1 / (4 + d)) * np.sqrt(np.vecdot(centred, centred) / n)


def best_link(index: Array, treatment: Treatment) -> tuple[Link, float]:
    """The link at the width that cross-validation prefers, and that width."""
    fits = ((Link(index, treatment, bandwidth_of(index, width)), width) for width in WIDTHS)
    return max(fits, key=lambda fit: fit[0].cv)


def leverage(link: Link, derivative: Array) -> Array:
    """The gradient in t of `derivative @ link.logit`, with the ridge's centre held still.

    It goes backwards through the fit: from the rows to the nodes that they interpolate, and from
    the nodes to the rows in their windows. The limit for a bandwidth of 0 is a conditional mean,
    but cross-validation often picks a wide one, and that limit's standard errors are far too small.
    """
    d, origin = link.index.shape[1], link.index.mean(axis=0)
    per = NODES_PER_BANDWIDTH[d]
    lattice, node, steps = _nearby_nodes((link.index - origin) * per / link.bandwidth, per)
    offset = steps / per

    def by_node(terms: Array) -> Array:
        return np.bincount(node.ravel(), terms.ravel())

    fit = link.fit_at(origin + lattice * link.bandwidth / per)
    p = expit(fit.link[node] + ((fit.gradient * link.bandwidth).T[:, node] * offset).sum(axis=0))
    kernel = (1.0 - offset**2).prod(axis=0)
    curvature, line = kernel * p * (1.0 - p), np.stack([np.ones_like(kernel), *offset])
    information = np.transpose([[by_node(curvature * a * b) for a in line] for b in line])
    information += np.diag([RIDGE.intercept] + [RIDGE.slope] * d)
    interpolated = by_node(derivative * np.maximum(1.0 - np.abs(steps), 0.0).prod(axis=0))
    pull = np.linalg.inv(information)[:, 0].T * interpolated
    return (kernel * (pull[:, node] * line).sum(axis=0)).sum(axis=0)


def _nearby_nodes(places: Array, per: int) -> tuple[Array, Array, Array]:
    """The k nodes within `per` steps of each of n places, on the lattice of whole numbers.

    Returns all such nodes, (m, d); their numbers for each place, (k, n); and the steps from them
    to the place, (d, k, n).
    """
    d = places.shape[1]
    around = np.indices([2 * per] * d).reshape(d, -1, 1) + 1 - per
    nodes = np.floor(places.T[:, None]).astype(np.intp) + around
    first, shape = nodes.min(), [np.ptp(nodes) + 1] * d
    codes, numbers = np.unique(np.ravel_multi_index(nodes - first, shape), return_inverse=True)
    lattice = np.transpose(np.unravel_index(codes, shape)) + first
    return lattice, numbers.reshape(nodes.shape[1:]), places.T[:, None] - nodes


def index_of(columns: Array, coefficients: Array) -> Array:
    """columns @ coefficients, stored column by column as the smoothers read it."""
    return coefficients.T.dot(columns.T).T


def row_kronecker(gradient: Array, columns: Array) -> Array:
    """Row i is gradient[i] (x) columns[i]: the derivative of the logit in the free coefficients."""
    return (gradient.T[:, None] * columns.T).reshape(-1, len(columns)).T
