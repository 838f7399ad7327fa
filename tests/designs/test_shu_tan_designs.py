import numpy as np
import pytest
import statsmodels.api as sm
from scipy import integrate, stats
from scipy.special import expit

from simbench.core.errors import UsageError
from simbench.core.registration.registry import DESIGNS
from simbench.designs.r_generator import r_streams
from simbench.designs.selection import moments_among_treated

QIN_ZHANG = [f"qin_zhang_{y}_{s}" for y in ("lin", "qua") for s in ("weak", "moderate", "strong")]
NAMES = [*QIN_ZHANG, "kang_schafer", "mccaffrey"]


def r_generator(seed):
    return next(r_streams(100, range(1), per_row=1, seed=seed))


@pytest.mark.parametrize(
    ("seed", "rnorm"),
    [
        (0, [1.262954285, -0.326233361, 1.329799263, 1.272429321]),
        (1, [-0.626453811, 0.183643324, -0.835628612, 1.595280802]),
        (123, [-0.560475647, -0.230177489, 1.558708314, 0.070508391]),
    ],
)
def test_normals_are_those_of_r(seed, rnorm):
    assert r_generator(seed).standard_normal(4) == pytest.approx(rnorm, abs=1e-9)


def test_binomials_are_those_of_r():
    """After set.seed(1), runif gives .27, .37, .57, .91, .20, .90, .94, .66, .63 and .06."""
    assert list(r_generator(1).binomial(1, np.full(10, 0.5))) == [0, 0, 1, 1, 0, 1, 1, 1, 1, 0]
    assert list(r_generator(1).binomial(1, np.full(10, 0.7))) == [1, 1, 1, 0, 1, 0, 0, 1, 1, 1]


def test_a_worker_can_skip_to_its_replicate():
    whole = next(r_streams(50, range(1), per_row=2)).standard_normal(50).reshape(5, 10)
    for replicates in (range(5), range(3, 5), range(1, 5, 2)):
        parts = [rng.standard_normal(10) for rng in r_streams(10, replicates, per_row=2)]
        np.testing.assert_array_equal(parts, whole[list(replicates)])


def test_drawing_more_than_the_paper_did_is_refused():
    with pytest.raises(UsageError, match="numeric seed"):
        r_generator(0).standard_normal(51)


@pytest.mark.parametrize("name", NAMES)
def test_a_design_uses_up_its_share_of_the_papers_stream(name):
    rng = next(DESIGNS[name].paper_streams(40, range(1)))
    DESIGNS[name].function(rng, 40)
    with pytest.raises(UsageError):
        rng.binomial(1, np.array([0.5]))


def test_the_papers_first_sample():
    design = DESIGNS["qin_zhang_qua_moderate"]
    sample = design.function(next(design.paper_streams(1000, range(1))), 1000).sample
    assert (sample.t.sum(), sample.y.mean()) == pytest.approx((739, 9.637060), abs=1e-6)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("parameters", [{}, {"effect": -3.0, "selection": -1.5, "noise": 2.0}])
def test_every_truth_is_the_mean_of_a_large_draw(name, parameters):
    draw = DESIGNS[name].function(np.random.default_rng(8), 100_000, **parameters)
    y1, y0, t = draw.oracle["y1"], draw.oracle["y0"], draw.sample.t == 1
    np.testing.assert_allclose(draw.sample.y, np.where(t, y1, y0))
    terms = {"mean": y1, "mean_y1": y1, "mean_y0": y0, "ate": y1 - y0, "att": (y1 - y0)[t]}
    terms |= {"mean_y1_treated": y1[t], "mean_y0_treated": y0[t], "atc": (y1 - y0)[~t]}
    p = draw.oracle["propensity"]
    for name, tilt in {"ato": p * (1 - p), "atm": np.minimum(p, 1 - p)}.items():
        terms[name] = (y1 - y0) * tilt / tilt.mean()
    for parameter, truth in draw.truth.items():
        values = terms[parameter]
        assert values.mean() == pytest.approx(truth, abs=4.5 * stats.sem(values) + 1e-9), parameter


@pytest.mark.parametrize(("strength", "slope"), [("weak", 0.1), ("moderate", 0.2), ("strong", 0.5)])
def test_qin_zhang_selects_as_the_paper_says(strength, slope):
    sample = DESIGNS[f"qin_zhang_lin_{strength}"].function(np.random.default_rng(9), 50_000).sample
    fit = sm.Logit(sample.t, sm.add_constant(sample.x)).fit(disp=0)
    assert (np.abs(fit.params - [1, slope, slope]) < 4 * fit.bse).all()


@pytest.mark.parametrize(("intercept", "slope"), [(1.2, 0.4), (0.0, -3.0), (2.0, 100.0)])
def test_moments_among_the_treated_match_adaptive_quadrature(intercept, slope):
    def moment(power):
        def integrand(u):
            return u**power * np.exp(-u * u / 2) * expit(intercept + slope * u)

        return integrate.quad(integrand, -12, 12, points=[-1, 0, 1], epsabs=1e-12, limit=200)[0]

    expected = moment(1) / moment(0), moment(2) / moment(0)
    assert moments_among_treated(intercept, slope) == pytest.approx(expected, abs=1e-8)


def test_the_analyst_sees_kang_and_schafers_distortion():
    draw = DESIGNS["kang_schafer"].function(np.random.default_rng(1), 50)
    z1, z2, z3, z4 = draw.latent.values()
    x = [np.exp(z1 / 2), z2 / (1 + np.exp(z1)) + 10, (z1 * z3 / 25 + 0.6) ** 3, (z2 + z4 + 20) ** 2]
    np.testing.assert_allclose(draw.sample.x.T, x, rtol=1e-13)
