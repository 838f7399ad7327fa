import numpy as np
import pytest
import statsmodels.api as sm

import simbench
from simbench.causal.estimands import EFFECTS
from simbench.core.registration.registry import DESIGNS
from simbench.designs.overlap import tilted_truths
from simbench.engine.sampling import Population, Sampler

N = 200_000
CASES = [
    ("limited_overlap", {"selection": 20, "treated": 0.1}),
    ("limited_overlap", {"selection": 0}),
    ("varying_effect", {"heterogeneity": -2, "selection": -1.5}),
    ("binary_outcome", {"prevalence": 0.05, "treated": 0.7}),
    ("clustered", {"size": 7}),
]


def large_draw(name, **params):
    return Sampler(Population.of(DESIGNS[name], params, 1), N).example


def test_the_integrals_are_those_of_a_known_case():
    truth = tilted_truths(-0.5, 1.0, lambda u, arm: arm * (1 + u))
    effects = [truth[effect.name] for effect in EFFECTS]
    assert effects == pytest.approx([1, 1.5, 0.66947, 1.15020, 1.20831], abs=5e-6)


@pytest.mark.parametrize(("name", "params"), CASES)
def test_each_truth_is_the_tilted_mean_of_the_oracle(name, params):
    draw = large_draw(name, **params)
    sample, p = draw.sample, draw.oracle["propensity"]
    share = (DESIGNS[name].options | params)["treated"]
    assert abs(sample.t.mean() - share) < 4.5 * sample.standard_error(sample.t)
    assert (sample.y == np.where(sample.t, draw.oracle["y1"], draw.oracle["y0"])).all()
    tilts = [np.ones(N), sample.t, 1 - sample.t, p * (1 - p), np.minimum(p, 1 - p)]
    for effect, tilt in zip(EFFECTS, tilts, strict=True):
        for mean, outcome in zip(effect.of, ("y1", "y0"), strict=True):
            terms = tilt * (draw.oracle[outcome] - draw.truth[mean.name])
            assert abs(terms.mean()) < 4.5 * sample.standard_error(terms)
        one, zero = (draw.truth[mean.name] for mean in effect.of)
        assert draw.truth[effect.name] == pytest.approx(one - zero)


def test_the_prevalence_is_as_asked_and_the_true_odds_ratio_is_marginal():
    draw = large_draw("binary_outcome", prevalence=0.1, effect=1.0)
    assert draw.truth["mean_y0"] == pytest.approx(0.1, abs=1e-12)
    assert 0 < draw.truth["ate_log_rr"] < draw.truth["ate_log_or"] < 0.95
    columns = sm.add_constant(np.column_stack([draw.sample.t, draw.sample.x]))
    fit = sm.Logit(draw.sample.y, columns).fit(disp=0)
    assert abs(fit.params[1] - 1) < 4.5 * fit.bse[1]


def test_ignoring_the_clusters_understates_the_error():
    def without_clusters(rng, n):
        draw = sampler.draw(rng)
        return simbench.Draw(
            simbench.Sample(draw.sample.x, draw.sample.t, draw.sample.y), draw.truth
        )

    sampler = Sampler(Population.of(DESIGNS["clustered"], {}, 1), 1000)
    plain = simbench.core.registration.components.Design(name="plain", function=without_clusters)
    for design, (low, high) in {"clustered": (0.85, 1.15), plain: (0.5, 0.8)}.items():
        options = {"estimators": "cbps", "estimand": "ate", "n": 1000, "reps": 400, "jobs": 1}
        rows = simbench.run(design=design, **options).replicates
        assert low < rows.se.mean() / rows.estimate.std() < high


@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("limited_overlap", {"treated": 1}),
        ("varying_effect", {"heterogeneity": float("nan")}),
        ("binary_outcome", {"prevalence": 20}),
        ("clustered", {"size": 0}),
        ("clustered", {"correlation": -0.1}),
    ],
)
def test_a_parameter_out_of_range_is_refused(name, params):
    with pytest.raises(simbench.UsageError, match=f"design.{next(iter(params))} must be"):
        large_draw(name, **params)
