"""An estimator on cross-fitted working models: one graph for each split, and their median."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from simbench.core.errors import UsageError
from simbench.core.estimands import WHOLE
from simbench.core.estimate import Estimate
from simbench.core.needs import Ask, Handed, Node, Wiring
from simbench.core.registration.components import Estimator, Learner, Shared
from simbench.core.registration.registry import SHARED
from simbench.engine.answers import standard_error
from simbench.engine.values import Values, refit

PIECE = "cross_fitting"  # the shared piece that has the options, draws the folds and joins the fits
OUT_OF_FOLD = "out of fold"


class Split(NamedTuple):
    splits: Node  # whose value is that of the shared piece
    number: int

    def out_of_fold(self, wiring: Wiring, fit: Node) -> Node:
        refitter = wiring.node(("refit", fit.key), partial(_refitter, fit), (fit,), lazy=True)
        key = (OUT_OF_FOLD, self.splits.key, self.number, fit.key)
        return wiring.node(key, partial(_out_of_fold, self.number), (self.splits, refitter))


def is_out_of_fold(fit: Node) -> bool:
    return isinstance(fit.key, tuple) and fit.key[0] == OUT_OF_FOLD


def cross_fitting_piece() -> Shared:
    return SHARED.built_in(PIECE)


def splits_of(
    wiring: Wiring,
    estimator: Estimator,
    behind: Sequence[Shared],
    handed: Handed,
    options: Mapping[str, Mapping[str, Any]],
) -> list[Split | None]:
    """The splits that it is to run on. None stands for the plain fits.

    `behind` are the components that it needs, `handed` the options that it was given but lacks, and
    `options` those of the run.
    """
    piece = cross_fitting_piece()
    if piece not in behind:
        return [None]
    taken = {name for one in behind if one is not piece for name in one.options}
    own = {name: handed[name] for name in piece.options if name in handed and name not in taken}
    for_all = options.get(PIECE, {}) if SHARED.is_built_in(PIECE) else {}
    if not (own or for_all or any(isinstance(one, Learner) and one.overfits for one in behind)):
        return [None]
    node = wiring.component(piece, Ask("", WHOLE, own))
    chosen = {**piece.options, **for_all, **{name: value for name, (_, value) in own.items()}}
    if chosen["cross_fit"] == 1:
        return [None]
    if estimator.parametric:
        raise UsageError(
            f"{estimator} needs a parametric {estimator.parametric[0]} model, fitted on all rows, "
            "so it cannot be cross-fitted. Give it cross_fit=1."
        )
    return [Split(node, number) for number in range(int(chosen["splits"]))]


def median_of(
    wiring: Wiring, estimator: Estimator, answers: Sequence[Node], fits: Mapping[Node, str]
) -> Node:
    """Of each parameter by itself: the median of a contrast is not the contrast of medians."""
    if len(set(answers)) == 1:
        return answers[0]
    key = ("median", *(one.key for one in answers))
    return wiring.node(key, partial(_medians, estimator, answers, fits), tuple(answers), lazy=True)


def _refitter(fit: Node, values: Values) -> Callable[..., Any]:
    return partial(refit, fit, values.inputs)


def _out_of_fold(number: int, splits: Any, refitter: Callable[..., Any]) -> Any:
    return splits.out_of_fold(number, refitter)


def _medians(
    estimator: Estimator, nodes: Sequence[Node], fits: Mapping[Node, str], values: Values
) -> dict[str, Estimate]:
    answers, sample, medians = [values[node] for node in nodes], values.inputs.draw.sample, {}
    fit_infos = [
        {pattern.format(name): number for name, number in values[fit].info.items()}
        for fit, pattern in fits.items()
        if fit in values
    ]
    for name in answers[0]:
        estimates = [answer[name] for answer in answers]
        points = np.array([one.value for one in estimates])
        errors = np.array([standard_error(estimator, one, sample) for one in estimates])
        median = float(np.median(points)) if np.isfinite(points).all() else math.nan
        medians[name] = Estimate(
            median,
            se=math.sqrt(np.median(errors**2 + (points - median) ** 2)),
            info=_means([*fit_infos, *(one.info or {} for one in estimates)]) or None,
            df=min((one.df for one in estimates if one.df is not None), default=None),
        )
    return medians


def _means(infos: Iterable[Mapping[str, float]]) -> dict[str, float]:
    numbers = defaultdict(list)
    for info in infos:
        for name, number in info.items():
            numbers[name].append(number)
    return {name: float(np.mean(each)) for name, each in numbers.items()}
