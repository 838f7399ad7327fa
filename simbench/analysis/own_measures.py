"""A user's measure of a cell, with its Monte Carlo error from resampling the replicates."""

import inspect
import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from simbench.analysis.mcse import NAN, Measured, Moments
from simbench.analysis.replicates import Replicates
from simbench.core.arrays import Array
from simbench.core.errors import UsageError, reason
from simbench.core.generators import borrowed, seed

if TYPE_CHECKING:
    from simbench.analysis.measures import Statistics

COLUMNS = ("estimate", "truth", "se", "ci_low", "ci_high", "df", "p_value")
CONSTANTS = ("null", "level")
RESAMPLES = 500  # the error is then itself known to about 3%
SEED = 20190102  # fixed, so that a table depends on its replicates alone
TRIAL_REPLICATES = 200


@contextmanager
def _seeded() -> Iterator[None]:
    """For a function that draws random numbers of its own."""
    with borrowed():
        seed("measure")
        yield


class OwnMeasure:
    """A function that names the columns that it needs. Any other name is a key of `info`."""

    def __init__(self, function: Callable[..., Any], name: str) -> None:
        self.function, self.name, self._warned = function, name, False
        known = (*COLUMNS, *CONSTANTS)
        arguments = inspect.signature(function).parameters.values()
        named = [one.name for one in arguments if one.default is one.empty or one.name in known]
        self.columns = [name for name in named if name not in CONSTANTS]
        self.constants = [name for name in named if name in CONSTANTS]
        by_name = all(
            one.kind in (one.POSITIONAL_OR_KEYWORD, one.KEYWORD_ONLY) for one in arguments
        )
        if not self.columns or not by_name:
            raise UsageError(
                f"the measure {name!r} must name each column that it needs as a plain argument: "
                f"{', '.join(COLUMNS)}, or a key of an estimator's info."
            )

    @_seeded()
    def __call__(self, cell: Replicates, shared: "Statistics") -> Measured | None:
        """A cell on which the function raises gets NaN and a warning: the run is not lost."""
        if (columns := self._columns(cell)) is None:
            return None
        reps = len(columns[self.columns[0]])
        constants = {"null": shared.null, "level": cell.level}
        value = mcse = NAN
        try:
            value = self._value(columns, np.arange(reps), constants)
            if reps > 1 and np.isfinite(value):
                mcse = Moments(self.resampled(cell, RESAMPLES, shared.null)).sd.value
            heavy = shared.heavy_tail and self._follows_outliers(columns, constants, value, mcse)
        except Exception as error:
            if not self._warned:
                logging.getLogger("simbench").warning(
                    "The measure %s failed for %s, so its value is missing: %s",
                    *(self.name, cell.keys["estimator"], reason(error)),
                )
            self._warned, heavy = True, False
        return Measured(value, mcse, reps, heavy)

    @_seeded()
    def resampled(self, cell: Replicates, count: int, null: float = 0.0) -> Array:
        """Its value in each of so many fixed resamples, or NaN in one where it raises."""
        values = np.full(count, NAN)
        if columns := self._columns(cell):
            reps, rng = len(columns[self.columns[0]]), np.random.Generator(np.random.PCG64(SEED))
            for draw in range(count):
                with suppress(Exception):
                    rows = rng.integers(reps, size=reps)
                    values[draw] = self._value(columns, rows, {"null": null, "level": cell.level})
        return values

    @_seeded()
    def try_out(self) -> None:
        """Find a slip in the function before any work, on replicates that are made up."""
        rng = np.random.default_rng(0)
        columns = {name: rng.random(TRIAL_REPLICATES) for name in self.columns}
        try:
            with np.errstate(all="ignore"):
                self._value(columns, np.arange(TRIAL_REPLICATES), {"null": 0.0, "level": 0.95})
        except (NameError, TypeError, AttributeError, ImportError) as error:
            raise UsageError(f"the measure {self.name!r} fails: {reason(error)}") from error
        except Exception:  # real replicates may suit it better
            return

    def _columns(self, cell: Replicates) -> dict[str, Array] | None:
        """Of the usable replicates that have them all, if there are any."""
        valid = {"truth": cell.with_truth, "se": cell.with_se}
        valid |= dict.fromkeys(("ci_low", "ci_high"), cell.with_interval)
        rows, columns = cell.usable, {}
        for name in self.columns:
            values = getattr(cell, name) if name in COLUMNS else cell.info.get(name)
            if values is None:
                return None
            columns[name] = values
            rows = rows & valid.get(name, ~np.isnan(values))
        return {name: values[rows] for name, values in columns.items()} if rows.any() else None

    def _value(
        self, columns: Mapping[str, Array], rows: Array, constants: Mapping[str, float]
    ) -> float:
        """The function gets copies, which it may sort or change."""
        given = {name: values[rows] for name, values in columns.items()}
        value = self.function(**given, **{name: constants[name] for name in self.constants})
        if np.ndim(value) or np.asarray(value).dtype.kind not in "biuf":
            raise TypeError(f"it must return one number, but gave {type(value).__name__}.")
        return float(value)

    def _follows_outliers(
        self,
        columns: Mapping[str, Array],
        constants: Mapping[str, float],
        value: float,
        mcse: float,
    ) -> bool:
        """Whether it moves with the wildest estimate, as a mean does and a median does not."""
        if "estimate" not in columns:
            return False
        estimate = columns["estimate"].copy()
        deviations = estimate - np.median(estimate)
        wildest = abs(deviations).argmax()
        estimate[wildest] += 100 * deviations[wildest]
        moved = self._value({**columns, "estimate": estimate}, np.arange(len(estimate)), constants)
        return abs(moved - value) > mcse
