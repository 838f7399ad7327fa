import numpy as np
import pytest
from scipy import optimize, special, stats

from simbench.numerics.basis import basis_of
from simbench.numerics.concave import solve
from simbench.numerics.scores import Score, probabilities


def mills(u):
    return np.exp(stats.norm.logpdf(u) - special.log_ndtr(u))


PLAIN_SCORES = {
    Score.LOGISTIC: lambda u, target, weight: target - weight * special.expit(u),
    Score.EXPONENTIAL: lambda u, target, weight: target - weight * np.exp(u),
    Score.RECIPROCAL: lambda u, target, weight: target + weight / u,
    Score.NORMAL: lambda u, target, weight: target - weight * special.ndtr(u),
    Score.PROBIT: lambda u, target, weight: target * mills(u) - (weight - target) * mills(-u),
}


@pytest.mark.parametrize("kind", Score)
@pytest.mark.parametrize("seed", range(5))
def test_the_solution_solves_the_plain_equations(kind, seed):
    rng = np.random.default_rng(seed)
    vectors = basis_of(rng.standard_normal((200, 3))).vectors
    weight, offset = rng.uniform(0.5, 2, 200), rng.uniform(0.5, 2, 200)
    target = weight * (rng.random(200) < special.expit(vectors[1]))
    target = -target if kind is Score.RECIPROCAL else target

    def score(u):
        return PLAIN_SCORES[kind](u, target, weight)

    b, u, scores, curvature, factor, converged = solve(kind, vectors, target, weight, offset)

    assert converged
    np.testing.assert_allclose(u, offset + b @ vectors, atol=1e-12)
    np.testing.assert_allclose(vectors @ score(u), 0, atol=1e-10)
    np.testing.assert_allclose(scores, score(u), atol=1e-12)
    np.testing.assert_allclose(curvature, (score(u - 1e-6) - score(u + 1e-6)) / 2e-6, atol=1e-6)
    np.testing.assert_allclose(factor @ factor.T, (vectors * curvature) @ vectors.T, atol=1e-9)


@pytest.mark.parametrize("kind", [Score.EXPONENTIAL, Score.RECIPROCAL])
def test_it_converges_exactly_when_positive_weights_can_balance(kind):
    """A linear programme decides, on small samples of which about half have a solution."""
    rng, outcomes = np.random.default_rng(0), []
    for _ in range(100):
        t = (np.arange(16) < 8).astype(float)
        vectors = basis_of(rng.standard_normal((16, 2)) + 0.6 * t[:, None]).vectors
        programme = optimize.linprog(np.zeros(8), A_eq=vectors[:, 8:], b_eq=vectors @ t)
        target = t if kind is Score.EXPONENTIAL else -t
        assert solve(kind, vectors, target, 1 - t, np.ones(16)).converged == programme.success
        outcomes.append(programme.success)
    assert 20 < sum(outcomes) < 80


def test_probabilities_are_accurate_in_both_tails():
    u = np.linspace(-690, 690, 5001)
    p, q, slope = probabilities(u)
    np.testing.assert_allclose([p, q, slope], [*special.expit([u, -u]), p * q], rtol=2e-13)
    u = np.linspace(-37, 37, 501)
    expected = [special.ndtr(u), special.ndtr(-u), stats.norm.pdf(u)]
    np.testing.assert_allclose(probabilities(u, probit=True), expected, rtol=1e-12)
