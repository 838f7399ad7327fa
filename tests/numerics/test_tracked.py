import numpy as np
import pytest
from numpy import exp, log

from simbench.core.errors import EstimationError
from simbench.numerics.sandwich.equations import regress, solve_index, span
from simbench.numerics.sandwich.tracked import Tracked, total
from simbench.numerics.scores import Score

X, Y = np.random.default_rng(0).uniform(1, 2, (2, 50))
ONES = np.ones(50)


def mean(terms):
    return total(terms) / total(ONES)


def test_a_variance_has_its_textbook_influence():
    deviation = X - mean(X)
    variance = mean(deviation * deviation)
    assert variance.value == pytest.approx(X.var())
    np.testing.assert_allclose(variance.influence(), (X - X.mean()) ** 2 - X.var(), atol=1e-12)


def test_a_geometric_mean_has_the_delta_methods_influence():
    result, logs = 1.0 / exp(-mean(log(X))), np.log(X)
    np.testing.assert_allclose(result.influence(), np.exp(logs.mean()) * (logs - logs.mean()))


def test_a_result_can_be_read_twice():
    ratio = total(X) / total(Y)
    np.testing.assert_array_equal(ratio.influence(), ratio.influence())


def test_an_equation_passes_on_the_influence_of_its_inputs():
    """With an intercept alone, exp(u) is a ratio of totals, which needs no solver."""
    target, weight, offset = X * mean(Y), Y + mean(X), X * mean(X)
    index = solve_index(Score.EXPONENTIAL, ONES[None], target, weight, offset, failure="")
    direct = offset + log(total(target) / total(weight * exp(offset)))
    np.testing.assert_allclose(mean(index * Y).influence(), mean(direct * Y).influence())


def test_a_regression_depends_on_its_columns_only_through_their_span():
    y, weight = Tracked(Y), Tracked(ONES)
    moving = regress(span(X - mean(Y), X * mean(X)), y, weight, failure="")
    x = X - mean(X)
    direct = mean(Y) + x * total(x * Y) / total(x * x)
    np.testing.assert_allclose(mean(moving * X).influence(), mean(direct * X).influence())


def test_a_regression_stands_one_very_heavy_row():
    weight = Tracked(np.concatenate([[1e14], ONES[1:]]))
    x, y = X - X[0], Y - Y[0]
    fitted = regress(span(X), Tracked(Y), weight, failure="").value
    np.testing.assert_allclose(fitted, Y[0] + x * (x @ y) / (x @ x), atol=1e-10)
    with pytest.raises(EstimationError, match="too few"):
        regress(span(X), Tracked(Y), Tracked(np.eye(50)[0]), failure="too few")
