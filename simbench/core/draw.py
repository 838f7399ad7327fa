"""What a design draws: the analyst's sample, the truth, and what only an oracle sees."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from simbench.core.arrays import Array, Rows
from simbench.core.errors import UsageError

ROWWISE_PARTS = ("y1", "y0", "m1", "m0", "propensity")  # of an oracle


class BaseSample:
    """A read-only sample that knows which of its rows are independent. By default, all are."""

    weights: Array | None = None  # sampling weights
    cluster: Array | None = None
    nbytes: Any = 0  # of its arrays, if it can be put in a block
    layout: Any = None  # equal for samples that can share a block

    def __len__(self) -> int:
        raise NotImplementedError

    @property
    def shape(self) -> tuple[int, ...]:
        """That of an array with one number a row."""
        return (len(self),)

    def take(self, rows: Rows) -> Self:
        """The sample of these rows, which may repeat."""
        raise NotImplementedError

    def stacked(self, members: Any) -> Self:
        """The one sample of a block's `Members`, whose samples have this one's layout."""
        raise NotImplementedError

    def resample(self, rng: np.random.Generator) -> Array:
        """The rows of one bootstrap draw."""
        return rng.integers(len(self), size=len(self))

    def standard_error(self, influence: Array) -> Any:
        """That of an estimate with these influence terms, one a row."""
        return standard_error_of_mean(influence)


@dataclass(frozen=True, eq=False)
class Draw:
    """One replicate of a design.

    `sample` is a `Sample`, or anything else that the estimators expect. `truth` maps parameters
    to their true values. `oracle` may hold `y1`, `y0`, `m1`, `m0`, `propensity`, `link` and
    `index`. `latent` holds named columns outside `sample.x` that a working model may use.
    """

    sample: Any
    truth: Mapping[str, float] = field(default_factory=dict)
    oracle: Mapping[str, Any] | None = None
    latent: Mapping[str, Array] | None = None

    def __post_init__(self) -> None:
        if not hasattr(self.truth, "keys"):
            raise UsageError(f"truth must be a dict such as {{'ate': 1.0}}, not {self.truth!r}")


def standard_error_of_mean(terms: Array) -> Any:
    """Along the last axis."""
    n = terms.shape[-1]
    centred = np.ascontiguousarray(terms)
    centred = centred - np.add.reduce(centred, axis=-1, keepdims=True) / n
    return np.sqrt(np.vecdot(centred, centred)) / n


def bootstrap_draw(draw: Draw, rng: np.random.Generator) -> Draw:
    sample = draw.sample
    if isinstance(sample, BaseSample):
        return resampled(draw, sample.resample(rng))
    count = len(units_of(sample))
    return resampled(draw, rng.integers(count, size=count))


def units_of(sample: Any) -> Array:
    """For each row, the number of its cluster, or else its own: what is resampled or deleted."""
    if isinstance(sample, BaseSample) and sample.cluster is not None:
        return sample.cluster
    if not (isinstance(sample, BaseSample | np.ndarray) or hasattr(sample, "iloc")):
        raise UsageError(
            "se=bootstrap and se=jackknife take the rows of a Sample, an array or a data frame, "
            f"not a {type(sample).__name__}. Return one of those from the design, or give se=true."
        )
    return np.arange(len(sample))


def resampled(draw: Draw, rows: Array) -> Draw:
    """The draw of these rows."""
    oracle = {
        name: np.asarray(value)[rows] if name in ROWWISE_PARTS else value
        for name, value in (draw.oracle or {}).items()
    }
    latent = {name: np.asarray(column)[rows] for name, column in (draw.latent or {}).items()}
    return replace(draw, sample=_taken(draw.sample, rows), oracle=oracle, latent=latent)


def _taken(sample: Any, rows: Array) -> Any:
    if isinstance(sample, BaseSample):
        return sample.take(rows)
    if hasattr(sample, "iloc"):  # pandas cannot align on labels that repeat
        return sample.iloc[rows].reset_index(drop=True)
    return sample[rows]
