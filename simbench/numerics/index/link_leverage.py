"""How each row's treatment moves a fitted link, at the bandwidth that was used.

The limit for a bandwidth of 0 is a conditional mean. Cross-validation often picks a wide one,
and standard errors from that limit are then far too small.
"""

import numpy as np

from simbench.core.arrays import Array
from simbench.numerics.index.link import NODES_PER_BANDWIDTH, RIDGE, Link
from simbench.numerics.links import expit


def leverage(link: Link, derivative: Array) -> Array:
    """The gradient in t of `derivative @ link.logit`, with the ridge's centre held still.

    It goes backwards through the fit: from the rows to the nodes that they interpolate, and from
    the nodes to the rows in their windows.
    """
    d, origin = link.index.shape[1], link.index.mean(axis=0)
    per = NODES_PER_BANDWIDTH[d]
    lattice, node, steps = _windows((link.index - origin) * per / link.bandwidth, per)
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


def _windows(places: Array, per: int) -> tuple[Array, Array, Array]:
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
