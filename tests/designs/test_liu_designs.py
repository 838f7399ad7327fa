import numpy as np
import pytest
from scipy.special import expit

from simbench.designs import liu

WITH_INDEX = [liu.liu_setting1, liu.liu_setting2, liu.liu_single_index]


def draw_of(design, n=500):
    return design(np.random.default_rng(3), n)


@pytest.mark.parametrize(
    ("design", "ate"), [(liu.liu_no_reduction, -2.2431), (liu.liu_single_index, 2.0184)]
)
def test_true_effect_is_the_mean_of_the_individual_effects(design, ate):
    draw = draw_of(design, 200_000)
    effects = draw.oracle["y1"] - draw.oracle["y0"]
    assert draw.truth["ate"] == pytest.approx(ate, abs=5e-5)
    assert abs(effects.mean() - ate) < 4 * effects.std() / np.sqrt(len(effects))
    assert np.array_equal(
        draw.sample.y, np.where(draw.sample.t, draw.oracle["y1"], draw.oracle["y0"])
    )


@pytest.mark.parametrize("design", WITH_INDEX)
def test_oracle_link_gives_the_propensity_and_its_own_gradient(design):
    draw = draw_of(design)
    link, index = draw.oracle["link"], draw.sample.x @ draw.oracle["index"]
    logit, gradient = link(index)
    assert expit(logit) == pytest.approx(draw.oracle["propensity"])
    for axis, step in enumerate(1e-6 * np.eye(index.shape[1])):
        difference = (link(index + step)[0] - link(index - step)[0]) / 2e-6
        assert gradient[:, axis] == pytest.approx(difference, abs=1e-7)


@pytest.mark.parametrize("design", [*WITH_INDEX, liu.liu_no_reduction, liu.liu_kang_schafer])
def test_treatment_follows_the_propensity(design):
    draw = draw_of(design, 20_000)
    p = draw.oracle["propensity"]
    terms = (draw.sample.t - p) * p
    assert abs(terms.mean()) < 4 * terms.std() / np.sqrt(len(p))


def test_coefficients_have_the_papers_names():
    assert draw_of(liu.liu_setting1).truth == {
        "beta_2": -1.2, "beta_3": 0.8, "beta_4": -1.7, "beta_5": -1.5, "beta_6": 0.5,
    }  # fmt: skip
    assert draw_of(liu.liu_setting2).truth == {
        "beta_13": 1.2, "beta_14": 0.8, "beta_15": -1.2, "beta_16": 0.8,
        "beta_23": 1.3, "beta_24": 0.7, "beta_25": 1.1, "beta_26": -0.7,
    }  # fmt: skip


def test_kang_schafer_variant_has_the_papers_covariates():
    draw = draw_of(liu.liu_kang_schafer)
    z1, z2, z3, z4 = draw.latent.values()
    x = [
        np.exp(z1 / 2),
        z2 / (1 + np.exp(z1)),
        (z1 * z3 / 25 + 0.6) ** 3,
        (z2 + z4 + 20) ** 2 / 400,
    ]
    assert draw.sample.x == pytest.approx(np.column_stack(x), abs=1e-12)
    assert draw.truth["ate"] == 0
