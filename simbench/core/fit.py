"""What a learner gives: a fitted model that can be fitted again on some of the rows."""

from collections.abc import Callable, Mapping
from copy import copy
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from simbench.core.arrays import locked


class Fit:
    """A parametric subclass says so, and overrides `correction`."""

    parametric = False
    info: Mapping[str, float] = {}  # such as `converged`; stored beside each estimate that used it
    # Each takes an estimand and the options in effect, and fails if the fit cannot serve them.
    conditions: tuple[Callable[[str, Mapping[str, Any]], None], ...] = ()
    _refit: Callable[..., Any]  # set by the engine

    def refit(self, rows: ArrayLike) -> Self:
        """The same model, fitted on these rows (numbers or a mask) and predicted for all."""
        return self._refit(rows)

    def afresh(self, rows: ArrayLike) -> Self:
        """The model fitted afresh on the sample of these rows, and predicted for them alone."""
        return self._refit(rows, alone=True)

    def member(self, number: int) -> Self | None:
        """Of a block's fit, that of one sample. If it is None, that sample is fitted afresh."""
        return None

    def __deepcopy__(self, memo: Any) -> Self:
        """Of its arrays alone: `_refit` leads to the whole replicate."""
        other = copy(self)
        vars(other).update({name: _copied(part) for name, part in vars(self).items()})
        vars(other)["info"] = dict(self.info)
        return other


def _copied(part: Any) -> Any:
    if isinstance(part, np.ndarray):
        return np.copy(part) if part.flags.writeable else locked(np.copy(part))
    return list(map(_copied, part)) if type(part) is list else part
