"""The covariate balancing propensity score, and the rows and columns that balancing works on."""

from typing import Literal

import numpy as np

from simbench.causal.estimands import MATCHED, OVERLAP, target_of
from simbench.causal.fits import Propensity, empty_arm
from simbench.causal.sample import Sample
from simbench.core.arrays import Array, Rows, locked
from simbench.core.errors import UsageError
from simbench.core.registration.decorators import learner
from simbench.core.registration.options import Settings, requires
from simbench.learners.binary import BinaryPropensity
from simbench.learners.inputs import model_basis, times_used
from simbench.numerics.balance.propensity import BalancedIndex, just_identified, over_identified
from simbench.numerics.basis import Basis, basis_of
from simbench.numerics.regression import fit_binary
from simbench.numerics.scores import probabilities

Over = Literal[False, "twostep", "continuous"]


class BalancingPropensity(Propensity):
    parametric = True

    def __init__(self, vectors: Array, fit: BalancedIndex) -> None:
        fitted, complement, self._slope = probabilities(fit.coordinates @ vectors)
        super().__init__(fitted)
        self.complement, self._fit = locked(complement), fit

    def correction(self, derivative: Array) -> Array:
        return self._fit.correction(derivative * self._slope)


def _not_for_matching_weights(settings: Settings) -> None:
    if target_of(settings["estimand"]) is MATCHED:
        raise UsageError("ps_learner=cbps has no balance equations for atm. Use logistic.")


@learner(role="propensity", name="cbps", parametric=True, sampling_weights=True)
@requires(_not_for_matching_weights)
def balancing_propensity(
    sample: Sample, ps_columns: Array, estimand: str, train: Rows, *, over: Over = False
) -> Propensity:
    """The covariate balancing propensity score: a logistic model, fitted to balance the arms.

    Imai and Ratkovic (2014). With the inverse probability weights w1 and w0 of the estimand's
    population, and H = 1 and the columns::

        sum((w1 - w0) * H) = 0

    So the fit depends on the estimand. For `ato` these are the equations of `logistic`.

    over: also stack the likelihood's equations, and minimise by the generalised method of moments.
        Its weight matrix is fixed at the solution above (`twostep`), or moves (`continuous`).
    """
    s, target = row_weights(sample, train), target_of(estimand)
    for treated in (True, False):
        require_weight(sample, s, treated)
    basis = weighted_basis(ps_columns, s)
    if target is OVERLAP:
        return BinaryPropensity(fit_binary(basis, sample.t, s))
    data = basis.vectors, sample.t, s, target.arm
    fit = (
        over_identified(*data, continuous=over == "continuous") if over else just_identified(*data)
    )
    return BalancingPropensity(basis.vectors, fit)


def row_weights(sample: Sample, train: Rows = slice(None)) -> Array:
    """The sampling weights of the rows that are fitted, on a scale where their mean is about 1."""
    s = np.ones(len(sample)) if sample.weights is None else sample.weights / sample.weights.mean()
    counts = times_used(train, len(sample))
    return s if counts is None else s * counts


def require_weight(sample: Sample, s: Array, treated: bool) -> None:
    if not s.dot(sample.t == treated) > 0:
        raise empty_arm(sample, treated)


def weighted_basis(columns: Array, s: Array) -> Basis:
    """A basis without the columns that are redundant among the rows that have weight."""
    if s.all():
        return model_basis(columns)
    transform = basis_of(columns[s > 0]).transform
    return Basis(locked(transform[:, :1] + transform[:, 1:] @ columns.T), transform)
