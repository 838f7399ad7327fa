"""Blocks change the speed of a run, and nothing else."""

import copy
import os
import time
import warnings

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from scipy.special import expit

import simbench
from simbench import Draw, Estimate, Sample, total
from simbench.core import blocks
from simbench.engine import chunk
from simbench.engine.blocks import block_fault
from simbench.engine.plan import Plan
from simbench.engine.randomness.streams import Streams
from simbench.engine.values import Inputs, Notes
from simbench.study.study import Study
from tests.one_sample import plan_of

pytestmark = pytest.mark.usefixtures("own_names")

CLASSICAL = ["naive", "or", "ipw", "ipw_ratio", "aipw"]


def varied(rng, n, *, kind="plain"):
    if rng.random() < 0.05:
        raise ValueError("no sample")
    n += rng.integers(3) if kind == "unequal" else 0
    x = rng.standard_normal((n, 2))
    t = rng.random(n) < expit(x[:, 0])
    y = x[:, 1] + t + rng.standard_normal(n)
    extra = {"cluster": rng.integers(8, size=n)} if kind == "clusters" else {}
    extra |= {"weights": rng.uniform(1, 2, n)} if kind == "weights" else {}
    return Draw(Sample(x, t, y > 0 if kind == "binary" else y, **extra), {"ate": 1.0})


def normals(rng, n):
    return Draw(rng.standard_normal(n), {"mu": 0.0})


def declared(function, estimand="mu", **flags):
    return simbench.estimator(estimands=[estimand], name="mine", **flags)(function)


def rows(design, estimators, **options):
    options = {"n": 14, "reps": 40, "jobs": 1, "progress": False} | options
    found = simbench.run(simbench.design(design), estimators=estimators, **options)
    return found.replicates


@pytest.fixture
def here(monkeypatch):
    """A user's code runs in this process, where the test's patches hold."""

    def columns(design, estimator, reps=40, **options):

        study = {"design": simbench.design(design), "estimators": estimator, "n": 14} | options
        series = Plan.of(Study.from_dict(study)).series
        found = chunk.compute(series, chunk.ChunkRequest(range(reps), 99)).columns
        return [
            {name: list(one[name]) for name in one if name not in ("seconds", "provenance")}
            for one in found
        ]

    monkeypatch.setattr(blocks, "BLOCK_SECONDS", 99)
    return columns


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        *((kind, {}) for kind in ("plain", "unequal", "clusters", "weights", "binary")),
        ("plain", {"ps_learner": "probit", "or_learner": "parallel", "ps_model": "x1 * x2"}),
        ("plain", {"estimand": ["mean", "att"], "estimators": [*CLASSICAL, "aipw_cao", "lik"]}),
        *((kind, {"se": "bootstrap", "draws": 9}) for kind in ("plain", "clusters", "weights")),
    ],
)
def test_blocks_give_the_bits_and_the_failures_of_single_samples(kind, options, here, monkeypatch):
    def with_estimands(rng, n):
        return Draw(varied(rng, n, kind=kind).sample, dict.fromkeys(["ate", "att", "mean"], 1.0))

    options = {"estimand": "ate", "reps": 12 if "se" in options else 60} | options
    in_blocks = here(with_estimands, CLASSICAL, **options)
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 0)
    np.testing.assert_equal(in_blocks, here(with_estimands, CLASSICAL, **options))


@pytest.mark.parametrize("kind", ["plain", "unequal", "clusters", "weights"])
@pytest.mark.parametrize("se", [True, "bootstrap"])
def test_a_formula_is_called_once_a_block_and_plain_ones_share_its_fits(kind, se, here):
    shapes, owners = [], []

    def formula(sample, propensity, outcome):
        shapes.append(sample.x.shape)
        return total(propensity.tracked * outcome.tracked.treated)

    def plain(propensity):
        owners.append(propensity.regression.score.base.shape)
        return 0.0

    beside = simbench.estimator(estimands=["ate"], sampling_weights=True)(plain)
    mine = declared(formula, "ate", vectorized=True, sampling_weights=True)
    here(varied, [mine, beside], n=80, params={"kind": kind}, se=se, draws=8, reps=30)
    assert max(shape[0] for shape in shapes if len(shape) == 3) > 1
    assert max(shape[0] for shape in owners) > 1


def moody(sample):
    if np.any(sample[..., 0] > 1):
        raise simbench.EstimationError("too high")
    for column in (1, 2):
        if np.any(sample[..., column] > 1):
            warnings.warn(f"column {column}\nis high", stacklevel=1)
    mean, se = sample.mean(axis=-1), sample.std(axis=-1)
    return Estimate(mean, se, (mean - se, mean + se), info={"top": sample.max(axis=-1)}, df=13)


@pytest.mark.parametrize("options", [{}, {"se": "bootstrap", "draws": 5}])
def test_a_failure_or_a_warning_belongs_to_its_own_replicate(options, here):
    (plain,) = here(normals, declared(moody), reps=200, **options)
    (in_blocks,) = here(normals, declared(moody, vectorized=True), reps=200, **options)
    np.testing.assert_equal(in_blocks, plain)
    assert set(plain["error"]) == {None, "too high"}
    lines = [f"UserWarning: column {column} is high" for column in (1, 2)]
    assert {None, *lines, "\n".join(lines)} <= set(plain["warning"])


def test_a_failed_row_and_a_bootstrap_keep_their_warnings(here):
    def noisy(sample):
        repeats = len(set(sample)) < len(sample)
        warnings.warn("resampled" if repeats else "drawn", stacklevel=1)
        return sample.mean() if sample.sum() > 0 else 1 / 0

    (found,) = here(normals, declared(noisy), se="bootstrap", draws=3, reps=10)
    assert set(zip(map(bool, found["error"]), found["warning"], strict=True)) == {
        (True, "UserWarning: drawn"),
        (False, "UserWarning: drawn\nUserWarning: resampled"),
    }


def test_swapped_ends_and_a_negative_error_are_named(here):
    (found,) = here(normals, declared(lambda sample: Estimate(0.0, -1.0, (1, -1))), reps=2)
    assert all("negative" in text and "swapped" in text for text in found["warning"])


def test_rows_are_the_same_bits_for_any_jobs_and_reps():
    cube = declared(lambda sample: (total(sample) / total(1)) ** 3, vectorized=True)
    assert_frame_equal(
        rows(normals, cube, reps=70, jobs=2)[:11], rows(normals, cube, reps=11), check_exact=True
    )


@pytest.mark.parametrize("fault", ["died", "timed out"])
def test_a_crash_or_a_timeout_belongs_to_its_own_replicate(fault):
    firsts = rows(normals, declared(lambda sample: sample[0]), reps=4).estimate
    culprit = firsts[2]

    def fatal(sample):
        if np.any(sample[..., 0] == culprit):
            os._exit(7) if fault == "died" else time.sleep(60)
        return sample[..., 0]

    found = rows(normals, declared(fatal, vectorized=True), reps=4, timeout=1)
    assert fault in found.error[2]
    assert found.estimate.drop(2).equals(firsts.drop(2))


def test_a_design_may_fill_the_same_array_again(here):
    kept = np.empty(14)

    def thrifty(rng, n):
        return Draw(rng.standard_normal(out=kept), {"mu": 0.0})

    first = declared(lambda sample: sample[..., 0], vectorized=True)
    assert len(set(here(thrifty, first)[0]["estimate"])) == 40


def centred_on_the_block(sample):
    return ((sample - sample.mean()) ** 2).mean(axis=-1)


def test_an_estimator_that_mixes_its_samples_stops_the_run(here):
    with pytest.raises(simbench.UsageError, match="is marked vectorized, but"):
        here(normals, declared(centred_on_the_block, vectorized=True))


def test_so_does_a_rare_branch_that_one_sample_takes_for_its_whole_block():
    def guarded(sample):
        return np.median(sample, axis=-1) if np.any(sample > 3.2) else sample.mean(axis=-1)

    with pytest.raises(simbench.UsageError, match="is marked vectorized, but"):
        rows(normals, declared(guarded, vectorized=True), reps=2000)


@pytest.mark.parametrize(
    ("function", "fault"),
    [
        (lambda sample: sample.mean(axis=-1), "None"),
        (lambda sample: sample.mean(), "fails on a block"),
        (lambda sample: Estimate(sample.mean(axis=-1), sample.std()), "fails on a block"),
        (centred_on_the_block, "in a block and"),
    ],
)
def test_a_block_is_compared_with_its_samples(function, fault):
    (series,) = plan_of(declared(function, vectorized=True), estimand="mu").series
    samples = np.random.default_rng(0).random((3, 9))
    inputs = [Inputs(Draw(one), series.sampler.streams, 0, Notes()) for one in samples]
    assert fault in str(block_fault(series, inputs))


@pytest.mark.parametrize("replicate", [0, 511, 512, 2**32 - 1])
def test_streams_seeded_together_are_numpys(replicate):
    ours = Streams(2**70 + 3, "design", 5).generator(replicate)
    theirs = np.random.default_rng(np.random.SeedSequence(ours.bit_generator.seed_seq.entropy))
    assert copy.deepcopy(ours).random() == ours.random() == theirs.random()
    assert ours.spawn(2)[1].random() == theirs.spawn(2)[1].random()
