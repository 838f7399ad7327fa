"""The birth weights of Cattaneo (2010), on which the R packages' reference values were taken."""

from functools import cache

import pytest

from simbench import Sample
from simbench.data.datasets import load

COVARIATES = ["mmarried_", "mage", "fage", "medu", "prenatal1_"]


@cache
def births():
    frame = load("birth_weight")
    return Sample(frame[COVARIATES], frame["mbsmoke_"], frame["bweight"])


def as_printed(*values):
    """To the last of four decimals."""
    return pytest.approx(values, abs=1e-4, rel=0)
