import numpy as np
import pytest
from scipy.special import expit

from simbench.designs.liu import liu_setting1, liu_setting2
from simbench.numerics.index import posited_links
from simbench.numerics.index.equation import Equation, IndexScore, IndexSolution, normalised
from simbench.numerics.index.link import RIDGE, Link, Treatment, bandwidth_of, best_link, leverage
from simbench.numerics.index.whitening import whiten
from tests.numerics import dense


@pytest.fixture(params=[liu_setting1, liu_setting2])
def draw(request):
    return request.param(np.random.default_rng(4), 300)


def true_index(draw):
    return draw.sample.x @ draw.oracle["index"]


def test_swapping_the_arms_negates_the_link_and_keeps_cv(draw):
    link = Link(true_index(draw), Treatment(draw.sample.t))
    swapped = Link(true_index(draw), Treatment(1 - draw.sample.t))
    assert swapped.logit == pytest.approx(-link.logit, abs=1e-9)
    assert swapped.gradient == pytest.approx(-link.gradient, abs=1e-9)
    assert swapped.cv == pytest.approx(link.cv, rel=1e-10)


def test_shifting_and_scaling_the_index_keeps_the_link(draw):
    link = Link(true_index(draw), Treatment(draw.sample.t))
    moved = Link(100 + 7 * true_index(draw), Treatment(draw.sample.t))
    assert moved.logit == pytest.approx(link.logit, abs=1e-9)
    assert 7 * moved.gradient == pytest.approx(link.gradient, abs=1e-9)


def test_cv_is_close_to_leaving_each_row_out():
    draw = liu_setting1(np.random.default_rng(4), 300)
    index, t = true_index(draw), draw.sample.t
    link = Link(index, Treatment(t))
    left_out = np.array(
        [
            Link(np.delete(index, i, 0), Treatment(np.delete(t, i)), link.bandwidth)
            .fit_at(index[[i]])
            .link[0]
            for i in range(len(t))
        ]
    )

    def likelihood(logit):
        return t @ logit - np.logaddexp(0, logit).sum()

    optimism = likelihood(link.logit) - likelihood(left_out)
    assert abs(link.cv - likelihood(left_out)) < 0.35 * optimism


def test_cv_is_not_fooled_by_repeated_rows():
    rng = np.random.default_rng(4)
    index, t = rng.standard_normal((200, 1)).repeat(8, 0), rng.integers(0, 2, 200).repeat(8)
    fooled, aware = (best_link(index, Treatment(1.0 * t, copies))[1] for copies in (1.0, 8.0))
    assert fooled == 1.5 < aware


@pytest.mark.parametrize("width", [1.5, 12.0])
def test_leverage_is_the_derivative_of_the_fit_in_t(draw, width):
    rng, index, t = np.random.default_rng(4), true_index(draw), draw.sample.t
    derivative, bandwidth = rng.standard_normal(len(t)), bandwidth_of(index, width)
    actual = leverage(Link(index, Treatment(t), bandwidth), derivative)
    for change in rng.standard_normal((5, len(t))):
        change -= change.mean()  # keeps the ridge's centre
        up, down = (Link(index, Treatment(t + e * change), bandwidth).logit for e in (1e-4, -1e-4))
        assert actual @ change == pytest.approx(derivative @ (up - down) / 2e-4, rel=1e-3)


def test_efficient_score_matches_a_dense_transcription(draw):
    x, t, basis = draw.sample.x, draw.sample.t, draw.oracle["index"]
    (n, p), d, u = x.shape, basis.shape[1], true_index(draw)
    h = 3 * u.std(axis=0) * n ** (-1 / (4 + d))
    fit = dense.logit_lattice(u, t, h, u.mean(axis=0), h / (4 if d == 1 else 2), RIDGE, u)
    centred = x[:, d:] - dense.mean(u, x[:, d:], h, u)
    expected = [np.kron(fit[i, 1:-1], centred[i]) * (t[i] - expit(fit[i, 0])) for i in range(n)]

    score = IndexScore(Equation(x, np.zeros(p), np.eye(p), d, Treatment(t)), basis[d:].T.ravel())

    assert bandwidth_of(u) == pytest.approx(h)
    assert score.rows == pytest.approx(np.array(expected), abs=1e-6)


def test_converged_means_a_score_near_zero():
    solved = 0
    for seed in range(5):
        draw = liu_setting1(np.random.default_rng(seed), 1000)
        white, treatment = whiten(draw.sample.x), Treatment(draw.sample.t)
        solution = Equation.anchored(white, draw.oracle["index"], treatment).solve(refine=True)
        rows, total = solution.score.rows, solution.score.rows.sum(axis=0)
        assert (total @ np.linalg.solve(rows.T @ rows, total) < 1e-4) == solution.converged
        solved += solution.converged
    assert solved


def test_delta_method_matches_a_numerical_derivative(draw):
    equation = Equation.anchored(
        whiten(draw.sample.x), draw.oracle["index"], Treatment(draw.sample.t)
    )
    d, theta = equation.d, np.full(equation.d * equation.free.shape[1], 0.02)

    def coefficients(theta):
        basis = np.vstack([np.eye(d), theta.reshape(d, -1).T])
        return normalised(equation.frame @ basis)[d:].T.ravel()

    steps = 1e-7 * np.eye(len(theta))
    slope = np.array([coefficients(theta + s) - coefficients(theta - s) for s in steps]) / 2e-7
    solution = IndexSolution(IndexScore(equation, theta), size=np.inf)
    covariance = slope.T @ np.linalg.inv(solution.score.rows.T @ solution.score.rows) @ slope

    expected = np.sqrt(np.diag(covariance))
    assert solution.standard_errors().T.ravel() == pytest.approx(expected, rel=1e-5)


def test_posited_links_return_their_own_gradient(draw):
    index = true_index(draw)
    cubic = posited_links.fitted_polynomial(index, draw.sample.t, degree=3)
    for link in (cubic, posited_links.cosine, posited_links.shifted_sines):
        for axis, step in enumerate(1e-6 * np.eye(index.shape[1])):
            difference = (link(index + step)[0] - link(index - step)[0]) / 2e-6
            assert link(index)[1][:, axis] == pytest.approx(difference, abs=1e-6)


def test_the_tables_posited_links_are_the_papers():
    u1, u2 = np.random.default_rng(4).standard_normal((2, 5))
    assert posited_links.shifted_sines(u1[:, None])[0] == pytest.approx(np.sin(u1 + 0.8) - 0.3)
    assert posited_links.shifted_sines(np.column_stack([u1, u2]))[0] == pytest.approx(
        np.sin(u1 + 0.5) + np.cos(u2 - 0.5)
    )
