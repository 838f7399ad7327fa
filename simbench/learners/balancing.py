"""The covariate balancing propensity score, and the rows and columns that balancing works on."""

from typing import Literal

from simbench.causal.estimands import MATCHED, OVERLAP, target_of
from simbench.causal.fits import Propensity, empty_arm
from simbench.causal.sample import Sample
from simbench.causal.working_model import WorkingModel
from simbench.core.arrays import Array, Rows, locked
from simbench.core.errors import UsageError
from simbench.core.registration.decorators import learner
from simbench.core.registration.options import Settings, requires
from simbench.learners.binary import logistic
from simbench.learners.inputs import model_basis, weights_or_ones
from simbench.numerics.balance.propensity import BalancedIndex, just_identified, over_identified
from simbench.numerics.basis import Basis, basis_of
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
    sample: Sample,
    ps_columns: Array,
    _ps_terms: WorkingModel,
    estimand: str,
    train: Rows,
    *,
    over: Over = False,
) -> Propensity:
    """The covariate balancing propensity score: a logistic model, fitted to balance the arms.

    Imai and Ratkovic (2014). With the inverse probability weights w1 and w0 of the estimand's
    population, and H = 1 and the columns::

        sum((w1 - w0) * H) = 0

    So the fit depends on the estimand. For `ato` these are the equations of `logistic`.

    over: also stack the likelihood's equations, and minimise by the generalised method of moments.
        Its weight matrix is fixed at the solution above (`twostep`), or moves (`continuous`).
    """
    if (target := target_of(estimand)) is OVERLAP:
        return logistic(sample, ps_columns, _ps_terms, train)
    return balanced_fit(sample, ps_columns, weights_or_ones(sample, train), target.arm, over)


def balanced_fit(
    sample: Sample, columns: Array, s: Array, arm: bool | None, over: Over
) -> BalancingPropensity:
    """For the population of one arm, or with None of everyone, under the row weights `s`."""
    for treated in (True, False):
        require_weight(sample, s, treated)
    vectors = weighted_basis(columns, s).vectors
    data = vectors, sample.t, s, arm
    fit = (
        over_identified(*data, continuous=over == "continuous") if over else just_identified(*data)
    )
    return BalancingPropensity(vectors, fit)


def require_weight(sample: Sample, s: Array, treated: bool) -> None:
    if not s.dot(sample.t == treated) > 0:
        raise empty_arm(sample, treated)


def weighted_basis(columns: Array, s: Array) -> Basis:
    """A basis without the columns that are redundant among the rows that have weight."""
    if s.all():
        return model_basis(columns)
    transform = basis_of(columns[s > 0]).transform
    return Basis(locked(transform[:, :1] + transform[:, 1:] @ columns.T), transform)
