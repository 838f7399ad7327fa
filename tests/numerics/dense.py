"""Plain twins of the compiled smoothers, with one full row of weights for each point."""

import itertools

import numpy as np
from scipy.optimize import root
from scipy.special import expit, logit


def window(index, point, bandwidth, neighbours=0):
    """The offsets, weights and half-width at one point."""
    offsets = (index - point).reshape(len(index), -1)
    if neighbours:
        distances = np.sort(np.abs(offsets[:, 0]))
        bandwidth = max(bandwidth, 1.01 * distances[min(neighbours, len(index)) - 1])
    return offsets, np.maximum(0, 1 - (offsets / bandwidth) ** 2).prod(axis=1), bandwidth


def mean(index, values, bandwidth, at, neighbours=0):
    at = at.clip(index.min(), index.max()) if neighbours else at
    weights = np.array([window(index, point, bandwidth, neighbours)[1] for point in at])
    return ((weights @ values).T / weights.sum(axis=1)).T


def linear(index, y, bandwidth, at, neighbours):
    """The value, slope and leverage."""
    fits = []
    for point in at:
        end = point.clip(index.min(), index.max())
        offsets, weights, width = window(index, end, bandwidth, neighbours)
        v = offsets[:, 0] / width
        v_mean, y_mean = np.average(v, weights=weights), np.average(y, weights=weights)
        variance = np.average((v - v_mean) ** 2, weights=weights)
        inverse = 1 / variance if variance > 1e-10 else 0.0
        slope = np.average((v - v_mean) * (y - y_mean), weights=weights) * inverse
        value = y_mean + slope * ((point - end) / width - v_mean)
        fits.append([value, slope / width, (1 + v_mean**2 * inverse) / weights.sum()])
    return np.array(fits).T


def logit_node(index, t, node, bandwidth, penalty, neighbours=0):
    """The link, its gradient and its variance at one node."""
    offsets, weights, width = window(index, node, bandwidth, neighbours)
    scale = np.minimum(width, penalty.reach)
    d = offsets.shape[1]
    columns = np.vstack([np.column_stack([np.ones(len(t)), offsets / scale]), np.eye(1, d + 1)])
    response, weights = np.append(t, t.mean()), np.append(weights, penalty.pseudo_row)
    ridge = np.array([penalty.intercept] + [penalty.slope] * d)
    start = np.append(logit(t.mean()), np.zeros(d))

    def score(b):
        return columns.T @ (weights * (response - expit(columns @ b))) - ridge * (b - start)

    def information(b):
        p = expit(columns @ b)
        return (columns.T * weights * p * (1 - p)) @ columns + np.diag(ridge)

    b = root(score, start, jac=lambda b: -information(b), method="lm").x
    for _ in range(3):
        b = b + np.linalg.solve(information(b), score(b))
    return np.array([b[0], *(b[1:] / scale), np.linalg.inv(information(b))[0, 0]])


def logit_lattice(index, t, bandwidth, origin, spacing, penalty, at, neighbours=0):
    nodes, fits = {}, []
    for point in at:
        place = np.atleast_1d((point - origin) / spacing)
        cell, fit = np.floor(place), 0.0
        for corner in itertools.product([0, 1], repeat=len(place)):
            key = tuple(cell + corner)
            if key not in nodes:
                node = origin + spacing * np.array(key)
                nodes[key] = logit_node(index, t, node, bandwidth, penalty, neighbours)
            fit += np.prod(1 - np.abs(place - key)) * nodes[key]
        fits.append(fit)
    return np.array(fits)
