"""Replicates are independent and repeatable, whatever generator a user's code draws from."""

import os
import random
import secrets
from functools import cache
from random import gauss
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simbench
from simbench.core.errors import UsageError
from simbench.engine.chunk import ChunkRequest, compute
from simbench.engine.parallel.pickling import pack, unpack
from simbench.engine.plan import Plan
from simbench.study.study import Study
from tests import toys

# ruff: noqa: NPY002
pytestmark = pytest.mark.usefixtures("own_names")

REPS = 12
FROZEN = stats.norm(0, 1)
HELD, UNSEEDED = np.random.default_rng(0), np.random.default_rng()
NESTED = {"inner": [SimpleNamespace(state=np.random.RandomState(0))]}
PYTHONS, BOUND = random.Random(0), np.random.default_rng(0).normal


class Noise:
    source = np.random.default_rng(0)

    def __call__(self):
        return self.source.normal()


def forest():
    from sklearn.tree import ExtraTreeRegressor

    x = np.linspace(0, 1, 5)[:, None]
    return ExtraTreeRegressor(max_depth=1).fit(x, x[:, 0]).tree_.threshold[0]


SOURCES = {
    "scipy": lambda: stats.norm.rvs(),
    "frozen": lambda: FROZEN.rvs(),
    "numpy": lambda: np.random.normal(),
    "python": lambda: random.random(),
    "imported": lambda: gauss(0, 1),
    "unseeded": lambda: np.random.default_rng().normal(),
    "unseeded legacy": lambda: np.random.RandomState().normal(),
    "held": lambda: HELD.normal(),
    "held unseeded": lambda: UNSEEDED.normal(),
    "nested": lambda: NESTED["inner"][0].state.normal(),
    "held by python": lambda: PYTHONS.random(),
    "bound": lambda: BOUND(),
    "default": lambda own=np.random.default_rng(0): own.normal(),  # noqa: B008
    "class": Noise(),
    "pandas": lambda: pd.Series(np.arange(20.0)).sample(frac=1).to_numpy() @ np.sqrt(np.arange(20)),
    "scikit-learn": forest,
}


def design_of(source):
    @simbench.design
    def drawing(rng, n):
        return simbench.Draw(np.full(n, source()), {"centre": 0.0})

    return {"design": drawing, "estimators": toys.toy_mean}


def estimator_of(source):
    @simbench.estimator(estimands=["centre"], vectorized=True)
    def drawing(sample):
        return 0 * sample.sum(axis=-1) + source()

    return {"design": toys.toy_normal, "estimators": drawing}


def piece_of(source):
    @simbench.shared
    def noise():
        return source()

    @simbench.estimator(estimands=["centre"])
    def reading(noise):
        return noise

    return {"design": toys.toy_normal, "estimators": reading}


def plan_of(options):
    return Plan.of(Study.from_dict({"n": 5, "reps": REPS} | options))


def estimates(series, replicates=range(REPS)):
    columns = compute(series, ChunkRequest(replicates, 60.0)).columns[0]
    assert not any(columns["error"])
    return columns["estimate"].tolist()


def assert_independent_and_repeatable(options):
    """Whole in this process, and in chunks that are unpickled afresh as a worker's are."""
    plan = plan_of(options)
    whole, packed = estimates(plan.series), pack(plan.series, plan.code)
    assert len(set(whole)) == REPS
    chunks = [estimates(unpack(packed), range(start, start + 4)) for start in (8, 4, 0)]
    assert [one for chunk in reversed(chunks) for one in chunk] == whole
    assert not set(whole) & set(estimates(plan_of(options | {"seed": 2}).series))


@pytest.mark.parametrize("place", [design_of, estimator_of, piece_of])
@pytest.mark.parametrize("source", SOURCES)
def test_any_generator_gives_independent_and_repeatable_replicates(source, place):
    assert_independent_and_repeatable(place(SOURCES[source]))


@pytest.mark.parametrize("source", SOURCES)
def test_a_setup_is_repeatable(source):
    noise = SOURCES[source]

    @simbench.design(setup=lambda: noise())
    def fixed(rng, n, setup):
        return simbench.Draw(np.full(n, setup), {"centre": 0.0})

    options = {"design": fixed, "estimators": toys.toy_mean}
    first, again, other = (estimates(plan_of(options | {"seed": s}).series) for s in (1, 1, 2))
    assert first == again != other


def test_a_generator_that_a_setup_keeps_or_a_piece_hands_on_is_seeded():
    @simbench.design(setup=lambda rng: SimpleNamespace(kept=rng))
    def keeping(rng, n, setup):
        return simbench.Draw(setup.kept.normal(size=n), {"centre": 0.0})

    @simbench.shared
    def law():
        return stats.norm()

    @simbench.estimator(estimands=["centre"])
    def drawing(law):
        return law.rvs()

    assert_independent_and_repeatable({"design": keeping, "estimators": toys.toy_mean})
    assert_independent_and_repeatable({"design": toys.toy_normal, "estimators": drawing})


def test_a_learner_has_other_numbers_in_each_refit_and_leaves_its_callers_alone():
    @simbench.learner(role="propensity")
    def guessing(sample, train):
        return np.random.uniform(0.2, 0.8, len(sample))

    @simbench.estimator(estimands=["ate"])
    def refitting(propensity):
        numbers = []
        for rows in ([0, 1], [0, 1], [2, 3]):
            numbers += [propensity.refit(rows).fitted[0], np.random.random()]
        assert len(set(numbers)) == 5
        return sum(numbers)

    options = {"design": "kang_schafer", "ps_model": "z", "estimand": "ate", "n": 20}
    assert_independent_and_repeatable(options | {"estimators": refitting, "ps_learner": guessing})


def test_code_that_draws_only_in_later_replicates_is_seeded_too():
    first = estimates(plan_of({"design": toys.toy_normal, "estimators": toys.toy_mean}).series)[0]

    @simbench.estimator(estimands=["centre"])
    def later(sample):
        return first + np.random.normal() if sample.mean() != first else sample.mean()

    plan = plan_of({"design": toys.toy_normal, "estimators": later})
    alone = [estimates(plan.series, range(k, k + 1))[0] for k in range(REPS)]
    assert estimates(plan.series) == alone
    assert len(set(alone)) == REPS


def test_a_neighbour_with_a_fixed_seed_keeps_its_numbers_and_disturbs_no_design():
    @simbench.estimator(estimands=["centre"])
    def fixed():
        np.random.seed(0)
        return np.random.normal()

    options = design_of(SOURCES["numpy"])
    both = plan_of(options | {"estimators": [toys.toy_mean, fixed]}).series
    assert estimates(both) == estimates(plan_of(options).series)
    assert estimates(both[::-1]) == [np.random.RandomState(0).normal()] * REPS


def test_the_callers_generators_and_the_digest_stay_as_they_were():
    options = design_of(lambda: HELD.normal() + gauss(0, 1) + FROZEN.rvs())
    np.random.seed(3)
    random.seed(3)
    plan = plan_of(options)
    estimates(plan.series)
    assert np.random.random() == np.random.RandomState(3).random()
    assert random.random() == random.Random(3).random()
    assert plan_of(options).series[0].digest == plan.series[0].digest


def reseeded():
    np.random.seed(0)
    return np.random.normal()


@pytest.mark.parametrize(
    "source",
    [reseeded, lambda: np.random.default_rng(0).normal(), lambda: FROZEN.rvs(random_state=0)],
)
def test_a_design_that_seeds_itself_is_refused(source):
    with pytest.raises(UsageError, match=r"the same sample.*`rng`"):
        estimates(plan_of(design_of(source)).series)


def test_a_design_may_be_constant_or_hold_a_part_fixed():
    @simbench.design
    def fixed_part(rng, n):
        return simbench.Draw(np.random.default_rng(0).random(n) + rng.random(n), {"centre": 1.0})

    assert estimates(plan_of(design_of(lambda: 2.0)).series) == [2.0] * REPS
    assert_independent_and_repeatable({"design": fixed_part, "estimators": toys.toy_mean})


@cache
def made_on_first_use():
    return np.random.default_rng(0)


@pytest.mark.parametrize("place", [design_of, estimator_of])
@pytest.mark.parametrize(
    "source",
    [
        lambda: random.Random().random(),
        lambda: secrets.randbits(50),
        lambda: int.from_bytes(os.urandom(6)),
        lambda: made_on_first_use().random(),
    ],
)
def test_what_no_seed_can_repeat_is_refused(source, place):
    with pytest.raises(UsageError, match=r"'drawing'.*`rng`"):
        estimates(plan_of(place(source)).series)


PLUGIN = """
import os
import numpy as np
import simbench
from scipy.stats import norm

HELD, SHIFT = np.random.default_rng(0), np.random.normal()

@simbench.design(estimands=["centre"])
def loose(rng, n):
    return simbench.Draw(norm.rvs(SHIFT, size=n) + HELD.normal(size=n), {"centre": 0.0})

@simbench.estimator(estimands=["centre"])
def average(sample):
    return sample.mean()

@simbench.estimator(estimands=["centre"])
def crashing(sample):
    np.random.seed(0)
    os._exit(3)
"""


def test_workers_agree_with_a_replay_and_survive_a_crash_in_a_probe(tmp_path):
    (plugin := tmp_path / "loose.py").write_text(PLUGIN)
    options = {"design": "loose", "n": 5, "plugins": [plugin], "progress": False}
    rows = simbench.run(**options, estimators="average", reps=300, jobs=2, out=tmp_path / "out")
    assert rows.replicates.estimate.nunique() == 300
    plugin.write_text(PLUGIN + "# so that it is loaded again")
    replayed = simbench.replay(tmp_path / "out", replicate=299)
    assert replayed.estimate[0] == rows.replicates.estimate[299]
    rows = simbench.run(**options, estimators=["average", "crashing"], reps=1).replicates
    assert rows.estimate.isna().tolist() == [False, True]


def remembering(kind):
    """A source of numbers whose next one depends on those before it."""
    pool, table, kept = list(range(100)), np.arange(100.0), {}
    points, calls = stats.qmc.Halton(1, seed=0), 0

    def counter():
        nonlocal calls
        calls += 1
        return calls

    def shuffled():
        np.random.shuffle(table)
        return table[0]

    fixed = cache(lambda: np.random.normal())
    return {
        "counter": counter,
        "pool": lambda: pool.pop(),
        "shuffled in place": shuffled,
        "drawn once": lambda: kept.setdefault("beta", np.random.normal()),
        "cached": lambda: fixed(),
        "sequence": lambda: points.random()[0, 0],
    }[kind]


@pytest.mark.parametrize("place", [design_of, piece_of])
@pytest.mark.parametrize(
    "kind", ["counter", "pool", "shuffled in place", "drawn once", "cached", "sequence"]
)
def test_a_replicate_that_depends_on_the_one_before_is_refused(kind, place):
    plan = plan_of(place(remembering(kind)) | {"estimand": "centre"})
    with pytest.raises(UsageError, match=r"'(drawing|noise)' \(.*test_ambient.py, .* keeps"):
        estimates(unpack(pack(plan.series, plan.code)))


def test_a_log_and_a_cache_that_change_no_number_are_left_alone():
    seen, root = [], cache(lambda n: n**0.5)

    @simbench.estimator(estimands=["centre"])
    def logging(sample):
        seen.append(sample.sum() / root(len(sample)))
        return seen[-1]

    assert estimates(plan_of({"design": toys.toy_normal, "estimators": logging}).series) == seen


def test_every_worker_puts_a_set_in_the_same_order():
    @simbench.estimator(estimands=["centre"])
    def ordered(sample):
        return float(hash("level") % 2**40)

    options = {"estimators": ordered, "n": 2, "reps": 1, "timeout": 60, "progress": False}
    first, again = (simbench.run(toys.toy_normal, **options).replicates for _ in range(2))
    assert first.estimate[0] == again.estimate[0]


@pytest.mark.parametrize(("seeds", "rounded"), [(100, False), (2**32, False), (2**32, True)])
def test_samples_that_recur_from_a_small_range_of_seeds_are_named(seeds, rounded, caplog):
    @simbench.design
    def reseeding(rng, n):
        own = np.random.default_rng(rng.integers(seeds))
        return simbench.Draw(own.normal(size=n), {"centre": 0.0})

    @simbench.estimator(estimands=["centre"])
    def first(sample):
        return sample[0].round() if rounded else sample[0]

    simbench.run(reseeding, estimators=first, n=2, reps=60, progress=False)
    assert ("Samples of design 'reseeding' recur" in caplog.text) == (seeds == 100)
