"""Random folds, and any learner's predictions from fits that did not see the row."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from simbench.causal.fits import Outcome, Propensity
from simbench.causal.sample import Sample, original_rows
from simbench.core.arrays import Array, Rows
from simbench.core.errors import EstimationError, UsageError
from simbench.core.registration.decorators import shared
from simbench.core.registration.options import Settings, between, requires

MOST_FOLDS, MOST_SPLITS = 10_000, 1000


class Splits(NamedTuple):
    folds: list[Array]  # of each split: every row's fold
    train: Array
    clip: float

    def out_of_fold(self, split: int, refit: Callable[[Array], Any]) -> Propensity | Outcome:
        """A working model, from its `refit` on all but each fold."""
        fold = self.folds[split]
        if not fold.any():
            raise EstimationError("cross-fitting needs two distinct rows, or two clusters")
        fits = [refit(self.train[fold[self.train] != one]) for one in range(fold.max() + 1)]
        info = {
            name: np.mean([fit.info.get(name, np.nan) for fit in fits]) for name in fits[0].info
        }

        def joined(predictions: Callable[[Any], Array]) -> Any:
            whole = np.empty(len(fold))
            try:
                for number, fit in enumerate(fits):
                    np.copyto(whole, predictions(fit), where=fold == number)
            except EstimationError as error:  # of one arm, which an estimator may not need
                return EstimationError(str(error))
            return whole

        whole: Propensity | Outcome
        if isinstance(fits[0], Outcome):
            whole = Outcome(joined(lambda fit: fit.treated), joined(lambda fit: fit.control))
        else:
            fitted = joined(lambda fit: fit.fitted)
            whole = Propensity(fitted.clip(self.clip, 1 - self.clip))
            info["clipped"] = np.mean(whole.fitted != fitted)
        whole.info = info
        whole.conditions = tuple(condition for fit in fits for condition in fit.conditions)
        return whole


def _number_of_folds(settings: Settings) -> None:
    if settings["cross_fit"] is True:
        raise UsageError("cross_fit is the number of folds, as in cross_fit=5.")
    if settings["cross_fit"] == 1 and settings["splits"] > 1:
        raise UsageError("cross_fit=1 fits once on all rows, so there are no splits to repeat.")
    folds = settings["cross_fit"]
    if not (isinstance(folds, int | np.integer) and 1 <= folds <= MOST_FOLDS):
        raise UsageError(
            f"cross_fit must be a whole number from 1 to {MOST_FOLDS:,}, not {folds!r}."
        )


@shared
@requires(_number_of_folds, between("splits", 1, MOST_SPLITS), between("clip", 0, 0.499))
def cross_fitting(
    sample: Sample,
    train: Rows,
    rng: np.random.Generator,
    *,
    cross_fit: int | np.integer = 5,
    splits: int = 1,
    clip: float = 0.025,
) -> Splits:
    """Predict each row from working models that were fitted without its fold.

    Chernozhukov et al. (2018). Give any of these options to an estimator that takes `propensity` or
    `outcome`, as in `options.aipw.cross_fit=5`. Both models, and all estimators, share the folds.

    cross_fit: the number of folds. With 1, the models are fitted once on all rows. A sample with
        fewer rows or clusters has one fold for each.
    splits: repeat on so many random splits. The estimate is their median, and its variance the
        median of se^2 + (a split's estimate - that)^2.
    clip: the propensity is kept this far from 0 and 1. `ps_clipped` records the share moved.
    """
    groups = fold_groups(sample)
    folds = [assign_folds(groups, sample.t, int(cross_fit), rng) for _ in range(splits)]
    return Splits(folds, np.arange(len(sample))[train], clip)


@shared
def fold_order(sample: Sample, rng: np.random.Generator) -> Array:
    """Numbers whose remainder by k deals the rows into k folds, the same for both models."""
    return assign_folds(fold_groups(sample), sample.t, len(sample), rng)


def fold_groups(sample: Sample) -> Array:
    """Labels of the rows that must share a fold: a cluster, and a bootstrap's copies."""
    origin = original_rows(sample)
    if sample.cluster is None:
        return origin
    earliest = np.full(sample.cluster.max() + 1, origin.max())
    np.minimum.at(earliest, sample.cluster, origin)
    return earliest[sample.cluster]


def assign_folds(group: Array, t: Array, count: int, rng: np.random.Generator) -> Array:
    """A random fold for each group of rows. The arms of their first rows are spread evenly."""
    _, first, member_of = np.unique(group, return_index=True, return_inverse=True)
    fold = np.empty(len(first), dtype=np.intp)
    fold[np.lexsort((rng.random(len(first)), t[first]))] = np.arange(len(first)) % count
    return fold[member_of]
