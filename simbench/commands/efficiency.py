"""The efficiency bounds of a run's cells, each computed only when a measure asks for it."""

import logging
from collections.abc import Iterable
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from simbench.analysis import mcse
from simbench.analysis.mcse import Measured
from simbench.causal.efficiency import bounds, means_of
from simbench.causal.needs import formula_of
from simbench.core.errors import EstimationError, UsageError, reason
from simbench.engine.sampling import Sampler
from simbench.engine.series import Series
from simbench.engine.threads import one_thread

# A bound is the mean of its values in so many parts of a large sample, whose spread is its error.
PARTS, ROWS_OF_A_PART = 20, 50_000
UNSETTLED = 0.05  # with a larger relative error, rare rows rule the bound, which may be infinite

log = logging.getLogger("simbench")


class Bounds:
    """Those of these series. Results that were loaded or unpickled have no design to draw from."""

    def __init__(self, series: Iterable[Series] = ()) -> None:
        self._samplers = {one.digest: one.sampler for one in series}
        self._found: dict[tuple[Sampler | None, str], dict[str, Measured]] = {}
        self._warned: set[str] = set()

    def __reduce__(self) -> tuple[Any, ...]:
        return Bounds, ()

    def of(self, digest: str, parameter: str, known: str) -> Measured | None:
        """The least variance at the series' n, given what is `known` of the propensity."""
        if (sampler := self._samplers.get(digest)) is None:
            self._warn(
                "An efficiency bound needs the design. Run the study again with the measure."
            )
            return None
        if (sampler, parameter) not in self._found:
            self._found[sampler, parameter] = {}
            try:
                self._found[sampler, parameter] = _bounds(sampler, parameter)
            except Exception as error:  # a design's own, perhaps: the run is not lost
                self._warn(_no_bound(sampler, parameter, error))
        return self._found[sampler, parameter].get(known)

    def _warn(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            log.warning("%s", text)


def require_a_bound(series: Iterable[Series]) -> None:
    """Refuse, before any work, a study in which no cell can have one."""
    reasons = []
    for sampler, estimand in dict.fromkeys((one.sampler, one.estimand) for one in series):
        try:
            means_of(estimand, sampler.example)
            return
        except EstimationError as error:
            reasons.append(_no_bound(sampler, estimand, error))
    raise UsageError(f"{reasons[0]} Leave out the measures that need it.")


def _bounds(sampler: Sampler, parameter: str) -> dict[str, Measured]:
    design, count = sampler.design, -(-ROWS_OF_A_PART // sampler.n)
    right = design.correct.get("propensity") or [None]
    of_part = partial(bounds, parameter, model=formula_of(design, "propensity", right[0]))
    draws = sampler.population.large_sample(sampler.n, PARTS * count * sampler.n)
    with one_thread():
        parts = [of_part(list(islice(draws, count))) for _ in range(PARTS)]
    shared = set.intersection(*map(set, parts))
    means = {name: mcse.mean(np.array([part[name] for part in parts])) for name in shared}
    return {
        name: one.marked(one.mcse > UNSETTLED * one.value).times(1 / sampler.n)
        for name, one in means.items()
    }


def _no_bound(sampler: Sampler, parameter: str, error: Exception) -> str:
    why = error if isinstance(error, EstimationError) else reason(error)
    return f"There is no efficiency bound for {parameter} in {sampler.design}: {why}."
