"""The checks that need only one sample: what must not change an estimate, and what must."""

import math
import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, wraps
from typing import Any

import numpy as np

from simbench.causal.estimands import EVERYONE, ArmMean
from simbench.causal.sample import Sample
from simbench.commands.check.design import PROVING_GROUND
from simbench.commands.check.verdicts import (
    CONTRACT,
    NOT_CLAIMED,
    VECTORIZED,
    Verdict,
    exemption,
    failed,
    passed,
    skipped,
)
from simbench.core.arrays import Array, locked
from simbench.core.blocks import capacity
from simbench.core.draw import Draw, resampled
from simbench.core.errors import EstimationError, raise_unless_result, reason
from simbench.core.estimands import ESTIMANDS, estimand_named
from simbench.core.estimate import Estimate
from simbench.core.identity.sources import PACKAGE
from simbench.core.registration.components import Estimator
from simbench.engine.blocks import block_fault, vectorized
from simbench.engine.plan import Plan
from simbench.engine.planning.grid import designs_of
from simbench.engine.sampling import Sampler
from simbench.engine.values import Inputs, Notes
from simbench.study.study import Study

# Of the estimate's size or standard error. It leaves room for a solver's stopping rule.
TOLERANCE = 1e-4
SHIFT = 10.0  # in standard deviations of the outcome
ATTEMPTS = 4  # samples tried: a sound estimator may fail on one
SEARCH_DEPTH = 4  # how far inside a need its arrays are looked for

OBSERVED_ONLY = "Use sample.y[sample.t == 1]: a NaN times 0 is still NaN."

Answer = dict[str, Estimate] | BaseException


def contract_verdicts(estimator: Estimator, sampler: Sampler, study: Study) -> dict[str, Verdict]:
    """On the first sample that it can answer. If there is none, only why not."""
    plain = replace(estimator, vectorized=False)
    contracts = (_Contract(plain, draw, study) for draw in _draws(sampler))
    for contract in contracts:
        if contract.error is None:
            break
    verdicts = contract.verdicts()
    # Stored rows cannot tell a standard error that is NaN from none, so this is seen only here.
    if (fault := contract.void_uncertainty()) and all(
        other.error or other.void_uncertainty() for other in contracts
    ):
        verdicts["standard_errors"] = exemption(estimator, "standard_errors") or failed(fault)
    if estimator.vectorized and contract.error is None:
        verdicts[VECTORIZED] = exemption(estimator, VECTORIZED) or _in_blocks(
            estimator, sampler, study
        )
    return verdicts


def _in_blocks(estimator: Estimator, sampler: Sampler, study: Study) -> Verdict:
    (series,) = Plan.for_data(replace(study, estimators=estimator)).series
    if not vectorized({0: series}):
        return skipped("one of its needs takes no blocks, so it gets one sample at a time")
    if capacity(sampler.example.sample) < 2:
        return skipped("these samples are never put in blocks")
    streams = series.sampler.streams
    inputs = [Inputs(draw, streams, k, Notes()) for k, draw in enumerate(_draws(sampler))]
    with warnings.catch_warnings(action="ignore"):
        if fault := block_fault(series, inputs):
            return failed(f"{fault}. Work along the last axis only, or leave out vectorized=True.")
    return passed("gives in a block of samples what it gives on each alone")


def _draws(sampler: Sampler) -> Iterator[Draw]:
    yield sampler.example
    for rng in sampler.generators(range(1, ATTEMPTS)):
        with suppress(Exception):  # a design may fail now and then too
            yield sampler.draw(rng)


class _Contract:
    """One estimator of one estimand on one draw. A check's method returns None if it passes."""

    def __init__(self, estimator: Estimator, draw: Draw, study: Study) -> None:
        self.estimator, self.draw, self.study = estimator, draw, study
        self.sample, self.estimand = draw.sample, study.estimand
        first = self._answer(draw)
        self.error = first if isinstance(first, BaseException) else None
        self.expected = {} if isinstance(first, BaseException) else first

    def verdicts(self) -> dict[str, Verdict]:
        if self.error is not None:
            check, detail = self._diagnosis(self.error)
            return {check: failed(detail)}
        return {
            check: exemption(self.estimator, check) or getattr(self, check)() or passed(meaning)
            for check, meaning in CONTRACT.items()
        }

    def void_uncertainty(self) -> str:
        """What is wrong with a standard error or interval as it is returned, if anything."""
        returned: list[Any] = []

        def watched(call: Callable[..., Any], needs: dict[str, Any]) -> Any:
            result = call(needs)
            returned.extend(result.values() if isinstance(result, Mapping) else [result])
            return result

        if self.error is None and self.study.values("se") == [True]:
            self._answer(self.draw, _intercepted(self.estimator, watched))
        for one in (one for one in returned if isinstance(one, Estimate)):
            if one.influence is not None and not np.isfinite(one.influence).all():
                return "its influence terms are not all finite, so it has no standard error."
            if one.se is not None and not 0 <= one.se < math.inf:
                return f"its standard error is {one.se:.4g}. If it has none, leave `se` out."
            if one.ci is not None and not one.ci[0] <= one.ci[1]:
                return f"its interval runs from {one.ci[0]:.4g} to {one.ci[1]:.4g}."
        return ""

    def answers(self) -> Verdict | None:
        return None  # or there would be only a diagnosis

    def inputs_unchanged(self) -> Verdict | None:
        changed: list[str] = []

        def watched(call: Callable[..., Any], needs: dict[str, Any]) -> Any:
            before = {path: array.copy() for path, array in _arrays(needs, "")}
            result = call(needs)
            after = dict(_arrays(needs, ""))
            changed.extend(
                path
                for path in before
                if not np.array_equal(before[path], after.get(path, ()), True)
            )
            return result

        self._answer(self.draw, _intercepted(self.estimator, watched))
        if changed:
            return failed(f"it changes {changed[0]}, which other estimators read too. Copy it.")
        return None

    def deterministic(self) -> Verdict | None:
        if self._repeats:
            return None
        return failed(
            "the same sample gives two answers. Keep no state between calls, and take random "
            "numbers only from the need `rng`."
        )

    def row_order(self) -> Verdict | None:
        if not isinstance(self.sample, Sample | np.ndarray):
            return skipped("the sample is neither a Sample nor an array")
        shuffled = resampled(self.draw, np.random.default_rng(0).permutation(len(self.sample)))
        if isinstance(self.sample, Sample):  # a new one, without its rows' former numbers
            shuffled = _with_sample(shuffled)
        verdict = self._unmoved(shuffled, "shuffling the rows")
        other_seed = int(self.study.seed) ^ 1
        if verdict and self._repeats and self._moved(self._answer(self.draw, seed=other_seed)):
            return skipped("its random numbers move the estimate too")
        return verdict

    def unobserved_outcomes(self) -> Verdict | None:
        if not self._has_outcome:
            return skipped("the sample has no outcome")
        treated, oracle = self.sample.t == 1, dict(self.draw.oracle or {})
        hidden = {"y1": ~treated, "y0": treated | (self.estimand == "mean")}
        for name in hidden.keys() & oracle.keys():
            oracle[name] = oracle[name] + self._shift * hidden[name]
        y = self.sample.y + self._shift * hidden["y1"] * (self.estimand == "mean")
        altered = _with_sample(replace(self.draw, oracle=oracle), y=y)
        return self._unmoved(altered, "changing outcomes that were not observed")

    def treatment_types(self) -> Verdict | None:
        """One that needs a mask gives no answer at all, and `_diagnosis` reports that here."""
        if not isinstance(self.sample, Sample):
            return skipped("the sample has no treatment")
        if not self._repeats:
            return skipped("it is not deterministic")
        # The engine gives only floats, so an error on a mask does no harm. Nor does a change that
        # integers cause too, which comes from an array that is made like `t`.
        masked = self._answer_with(t=lambda sample: sample.t == 1)
        if isinstance(masked, BaseException) or not (moved := self._moved(masked)):
            return None
        if self._moved(self._answer_with(t=lambda sample: sample.t.astype(int))):
            return None
        return failed(f"a mask for sample.t {moved}. It holds floats; for a mask, write t == 1.")

    def empty_arm(self) -> Verdict | None:
        if not isinstance(self.sample, Sample) or self.estimand not in ESTIMANDS:
            return skipped(f"it is not known which arms {self.estimand!r} needs")
        for treated in _arms_needed(self.estimand):
            others = np.flatnonzero(self.sample.t != treated)
            answer = self._answer(resampled(self.draw, others)) if len(others) else None
            if isinstance(answer, dict):
                return failed(
                    f"with no {'treated' if treated else 'control'} rows it still gives "
                    f"{next(iter(answer.values())).value:.4g}. Raise simbench.EstimationError."
                )
        return None

    def shift(self) -> Verdict | None:
        if not self.estimator.shift_invariant:
            return NOT_CLAIMED
        if not self._has_outcome:
            return skipped("the sample has no outcome")
        if estimand_named(self.estimand).scale:
            return skipped("a ratio does not follow a shift")
        oracle = dict(self.draw.oracle or {})
        oracle |= {
            name: oracle[name] + self._shift for name in oracle.keys() & {"y1", "y0", "m1", "m0"}
        }
        shifted = _with_sample(replace(self.draw, oracle=oracle), y=self.sample.y + self._shift)
        # A user's own estimand may be either an effect or a mean.
        known = ESTIMANDS.get(self.estimand)
        steps = [self._shift * isinstance(known, ArmMean)] if known else [0.0, self._shift]
        change = f"adding {self._shift:.4g} to the outcome"
        verdicts = [self._unmoved(shifted, change, step) for step in steps]
        return verdicts[0] if all(verdicts) else None

    def _diagnosis(self, error: BaseException) -> tuple[str, str]:
        """The check that an ordinary sample's failure falls under, and what to say of it."""
        cause = reason(error) + _users_line(error)
        if "read-only" in str(error):
            return "inputs_unchanged", f"it writes to an array that others read too. {cause}"
        if self._has_outcome and self._works_with(y=lambda sample: np.nan_to_num(sample.y)):
            detail = f"it works only if y is known where t is 0. {OBSERVED_ONLY} Here: {cause}"
            return "unobserved_outcomes", detail
        if isinstance(self.sample, Sample) and self._works_with(t=lambda sample: sample.t == 1):
            detail = f"sample.t holds floats; for a mask, write sample.t == 1. Here: {cause}"
            return "treatment_types", detail
        if designs_of(self.study) == [PROVING_GROUND] and not isinstance(error, EstimationError):
            cause += ". If it needs another kind of sample, give design=NAME."
        return "answers", cause

    def _works_with(self, **changes: Callable[[Sample], Array]) -> bool:
        return isinstance(self._answer_with(**changes), dict)

    def _answer_with(self, **changes: Callable[[Sample], Array]) -> Answer:
        """Given a sample that the engine would never give it."""

        def altered(call: Callable[..., Any], needs: dict[str, Any]) -> Any:
            sample = needs["sample"]
            parts = {name: locked(change(sample)) for name, change in changes.items()}
            return call(needs | {"sample": sample._with(**parts)})

        return self._answer(self.draw, _intercepted(self.estimator, altered))

    def _unmoved(self, draw: Draw, change: str, step: float = 0.0) -> Verdict | None:
        if not self._repeats:
            return skipped("it is not deterministic")
        moved = self._moved(self._answer(draw), step)
        return failed(f"{change} {moved}") if moved else None

    def _moved(self, answer: Answer, step: float = 0.0, tolerance: float = TOLERANCE) -> str:
        """How this answer differs from the first, if it does."""
        if isinstance(answer, BaseException):
            return f"makes it fail: {reason(answer)}{_users_line(answer)}"
        if answer.keys() != self.expected.keys():
            return f"changes its parameters to {', '.join(answer)}"
        for parameter, old in self.expected.items():
            se = old.se if old.se and math.isfinite(old.se) else 0.0
            new, room = answer[parameter], tolerance * max(abs(old.value), se)
            if not abs(new.value - step - old.value) <= room:
                return f"gives {new.value:.6g} in place of {old.value + step:.6g}"
            if not np.isclose(new.se or 0.0, old.se or 0.0, 0, room, equal_nan=True):
                return f"gives the standard error {new.se or 0:.6g} in place of {old.se or 0:.6g}"
            ends = np.subtract(new.ci or np.nan, step), old.ci or np.nan
            if not np.allclose(*ends, tolerance, room, equal_nan=True):
                return "gives another interval"
        return ""

    def _answer(self, draw: Draw, estimator: Estimator | None = None, **changes: Any) -> Answer:
        plan = Plan.for_data(replace(self.study, estimators=estimator or self.estimator, **changes))
        try:
            with warnings.catch_warnings(action="ignore"):
                return plan.evaluate(draw, seeded=False).estimates(*plan.series)
        except (Exception, SystemExit) as error:  # or sys.exit(0) would pass for success
            raise_unless_result(error, self.estimator)
            return error

    @cached_property
    def _repeats(self) -> bool:
        return not self._moved(self._answer(self.draw), tolerance=1e-12)

    @property
    def _has_outcome(self) -> bool:
        return isinstance(self.sample, Sample) and self.sample.y is not None

    @cached_property
    def _shift(self) -> float:
        return SHIFT * float(np.nanstd(self.sample.y))


def _arms_needed(estimand: str) -> list[bool]:
    """Those without which it has no estimate. An arm's mean over another group needs both."""
    mean = ESTIMANDS[estimand]
    if isinstance(mean, ArmMean) and (mean.target is EVERYONE or mean.target.arm == mean.treated):
        return [mean.treated]
    return [True, False]


def _with_sample(draw: Draw, **changes: Array) -> Draw:
    parts: dict[str, Any] = {name: getattr(draw.sample, name) for name in ("x", "t", "y", "names")}
    parts.update(changes)
    return replace(draw, sample=Sample(**parts))


def _intercepted(estimator: Estimator, middle: Callable[..., Any]) -> Estimator:
    """The estimator, with `middle(call, needs)` standing between it and the engine."""

    @wraps(estimator.function)
    def function(*needs: Any, **options: Any) -> Any:
        def call(given: dict[str, Any]) -> Any:
            return estimator.function(*given.values(), **options)

        return middle(call, dict(zip(estimator.needs, needs, strict=True)))

    return replace(estimator, function=function)


def _arrays(value: Any, path: str, depth: int = SEARCH_DEPTH) -> Iterator[tuple[str, Array]]:
    """The arrays of numbers inside a value, each with the way to it."""
    if isinstance(value, np.ndarray):
        if value.dtype.kind in "biuf":
            yield path.lstrip("."), value
    elif depth and not isinstance(value, type):
        parts = dict(enumerate(value)) if isinstance(value, list | tuple) else value
        named = parts if isinstance(parts, dict) else getattr(value, "__dict__", {})
        for name, part in named.items():
            yield from _arrays(part, f"{path}.{str(name).lstrip('_')}", depth - 1)


def _users_line(error: BaseException) -> str:
    """The last line of the user's own code that the error passed through."""
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith(str(PACKAGE)) and "-packages" not in frame.filename
    ]
    if isinstance(error, EstimationError) or not frames:
        return ""
    return f" ({frames[-1].filename}, line {frames[-1].lineno})"
