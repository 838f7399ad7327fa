"""The additive spline model of the propensity."""

from simbench.causal.fits import Certain, Propensity
from simbench.causal.sample import Sample
from simbench.core.arrays import Array, Rows
from simbench.core.registration.decorators import learner
from simbench.core.registration.options import between, requires
from simbench.learners.inputs import times_used
from simbench.learners.logistic_index import LARGEST_INDEX, NEWTON_STEPS
from simbench.numerics.basis import basis_of
from simbench.numerics.links import expit
from simbench.numerics.regression import Regression, fit_binary, fit_linear
from simbench.numerics.splines import additive_splines

MOST_PIECES = 100


@learner(role="propensity", paper="qin")
@requires(between("pieces", 1, MOST_PIECES))
def spline(
    sample: Sample,
    ps_columns: Array,
    logistic_index: Regression | None,
    train: Rows,
    *,
    pieces: int = 4,
) -> Propensity:
    """Additive logistic regression, with a natural cubic spline in each column.

    A column with 10 distinct values or fewer stays linear. Splines often separate a few rows at
    the edge of the data: the fit then stops after 25 Newton steps, with `converged` 0 and the
    logit kept within 30 of 0. Qin et al. (2019) use this model, but state no knots.

    pieces: the knots cut each column into this many parts of equal count.
    """
    if logistic_index is None:
        return Certain(len(sample))
    basis = basis_of(additive_splines(ps_columns, train, pieces))
    counts = times_used(train, len(sample))
    if counts is not None:
        fit_linear(basis, sample.t, counts)  # fails if these rows cannot predict the others
    # The splines span the linear fit, so as an offset it changes only the start.
    start = logistic_index.index if logistic_index.converged else None
    regression = fit_binary(basis, sample.t, counts, start, strict=False, most_steps=NEWTON_STEPS)
    fit = Propensity(expit(regression.index.clip(-LARGEST_INDEX, LARGEST_INDEX)))
    fit.info = {"converged": regression.converged}
    return fit
