import pickle

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

import simbench
from simbench import EstimationError, Sample, UsageError
from tests.one_sample import evaluate

RNG = np.random.default_rng(3)
LABELS = RNG.choice(list("abcdefg"), 40)
X, T, Y = RNG.normal(size=40), RNG.random(40) < 0.5, RNG.normal(size=40)


def test_a_clustered_standard_error_is_that_of_statsmodels():
    groups = np.unique(LABELS, return_inverse=True)[1]
    fit = sm.OLS(Y, np.ones(40)).fit(cov_type="cluster", cov_kwds={"groups": groups})
    assert Sample(X, T, Y, cluster=LABELS).standard_error(Y) == pytest.approx(fit.bse[0], rel=1e-12)


@pytest.mark.parametrize("seed", range(5))
def test_a_resample_holds_whole_clusters_and_each_copy_is_one(seed):
    sample = pickle.loads(pickle.dumps(Sample(X, T, Y, cluster=LABELS, weights=np.exp(X))))
    drawn = sample.take(sample.resample(np.random.default_rng(seed)))
    originals = [sorted(Y[label == LABELS]) for label in set(LABELS)]
    copies = [sorted(drawn.y[drawn.cluster == number]) for number in set(drawn.cluster)]
    assert len(copies) == len(originals) and all(copy in originals for copy in copies)
    np.testing.assert_allclose(drawn.weights, np.exp(drawn.x[:, 0]))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"weights": X}, "not negative"),
        ({"weights": np.ones(3)}, "shape"),
        ({"cluster": [None, *LABELS[1:]]}, "missing"),
        ({"cluster": np.where(T, 1.0, np.nan)}, "missing"),
    ],
)
def test_bad_weights_and_clusters_are_refused(given, message):
    with pytest.raises(ValueError, match=message):
        Sample(X, T, Y, **given)


def test_one_cluster_has_no_standard_error():
    with pytest.raises(EstimationError, match="one cluster"):
        evaluate("naive", Sample(X, T, Y, cluster=np.zeros(40)))


def test_weights_are_refused_unless_declared(own_names):
    @simbench.estimator(estimands=["ate"])
    def unweighted(sample):
        return sample.y.mean()

    with pytest.raises(UsageError, match="does not allow for sampling weights"):
        evaluate(unweighted, Sample(X, T, Y, weights=np.exp(X)))


def test_degrees_of_freedom_give_students_interval(own_names):
    @simbench.estimator(estimands=["ate"])
    def student(sample):
        return simbench.Estimate(sample.y.mean(), se=stats.sem(sample.y), df=len(sample) - 1)

    expected = stats.ttest_1samp(Y, 0).confidence_interval()
    assert evaluate(student, Sample(X, T, Y))["ate"].ci == pytest.approx(tuple(expected))
