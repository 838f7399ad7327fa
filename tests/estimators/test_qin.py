"""The estimators of Qin et al. (2019): against a plain transcription, and their identities."""

from itertools import permutations

import numpy as np
import pytest

from simbench.causal.sample import Sample
from simbench.core.errors import EstimationError, UsageError
from simbench.core.registration.registry import ESTIMATORS, LEARNERS
from tests import qin_reference as reference
from tests.one_sample import evaluate, need

HORVITZ_THOMPSON = ["ht_par", "ht_pava", "ht_pava1"]
AUGMENTED = ["cao_proj", "np_aiwe", "new_pava1", "new_pava2"]
SHIFTING = ["haj_pava", *AUGMENTED, "psm_5", "psm_10", "psm_20"]
ALL = HORVITZ_THOMPSON + SHIFTING


def draw(seed=0, n=300, *, decimals=12):
    """The first column lowers the propensity, and the outcome is not linear."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n, 3)).round(decimals)
    r = 1.0 * (x @ [-1.2, 0.7, 0.3] + rng.logistic(size=n) > 0)
    return x, r, 3 + x[:, 0] ** 2 + x[:, 1] + rng.standard_normal(n)


def fit(name, x, r, y, estimand="mean", **options):
    sample = Sample(x, r, y)
    return evaluate(name, sample, estimand=estimand, options={name: options})[estimand]


def mean(name, x, r, y, **options):
    return fit(name, x, r, y, **options).value


def standard_error(terms):
    return terms.std() / np.sqrt(len(terms))


def plain_strata(v, r, y, count, closed):
    """Each row's stratum mean and weight."""
    cuts = np.quantile(v, np.arange(count + 1) / count)
    k, w, waiting = np.zeros(len(v)), np.zeros(len(v)), np.zeros(len(v), dtype=bool)
    groups = []
    for j in range(count):
        low, high = cuts[j] + 1e-12, cuts[j + 1] + (1e-12 if closed else -1e-12)
        waiting = waiting | (((v > low) | (closed and j == 0)) & (v < high))
        if r[waiting].any():
            groups.append(waiting)
            waiting = np.zeros(len(v), dtype=bool)
    groups[-1] = groups[-1] | waiting
    for rows in groups:
        k[rows], w[rows] = y[rows & (r == 1)].mean(), r[rows] / r[rows].mean()
    return k, w


@pytest.mark.parametrize("seed", range(3))
class TestAgainstATranscription:
    def test_ht_par(self, seed):
        x, r, y = draw(seed)
        a = r * y / reference.logistic(x, r).predict()
        found = fit("ht_par", x, r, y)
        assert found.value == pytest.approx(a.mean(), rel=1e-9)
        assert found.se == pytest.approx(standard_error(a - reference.fitting_effect(x, r, a)))

    def test_haj_pava(self, seed):
        x, r, y = draw(seed)
        q = reference.pava(reference.logistic(x, r).fittedvalues, r).round(12)
        w = reference.weights(r, q)
        value = w @ y / w.sum()
        k = np.array([y[(q == share) & (r == 1)].mean() if share else value for share in q])
        terms = k + w * (y - k) - reference.fitting_effect(x, r, w * (y - k))
        found = fit("haj_pava", x, r, y, leave_out=False)
        assert found.value == pytest.approx(value, rel=1e-9)
        assert found.se == pytest.approx(standard_error(terms) / np.mean(q > 0))

        e = np.zeros(len(y))
        for i in np.flatnonzero(r):
            others = (q == q[i]) & (r == 1) & (np.arange(len(y)) != i)
            nearby = q[q > q[i]].min() if q[i] < q.max() else q[q < q[i]].max()
            e[i] = w[i] * (y[i] - y[others if others.any() else (q == nearby) & (r == 1)].mean())
        terms = k + e - reference.fitting_effect(x, r, e)
        assert fit("haj_pava", x, r, y).se == pytest.approx(standard_error(terms) / np.mean(q > 0))

    def test_cao_proj(self, seed):
        x, r, y = draw(seed)
        p = reference.logistic(x, r).predict()
        m = reference.cao_fit(x, r, y, p, extra=np.column_stack([p, p[:, None] * x]))
        terms = reference.augmented(r, y, p, m)
        found = fit("cao_proj", x, r, y)
        assert found.value == pytest.approx(terms.mean(), rel=1e-9)
        m = reference.cao_fit(np.column_stack([x, p, p[:, None] * x]), r, y, p)
        terms = reference.augmented(r, y, p, m)
        effect = reference.fitting_effect(x, r, terms - m)
        assert found.se == pytest.approx(standard_error(terms - effect))

    def test_aipw_cao_allows_for_a_parametric_propensity(self, seed):
        x, r, y = draw(seed)
        p = reference.logistic(x, r).predict()
        m = reference.cao_fit(x, r, y, p)
        terms = reference.augmented(r, y, p, m)
        found = fit("aipw_cao", x, r, y)
        assert found.value == pytest.approx(terms.mean(), rel=1e-9)
        effect = reference.fitting_effect(x, r, terms - m)
        assert found.se == pytest.approx(standard_error(terms - effect))

    @pytest.mark.parametrize("name", ["new_pava1", "new_pava2", "np_aiwe"])
    def test_the_nonparametric_aipw_estimators(self, seed, name):
        x, r, y = draw(seed)
        if name == "np_aiwe":
            u = reference.logistic(reference.natural_splines(x), r).predict()
        elif name == "new_pava1":
            u = reference.pava(reference.profile_index(x, r, signed=True), r)
        else:
            u = reference.pava(reference.logistic(x, r).fittedvalues, r)
        terms = reference.augmented(r, y, u, reference.cao_fit(x, r, y, u))
        found = fit(name, x, r, y, **({"search": "paper"} if name == "new_pava1" else {}))
        assert (found.value, found.se) == pytest.approx((terms.mean(), standard_error(terms)))

    @pytest.mark.parametrize("signed", [True, False])
    def test_ht_pava1(self, seed, signed):
        x, r, y = draw(seed)
        w = reference.weights(r, reference.pava(reference.profile_index(x, r, signed=signed), r))
        assert mean("ht_pava1", x, r, y, search="paper", signed=signed) == pytest.approx(
            np.mean(w * y)
        )

    @pytest.mark.parametrize("closed", [True, False])
    @pytest.mark.parametrize(("count", "n", "decimals"), [(5, 301, 12), (40, 90, 12), (10, 300, 0)])
    def test_psm(self, seed, closed, count, n, decimals):
        x, r, y = draw(seed, n, decimals=decimals)
        k, w = plain_strata(reference.logistic(x, r).fittedvalues, r, y, count, closed)
        terms = k + w * (y - k) - reference.fitting_effect(x, r, w * (y - k))
        found = fit("psm", x, r, y, strata=count, closed=closed)
        assert (found.value, found.se) == pytest.approx((k.mean(), standard_error(terms)))


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("ht_pava", {}, 5.0),
        ("haj_pava", {}, 40 / 7),
        ("psm", {"strata": 2, "closed": False}, 3.75),
        ("psm", {"strata": 2}, 5.5),
        ("ht_par", {}, 5.884912),
        ("cao_proj", {}, 6.026193),
        ("new_pava1", {}, 5.882463),
        ("new_pava2", {}, 5.882463),
    ],
)
def test_eight_rows_by_hand(name, options, expected):
    r, y = [0, 1, 0, 0, 1, 1, 0, 1], [np.nan, 3, np.nan, np.nan, 6, 8, np.nan, 10]
    assert mean(name, np.arange(1, 9), r, y, **options) == pytest.approx(expected, abs=1e-6)


def share_above_the_zero_block(x, r, y):
    q = need("propensity", Sample(x, r, y), estimand="mean", ps_learner="isotonic").fitted
    return np.mean(q > 0)


@pytest.mark.parametrize("ties", ["pool", "zeros_first"])
def test_haj_pava_is_ipw_ratio_with_the_isotonic_learner(ties):
    sample, options = Sample(*draw(decimals=0)), {"isotonic": {"ties": ties}}
    found = [
        evaluate(name, sample, estimand="ate", options=options, **settings)["ate"].value
        for name, settings in [("haj_pava", {}), ("ipw_ratio", {"ps_learner": "isotonic"})]
    ]
    assert found[0] == pytest.approx(found[1])


def test_haj_pava_is_a_mean_over_the_blocks_that_have_an_observed_row():
    x, r, y = draw()
    q = reference.pava(reference.logistic(x, r).fittedvalues, r).round(12)
    shares, sizes = np.unique(q[q > 0], return_counts=True)
    means = [y[(q == share) & (r == 1)].mean() for share in shares]
    assert mean("haj_pava", x, r, y) == pytest.approx(np.average(means, weights=sizes))


def test_a_zero_block_shrinks_ht_pava_alone():
    data = draw()
    share = share_above_the_zero_block(*data)
    assert share < 1
    assert mean("ht_pava", *data) == pytest.approx(mean("haj_pava", *data) * share)


@pytest.mark.parametrize("name", AUGMENTED)
def test_a_linear_outcome_is_recovered_exactly(name):
    x, r, _ = draw()
    y = 5 + x @ [1.0, -2.0, 3.0]
    assert mean(name, x, r, y) == pytest.approx(y.mean(), rel=1e-10)


def test_what_adding_one_to_the_outcome_adds():
    x, r, y = draw(n=200)

    def gain(name, **options):
        return mean(name, x, r, y + 1, **options) - mean(name, x, r, y, **options)

    assert [gain(name) for name in SHIFTING] == pytest.approx([1] * len(SHIFTING))
    assert gain("ht_par") == pytest.approx(np.mean(r / reference.logistic(x, r).predict()))
    assert gain("ht_pava") == pytest.approx(share_above_the_zero_block(x, r, y))
    assert gain("psm_10", closed=False) == pytest.approx(0.99)


@pytest.mark.parametrize("name", ALL)
class TestEveryEstimator:
    def test_one_binary_column_gives_the_post_stratified_mean(self, name):
        x, r, y = draw()
        group = x[:, 1] > 0
        expected = sum(np.mean(group == g) * y[(group == g) & (r == 1)].mean() for g in (0, 1))
        assert mean(name, group, r, y) == pytest.approx(expected)

    @pytest.mark.parametrize("width", [0, 1])
    def test_no_varying_column_gives_the_complete_case_mean(self, name, width):
        _, r, y = draw()
        assert mean(name, np.full((300, width), 0.1), r, y) == pytest.approx(y[r == 1].mean())

    @pytest.mark.parametrize("decimals", [0, 12])
    def test_row_order_changes_nothing(self, name, decimals):
        data, order = draw(decimals=decimals), np.random.default_rng(1).permutation(300)
        assert mean(name, *(part[order] for part in data)) == pytest.approx(mean(name, *data))

    def test_constant_and_repeated_columns_change_nothing(self, name):
        x, r, y = draw()
        padded = np.column_stack([np.full(300, 7.0), x, x[:, 0], -2 * x[:, 1]])
        assert mean(name, padded, r, y) == pytest.approx(mean(name, x, r, y))

    def test_unobserved_outcomes_are_never_read(self, name):
        x, r, y = draw()
        assert len({mean(name, x, r, np.where(r, y, fill)) for fill in (np.nan, 1e9, 0)}) == 1

    def test_with_every_row_observed_it_is_the_mean(self, name):
        x, _, y = draw()
        found = fit(name, x, np.ones(300), y)
        assert (found.value, found.se) == pytest.approx((y.mean(), standard_error(y)))

    @pytest.mark.parametrize(("estimand", "t"), [("mean", 0), ("ate", 0), ("ate", 1)])
    def test_an_empty_arm_fails(self, name, estimand, t):
        x, _, y = draw()
        with pytest.raises(EstimationError, match="empty"):
            fit(name, x, np.full(300, t), y, estimand)

    def test_complete_separation_fails(self, name):
        x, _, y = draw()
        with pytest.raises(EstimationError, match="separation"):
            fit(name, x, x[:, 0] > x[:, 1], y)

    def test_the_ate_is_the_difference_of_two_missing_data_problems(self, name):
        x, t, y = draw()
        treated, control = fit(name, x, t, y), fit(name, x, 1 - t, y)
        effect = fit(name, x, t, y, "ate")
        assert effect.value == pytest.approx(treated.value - control.value)
        if name in ("ht_pava", "ht_pava1"):
            assert effect.se is None
        else:
            assert effect.se == pytest.approx(standard_error(treated.influence - control.influence))


@pytest.mark.parametrize("name", ["ht_pava", "ht_pava1"])
def test_the_bootstrap_is_the_spread_of_refits_to_resampled_rows(name):
    x, r, y = draw()
    resamples = np.random.default_rng(1).integers(300, size=(200, 300))
    spread = np.std([mean(name, x[rows], r[rows], y[rows]) for rows in resamples])
    found = evaluate(name, Sample(x, r, y), estimand="mean", se="bootstrap")["mean"]
    assert found.value == mean(name, x, r, y)
    assert found.se == pytest.approx(spread, rel=0.3)  # four standard errors


@pytest.mark.parametrize("name", ALL)
def test_the_units_of_the_columns_change_nothing(name):
    x, r, y = draw()
    assert mean(name, x * [-1e4, 1e-3, 2] + [5, 5, -1e3], r, y) == pytest.approx(
        mean(name, x, r, y)
    )


@pytest.mark.parametrize("name", ["ht_pava1", "new_pava1"])
@pytest.mark.parametrize("decimals", [0, 12])
def test_only_the_papers_search_depends_on_the_order_of_the_columns(name, decimals):
    spreads = []
    for seed in range(4):
        x, r, y = draw(seed, decimals=decimals)
        orders = [x[:, order] for order in permutations(range(3))]
        recoded = np.column_stack([x[:, 0] + x[:, 2], 3 - x[:, 1], x[:, 2], x[:, 0]])
        found = [mean(name, columns, r, y) for columns in (*orders, recoded)]
        assert found == pytest.approx([found[0]] * 7, rel=1e-9)
        spreads.append(np.ptp([mean(name, columns, r, y, search="paper") for columns in orders]))
    assert max(spreads) > 1e-3


def test_the_default_search_raises_the_likelihood_of_the_logistic_index():
    def loss(sample, learner):
        q = need("propensity", sample, estimand="mean", ps_learner=learner).fitted
        return reference.profile_loss(q, sample.t)

    samples = [Sample(*draw(seed)) for seed in range(5)]
    gains = [loss(one, "isotonic") - loss(one, "isotonic_profile") for one in samples]
    assert min(gains) >= 0
    assert np.mean(gains) > 0.5


def test_cao_proj_has_a_sound_standard_error_with_binary_covariates():
    rng, found = np.random.default_rng(0), []
    for _ in range(60):
        x = rng.random((500, 3)) < 0.5
        r = x @ [0.2, -0.1, 0.1] + rng.logistic(size=500) > 0
        found.append(fit("cao_proj", x, r, x.sum(axis=1) + rng.standard_normal(500)).se)
    assert max(found) < 1.3 * np.sqrt((0.75 + 2) / 500)  # the efficiency bound, at p = 1/2


@pytest.mark.parametrize("name", [*HORVITZ_THOMPSON, "haj_pava", "psm_5", "psm_20"])
def test_the_weights_give_the_estimate(name):
    x, r, y = draw(n=90)
    found = fit(name, x, r, y)
    size = found.weights.sum() if name == "haj_pava" else 90
    assert found.weights @ y / size == pytest.approx(found.value)


def test_only_the_unsigned_index_is_reversed_by_negating_the_columns():
    x, r, y = draw()
    signed = mean("new_pava1", x, r, y, search="paper")
    assert mean("new_pava1", -x, r, y, signed=False) == mean("new_pava1", -x, r, y, search="paper")
    assert mean("new_pava1", x, r, y, signed=False) != pytest.approx(signed, rel=1e-3)
    assert mean("ht_pava1", x, r, y, signed=False) == pytest.approx(y[r == 1].mean(), rel=0.02)


@pytest.mark.parametrize("name", [name for name in SHIFTING if name != "np_aiwe"])
def test_a_group_that_is_always_observed_is_no_failure(name):
    x, r, y = draw()
    group = x[:, 1] > 0
    r[group] = 1
    rest = y[~group & (r == 1)]
    found = fit(name, group, r, y, **({"leave_out": False} if name == "haj_pava" else {}))
    assert found.value == pytest.approx(np.where(group, y, rest.mean()).mean())
    terms = np.where(group, y, rest.mean() + r * (y - rest.mean()) / r[~group].mean())
    assert found.se == pytest.approx(standard_error(terms))


def test_too_few_weighted_rows_give_an_unweighted_outcome_fit():
    x, r = np.arange(8.0), np.array([0, 0, 1, 0, 1, 1, 1, 1])
    y = x**2  # only the row x = 2 has q < 1
    m = np.polyval(np.polyfit(x[r == 1], y[r == 1], 1), x)
    found = fit("new_pava2", x, r, y)
    assert found.value == pytest.approx(reference.augmented(r, y, reference.pava(x, r), m).mean())
    assert found.info["unweighted"] == 1


@pytest.mark.parametrize("name", AUGMENTED)
def test_an_outcome_column_that_is_constant_where_observed_fails(name):
    x, r, y = draw()
    sample = Sample(np.column_stack([x[:, 0], (1 - r) * x[:, 1]]), r, y)
    with pytest.raises(EstimationError, match="outcome model"):
        evaluate(name, sample, estimand="mean", ps_model="x1")


@pytest.mark.parametrize("width", [0, 1])
def test_open_strata_fail_when_every_row_is_on_a_cut(width):
    x, r, y = draw()
    with pytest.raises(EstimationError, match="on a cut"):
        fit("psm_5", x[:, :width] > 0, r, y, closed=False)


@pytest.mark.parametrize(
    ("name", "options"),
    [("psm", {"strata": 0}), ("np_aiwe", {"pieces": 0}), ("haj_pava", {"ties": "first"})],
)
def test_a_bad_option_is_refused(name, options):
    with pytest.raises(UsageError, match=next(iter(options))):
        fit(name, *draw(), **options)


@pytest.mark.parametrize("name", ALL)
def test_a_fault_in_the_control_arm_is_blamed_on_it(name):
    x, t, y = draw()
    with pytest.raises(EstimationError, match="no control rows"):
        fit(name, x, np.ones_like(t), y, "ate")
    with pytest.raises(EstimationError, match="some control rows"):
        fit(name, x, t, np.where(t, y, np.nan), "ate")


@pytest.mark.parametrize("name", ["ht_par", "ht_pava", "ht_pava1"])
def test_a_variant_of_ipw_declares_sampling_weights_only_if_its_learner_takes_them(name):
    variant = ESTIMATORS.find(name)
    learner = LEARNERS["propensity"].find(variant.pinned["ps_learner"])
    assert variant.sampling_weights == learner.sampling_weights
