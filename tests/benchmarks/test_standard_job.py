import simbench
from simbench import total

CELL = {"design": "kang_schafer", "n": 1000, "ps_model": "z", "params": {"effect": 20}}
JOB = CELL | {"or_model": "z", "estimand": "ate", "estimators": ["or", "ipw_ratio", "aipw"]}


def overlap(sample, propensity):
    p, t, y = propensity.tracked, sample.t, sample.y
    w1, w0 = t * (1 - p), (1 - t) * p
    return total(w1 * y) / total(w1) - total(w0 * y) / total(w0)


def normals(rng, n):
    return simbench.Draw(rng.standard_normal(n), truth={"mu": 0.0})


def average(sample):
    return sample.mean()


def test_the_standard_job(units):
    assert units(**JOB, se=True, reps=5000) <= 0.14


def test_a_bootstrap_draw_of_the_standard_job(units):
    assert units(**JOB, se="bootstrap", draws=500, reps=20) / 500 <= 0.05


def test_a_users_formula_with_its_standard_error(units, own_names):
    plugin = simbench.estimator(estimands=["ato"], vectorized=True, sampling_weights=True)(overlap)
    assert units(**CELL, estimand="ato", estimators=[plugin], se=True, reps=5000) <= 0.14


def test_twenty_normals_and_their_mean(units, own_names):
    design, mean = simbench.design(normals), simbench.estimator(estimands=["mu"])(average)
    assert units(design=design, n=20, estimators=[mean], reps=50_000) <= 0.015
