"""Augmented weighting with cross-fitted scikit-learn models, where linear ones are wrong.

python examples/scikit_learn.py
simbench run plugins=examples/scikit_learn.py design=curved estimators=aipw,aipw_splines reps=100
"""

import numpy as np
from scipy.special import expit
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import SplineTransformer

import simbench

splines = SplineTransformer(n_knots=4)
simbench.sklearn_learner(make_pipeline(splines, LogisticRegression()), "splines", folds=3)
simbench.sklearn_learner(make_pipeline(splines, Ridge(alpha=0.01)), "splines", folds=3)
simbench.variant("aipw", name="aipw_splines", ps_learner="splines", or_learner="splines")


@simbench.design
def curved(rng, n):
    """The treatment and the outcome both follow the cosine of x1."""
    x = rng.uniform(-2, 2, (n, 2))
    t = rng.random(n) < expit(np.cos(2 * x[:, 0]))
    y = np.cos(2 * x[:, 0]) + x[:, 1] + t + rng.standard_normal(n)
    return simbench.Draw(simbench.Sample(x, t, y), truth={"ate": 1.0})


if __name__ == "__main__":
    print(simbench.run(design=curved, estimators=["aipw", "aipw_splines"], reps=30))
