"""A series' truth: the design's own, or else one that is worked out before any worker starts."""

import logging
import math
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from simbench.core.draw import Draw
from simbench.core.errors import (
    EstimationError,
    MachineError,
    UsageError,
    raise_unless_result,
    reason,
)
from simbench.core.estimands import estimand_named, truth_of
from simbench.core.truths import TruthRule, rule_for
from simbench.engine.planning.large_population import Size, Worked, pooled_truths
from simbench.engine.sampling import Sampler
from simbench.engine.threads import one_thread

# Nothing here depends on the number of replicates, so a study that is extended keeps its truths.
LARGE = Size(rows=10_000_000, draws=50_000)
TRIAL = Size(rows=1_000_000, draws=2_000)  # at the study's n, to see whether n matters
COMMON_N = 2_000  # of the draws that serve every n

log = logging.getLogger("simbench")


@dataclass(eq=False)
class Truth:
    """The series that have the same samples, estimand and narrowing share one."""

    sampler: Sampler
    estimand: str
    narrowing: Any = None  # if there is any, the design's own truth is of another population
    worked: Mapping[str, Worked] | None = None  # until `work_out`

    def of(self, parameter: str, own: Mapping[str, Any]) -> Any:
        """`own` is the truth that the design drew."""
        if self.narrowing is None and (not self.worked or _states(own, parameter)):
            return truth_of(parameter, own)
        worked = self.worked or {}
        return worked[parameter].value if parameter in worked else math.nan

    @property
    def sentence(self) -> str:
        """What was worked out, if anything."""
        if not (found := (self.worked or {}).get(self.estimand)):
            return ""
        return (
            f"The truth of {self} is {found.value:.6g}, with a standard error of "
            f"{found.error:.2g}, from {found.rows:,} rows of the oracle."
        )

    def __str__(self) -> str:
        population, options = self.sampler.population, self.sampler.design.options
        changed = (f"{k}={v}" for k, v in population.params.items() if _is_changed(v, options[k]))
        setting = ", ".join([population.design.name, *changed, f"n={self.sampler.n}"])
        narrowed = "" if self.narrowing is None else f" trimmed at {self.narrowing}"
        return f"{self.estimand}{narrowed} ({setting})"


def work_out(truths: Iterable[Truth]) -> None:
    """Give each the values that its design leaves out, and say what came of it."""
    known = _Known()
    for truth in truths:
        if truth.worked is None:
            truth.worked = known.values_for(truth)
            if truth.sentence:
                log.info("%s", truth.sentence)


class _Known:
    """What has been drawn so far: each population's values, or why it has none."""

    def __init__(self) -> None:
        self._found: dict[Any, dict[str, Worked] | str] = {}
        self._examples: dict[Sampler, Draw | None] = {}  # the latest alone, as it may be large

    def values_for(self, truth: Truth) -> Mapping[str, Worked]:
        name, design, whole = truth.estimand, truth.sampler.design, truth.narrowing is None
        if not (rule := rule_for(name)) or (whole and design.built_in and name in design.estimands):
            return {}
        example = self._example(truth.sampler)
        if example is None or (whole and _states(example.truth, name)):
            return {}
        if not (example.oracle or example.truth):  # as real data
            return {}
        with one_thread(), warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            try:
                found = self._values(truth, rule, example)
            except Exception as error:
                found = _why(error)
        if isinstance(found, str) or name not in found:
            why = found if isinstance(found, str) else "it is not defined in the population"
            log.warning("There is no truth for %s: %s.", truth, why)
            return {}
        return found

    def _values(self, truth: Truth, rule: TruthRule, example: Draw) -> dict[str, Worked] | str:
        if lacking := rule.lacks(truth.estimand, example, truth.narrowing):
            return f"the design gives none, and its oracle lacks {', '.join(lacking)}"
        n = truth.sampler.n
        if isinstance(trial := self._pooled(truth, rule, n, TRIAL), str):
            return trial
        other = next(truth.sampler.population.large_sample(n, n))
        fixed = np.array_equal(rule.rows(example), rule.rows(other))
        if not fixed and len(rule.columns(example)[0]) == n:
            common = self._pooled(truth, rule, COMMON_N, LARGE)
            if not isinstance(common, str) and _agree(trial, common):
                return common
        return self._pooled(truth, rule, n, LARGE)

    def _pooled(self, truth: Truth, rule: TruthRule, n: int, size: Size) -> dict[str, Worked] | str:
        key = truth.sampler.population, n, size, rule, truth.narrowing
        if key not in self._found:
            try:
                self._found[key] = pooled_truths(*key)
            except (Exception, SystemExit) as error:  # perhaps of an n that the design refuses
                self._found[key] = _why(error)
        return self._found[key]

    def _example(self, sampler: Sampler) -> Draw | None:
        if sampler not in self._examples:
            try:
                self._examples = {sampler: sampler.example}
            except (UsageError, SystemExit):  # the run itself will tell
                self._examples = {sampler: None}
        return self._examples[sampler]


def _states(own: Mapping[str, Any], name: str) -> bool:
    return name in own or all(part.name in own for part in estimand_named(name).parts)


def _agree(trial: Mapping[str, Worked], common: Mapping[str, Worked]) -> bool:
    return all(name in common and one.agrees_with(common[name]) for name, one in trial.items())


def _why(error: BaseException) -> str:
    """A fault of the machine stops the run, since its rows would be stored without their truth."""
    if isinstance(error, MachineError) or not isinstance(error, UsageError):
        raise_unless_result(error, "the large draw for a truth")
    return str(error) if type(error) is EstimationError else f"the design failed: {reason(error)}"


def _is_changed(value: Any, default: Any) -> bool:
    return isinstance(value, int | float | str) and repr(value) != repr(default)
