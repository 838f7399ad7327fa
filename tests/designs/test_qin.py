import numpy as np
import pytest
import statsmodels.api as sm

from simbench.core.registration.registry import DESIGNS
from tests.one_sample import need

LINKS = {2: sm.families.links.Logit(), 3: sm.families.links.CLogLog()}
COEFFICIENTS = {1: [0, 2, -1], 2: [0, 2, -1, 2], 3: [0, 2, -1, 2, -1]}


@pytest.mark.filterwarnings("ignore:overflow", "ignore:divide by zero")
@pytest.mark.parametrize("model", [1, 2, 3])
@pytest.mark.parametrize("example", [2, 3])
def test_the_true_terms_recover_the_papers_coefficients(example, model):
    design = DESIGNS[f"qin_example{example}_model{model}"]
    draw = design(np.random.default_rng(0), 20_000)
    terms = "x" if model == 1 else "true_terms"
    columns = sm.add_constant(
        need("ps_columns", draw, estimand="mean", design=design, ps_model=terms)
    )

    fit = sm.GLM(draw.sample.t, columns, sm.families.Binomial(LINKS[example])).fit()

    assert (np.abs(fit.params - COEFFICIENTS[model]) < 4 * fit.bse).all()
    truth = LINKS[example].inverse(columns @ COEFFICIENTS[model])
    np.testing.assert_allclose(draw.oracle["propensity"], truth, atol=1e-12)
    assert draw.oracle["y1"].mean() == pytest.approx(draw.truth["mean"], abs=4 * 2 / 20_000**0.5)
    np.testing.assert_array_equal(np.isnan(draw.sample.y), draw.sample.t == 0)
