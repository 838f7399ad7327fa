"""Another package's estimator, beside a built-in one. It needs `pip install doubleml`.

python examples/double_ml.py
simbench check plugins=examples/double_ml.py
"""

from doubleml import DoubleMLData, DoubleMLIRM
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.model_selection import StratifiedKFold

import simbench


@simbench.estimator(estimands=["ate", "att"], doubly_robust=True, slow=True)
def double_ml(sample, estimand, rng, *, folds=3):
    """DoubleML's interactive regression model, with linear and logistic fits on all of x."""
    # The arrays are shared and read-only, so the package gets copies.
    data = DoubleMLData.from_arrays(sample.x.copy(), sample.y.copy(), sample.t.copy())
    score = {"ate": "ATE", "att": "ATTE"}[estimand]
    model = DoubleMLIRM(
        data, LinearRegression(), LogisticRegression(), score=score, draw_sample_splitting=False
    )
    # The folds come from this estimator's own stream.
    splitter = StratifiedKFold(folds, shuffle=True, random_state=rng.integers(2**32))
    model.set_sample_splitting(list(splitter.split(sample.x, sample.t))).fit()
    return simbench.Estimate(model.coef[0], se=model.se[0])


if __name__ == "__main__":
    study = {"estimand": "ate", "ps_model": "x", "or_model": "x", "n": 500, "reps": 30}
    print(simbench.run(design="ghosh_study1", estimators=[double_ml, "aipw"], **study))
